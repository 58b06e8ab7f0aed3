"""The figures of a state-space fit's checks and priors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harvestode.assessment.fields import FitSeries, FittedIndex
from harvestode.assessment.state_space.fields import Hindcast, PriorUpdate
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.words import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL = 1.96
_TICKS = (1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 1, 2, 5, 20, 100, 1e3, 1e4)
_APART = 0.14
"""Of a row: how far the prior and the posterior stand from its middle."""


def diagnostics(indices: list[FittedIndex], series: FitSeries, hindcasts: list[Hindcast]) -> Chart:
    def residuals(ax: Axes) -> None:
        ax.axhspan(-_USUAL, _USUAL, color="0.92", label="95% should lie here")
        ax.axhline(0, color="0.6", linewidth=0.8)
        for index in indices:
            ax.plot(index.year, index.one_step_ahead, "o", markersize=4, label=plain(index.name))
        ax.set(xlabel="Year", ylabel="One-step-ahead\nresidual")
        legend_above(ax)

    def deviations(ax: Axes) -> None:
        ax.fill_between(
            series.year,
            series.deviation_low,
            series.deviation_high,
            color="C2",
            alpha=0.2,
            linewidth=0,
        )
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.plot(series.year, series.deviation, color="C2")
        ax.set(xlabel="Year", ylabel="Process\ndeviation (log)")

    def forecasts(ax: Axes) -> None:
        for place, (index, each) in enumerate(zip(indices, hindcasts, strict=True)):
            scale, colour = np.nanmean(index.observed), f"C{place}"
            ax.plot(
                index.year,
                index.observed / scale,
                ".-",
                color=colour,
                linewidth=0.6,
                label=None if place else "observed",
            )
            ax.plot(
                each.year,
                each.predicted / scale,
                "D",
                color=colour,
                markerfacecolor="white",
                markersize=5,
                label=None if place else "forecast from the years before",
            )
        ax.set(xlabel="Year", ylabel="Index / its mean", ylim=(0, None))
        legend_above(ax)

    caption = (
        "The errors of forecasts a year ahead, the good and bad years of growth, and the hindcast."
    )
    return Chart([residuals, deviations, *[forecasts] * bool(hindcasts)], caption)


def priors(updates: list[PriorUpdate]) -> Chart:
    def draw(ax: Axes) -> None:
        for row, update in enumerate(updates):
            for when, shift, colour in (("prior", -_APART, "0.6"), ("posterior", _APART, "C0")):
                ends = (
                    np.array([update[when][end] for end in ("low", "median", "high")])
                    / update.prior.median
                )
                ax.plot(
                    ends,
                    [row + shift] * 3,
                    "o-",
                    markevery=[1],
                    color=colour,
                    linewidth=2.5,
                    label=None if row else when,
                )
        labels = [
            plain(f"{x.name}\n{figure(x.prior.median, 2)} to {figure(x.posterior.median, 2)}")
            for x in updates
        ]
        ax.set_yticks(range(len(updates)), labels)
        ax.set(xscale="log", xlabel="Value / the prior's median", ylim=(len(updates) - 0.5, -0.5))
        low, high = ax.get_xlim()
        ticks = [x for x in _TICKS if low <= x <= high]
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
        ax.minorticks_off()
        legend_above(ax)

    return Chart(
        [draw], "Medians and 95% intervals. Where the two bars match, the data say nothing."
    )
