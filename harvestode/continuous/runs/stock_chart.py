"""The figure of a run of one stock: stock, catch and effort over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.runs.marks import frame, mark_events, shade_seasons
from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.solve.trajectory import Event
from harvestode.continuous.system.equations import Harvest
from harvestode.output.charts import Chart, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def stock_chart(series: RunSeries, events: list[Event], harvest: Harvest) -> Chart:
    time, end, is_pulsed = series.time, series.time[-1], harvest.pulse or harvest.trigger

    def stock(ax: Axes) -> None:
        areas = getattr(series, "area_stocks", ())
        ax.plot(time, series.stock, label="all areas" if len(areas) else None)
        for area, values in enumerate(areas):
            ax.plot(time, values, color="0.4", linewidth=0.7, label=None if area else "each area")
        mark_events(ax, [(event, event.stock) for event in events], "C1")
        shade_seasons(ax, events, end, "season open" + (" in area 0" if len(areas) else ""))
        frame(ax, "Stock", series.stock, end)
        legend_above(ax)

    def catch(ax: Axes) -> None:
        values = series.cumulative_catch if is_pulsed else series.catch_rate
        ax.plot(time, values, color="C1")
        shade_seasons(ax, events, end, None)
        frame(ax, "Catch so far" if is_pulsed else "Catch a year", values, end)

    def effort(ax: Axes) -> None:
        values = series.effort
        ax.plot(time, values, color="C2")
        if not harvest.uses_effort:
            # Y/(qN) has no bound as a quota empties the stock.
            values = np.minimum(values, 4 * np.quantile(values[series.stock > 0], 0.9) or np.inf)
        shade_seasons(ax, events, end, None)
        frame(ax, "Effort E" if harvest.uses_effort else "Effort Y/(qN)", values, end)

    has_effort = np.isfinite(series.effort).all() and np.any(series.effort)
    return Chart(
        [stock, catch, effort] if has_effort else [stock, catch],
        caption="The stock, the catch and the effort over time.",
    )
