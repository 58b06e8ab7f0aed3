"""The error that the time step leaves in each measure, from the same futures at half the step."""

import math
from dataclasses import dataclass

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.studies.compare.fields import Distribution, MeasureErrors
from harvestode.studies.compare.measures import QUANTILES, Kept, standard_errors

_BEYOND_CHANCE = 3.0
"""Standard errors of a paired difference. Ten measures then raise few false alarms."""
_SOLVER_ERROR = 1e-5
"""A relative difference this small may be the kernels' own, which give six digits."""


@dataclass(frozen=True)
class StepError:
    size: float
    share: float
    """The size in Monte Carlo errors of the whole comparison, or 0 if chance explains it."""


def step_errors(reported: Kept, other: Kept, ratio: float, replicates: int) -> dict[str, StepError]:
    """By the measure's dotted name. The error of `other` is `ratio` times that of `reported`."""
    count = len(reported["final"])
    errors = standard_errors(reported, exact=False)

    def judged(ours: float, theirs: float, paired: Array, standard_error: float) -> StepError:
        size = abs(ours - theirs) / abs(ratio - 1)
        by_chance = _BEYOND_CHANCE * paired.std() / math.sqrt(max(count - 1, 1))
        is_real = abs(paired.mean()) > by_chance and abs(ours - theirs) > _SOLVER_ERROR * abs(ours)
        if not is_real or math.isnan(standard_error):
            return StepError(size, 0.0)
        whole = standard_error * math.sqrt(count / replicates)
        return StepError(size, size / whole if whole else math.inf)

    def of_mean(ours: Array, theirs: Array, standard_error: float) -> StepError:
        return judged(float(ours.mean()), float(theirs.mean()), ours - theirs, standard_error)

    def of_quantile(name: str) -> StepError:
        ours, theirs = (float(np.quantile(k["final"], QUANTILES[name])) for k in (reported, other))
        between = (ours + theirs) / 2
        paired = 1.0 * (reported["final"] < between) - (other["final"] < between)
        return judged(ours, theirs, paired, errors.final_stock[name])

    def of_field(field: str, standard_error: float) -> StepError:
        return of_mean(1.0 * reported[field], 1.0 * other[field], standard_error)

    risk = "collapse_chance" if "collapse_chance" in reported else "collapsed"
    ours, theirs = (1.0 * np.isfinite(kept["rebuilt_at"]) for kept in (reported, other))
    return {
        "mean_catch": of_field("mean_catch", errors.mean_catch),
        "catch_variability": of_field("variability", errors.catch_variability),
        "collapse_probability": of_field(risk, errors.collapse_probability),
        "final_stock.mean": of_field("final", errors.final_stock.mean),
        **{f"final_stock.{name}": of_quantile(name) for name in QUANTILES},
        "rebuild_probability": of_mean(ours, theirs, errors.rebuild_probability),
    }


def as_record(errors: dict[str, StepError]) -> MeasureErrors:
    """Laid out as `standard_errors` is."""
    return MeasureErrors(
        mean_catch=errors["mean_catch"].size,
        catch_variability=errors["catch_variability"].size,
        collapse_probability=errors["collapse_probability"].size,
        final_stock=Distribution(
            **{name: errors[f"final_stock.{name}"].size for name in ("mean", *QUANTILES)}
        ),
        rebuild_probability=errors["rebuild_probability"].size,
    )
