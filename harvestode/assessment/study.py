"""Runs a fit from end to end."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harvestode import limits
from harvestode.assessment import estimate
from harvestode.assessment.autocorrelation import autocorrelations
from harvestode.assessment.descent import REACH, Descent
from harvestode.assessment.fields import FitSeries, FittedIndex, FittedYield, Interval, StockStatus
from harvestode.assessment.free_growth import FreeGrowth
from harvestode.assessment.likelihood import Likelihood
from harvestode.assessment.outlook import outlook
from harvestode.assessment.profiles import LEVEL, Profile, critical_deviance
from harvestode.assessment.result import Fit
from harvestode.assessment.series import LEAST_OBSERVATIONS, Series
from harvestode.errors import ComputationError, InputError, suggest
from harvestode.extend.registry import installed
from harvestode.output import fit_caveats
from harvestode.output.record import ByName
from harvestode.reading.headers import all_words, words

_WORRYING_RHO = 0.2
"""The usual rule of thumb for a retrospective pattern that matters."""
_NEGLIGIBLE_DRAWS = 0.01
"""A share of unsettled draws that is too small to move a 95% range much."""
_RUNS_OUT = 1e-3
"""A shortfall, in units of the catches. The penalty is soft, so it may leave a smaller one."""
_AT_FASTEST = 0.995
"""Of the limit on pace. A search that the limit stopped ends just inside it."""


def fit(
    series: Series,
    model: str | Mapping[str, Any],
    time: str,
    initial: str | float,
    timing: str | Mapping[str, str],
    draws: int,
    seed: int,
    plugins: Iterable[str | Path],
) -> Fit:
    discrete = _choice("time", time, ("continuous", "discrete"))
    first_share = _first_share(initial)
    if not (0 <= draws <= limits.FIT_DRAWS and seed >= 0):
        raise InputError(
            f"draws must be from 0 to {limits.FIT_DRAWS}, and the seed must not be negative."
        )
    table = {"name": model} if isinstance(model, str) else model
    growth = FreeGrowth(table, installed().with_files(plugins), float(series.catch.max()))
    mid_year = _mid_year(series, timing)
    series, dropped = _without_late_middles(series, mid_year)
    likelihood = Likelihood(growth, series, discrete, first_share, mid_year)
    observations, unknowns = (
        int(np.isfinite(likelihood.log_index).sum()),
        likelihood.size + len(series.indices),
    )
    if observations < unknowns + 2:
        raise InputError(
            f"{observations} index values are too few to estimate {unknowns} quantities and "
            "their error."
        )
    likelihood, best, profiles = estimate.with_profiles(
        likelihood, critical_deviance(observations, unknowns)
    )
    result = _result(likelihood, best, profiles)
    result.warnings += dropped
    if result.identified:
        result.retrospective, unsettled = estimate.retrospective(likelihood, best)
        if unsettled:
            result.warnings.append(
                f"The search stopped early in {unsettled} of the retrospective refits, so Mohn's "
                "rho is not reliable."
            )
        if result.retrospective and abs(rho := result.retrospective.mohns_rho) > _WORRYING_RHO:
            result.warnings.append(
                f"Without its last years the fit changes much (Mohn's rho is {rho:.2f})."
            )
        if draws:
            result.draws, unsettled = estimate.bootstrap(
                likelihood, best, draws, seed, 1 - unknowns / observations
            )
            if unsettled > _NEGLIGIBLE_DRAWS * draws:
                result.warnings.append(
                    f"The search stopped early in {unsettled} of the {draws} bootstrap refits, so "
                    "the draws may spread too little."
                )
        result.scenario = outlook(result, growth, discrete, seed)
    result.scenario.inputs += series.sources
    return result


def _choice(name: str, value: str, options: tuple[str, str]) -> bool:
    """Whether it is the second."""
    if value not in options:
        raise InputError(f"{name} = '{value}' is not known. {suggest(value, options)}")
    return value == options[1]


def _first_share(initial: str | float) -> float | None:
    """The first stock over the unfished one, or None if it is to be estimated."""
    named = {"unfished": 1.0, "free": None}
    if isinstance(initial, str) and initial in named:
        return named[initial]
    try:
        share = math.nan if isinstance(initial, bool) else float(initial)
    except (TypeError, ValueError):
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(
            f"initial = {initial!r} must be 'unfished', 'free', or the first stock's share of the "
            "unfished one: above 0 and at most 1, such as 0.5."
        )
    return share


def _mid_year(series: Series, timing: str | Mapping[str, str]) -> list[bool]:
    by_index = (
        dict.fromkeys(series.indices, timing)
        if isinstance(timing, str)
        else {
            all_words(k) if all_words(k) in series.indices else words(k): v
            for k, v in timing.items()
        }
    )
    for name in by_index.keys() - series.indices.keys():
        raise InputError(f"timing: there is no index '{name}'. {suggest(name, series.indices)}")
    return [
        _choice("timing", by_index.get(name, "start"), ("start", "middle"))
        for name in series.indices
    ]


def _without_late_middles(series: Series, mid_year: list[bool]) -> tuple[Series, list[str]]:
    """The stock in the middle of the year after the last catch is unknown, as is that catch."""
    count, indices, dropped = len(series.years), dict(series.indices), []
    for (name, values), is_mid in zip(series.indices.items(), mid_year, strict=True):
        if is_mid and np.isfinite(values[count:]).any():
            indices[name] = np.append(values[:count], np.nan)
            dropped.append(
                f"'{name}' is left out in {series.index_years[-1]:g} after all: a mid-year value "
                "needs that year's catch. Give the catch, or use --timing start."
            )
            if np.isfinite(indices[name]).sum() < LEAST_OBSERVATIONS:
                raise InputError(f"{dropped[-1]} Too few of its values remain.")
    if not any(np.isfinite(values[count:]).any() for values in indices.values()):
        indices = {name: values[:count] for name, values in indices.items()}
    return replace(series, indices=indices, notes=[*series.notes, *dropped]), dropped


def _result(likelihood: Likelihood, best: Descent, profiles: dict[str, Profile]) -> Fit:
    series, keys = likelihood.series, likelihood.growth.keys
    with np.errstate(all="ignore"):
        paths = likelihood.paths(best.free)
        misfit = likelihood.misfit(paths, likelihood.log_index)
        found = {name: float(values[0]) for name, values in likelihood.quantities(paths).items()}
    if paths.shortfall[0] > _RUNS_OUT:
        raise ComputationError(
            "The best fit has the stock run out before the series ends. Check the catches, or "
            "try another model."
        )
    at_fastest = likelihood.pace(paths.values, paths.unfished)[0] > _AT_FASTEST * likelihood.fastest
    # An estimate that neither end of its interval bounds must at least be a true maximum.
    peaked = {
        name
        for name, profile in profiles.items()
        if not profile.is_flat and not (at_fastest and profile.low is profile.high is None)
    }
    # Where the likelihood rises with K for ever, the search ends near the edge of its reach.
    boundless = paths.unfished[0] > likelihood.growth.unit * np.exp(REACH - 1)
    identified = {"K", "msy"} <= peaked and not boundless
    known = {
        name: value
        for name, value in found.items()
        if identified or (name in keys and name != "K" and name in peaked)
    }
    warnings = []
    if not identified:
        warnings.append(
            "The data cannot determine K or MSY: values more than ten times apart fit about as "
            "well. "
            "The series needs more contrast, such as a decline under heavy catches and then a "
            "recovery."
        )
    elif unclosed := [n for n, p in profiles.items() if p.is_finished and None in (p.low, p.high)]:
        warnings.append(
            f"The {LEVEL:.0%} interval could not be closed on one side or both for: "
            f"{', '.join(unclosed)}."
        )
    if unfinished := [n for n, p in profiles.items() if n in known and not p.is_finished]:
        warnings.append(
            f"The search stopped before it had found the {LEVEL:.0%} interval for: "
            f"{', '.join(unfinished)}. The ends that it did not find are left open, though the "
            "data may bound them."
        )
    runs = dict(zip(series.indices, autocorrelations(likelihood, best.free), strict=True))
    doubts = [] if best.settled[0] else [fit_caveats.UNSETTLED]
    if correlated := [name for name, test in runs.items() if test.is_significant]:
        doubts.append(fit_caveats.autocorrelated(correlated))
    if at_fastest:
        doubts.append(
            "The fit lies at the fastest growth that yearly data can show, so it is not a true "
            "maximum, and its intervals may be too narrow. Hold a key fixed, or try a simpler "
            "model."
        )
    if paths.biomass[-1, 0] == 0:
        warnings.append(
            f"The catch of {series.years[-1]:g} is more than the fitted stock could give, which "
            "leaves it at 0. Check that catch."
        )
    indices = [
        FittedIndex(
            name=name,
            timing="middle" if likelihood.mid_year[i] else "start",
            q=np.exp(misfit.log_q[i, 0]) if identified else None,
            sigma=misfit.sigma[i, 0],
            year=series.index_years,
            observed=observed,
            fitted=np.exp(misfit.log_q[i, 0]) * paths.indexed[i, :, 0],
            residuals=np.where(np.isfinite(observed), misfit.residuals[i, :, 0], np.nan),
            autocorrelation=runs[name].value,
            autocorrelation_p=runs[name].p,
            autocorrelated=runs[name].is_significant if runs[name].p else None,
        )
        for i, (name, observed) in enumerate(series.indices.items())
    ]
    history = FitSeries(year=series.years, catch=series.catch)
    if identified:
        history.biomass = paths.biomass[:-1, 0]
        history.biomass_ratio = history.biomass / found["bmsy"]
        history.fishing_ratio = (
            series.catch / likelihood.fished_biomass(paths)[:, 0] / found["fmsy"]
        )
    fixed = {
        key: value
        for key, value in likelihood.growth.table.items()
        if isinstance(value, int | float)
    }
    parameters = {name: known.get(name) for name in (*keys, "K", "initial")}
    return Fit(
        scenario=likelihood.growth.example,
        warnings=[*warnings, *doubts],
        _doubts=doubts,
        source=next(iter(series.sources), None),
        columns=series.columns,
        notes=series.notes,
        model=likelihood.growth.table["name"],
        time="discrete" if likelihood.discrete else "continuous",
        identified=identified,
        converged=bool(best.settled[0]),
        nll=float(misfit.nll[0]),
        parameters=ByName(**{**parameters, **fixed, "q": indices[0].q, "sigma": indices[0].sigma}),
        fitted_keys={key: found[key] for key in keys},
        msy=FittedYield(catch=found["msy"], stock=found["bmsy"], rate=found["fmsy"])
        if identified
        else None,
        status=StockStatus(
            year=series.years[-1] + 1,
            biomass=paths.biomass[-1, 0],
            biomass_ratio=found["biomass_ratio"],
            fishing_ratio=found["fishing_ratio"],
        )
        if identified
        else None,
        intervals=ByName(
            **{
                name: Interval(low=p.low, high=p.high)
                for name, p in profiles.items()
                if name in known
            }
        ),
        indices=indices,
        series=history,
    )
