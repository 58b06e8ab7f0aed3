"""The result of `optimize --max-risk`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.record import Group
from harvestode.studies.compare.digits import error_of, stated
from harvestode.studies.compare.fields import MeasureErrors, Performance
from harvestode.studies.compare.result import Comparison
from harvestode.studies.optimum import Optimum
from harvestode.studies.tuning.search import LimitedSearch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_CHANCE = 2
"""Standard errors, within which a risk cannot be told from its limit."""
_MOST_FIGURES, _POINTS_DRAWN = 4, 21


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


class TuningErrors(Group):
    """The size of an error in the catch and in the risk."""

    value: float
    """In the mean catch."""
    collapse_probability: float
    """In the chance of collapse."""

    @classmethod
    def of(cls, errors: MeasureErrors) -> Self:
        return cls(value=errors.mean_catch, collapse_probability=errors.collapse_probability)


@dataclass(kw_only=True, repr=False, eq=False)
class Tuning(Optimum):
    """The settings with the most catch at a given risk, judged on futures that are fresh."""

    value: float
    """The mean catch a year up to `run.end`, on the fresh futures."""
    max_risk: float
    """The limit on the chance of collapse."""
    collapse_probability: float
    """The share of the fresh futures that collapse."""
    standard_errors: TuningErrors
    """The Monte Carlo errors of both."""
    step_errors: TuningErrors | None
    """The errors that the time step leaves. None without continuous noise."""
    within_limit: bool
    """Whether `collapse_probability` is at most `max_risk`. On the limit, chance decides that."""
    at_limit: bool
    """Whether the limit binds: a riskier setting would catch more."""
    replicates: int
    """The number of futures in the search, and again of fresh ones."""
    seed: int
    """That of the fresh futures. The search used the next one."""
    comparison: Comparison = field(repr=False)
    """All that `compare` says of `best_scenario`, on the fresh futures."""
    _survey: LimitedSearch = field(repr=False)
    _trials: list[tuple[float, ...]] = field(repr=False)
    """The settings, the catch and the risk of each trial on all the search's futures."""

    @property
    def _fresh(self) -> Performance:
        return next(iter(self.comparison.finished.values()))

    def _verdict(self) -> str:
        risk = stated(self._fresh, "collapse_probability", with_error=True)
        said = f"On fresh futures the chance of collapse is {risk}"
        limit = f"the limit of {percent(self.max_risk)}"
        gap = abs(self.collapse_probability - self.max_risk)
        is_clear = gap > _BY_CHANCE * error_of(self._fresh, "collapse_probability")
        if self.within_limit:
            return (
                f"{said}, within {limit}{'' if is_clear else ', though by less than two errors'}."
            )
        if is_clear:
            return (
                f"{said}, clearly above {limit}. Do not rely on this setting: raise "
                "uncertainty.replicates, or lower --max-risk."
            )
        return (
            f"{said}, above {limit}, though by less than two errors. For a margin of safety, "
            "lower --max-risk."
        )

    def summary(self) -> str:
        years = self.best_scenario.table("run").end
        catch = stated(self._fresh, "mean_catch", with_error=True)
        return "\n".join(
            [
                f"Most catch at a risk of {percent(self.max_risk)}: {catch} a year over "
                f"{years:g} years, with",
                *self._settings_in_lines(digits=4),
                self._verdict(),
                "The limit binds: a riskier setting would catch more."
                if self.at_limit
                else "The limit does not bind: no setting tried catches more, at any risk.",
                f"{self.comparison._collapse_in_words()} "
                f"{self.replicates} replicates, seed {self.seed}.",
            ]
        )

    def tables(self) -> dict[str, Any]:
        columns = [*self._settings, "catch", "collapse_probability"]
        best = {
            **self._settings,
            "catch": self.value,
            "catch_error": error_of(self._fresh, "mean_catch"),
            "collapse_probability": self.collapse_probability,
            "collapse_probability_error": error_of(self._fresh, "collapse_probability"),
        }
        tried = [dict(zip(columns, x, strict=True)) for x in self._trials if math.isfinite(x[-2])]
        return {"best": [best], "tried": tried}

    def charts(self) -> dict[str, Chart]:
        return {
            "optimum" + f"_{index + 1}" * (index > 0): Chart(
                [partial(self._draw, index, is_risk) for is_risk in (False, True)],
                f"Catch and risk as {address} moves away from its best value. The lines are from "
                "the search's survey; the point is from fresh futures, with two errors each way.",
            )
            for index, address in enumerate(list(self._settings)[:_MOST_FIGURES])
        }

    def _draw(self, index: int, is_risk: bool, ax: Axes) -> None:
        address, best = list(self._settings.items())[index]
        positions, points = self._slice(index, _POINTS_DRAWN)
        name, scale = ("collapse_probability", 100) if is_risk else ("mean_catch", 1)
        measure = self._survey.risk if is_risk else self._survey.value
        heights = [
            scale * measure(at) if math.isfinite(self._survey.value(at)) else math.nan
            for at in points
        ]
        ax.plot(positions, heights, ".-" if self._survey.axes[index].integer else "-")
        ax.errorbar(
            best,
            scale * self._fresh[name],
            yerr=_BY_CHANCE * scale * error_of(self._fresh, name),
            fmt="o",
            color="C1",
            label=None if is_risk else "best within the limit",
        )
        if is_risk:
            ax.axhline(100 * self.max_risk, color="0.35", linestyle="--", lw=0.8, label="limit")
        label = "Chance of collapse (%)" if is_risk else "Mean catch a year"
        ax.set(xlabel=plain(address), ylabel=label)
        legend_above(ax)
