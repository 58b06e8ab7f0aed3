"""Figures of a fit: the model beside the data, and the stock's history."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.kobe import Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Ends = tuple[Numbers, Numbers]
"""The lower and the upper ends of 95% intervals."""
_MOST_INDICES, _LONGEST_NAME = 8, 50


class IndexLines(NamedTuple):
    name: str
    years: Numbers
    observed: Numbers
    fitted: Numbers
    band: Ends | None = None


def fit_chart(
    indices: Sequence[IndexLines],
    years: Numbers = (),
    catch: Numbers | None = None,
    unit: str | None = None,
) -> Chart:
    """A panel for each index, and one for the catch of each of `years`."""
    shown = indices[:_MOST_INDICES]
    panels = [partial(_draw_index, index) for index in shown]
    sentences = []
    if shown:
        sentences.append("Each index of abundance (points) beside the fitted stock (line).")
    if any(index.band is not None for index in shown):
        sentences.append("The band is the fitted stock's 95% interval, without the index's error.")
    if len(indices) > len(shown):
        sentences.append(f"Only the first {len(shown)} of {len(indices)} indices are drawn.")
    if catch is not None:
        panels.append(partial(_draw_catch, years, catch, unit))
        sentences.append("The bars are the catches.")
    return Chart(panels, " ".join(sentences))


def history_chart(
    years: Numbers,
    biomass: Numbers,
    fishing: Numbers,
    biomass_band: Ends | None = None,
    fishing_band: Ends | None = None,
) -> Chart:
    """B/Bmsy and F/Fmsy, year by year."""

    def draw(label: str, values: Numbers, band: Ends | None, colour: str, ax: Axes) -> None:
        _draw_line(ax, years, values, band, colour)
        ax.axhline(1, color="0.2", linestyle=":", linewidth=1)
        _frame(ax, label)

    return Chart(
        [
            partial(draw, "Biomass / Bmsy", biomass, biomass_band, "C0"),
            partial(draw, "Fishing / Fmsy", fishing, fishing_band, "C1"),
        ],
        "The stock and the fishing, each against its level at the greatest lasting catch (dotted)."
        + " The bands are 95% intervals." * (biomass_band is not None or fishing_band is not None),
    )


def _draw_line(ax: Axes, years: Numbers, values: Numbers, band: Ends | None, colour: str) -> None:
    if band is not None:
        ax.fill_between(years, *band, color=colour, alpha=0.22, linewidth=0)
    ax.plot(years, values, color=colour)


def _draw_index(index: IndexLines, ax: Axes) -> None:
    _draw_line(ax, index.years, index.fitted, index.band, "C0")
    label = plain(index.name[:_LONGEST_NAME])
    ax.plot(index.years, index.observed, "o", color="0.15", markersize=3.5, label=label)
    _frame(ax, "Index")
    legend_above(ax)


def _draw_catch(years: Numbers, catch: Numbers, unit: str | None, ax: Axes) -> None:
    ax.bar(years, catch, color="0.6")
    _frame(ax, plain(f"Catch ({unit})") if unit else "Catch")


def _frame(ax: Axes, label: str) -> None:
    ax.set(xlabel="Year", ylabel=label, ylim=(0, None))
    ax.locator_params(axis="x", integer=True)
