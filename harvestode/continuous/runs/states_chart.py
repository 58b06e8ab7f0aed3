"""The figure of a run of a system: its states and their catches over time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.runs.marks import frame, mark_events, shade_seasons
from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.solve.trajectory import Event
from harvestode.output.charts import Chart, legend_above, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 4
"""More states than this share one panel."""
_MOST_NAMED = 8
_UNLIKE = 100
"""Where one line's peak is this many times another's, a shared panel has a logarithmic scale."""
_DECADES_BELOW = 1e-3
"""Of the lowest peak: how far down such a scale goes."""


def states_chart(series: RunSeries, events: list[Event]) -> Chart:
    names, time, end = list(series.states), series.time, series.time[-1]
    colours = {name: f"C{place % 7}" for place, name in enumerate(names)}

    def alone(name: str, ax: Axes) -> None:
        values, own = series.states[name], [event for event in events if event.state == name]
        ax.plot(time, values, color=colours[name])
        after = np.searchsorted(time, [event.time for event in own], "right") - 1
        mark_events(ax, list(zip(own, values[after].tolist(), strict=True)), "0.2")
        shade_seasons(ax, own, end, "season open")
        frame(ax, plain(name), values, end)
        legend_above(ax)

    def together(label: str, lines: dict[str, np.ndarray], ax: Axes) -> None:
        for name, values in lines.items():
            shown = plain(name) if len(lines) <= _MOST_NAMED else None
            ax.plot(time, values, color=colours[name], label=shown)
        every = np.array(list(lines.values()))
        frame(ax, label, every, end)
        peaks = [peak for peak in every.max(axis=1) if peak > 0]
        if peaks and every.min() >= 0 and max(peaks) > _UNLIKE * min(peaks):
            ax.set_ylim(_DECADES_BELOW * min(peaks), 2 * max(peaks))
            ax.set_yscale("log")
        legend_above(ax)

    panels = [partial(alone, name) for name in names]
    if len(names) > _MOST_PANELS:
        panels = [partial(together, "State", vars(series.states))]
    is_pulsed = any(event.kind == "pulse" for event in events)
    catches = series.cumulative_catches if is_pulsed else series.catch_rates
    if fished := {name: catches[name] for name in names if catches[name].any()}:
        panels.append(partial(together, "Catch so far" if is_pulsed else "Catch a year", fished))
    return Chart(panels, caption="The states and their catches over time.")
