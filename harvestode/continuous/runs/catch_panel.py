"""The panel of a run's catch: its rate, or the catch of each year where the rate is spikes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harvestode.continuous.runs.marks import frame, shade_seasons, widen_for_unlike
from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.runs.yearly_catch import (
    catch_rates,
    cumulative_catches,
    has_short_seasons,
    yearly_catches,
)
from harvestode.continuous.solve.trajectory import Event
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import t
from harvestode.output.charts import legend_above
from harvestode.output.panels import is_constant, note
from harvestode.output.words import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 100
"""More years are drawn as steps, since bars would be thin, and slow to draw."""
_BAR = 0.8
"""Of its year."""
_PART_YEAR = "part of a year"


class Caught(NamedTuple):
    """A state whose catch is drawn."""

    row: int
    colour: str
    label: str | None


@dataclass(frozen=True)
class CatchPanel:
    series: RunSeries
    events: Sequence[Event]
    system: System
    settings: Run

    @property
    def _is_pulsed(self) -> bool:
        return any(event.kind == "pulse" for event in self.events)

    @property
    def is_spiky(self) -> bool:
        return self._is_pulsed or any(
            has_short_seasons(self.series.time, row) for row in cumulative_catches(self.series)
        )

    @property
    def is_constant(self) -> bool:
        """A note then says all that the panel would."""
        series, system = self.series, self.system
        if not cumulative_catches(series).any():
            return True
        # Rows that fall a period apart would hide a swing.
        if system.functions or any(each.catch.has(t) for each in system.equations):
            return False
        means = cumulative_catches(series)[:, -1:] / series.time[-1]
        return all(map(is_constant, np.hstack([catch_rates(series), means])))

    def note(self, ax: Axes, row: int = 0) -> None:
        rate = catch_rates(self.series)[row, 0]
        note(ax, f"catch: {figure(rate, 4)} a year throughout" if rate else "no catch")

    def draw(self, states: Sequence[Caught], ax: Axes) -> None:
        series, rows = self.series, [state.row for state in states]
        years = yearly_catches(series, self.system, self.settings) if self.is_spiky else None
        if years:
            label, values = "Catch of each year", years[1][rows]
            _draw_years(ax, years[0], values, states)
        else:
            label = "Catch so far" if self._is_pulsed else "Catch a year"
            values = (cumulative_catches if self._is_pulsed else catch_rates)(series)[rows]
            for state, line in zip(states, values, strict=True):
                ax.plot(series.time, line, color=state.colour, label=state.label)
            if self.system.is_one_stock:
                shade_seasons(ax, self.events, series.time[-1], None)
        frame(ax, label, values, series.time[-1])
        widen_for_unlike(ax, values)
        legend_above(ax)


def _draw_years(ax: Axes, edges: Array, catches: Array, states: Sequence[Caught]) -> None:
    """A last year that is cut short is drawn faintly, as it is, and left out of the mean."""
    whole = int(np.isclose(np.diff(edges), 1).sum())
    middles, widths = (edges[:-1] + edges[1:]) / 2, _BAR * np.diff(edges)
    is_cut = whole < len(middles)
    for state, row in zip(states, catches, strict=True):
        colour = state.colour
        if len(states) == 1 and whole <= _MOST_BARS:
            ax.bar(middles[:whole], row[:whole], _BAR, color=colour, label=state.label)
            if is_cut:
                ax.bar(middles[-1], row[-1], widths[-1], color=colour, alpha=0.35, label=_PART_YEAR)
        else:
            steps = np.repeat(edges[: whole + 1], 2)[1:-1], np.repeat(row[:whole], 2)
            ax.plot(*steps, color=colour, label=state.label)
            if is_cut:
                label = _PART_YEAR if state is states[-1] else None
                ax.plot(edges[-2:], row[[-1, -1]], ":", color=colour, label=label)
    if len(states) == 1:
        mean = catches[0, :whole].mean()
        label = f"mean{' of the whole years' * is_cut}: {figure(mean)}"
        ax.plot([0, whole], [mean, mean], "--", color="0.2", linewidth=1, label=label)
