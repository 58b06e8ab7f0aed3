"""The figure of a run of a system: its states and their catches over time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.runs.catch_panel import CatchPanel, Caught
from harvestode.continuous.runs.marks import (
    frame,
    mark_events,
    shade_seasons,
    widen_for_unlike,
    zoom_if_flat,
)
from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.solve.trajectory import Event
from harvestode.output.charts import Chart, legend_above, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 4
"""More states than this share one panel."""
_COLOURS = 7
"""The palette's. A legend could not tell more states apart."""


def states_chart(series: RunSeries, events: list[Event], catch: CatchPanel) -> Chart:
    names, time, end = list(series.states), series.time, series.time[-1]
    colours = {name: f"C{place % _COLOURS}" for place, name in enumerate(names)}
    fished = [name for name in names if series.cumulative_catches[name].any()]
    is_noted = len(names) <= _MOST_PANELS and catch.is_constant

    def label(name: str, among: list[str]) -> str | None:
        return plain(name) if len(among) <= _COLOURS else None

    def alone(name: str, ax: Axes) -> None:
        values, own = series.states[name], [event for event in events if event.state == name]
        ax.plot(time, values, color=colours[name])
        after = np.searchsorted(time, [event.time for event in own], "right") - 1
        mark_events(ax, list(zip(own, values[after].tolist(), strict=True)), "0.2")
        shade_seasons(ax, own, end, "season open")
        frame(ax, plain(name), values, end)
        zoom_if_flat(ax, values)
        if is_noted and name in fished:
            catch.note(ax, names.index(name))
        legend_above(ax)

    def together(ax: Axes) -> None:
        every = np.array([series.states[name] for name in names])
        for name, values in zip(names, every, strict=True):
            ax.plot(time, values, color=colours[name], label=label(name, names))
        frame(ax, "State", every, end)
        widen_for_unlike(ax, every)
        legend_above(ax)

    panels: list[Callable[[Axes], None]] = [partial(alone, name) for name in names]
    if len(names) > _MOST_PANELS:
        panels = [together]
    if is_noted or not fished:
        return Chart(panels, caption="The states over time.")
    caught = [Caught(names.index(name), colours[name], label(name, fished)) for name in fished]
    return Chart([*panels, partial(catch.draw, caught)], "The states and their catches over time.")
