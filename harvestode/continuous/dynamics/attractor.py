"""Where a system ends up from some start."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from harvestode.continuous.dynamics.extents import Extent, extent_of
from harvestode.continuous.dynamics.flow_map import Series
from harvestode.continuous.dynamics.rests import Rest
from harvestode.continuous.dynamics.shooting import MULTIPLIER_NOISE, Orbit
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import SAME_VALUE

_ALIKE = 1e-3
"""Relative. Two cycles whose periods and means agree this well are one."""


@dataclass(eq=False)
class Attractor:
    kind: str
    """`equilibrium`, `cycle`, `neutral` or `irregular`."""
    system: System
    catches: Array
    """A year, by population."""
    sampled: Callable[[], Series]
    lyapunov: float | None = None
    """The largest exponent."""
    rest: Rest | None = None
    orbit: Orbit | None = None
    lyapunov_error: float | None = None
    catch_error: float | None = None
    """These two are the standard errors of an irregular one."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def series(self) -> Series:
        return self.sampled()

    @cached_property
    def outline(self) -> Array:
        """States on it, found cheaply."""
        return (self.orbit.series if self.orbit else self.series).states

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.system, self.series, is_closed=self.kind != "irregular")

    @property
    def persists(self) -> Array:
        """Whether each population is there."""
        states = self.orbit.starts if self.orbit else self.series.states
        is_signed = [population.signed for population in self.system.populations]
        return np.logical_or(self.system.by_population(states).any(axis=1), is_signed)

    def is_same(self, other: "Attractor") -> bool:
        if self.kind != other.kind or (self.persists != other.persists).any():
            return False
        if self.kind == "equilibrium":
            return np.allclose(self.outline[:, 0], other.outline[:, 0], rtol=_ALIKE, atol=0)
        own, theirs = self.outline, other.outline
        if self.orbit and other.orbit and self.kind == "cycle":
            sizes = np.append(abs(own).max(axis=1), self.orbit.period)
            others = np.append(abs(theirs).max(axis=1), other.orbit.period)
            return np.allclose(sizes, others, rtol=10 * _ALIKE, atol=0)
        overlap = np.minimum(own.max(axis=1), theirs.max(axis=1)) >= np.maximum(
            own.min(axis=1), theirs.min(axis=1)
        )
        return self.kind == "neutral" or bool(overlap.all())


def standing(system: System, states: Array, catches: Array) -> Attractor:
    """`catches` are by population."""
    return Attractor("equilibrium", system, catches, lambda: Series(np.zeros(1), states[:, None]))


def at_rest(system: System, rest: Rest) -> Attractor:
    found = standing(system, rest.states, system.by_population(rest.catches))
    found.rest = rest
    found.lyapunov = rest.leading_rate
    return found


def on_orbit(orbit: Orbit) -> Attractor:
    system, greatest = orbit.flow.system, abs(orbit.multipliers).max(initial=0)
    if not orbit.shooting.is_free:
        states = orbit.series.states
        if (np.ptp(states, axis=1) <= SAME_VALUE * abs(states).max(axis=1)).all():
            return standing(system, orbit.starts[:, 0], orbit.catches)
    kind = "neutral" if greatest > 1 - MULTIPLIER_NOISE else "cycle"
    lyapunov = 0.0 if orbit.shooting.is_free or kind == "neutral" else None
    if lyapunov is None and greatest > MULTIPLIER_NOISE:
        lyapunov = float(np.log(greatest) / orbit.period)
    return Attractor(kind, system, orbit.catches, orbit.exact_series, lyapunov, orbit=orbit)
