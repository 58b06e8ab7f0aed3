"""The Kobe plot: a stock's biomass and fishing, each against its value at MSY."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Numbers = Sequence[float] | Array


def kobe_chart(years: Numbers, biomass: Numbers, fishing: Numbers) -> Chart:
    def draw(ax: Axes) -> None:
        width, height = (max(2.0, 1.1 * float(np.nanmax(ratio))) for ratio in (biomass, fishing))
        for left, right, low, high, colour in (
            (1, width, 0, 1, "#cfe8d5"),
            (0, 1, 1, height, "#f3c9c2"),
            (0, 1, 0, 1, "#faf0c8"),
            (1, width, 1, height, "#faf0c8"),
        ):
            ax.fill_between([left, right], low, high, color=colour, linewidth=0)
        ax.plot(biomass, fishing, ".-", color="0.25", linewidth=0.8, markersize=4)
        for index, marker, colour in ((0, "s", "C0"), (-1, "o", "C1")):
            ax.plot(
                biomass[index],
                fishing[index],
                marker,
                color=colour,
                markersize=8,
                label=f"{years[index]:g}",
            )
        ax.set(xlabel="Biomass / Bmsy", ylabel="Fishing / Fmsy", xlim=(0, width), ylim=(0, height))
        legend_above(ax)

    return Chart(
        [draw],
        "Kobe plot. At the lower right the stock is healthy; at the upper left it is depleted "
        "and overfished.",
    )
