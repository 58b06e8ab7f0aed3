"""Stepping a yearly map, and judging its fixed points."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Array, Table, root_between

MOST_YEARS = 100_000
Year = TypeVar("Year")
_LEAST_ANGLE = 1e-6
"""Rounding can split a double real eigenvalue into a pair with a smaller angle than this."""


class Years(Table):
    """The `[run]` table of an engine in discrete time."""

    initial: list[ho.NonNegative] | None = Field(None, description="the numbers at the start")
    initial_fraction: ho.NonNegative | None = Field(
        None, description="the start, as a share of the unfished equilibrium; default: 1"
    )
    end: int | None = Field(None, ge=1, le=MOST_YEARS, description="the number of years fished")

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.initial is not None and self.initial_fraction is not None:
            raise ValueError("give run.initial or run.initial_fraction, not both.")
        return self

    def horizon(self) -> int:
        if self.end is None:
            raise ho.InputError("run.end is missing. Add the number of years, such as end = 50.")
        return self.end

    def start(self, equilibrium: Callable[[], Array]) -> Array:
        if self.initial is not None:
            return np.array(self.initial)
        return equilibrium() * (1.0 if self.initial_fraction is None else self.initial_fraction)


def iterate(
    step: Callable[[int, Array], tuple[Array, Year]], state: Array, years: int
) -> tuple[Array, list[Year]]:
    """The state at the start of years 1 to `years` + 1, and what `step` reported of each year."""
    states, reports = [state], []
    with np.errstate(all="ignore"):
        for year in range(1, years + 1):
            state, report = step(year, state)
            if not np.isfinite(state).all():
                raise ho.ComputationError(f"The stock grows without bound in year {year}.")
            states.append(state)
            reports.append(report)
    return np.array(states), reports


def stability(jacobian: Array) -> dict[str, Any]:
    """The fields that describe a fixed point's stability."""
    if not np.isfinite(jacobian).all():
        return {"spectral_radius": None, "stable": False, "oscillation_period": None}
    eigenvalues = np.linalg.eigvals(jacobian)
    leading = eigenvalues[np.argmax(abs(eigenvalues))]
    angle = abs(float(np.angle(leading)))
    return {
        "spectral_radius": float(abs(leading)),
        "stable": bool(abs(leading) < 1),
        "oscillation_period": 2 * np.pi / angle if angle > _LEAST_ANGLE else None,
    }


def stability_sentence(result: Any) -> str:
    verdict = "stable" if result.stable else "unstable"
    if result.spectral_radius is None:
        return f"It is {verdict}."
    period = result.oscillation_period
    swing = f", with oscillations of about {period:.3g} years" if period else ""
    return f"It is {verdict}: spectral radius {result.spectral_radius:.4g}{swing}."


def largest_root(excess: Callable[[Any], Any], grid: Array) -> float:
    """The last place at which `excess` falls through 0 along an ascending grid, or else 0."""
    with np.errstate(all="ignore"):
        positive = np.flatnonzero(excess(grid) > 0)
        if not len(positive):
            return 0.0
        if (last := positive[-1]) + 1 == len(grid):
            raise ho.ComputationError("The stock grows without bound: nothing limits recruitment.")
        return root_between(excess, grid[last], grid[last + 1])
