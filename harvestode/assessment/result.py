"""The result of a fit, and its figures."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from harvestode.assessment.fields import (
    FitSeries,
    FittedIndex,
    FittedYield,
    Interval,
    Retrospective,
    StockStatus,
    UsedColumn,
)
from harvestode.engine.result import Result
from harvestode.formulas.numeric import Array
from harvestode.output import fit_caveats, saving
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.fit_charts import Ends, IndexLines, fit_chart, history_chart
from harvestode.output.kobe import kobe_chart
from harvestode.output.ledger import Author
from harvestode.output.record import ByName
from harvestode.output.words import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_YEAR = ("observed", "fitted", "fitted_low", "fitted_high", "residuals", "one_step_ahead")
_RATIOS = {"biomass_ratio": "Biomass / Bmsy", "fishing_ratio": "Fishing / Fmsy"}
_HEADROOM = 1.05
_LEAD = "--method state-space allows for that, and checks the fit. Use it for advice."
RATIOS = ("biomass_ratio", "fishing_ratio")
ANSWERS = ("msy", "bmsy", "fmsy", "biomass", *RATIOS)
"""What a fit estimates besides its parameters."""
LABELS = {
    "msy": "MSY",
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
    "biomass_ratio": "B/Bmsy now",
    "fishing_ratio": "F/Fmsy last year",
}


def _band(group: FitSeries | FittedIndex, name: str) -> Ends | None:
    return (group[f"{name}_low"], group[f"{name}_high"]) if f"{name}_low" in group else None


def _interval_in_words(low: float | None, high: float | None) -> str:
    if low is None and high is None:
        return "but its 95% interval is open at both ends, so it could be far less or far more"
    if low is None:
        return f"95% interval up to {figure(high)}, with no lower end"
    if high is None:
        return f"95% interval from {figure(low)}, with no upper end"
    return f"95% interval {figure(low)} to {figure(high)}"


@dataclass(kw_only=True, repr=False, eq=False)
class Fit(Result):
    """If the fit is identified, `scenario` is the fitted stock, ready for the other commands."""

    source: Path | None = field(repr=False)
    fitted_keys: dict[str, float] = field(repr=False)
    draws: dict[str, Array] | None = field(default=None, repr=False)
    """By address: the posterior's joint draws, or the bootstrap's refits if they were asked for."""
    status_draws: dict[str, Array] | None = field(default=None, repr=False)
    _doubts: list[str] = field(repr=False)
    """The warnings that travel with the finding, into a report."""
    method: str
    """`observation-error` or `state-space`."""
    unit: str | None
    """That of the catches and the stock, if it is known."""
    model: str
    """The name of the growth model."""
    time: str
    """`continuous` or `discrete`."""
    identified: bool
    """Whether the data determine K and MSY. In a state-space fit, whether no prior decides them."""
    converged: bool
    """Whether the search for the estimate settled, or the posterior has enough draws."""
    nll: float
    """The negative log-likelihood."""
    parameters: ByName[float | None]
    """The model's keys, `K` (unfished), `initial`, and the first index's `q` and `sigma`."""
    msy: FittedYield | None
    """MSY, Bmsy and Fmsy. None if an observation-error fit is not identified."""
    status: StockStatus | None
    """Where the stock stands now. None likewise."""
    intervals: ByName[Interval]
    """For each parameter, and `msy`, `bmsy`, `fmsy`, `biomass_ratio` and `fishing_ratio`."""
    indices: list[FittedIndex]
    """Each index beside the fit."""
    series: FitSeries
    """The catch, the biomass and both ratios by year."""
    retrospective: Retrospective | None = None
    """Refits without the last years. None if the fit is not identified, or the data are few."""
    columns: list[UsedColumn] = field(default_factory=list)
    """Which column served as what."""
    notes: list[str] = field(default_factory=list)
    """All of the data that was left out, or not taken as it stands."""

    @property
    def has_outlook(self) -> bool:
        """Whether `scenario` is the fitted stock, which `save` then writes."""
        return self.identified

    def _values(self) -> dict[str, Any]:
        values = dict(vars(self.parameters))
        if self.msy and self.status:
            values |= {"msy": self.msy.catch, "bmsy": self.msy.stock, "fmsy": self.msy.rate}
            values |= {name: self.status[name] for name in ("biomass", *_RATIOS)}
        return values

    def stated(self, name: str) -> dict[str, float | None]:
        """An estimate's `value`, with any `low` and `high`, to no more digits than are known."""
        ends = vars(self.intervals[name]) if name in self.intervals else {}
        return {"value": self._values()[name], **ends}

    def _estimates(self) -> list[dict[str, Any]]:
        values, ends = self._values(), vars(self.intervals)
        return [
            {"quantity": name, "estimate": value, **(vars(ends[name]) if name in ends else {})}
            for name, value in values.items()
            if name != "biomass"
        ]

    def summary(self) -> str:
        lines = [
            *self._data_in_words(),
            f"A {self.model} model in {self.time} time: negative log-likelihood {self.nll:.7g}.",
        ]
        for row in self._estimates():
            if row["quantity"] in ("q", "sigma") and self.indices[1:]:
                name = row["quantity"]
                lines += [f"    {f'{name} of {x.name}':<17} {x[name]:.6g}" for x in self.indices]
                continue
            value = "not determined" if row["estimate"] is None else f"{row['estimate']:.6g}"
            ends = [
                "open" if row.get(end) is None else f"{row[end]:.4g}" for end in ("low", "high")
            ]
            interval = f"95% interval {ends[0]} to {ends[1]}" if "low" in row else ""
            label = LABELS.get(row["quantity"], row["quantity"])
            lines.append(f"    {label:<18}{value:<16}{interval}".rstrip())
        if self.retrospective:
            lines.append(
                "Retrospective check: Mohn's rho for B/Bmsy is "
                f"{self.retrospective.mohns_rho:+.3f}."
            )
        return "\n".join([*lines, self._outcome(), fit_caveats.ASSUMPTIONS, _LEAD])

    def _data_in_words(self) -> list[str]:
        by_table: dict[str | None, list[str]] = {}
        for column in self.columns:
            by_table.setdefault(column.table, []).append(f"'{column.heading}' as {column.role}")
        first, last = self.series.year[[0, -1]]
        summed = sum(column.role == "catch" for column in self.columns) > 1
        return [
            *(
                f"Read {', '.join(parts)}{f' from {table}' if table else ''}."
                for table, parts in by_table.items()
            ),
            f"The catches{' are summed, and' * summed} run from {first:g} to {last:g}.",
            *(note for note in self.notes if note not in self.warnings),
        ]

    def finding(self) -> str:
        return " ".join([self._outcome(), fit_caveats.ASSUMPTIONS, *self._doubts])

    def _outcome(self) -> str:
        if not (self.msy and self.status):
            return "These data cannot tell how large the stock is, or how much it can yield."
        msy, unit = self.stated("msy"), f" {self.unit}" if self.unit else ""
        biomass, fishing = (self.stated(name)["value"] for name in _RATIOS)
        return (
            f"The stock can yield about {figure(msy['value'])}{unit} a year "
            f"({_interval_in_words(msy['low'], msy['high'])}). "
            f"In {self.status.year:g} it stands at {biomass:.0%} of the size that gives this "
            f"yield, and the last year's fishing was {fishing:.0%} of the rate that does."
        )

    def tables(self) -> dict[str, Any]:
        years = self.indices[0].year
        by_year = {
            name: np.append(values, [np.nan] * (len(years) - len(values)))
            for name, values in vars(self.series).items()
        } | {"year": years}
        for index in self.indices:
            by_year |= {f"{index.name} {part}": index[part] for part in _BY_YEAR if part in index}
        return {
            "estimates": self._estimates(),
            "fitted": by_year,
            **({"draws": self.draws} if self.draws else {}),
        }

    def charts(self) -> dict[str, Chart]:
        series, lines = (
            self.series,
            [
                IndexLines(x.name, x.year, x.observed, x.fitted, _band(x, "fitted"))
                for x in self.indices
            ],
        )
        fitted = fit_chart(lines, series.year, series.catch, self.unit)
        *indices, catch = fitted.panels
        caption = f"{fitted.caption} Above them are the indices' residuals."
        charts = {
            "fit": Chart([*indices, self._draw_residuals, partial(self._with_msy, catch)], caption)
        }
        if self.has_outlook:
            ratios, draws = list(_RATIOS), self.status_draws
            history = (series.year, series.biomass_ratio, series.fishing_ratio)
            charts["kobe"] = kobe_chart(
                *history, (draws[ratios[0]], draws[ratios[1]]) if draws else None
            )
            charts["history"] = history_chart(*history, *(_band(series, name) for name in ratios))
        if self.retrospective:
            names = [x for x in _RATIOS if x in self.retrospective.peels[0]]
            panels = [partial(self._draw_peels, name) for name in names]
            charts["retrospective"] = Chart(
                panels, "The status as it would have been estimated in earlier years."
            )
        return charts

    def save(self, folder: str | Path, figure_format: str = "png") -> list[Path]:
        """Writes scenario.toml only if the fit `has_outlook`."""
        contents = saving.rendered(self.tables(), self.charts(), figure_format, "")
        contents["result.json"] = json.dumps(self.to_dict(), allow_nan=False).encode()
        if self.has_outlook:
            tables = self.scenario.to_dict(with_versions=True)
            if self.draws:
                tables["uncertainty"]["draws"] = "draws.csv"
            contents["scenario.toml"] = tomli_w.dumps(tables).encode()
        author = Author(
            "fit", saving.digest(contents["result.json"], contents.get("draws.csv", b""))
        )
        inputs = [*self.scenario.inputs, *filter(None, [self.source])]
        return saving.save(Path(folder), contents, author, inputs)

    def _with_msy(self, draw_catch: Callable[[Axes], None], ax: Axes) -> None:
        draw_catch(ax)
        if self.msy:
            ax.axhline(self.msy.catch, color="C2", linestyle="--", label="MSY")
            ax.set_ylim(0, _HEADROOM * max(self.msy.catch, self.series.catch.max()))
        legend_above(ax)

    def _draw_residuals(self, ax: Axes) -> None:
        ax.axhline(0, color="0.6", linewidth=0.8)
        for index in self.indices:
            label = plain(index.name) if self.indices[1:] else None
            ax.plot(index.year, index.residuals, "o", markersize=4, label=label)
        ax.set(xlabel="Year", ylabel="Log residual")
        legend_above(ax)

    def _draw_peels(self, name: str, ax: Axes) -> None:
        assert self.retrospective and self.status
        years, is_biomass = np.append(self.series.year, self.status.year), name == "biomass_ratio"
        now = [*self.series[name], *[self.status.biomass_ratio] * is_biomass]
        ax.plot(years[: len(now)], now, color="black", label="all years")
        for peel in self.retrospective.peels:
            ratio, label = peel[name], f"to {peel.last_year:g}"
            ax.plot(
                years[: len(ratio)], ratio, marker="o", markevery=[-1], linewidth=1, label=label
            )
        ax.set(xlabel="Year", ylabel=_RATIOS[name], ylim=(0, None))
        if is_biomass:
            legend_above(ax)
