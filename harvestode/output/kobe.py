"""The Kobe plot: a stock's biomass and fishing, each against its value at MSY."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above
from harvestode.output.words import chance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Numbers = Sequence[float] | Array
_GREEN, _YELLOW, _RED = "#cfe8d5", "#faf0c8", "#f3c9c2"
_SHOWN = 0.99
"""Of the draws, on each axis. The rest would squeeze the plot, but they count in the chances."""
_MOST_DOTS = 1500


class Quadrants(NamedTuple):
    """The share of the draws in each quarter. A ratio of exactly 1 is on the safe side."""

    healthy: float
    """At least Bmsy, and at most Fmsy."""
    overfishing: float
    """At least Bmsy, but above Fmsy."""
    depleted: float
    """Below Bmsy, but at most Fmsy."""
    both: float
    """Below Bmsy, and above Fmsy."""

    @classmethod
    def of(cls, biomass: Numbers, fishing: Numbers) -> Quadrants:
        large, light = np.asarray(biomass) >= 1, np.asarray(fishing) <= 1
        quarters = (large & light, large & ~light, ~large & light, ~large & ~light)
        return cls(*(float(quarter.mean()) for quarter in quarters))


def kobe_chart(
    years: Numbers,
    biomass: Numbers,
    fishing: Numbers,
    draws: tuple[Numbers, Numbers] | None = None,
) -> Chart:
    """`draws` are equally likely values of B/Bmsy after the last catch, and of its F/Fmsy."""
    cloud = np.array(draws, dtype=float) if draws is not None and len(draws[0]) else None

    def draw(ax: Axes) -> None:
        reach = np.array([np.nanmax(biomass), np.nanmax(fishing)])
        if cloud is not None:
            reach = np.maximum(reach, np.quantile(cloud, _SHOWN, axis=1))
        width, height = np.maximum(2.0, 1.2 * reach)
        _draw_quarters(ax, width, height, None if cloud is None else Quadrants.of(*cloud))
        ax.plot(biomass, fishing, ".-", color="0.25", linewidth=0.8, markersize=4)
        for index, marker, colour in ((0, "s", "C0"), (-1, "o", "C1")):
            place, label = (biomass[index], fishing[index]), f"{years[index]:g}"
            ax.plot(*place, marker, color=colour, markersize=8, label=label)
        if cloud is not None:
            dots = cloud[:, :: -(-cloud.shape[1] // _MOST_DOTS)]
            ax.scatter(dots[0], dots[1], s=5, color="#33527a", alpha=0.22, linewidths=0)
            label = f"start of {years[-1] + 1:g}"
            ax.plot(*np.median(cloud, axis=1), "D", color="k", mfc="w", markersize=7, label=label)
        ax.set(xlabel="Biomass / Bmsy", ylabel="Fishing / Fmsy", xlim=(0, width), ylim=(0, height))
        legend_above(ax)

    caption = (
        "Kobe plot. At the lower right the stock is healthy; at the upper left it is depleted "
        "and overfished."
    )
    if cloud is not None:
        caption += (
            f" The cloud holds equally likely values of the stock at the start of "
            f"{years[-1] + 1:g}, with the fishing of {years[-1]:g}. Each corner gives the share "
            f"of the {cloud.shape[1]:,} values that lie in its quarter."
        )
    return Chart([draw], caption)


def _draw_quarters(ax: Axes, width: float, height: float, shares: Quadrants | None) -> None:
    corners = ((1, 0, _GREEN), (1, 1, _YELLOW), (0, 0, _YELLOW), (0, 1, _RED))
    for index, (right, top, colour) in enumerate(corners):
        ax.fill_between([1, right * width], 1, top * height, color=colour, linewidth=0)
        if shares is not None:
            ax.text(
                0.02 + 0.96 * right,
                0.02 + 0.96 * top,
                chance(shares[index]),
                transform=ax.transAxes,
                ha="right" if right else "left",
                va="top" if top else "bottom",
                fontweight="bold",
            )
