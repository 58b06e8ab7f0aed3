"""The figure of a run of one stock: stock, catch and effort over time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.runs.catch_panel import CatchPanel, Caught
from harvestode.continuous.runs.marks import frame, mark_events, shade_seasons, zoom_if_flat
from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.solve.trajectory import Event
from harvestode.continuous.system.equations import Harvest
from harvestode.output.charts import Chart, legend_above
from harvestode.output.panels import is_constant, repeats
from harvestode.output.words import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def stock_chart(
    series: RunSeries, events: list[Event], harvest: Harvest, catch: CatchPanel
) -> Chart:
    time, end = series.time, series.time[-1]

    def stock(ax: Axes) -> None:
        areas = getattr(series, "area_stocks", ())
        ax.plot(time, series.stock, label="all areas" if len(areas) else None)
        for area, values in enumerate(areas):
            ax.plot(time, values, color="0.4", linewidth=0.7, label=None if area else "each area")
        mark_events(ax, [(event, event.stock) for event in events], "C1")
        shade_seasons(ax, events, end, "season open" + (" in area 0" if len(areas) else ""))
        frame(ax, "Stock", series.stock, end)
        zoom_if_flat(ax, np.append(series.stock, areas))
        if catch.is_constant:
            catch.note(ax)
        legend_above(ax)

    def effort(ax: Axes) -> None:
        values = series.effort
        ax.plot(time, values, color="C2")
        if not harvest.uses_effort:
            # Y/(qN) has no bound as a quota empties the stock.
            values = np.minimum(values, 4 * np.quantile(values[series.stock > 0], 0.9) or np.inf)
        shade_seasons(ax, events, end, None)
        frame(ax, "Effort E" if harvest.uses_effort else "Effort Y/(qN)", values, end)

    panels: dict[str, Callable[[Axes], None]] = {"the stock": stock}
    if not catch.is_constant:
        panels["the catch"] = partial(catch.draw, [Caught(0, "C1", None)])
    # Y/(qN) has the spikes of the catch rate.
    if _effort_tells_more(series) and (harvest.uses_effort or not catch.is_spiky):
        panels["the effort"] = effort
    return Chart(list(panels.values()), f"{listed(list(panels)).capitalize()} over time.")


def _effort_tells_more(series: RunSeries) -> bool:
    alive = series.stock > 0
    effort, others = series.effort[alive], (series.stock[alive], series.catch_rate[alive])
    if not np.isfinite(series.effort).all() or is_constant(effort):
        return False
    return not any(repeats(effort, other) for other in others)
