"""The figure of a continuous run: stock, catch and effort over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.solve.trajectory import Event
from harvestode.continuous.system.equations import Equations
from harvestode.output.charts import Chart, legend_above
from harvestode.output.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {
    "switch": ("o", "rule switches"),
    "slide-start": (">", "held on the level"),
    "slide-end": ("<", "leaves the level"),
    "clamp-start": ("s", "effort falls to 0"),
    "clamp-end": ("D", "effort resumes"),
    "pulse": ("v", "pulse"),
    "extinction": ("X", "extinction"),
}


def run_chart(series: Record, events: list[Event], equations: Equations) -> Chart:
    time = series.time
    seasons = _open_seasons(events, time[-1])

    def frame(ax: Axes, label: str, values: np.ndarray, legend: bool = False) -> None:
        if seasons:
            ax.broken_barh(
                seasons,
                (0, 1),
                transform=ax.get_xaxis_transform(),
                color="0.88",
                linewidth=0.3,
                zorder=0,
                label="season open" + (" in area 0" if equations.areas > 1 else "")
                if legend
                else None,
            )
        low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
        margin = 0.05 * (high - low) or 1
        ax.set(xlabel="Time (years)", ylabel=label, xlim=(0, time[-1]))
        ax.set_ylim(low - 0.4 * margin, high + margin)

    def stock(ax: Axes) -> None:
        areas = getattr(series, "area_stocks", ())
        ax.plot(time, series.stock, label="all areas" if len(areas) else None)
        for area, values in enumerate(areas):
            ax.plot(time, values, color="0.4", linewidth=0.7, label=None if area else "each area")
        for kind, (marker, label) in _MARKS.items():
            if marked := [(event.time, event.stock) for event in events if event.kind == kind]:
                size = 6 if len(marked) < 20 else 3
                ax.plot(
                    *zip(*marked, strict=True),
                    marker,
                    color="C1",
                    ms=size,
                    label=label,
                    clip_on=False,
                )
        frame(ax, "Stock", series.stock, legend=True)
        legend_above(ax)

    def catch(ax: Axes) -> None:
        values = series.cumulative_catch if equations.pulse else series.catch_rate
        ax.plot(time, values, color="C1")
        frame(ax, "Catch so far" if equations.pulse else "Catch a year", values)

    def effort(ax: Axes) -> None:
        values = series.effort
        ax.plot(time, values, color="C2")
        if not equations.uses_effort:
            # Y/(qN) has no bound as a quota empties the stock.
            values = np.minimum(values, 4 * np.quantile(values[series.stock > 0], 0.9) or np.inf)
        frame(ax, "Effort E" if equations.uses_effort else "Effort Y/(qN)", values)

    has_effort = np.isfinite(series.effort).all() and np.any(series.effort)
    return Chart(
        [stock, catch, effort] if has_effort else [stock, catch],
        caption="The stock, the catch and the effort over time.",
    )


def _open_seasons(events: list[Event], end: float) -> list[tuple[float, float]]:
    """(start, length) of each open season; none if the season never closes."""
    edges = [e.time for e in events if e.kind.startswith("season-") and not e.area]
    if edges == [0]:
        return []
    last = next((event.time for event in events if event.kind == "extinction"), end)
    return [
        (start, stop - start) for start, stop in zip(edges[::2], [*edges[1::2], last], strict=False)
    ]
