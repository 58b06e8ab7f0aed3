"""Puts the unit and the calendar years on the figures of any result."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from harvestode.output.charts import Chart, plain
from harvestode.scenario.labels import Labels
from harvestode.studies.report.wording import AXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_AXES = ("Year", "Time (years)")
_LABEL_WIDTH = 22
"""Letters that fit beside one panel of several."""


def labelled(chart: Chart, labels: Labels, from_zero: bool) -> Chart:
    """`from_zero` says that its time counts from the start. A long-run cycle has no dates."""
    first_year = labels.first_year if from_zero else None
    panels = [partial(_draw, panel, labels, first_year) for panel in chart.panels]
    return replace(chart, panels=panels)


def _draw(
    panel: Callable[[Axes], None], labels: Labels, first_year: float | None, ax: Axes
) -> None:
    panel(ax)
    if first_year is not None and ax.get_xlabel() in _TIME_AXES:
        _date(ax, first_year)
    ax.set_xlabel(_reworded(ax.get_xlabel(), labels))
    if (label := _reworded(ax.get_ylabel(), labels)) != ax.get_ylabel():
        ax.set_ylabel(textwrap.fill(label, _LABEL_WIDTH))


def _reworded(label: str, labels: Labels) -> str:
    if labels.unit and (label in AXES or label.startswith("Catch of ")):
        return f"{label} ({plain(labels.unit)})"
    if label.startswith("strategy."):
        return f"Harvest setting ({label.removeprefix('strategy.')})"
    return label


def _date(ax: Axes, first_year: float) -> None:
    from matplotlib.ticker import MaxNLocator

    class RoundYears(MaxNLocator):
        def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
            years = super().tick_values(vmin + first_year, vmax + first_year)
            return [year - first_year for year in years]

    ax.xaxis.set_major_locator(RoundYears(7, steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter(lambda time, _: f"{first_year + time:.10g}")
    ax.set_xlabel("Year")
