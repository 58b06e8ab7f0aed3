"""Puts the unit and the calendar years on the figures of any result."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from harvestode.engine.result import Result
from harvestode.output.charts import Chart, plain
from harvestode.scenario.labels import Labels
from harvestode.studies.report.wording import AXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_AXES = ("Year", "Time (years)")
_LARGE = {1e6: "million", 1e9: "billion"}
_LABEL_WIDTH = 22
"""Letters that fit beside one panel of several."""


def start_of(run: Result) -> float | None:
    """The first time in its series: 0, or 1 where an engine counts years from there."""
    import pandas as pd

    series = pd.DataFrame(run.tables().get("series", []))
    return float(series["time"].iloc[0]) if "time" in series and len(series) else None


def labelled(chart: Chart, labels: Labels, start: float | None) -> Chart:
    """`start` is where the first year begins on its time axis. With None, that stays as it is."""
    shift = None if start is None or labels.first_year is None else labels.first_year - start
    panels = [partial(_draw, panel, labels, shift) for panel in chart.panels]
    return replace(chart, panels=panels)


def _draw(panel: Callable[[Axes], None], labels: Labels, shift: float | None, ax: Axes) -> None:
    panel(ax)
    if shift is not None and ax.get_xlabel() in _TIME_AXES:
        _date(ax, shift)
    ax.set_xlabel(_reworded(ax.get_xlabel(), labels))
    # A colour bar is an axes of its own.
    for each in (ax, *(x for x in ax.figure.axes if x.get_label() == "<colorbar>")):
        if each.get_yscale() == "linear" and max(each.get_ylim()) >= min(_LARGE):
            each.yaxis.set_major_formatter(lambda value, _: _in_words(value))
        if (label := _reworded(each.get_ylabel(), labels)) != each.get_ylabel():
            each.set_ylabel(textwrap.fill(label, _LABEL_WIDTH))


def _in_words(value: float) -> str:
    """A factor of 1e8 in the corner of a plot is easily missed."""
    size = max((size for size in _LARGE if abs(value) >= size), default=None)
    return f"{value:,.10g}" if size is None else f"{value / size:,.10g} {_LARGE[size]}"


def _reworded(label: str, labels: Labels) -> str:
    if labels.unit and (label in AXES or label.startswith("Catch of ")):
        return f"{label} ({plain(labels.unit)})"
    if label.startswith("strategy."):
        return f"Harvest setting ({label.removeprefix('strategy.')})"
    return label


def _date(ax: Axes, shift: float) -> None:
    from matplotlib.ticker import MaxNLocator

    class RoundYears(MaxNLocator):
        def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
            years = super().tick_values(vmin + shift, vmax + shift)
            return [year - shift for year in years]

    ax.xaxis.set_major_locator(RoundYears(7, steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter(lambda time, _: f"{shift + time:.10g}")
    ax.set_xlabel("Year")
