"""The diagnostics that assessment reviews ask for, each with its verdict in words.

See Carvalho and others, "A cookbook for using model diagnostics in integrated stock assessments".
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr

from harvestode.assessment.fields import Retrospective
from harvestode.assessment.state_space.fields import Check, Hindcast
from harvestode.assessment.state_space.posterior import Posterior
from harvestode.formulas.numeric import Array

_LEVEL = 0.05
_FEWEST, _FEWEST_PEELS, _LAGS = 8, 3, 4
_RHO = 0.2
"""ICES takes a Mohn's rho within this of 0 for no pattern."""
_WIDEST = 10
"""ICES accepts a production model whose intervals span at most an order of magnitude."""
_RATIOS = {"biomass_ratio": "B/Bmsy", "fishing_ratio": "F/Fmsy"}


def _tested(name: str, index: str | None, value: float, p: float, good: str, bad: str) -> Check:
    shown = "p < 0.001" if p < 1e-3 else f"p = {p:.2g}"
    verdict = f"{good if p >= _LEVEL else bad} ({shown})."
    return Check(
        name=name,
        index=index,
        value=float(value),
        p=float(p),
        passed=bool(p >= _LEVEL),
        verdict=verdict,
    )


def _judged(name: str, index: str | None, value: float, passed: bool, verdict: str) -> Check:
    return Check(name=name, index=index, value=value, p=None, passed=bool(passed), verdict=verdict)


def _untested(name: str, index: str | None, reason: str) -> Check:
    return Check(name=name, index=index, value=None, p=None, passed=None, verdict=reason)


def residual_checks(index: str, ahead: Array, smoothed: Array) -> Iterator[Check]:
    """`ahead` are the one-step-ahead residuals, and `smoothed` those from the fitted stock."""
    is_seen = np.isfinite(smoothed)
    if np.count_nonzero(is_seen) < _FEWEST:
        yield _untested("residuals", index, f"'{index}' has too few values to test its residuals.")
        return
    if np.isfinite(ahead[is_seen]).all() and np.ptp(ahead[is_seen]):
        yield from _forecast_checks(index, ahead[is_seen])
    else:
        reason = f"Forecasts of '{index}' a year ahead could not be computed, so were not tested."
        yield _untested("residuals", index, reason)
    runs, p = runs_test(smoothed[is_seen] > 0)
    good = f"'{index}' falls above and below the fit without long runs"
    bad = f"'{index}' stays on one side of the fit for years on end"
    yield _tested("runs", index, runs, p, good, bad)


def _forecast_checks(index: str, values: Array) -> Iterator[Check]:
    from scipy.stats import shapiro

    count, mean, of = len(values), values.mean(), f"Forecasts of '{index}' one year ahead"
    p = 2 * stdtr(count - 1, -abs(mean) / values.std(ddof=1) * math.sqrt(count))
    leaning = f"{of} are too {'low' if mean > 0 else 'high'} on average"
    yield _tested("residual bias", index, mean, p, f"{of} show no bias", leaning)

    lags, centred = np.arange(1, min(_LAGS, count // _LAGS) + 1), values - mean
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    p = chdtrc(len(lags), count * (count + 2) * (correlations**2 / (count - lags)).sum())
    of = f"The errors in forecasting '{index}'"
    pattern = f"{of} are correlated in time, so the model misses a pattern"
    yield _tested(
        "residual autocorrelation",
        index,
        correlations[0],
        p,
        f"{of} show no correlation in time",
        pattern,
    )

    statistic, p = shapiro(values)
    odd = f"{of} are not normal: look for a year that stands out"
    yield _tested("residual normality", index, statistic, p, f"{of} look normal", odd)


def runs_test(is_above: Array) -> tuple[int, float]:
    """Wald and Wolfowitz's: the number of runs, and the exact chance of so few."""
    runs, above = 1 + int(np.count_nonzero(np.diff(is_above))), int(is_above.sum())
    below = len(is_above) - above
    if not (above and below):
        return runs, 2.0 ** (1 - len(is_above))
    ways = sum(
        math.comb(first - 1, (count - 1) // 2) * math.comb(second - 1, count // 2 - 1)
        for count in range(2, runs + 1)
        for first, second in ((above, below), (below, above))
    )
    return runs, ways / math.comb(len(is_above), above)


def deviation_check(found: Posterior) -> Check:
    """In every draw the deviations should be independent, so each draw has a p-value to average."""
    # Outside the years of the indices they are the prior's, and would hide any pattern.
    first, last = np.flatnonzero(np.isfinite(found.model.log_index).any(axis=0))[[0, -1]]
    scaled = found.deviations[first:last] / found.parameters.sigma_process
    weights = found.sample.weights
    if (count := len(scaled)) < _FEWEST:
        return _untested("process deviations", None, "The years are too few to test the growth.")
    correlation = (scaled[1:] * scaled[:-1]).sum(axis=0) / (scaled**2).sum(axis=0)
    p = ndtr(-correlation * math.sqrt(count * (count + 2) / (count - 1))) @ weights
    good, bad = (
        "Good and bad years of growth come at random",
        "Growth was better or worse than the model's for years on end",
    )
    return _tested("process deviations", None, correlation @ weights, p, good, bad)


def retrospective_checks(found: Retrospective | None) -> Iterator[Check]:
    rhos = (found.mohns_rho, found.mohns_rho_fishing) if found else (None, None)
    for label, rho in zip(_RATIOS.values(), rhos, strict=True):
        name = f"retrospective {label}"
        if found is None or rho is None or len(found.peels) < _FEWEST_PEELS:
            yield _untested(
                name, None, f"There are too few earlier estimates of {label} to compare."
            )
            continue
        outcome = (
            "were close to today's"
            if abs(rho) <= _RHO
            else f"were too {'high' if rho > 0 else 'low'}, by today's"
        )
        verdict = f"Earlier years' estimates of {label} {outcome}"
        verdict += f" (Mohn's rho {rho:+.2f} over {len(found.peels)} years)."
        yield _judged(name, None, rho, abs(rho) <= _RHO, verdict)


def hindcast_check(found: Hindcast) -> Check:
    if found.mase is None:
        return _untested(
            "hindcast", found.index, f"'{found.index}' has too few recent values to forecast."
        )
    skill = "better" if found.mase < 1 else "no better"
    verdict = f"The model forecasts '{found.index}' {skill} than its last value does"
    verdict += f" (MASE {found.mase:.2f})."
    return _judged("hindcast", found.index, found.mase, found.mase < 1, verdict)


def width_checks(ends: dict[str, tuple[float, float]]) -> Iterator[Check]:
    for name, label in _RATIOS.items():
        low, high = ends[name]
        if not low:
            yield _untested(f"width {label}", None, f"{label} is 0, since nothing was caught.")
            continue
        outcome = (
            "is known well enough to advise on"
            if high <= _WIDEST * low
            else "is too uncertain to advise on"
        )
        verdict = f"{label} {outcome}: its interval spans a factor of {high / low:.2g}."
        yield _judged(f"width {label}", None, high / low, high <= _WIDEST * low, verdict)
