"""The result of `optimize`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from operator import getitem
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from harvestode.engine.contract import Findings
from harvestode.engine.result import Result
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.numerics.global_search import Axis, Point
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.record import Record, jsonable
from harvestode.output.words import listed
from harvestode.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Search(Protocol):
    axes: Sequence[Axis]
    seen: dict[Point, float]

    def value(self, point: Sequence[float]) -> float: ...


@dataclass(kw_only=True, repr=False, eq=False)
class Optimum(Result):
    """The best long-run settings."""

    objective: str
    """`catch`, `revenue` or `profit`."""
    value: float
    """Its greatest long-run value, a year."""
    best: Record
    """The best settings, nested as their addresses are: `best.strategy.rate`."""
    at_bound: list[str]
    """The addresses that ended on a bound of their range."""
    at_floor: list[str] = field(default_factory=list)
    """The states that ended on their floors."""
    lost: list[str] | None = None
    """The states that die out at the optimum. None if the engine does not tell."""
    evaluations: int
    """How many settings were tried."""
    best_scenario: Scenario = field(repr=False)
    """The scenario with the best settings."""
    _settings: dict[str, float] = field(repr=False)
    _search: Search = field(repr=False)
    _findings: Findings = field(repr=False)

    @property
    def engine_fields(self) -> Record:
        """What the engine adds. Each is also in the JSON, and an attribute unknown to mypy."""
        return Record(**self._findings.fields)

    # A type checker that saw this would let any misspelt field pass.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self._findings.fields:
                raise AttributeError(name)
            return self._findings.fields[name]

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), **jsonable(self._findings.fields)}

    def summary(self) -> str:
        lines = [f"Best long-run {self.objective}: {self.value:.7g} a year, with"]
        lines += self._settings_in_lines(digits=7)
        if self.at_floor:
            lines.append(f"It is limited by the floor on {listed(self.at_floor)}.")
        if self.lost:
            lines.append(f"This wipes out {listed(self.lost)}. --floor can rule that out.")
        return "\n".join([*lines, *self._findings.lines])

    def _settings_in_lines(self, digits: int) -> list[str]:
        lines = []
        entries = [address for address in self._settings if address.rpartition(".")[2].isdecimal()]
        for holder in dict.fromkeys(address.rpartition(".")[0] for address in entries):
            listing: Any = reduce(getitem, holder.split("."), self.best)
            lines.append(f"    {holder} = [{', '.join(f'{x:.{digits - 1}g}' for x in listing)}]")
        lines += [
            f"    {address} = {value:.{digits}g}"
            + (" (on a bound of its range)" if address in self.at_bound else "")
            for address, value in self._settings.items()
            if address not in entries
        ]
        return lines

    def tables(self) -> dict[str, Any]:
        # Drawing a figure tries further points, which are no part of the search.
        tried = [
            {**dict(zip(self._settings, point, strict=True)), self.objective: value}
            for point, value in sorted(islice(self._search.seen.items(), self.evaluations))
            if math.isfinite(value)
        ]
        return {"best": [{**self._settings, self.objective: self.value}], "tried": tried}

    def charts(self) -> dict[str, Chart]:
        panels = [lambda ax, i=i: self._draw_slice(ax, i) for i in range(len(self._settings))]
        caption = f"The long-run {self.objective} as each setting moves away from its best value."
        own = {"optimum": Chart(panels, caption, share_x=False)} if len(panels) <= 4 else {}
        return {**own, **self._findings.charts}

    def formulas(self) -> dict[str, Expr]:
        return self._findings.formulas

    def _slice(self, index: int, count: int) -> tuple[Array, list[Point]]:
        """Values of one setting around its best, and the points that keep the others at theirs."""
        axis, best = self._search.axes[index], list(self._settings.values())
        high = (
            min(axis.high, axis.low + 5 * (best[index] - axis.low))
            if best[index] > axis.low
            else axis.high
        )
        spaced = np.linspace(axis.low, axis.high if axis.integer else high, count)
        positions = np.unique([*(spaced.round() if axis.integer else spaced), best[index]])
        return positions, [(*best[:index], x, *best[index + 1 :]) for x in positions]

    def _draw_slice(self, ax: Axes, index: int) -> None:
        axis, best = self._search.axes[index], list(self._settings.values())
        positions, points = self._slice(index, 41)
        heights = [self._search.value(point) for point in points]
        ax.plot(positions, heights, ".-" if axis.integer else "-")
        ax.plot(best[index], self.value, "o", color="C1", label=None if index else "best")
        ax.set(
            xlabel=plain(list(self._settings)[index]),
            ylabel=f"{self.objective.capitalize()} a year",
        )
        legend_above(ax)
