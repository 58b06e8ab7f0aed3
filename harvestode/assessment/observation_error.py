"""Runs a fit by maximum likelihood, with all error in the indices, from end to end."""

import numpy as np

from harvestode.assessment import estimate
from harvestode.assessment.autocorrelation import autocorrelations
from harvestode.assessment.descent import REACH, Descent
from harvestode.assessment.fields import FitSeries, FittedIndex, FittedYield, Interval, StockStatus
from harvestode.assessment.likelihood import Likelihood
from harvestode.assessment.outlook import outlook
from harvestode.assessment.profiles import LEVEL, Profile, critical_deviance
from harvestode.assessment.result import Fit
from harvestode.assessment.setting import Setting
from harvestode.assessment.year import fished_biomass
from harvestode.errors import ComputationError, InputError
from harvestode.output import fit_caveats
from harvestode.output.record import ByName

_WORRYING_RHO = 0.2
"""The usual rule of thumb for a retrospective pattern that matters."""
_NEGLIGIBLE_DRAWS = 0.01
"""A share of unsettled draws that is too small to move a 95% range much."""
_RUNS_OUT = 1e-3
"""A shortfall, in units of the catches. The penalty is soft, so it may leave a smaller one."""
_AT_FASTEST = 0.995
"""Of the limit on pace. A search that the limit stopped ends just inside it."""


def fit(setting: Setting, with_retrospective: bool) -> Fit:
    growth, series, draws, seed = setting.growth, setting.series, setting.draws, setting.seed
    if not growth.keys:
        raise InputError("Every key of the model is set, so nothing is left to fit.")
    likelihood = Likelihood(growth, series, setting.discrete, setting.first_share, setting.mid_year)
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
    result = _result(setting, likelihood, best, profiles)
    result.warnings += setting.dropped
    if result.identified:
        result.retrospective, unsettled = (
            estimate.retrospective(likelihood, best) if with_retrospective else (None, 0)
        )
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
        result.scenario = outlook(result, setting)
    return result


def _result(
    setting: Setting, likelihood: Likelihood, best: Descent, profiles: dict[str, Profile]
) -> Fit:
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
            series.catch / fished_biomass(paths.biomass, likelihood.discrete)[:, 0] / found["fmsy"]
        )
    parameters = {name: known.get(name) for name in (*keys, "K", "initial")}
    return Fit(
        scenario=likelihood.growth.example,
        warnings=[*warnings, *doubts],
        _doubts=doubts,
        source=next(iter(series.sources), None),
        columns=series.columns,
        notes=series.notes,
        method="observation-error",
        unit=setting.unit,
        model=likelihood.growth.table["name"],
        time="discrete" if likelihood.discrete else "continuous",
        identified=identified,
        converged=bool(best.settled[0]),
        nll=float(misfit.nll[0]),
        parameters=ByName(
            **{**parameters, **setting.held_keys, "q": indices[0].q, "sigma": indices[0].sigma}
        ),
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
