"""The figure of what each strategy's catch costs in risk and in variability."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.panels import is_constant, note
from harvestode.studies.compare.digits import error_of
from harvestode.studies.compare.fields import Performance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RISK, _VARIABILITY = "collapse_probability", "catch_variability"
_AXES = {_RISK: "Chance of collapse (%)", _VARIABILITY: "Change in the catch from year to year (%)"}
_LEAST_SPAN = 5
"""Percent. A shorter axis would make much of nothing."""
_CATCH_SPAN = 0.1
"""Of the largest catch, likewise."""


def trade_off_chart(strategies: Mapping[str, Performance]) -> Chart:
    is_alike = is_constant(np.array([found.catch_variability for found in strategies.values()]))
    costs = [_RISK] if is_alike else [_RISK, _VARIABILITY]
    caption = (
        f"Catch against risk{'' if is_alike else ' and variability'}, with two errors each way. "
        "No strategy beats a filled one on both catch and risk."
    )
    return Chart([partial(_draw, strategies, cost) for cost in costs], caption, share_x=False)


def _draw(strategies: Mapping[str, Performance], cost: str, ax: Axes) -> None:
    for index, (label, found) in enumerate(strategies.items()):
        colour, place = f"C{index % 7}", (100 * found[cost], found.mean_catch)
        across, up = 200 * error_of(found, cost), 2 * error_of(found, "mean_catch")
        ax.errorbar(*place, xerr=across, yerr=up, color=colour, linewidth=0.8)
        ax.plot(
            *place,
            "osD^v<>"[index % 7],
            color=colour,
            mfc=colour if found.efficient else "white",
            markersize=8,
            zorder=3 + found.efficient,
            label=plain(label[:30]),
        )
    top = max(found.mean_catch for found in strategies.values())
    ax.update_datalim([(0, top), (_LEAST_SPAN, (1 - _CATCH_SPAN) * top)])
    ax.margins(y=0.12)
    ax.set(xlabel=_AXES[cost], ylabel="Mean catch a year")
    if cost == _RISK:
        if not all(found.efficient for found in strategies.values()):
            note(ax, "hollow: beaten on catch and risk")
        legend_above(ax, columns=3)
