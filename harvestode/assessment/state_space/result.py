"""The result of a state-space fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from harvestode.assessment.result import LABELS, Fit
from harvestode.assessment.state_space import charts
from harvestode.assessment.state_space.fields import (
    Check,
    Hindcast,
    NoiseTrial,
    PriorUpdate,
    Quantiles,
    StatusChances,
)
from harvestode.numerics.tolerances import TINY
from harvestode.output.charts import Chart
from harvestode.output.record import ByName
from harvestode.output.words import chance, figure

_MARKS = {True: "pass", False: "FAIL", None: "  - "}
_ASSUMED = "The intervals allow for growth that varies by year, and take the catches as exact."
_MOST_DIGITS = 4


def _rounded(value: float, error: float) -> float:
    """To the last digit that is larger than its Monte Carlo error."""
    known = math.floor(math.log10(abs(value))) - math.ceil(math.log10(max(error, TINY))) + 1
    return float(f"{value:.{min(max(known, 2), _MOST_DIGITS)}g}")


def _ranged(each: Quantiles) -> str:
    return f"{figure(each.median, 2)} ({figure(each.low, 2)} to {figure(each.high, 2)})"


@dataclass(kw_only=True, repr=False, eq=False)
class StateSpaceFit(Fit):
    """A fit in which growth varies. Its estimates are the medians of a posterior."""

    effective_draws: float
    """The number of independent draws that would be as precise as the weighted ones."""
    tried_draws: int
    """The number of weighted ones."""
    monte_carlo_errors: ByName[Quantiles]
    """For each of the `intervals`, the standard errors of its median and of its ends."""
    chances: StatusChances
    """The probabilities of being overfished, and of overfishing."""
    priors: list[PriorUpdate]
    """Each prior against its posterior."""
    noise_trials: list[NoiseTrial] = field(default_factory=list)
    """The status with half and with twice the fitted process noise, if those refits converge."""
    checks: list[Check]
    """The diagnostics, with their verdicts."""
    hindcasts: list[Hindcast] = field(default_factory=list)
    """For each index, its forecasts from the retrospective's refits."""

    @property
    def succeeded(self) -> bool:
        return self.converged

    @property
    def has_outlook(self) -> bool:
        return self.converged

    def stated(self, name: str) -> dict[str, float | None]:
        errors = self.monte_carlo_errors[name]
        return {
            end: value and _rounded(value, errors["median" if end == "value" else end])
            for end, value in super().stated(name).items()
        }

    def summary(self) -> str:
        lines = [
            *self._data_in_words(),
            f"A state-space {self.model} model in {self.time} time, from "
            f"{figure(self.effective_draws, 2)} effective draws.",
            *self._estimate_lines(),
        ]
        if not self.converged:
            return "\n".join(
                [*lines, "The posterior has NOT converged, so these numbers are not to be used."]
            )
        return "\n".join([*lines, *self._prior_lines(), *self._check_lines(), self._outcome()])

    def _estimate_lines(self) -> Iterator[str]:
        for row in self._estimates():
            name, value = row["quantity"], row["estimate"]
            if name in ("q", "sigma") and self.indices[1:]:
                continue
            line = f"    {LABELS.get(name, name):<17} "
            if row.get("low") is None or math.isclose(row["low"], row["high"]):
                yield f"{line}{value:<11.6g} held"
                continue
            median, low, high = (figure(x, _MOST_DIGITS) for x in self.stated(name).values())
            yield f"{line}{median:<11} 95% interval {low} to {high}"
        worst = max(self.monte_carlo_errors[x].median / (self._values()[x] or 1) for x in LABELS)
        yield f"The last five medians have Monte Carlo errors up to {figure(100 * worst, 1)}%."

    def _prior_lines(self) -> Iterator[str]:
        if self.priors:
            yield "What the data add to the priors, as medians with 95% intervals:"
        for each in self.priors:
            yield (
                f"    {each.name:<17} {_ranged(each.prior):<24} becomes "
                f"{_ranged(each.posterior):<24} {each.learned:.0%} of its variance removed"
            )
        for trial in self.noise_trials:
            yield (
                f"With sigma_process held at {trial.sigma_process:g}: "
                f"B/Bmsy {_ranged(trial.biomass_ratio)}, "
                f"F/Fmsy {_ranged(trial.fishing_ratio)}, MSY {_ranged(trial.msy)}."
            )

    def _check_lines(self) -> list[str]:
        return ["Checks:", *(f"    {_MARKS[x.passed]}  {x.verdict}" for x in self.checks)]

    def _outcome(self) -> str:
        return (
            f"{super()._outcome()} The chance that it is below that size is "
            f"{chance(self.chances.below_bmsy)}, and that the fishing was above that rate "
            f"{chance(self.chances.above_fmsy)}."
        )

    def finding(self) -> str:
        if not self.converged:
            return " ".join(self._doubts)
        return " ".join([self._outcome(), _ASSUMED, *self._doubts])

    def tables(self) -> dict[str, Any]:
        tables = super().tables()
        for row in tables["estimates"]:
            if row["quantity"] in self.monte_carlo_errors:
                row["monte_carlo_error"] = self.monte_carlo_errors[row["quantity"]].median
        priors = [
            {"quantity": each.name, "log_sd": each.log_sd, "learned": each.learned}
            | {
                f"{when}_{end}": each[when][end]
                for when in ("prior", "posterior")
                for end in each[when]
            }
            for each in self.priors
        ]
        return tables | {"checks": list(map(vars, self.checks)), "priors": priors}

    def charts(self) -> dict[str, Chart]:
        if not self.converged:
            return {}
        found = super().charts() | {
            "diagnostics": charts.diagnostics(self.indices, self.series, self.hindcasts)
        }
        return found | ({"priors": charts.priors(self.priors)} if self.priors else {})
