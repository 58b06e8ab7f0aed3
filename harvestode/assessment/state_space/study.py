"""Runs a state-space fit from end to end."""

from dataclasses import dataclass

import numpy as np

from harvestode import limits
from harvestode.assessment.fields import FitSeries, FittedIndex, FittedYield, Interval, StockStatus
from harvestode.assessment.outlook import outlook
from harvestode.assessment.result import ANSWERS, RATIOS
from harvestode.assessment.setting import Setting
from harvestode.assessment.state_space import checks, influence, retrospective
from harvestode.assessment.state_space.fields import Quantiles, StatusChances
from harvestode.assessment.state_space.grid_filter import filtered
from harvestode.assessment.state_space.influence import SHARES
from harvestode.assessment.state_space.model import Parameters, StateSpace
from harvestode.assessment.state_space.posterior import Posterior, sample_posterior
from harvestode.assessment.state_space.priors import Prior
from harvestode.assessment.state_space.result import StateSpaceFit
from harvestode.engine.uncertainty import MOST_NOISE
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array
from harvestode.numerics.threads import one_blas_thread
from harvestode.output.record import ByName

EFFECTIVE_DRAWS = 3000
_ENOUGH = 2 / 3
"""Of those that are wanted. With fewer, the posterior has not converged."""
_FOR_A_REFIT = 0.3
"""Of the effective draws. A refit is asked only for medians and rough intervals."""
_KEPT_DRAWS, _STATUS_DRAWS = 2000, 400
_FEWEST_WANTED = 100
_SAME_CURVE = 0.1
"""Relative, in MSY."""


@dataclass(frozen=True)
class Sampling:
    """The options that only this method has."""

    priors: dict[str, Prior]
    effective_draws: int
    retrospective: bool

    def __post_init__(self) -> None:
        if not _FEWEST_WANTED <= self.effective_draws <= limits.FIT_DRAWS:
            raise InputError(
                f"effective_draws must be from {_FEWEST_WANTED} to {limits.FIT_DRAWS}."
            )


def fit(setting: Setting, sampling: Sampling) -> StateSpaceFit:
    with one_blas_thread(), np.errstate(all="ignore"):
        model = StateSpace(setting, sampling.priors)
        # Each part has its own stream, so that leaving one out changes no other.
        main, peeling, trying, keeping = np.random.default_rng(setting.seed).spawn(4)
        found = sample_posterior(model, sampling.effective_draws, main)
        result = _result(setting, found, sampling.effective_draws, keeping)
        result.warnings += setting.dropped
        if not result.converged:
            return result
        wanted = max(_FOR_A_REFIT * sampling.effective_draws, _FEWEST_WANTED)
        result.noise_trials = influence.noise_trials(found, wanted, trying)
        if sampling.retrospective:
            refits, years = retrospective.refits(found, wanted, peeling), setting.series.years
            result.retrospective = retrospective.retrospective(found, refits, years)
            result.hindcasts = retrospective.hindcasts(found, refits, years)
            result.checks += checks.retrospective_checks(result.retrospective)
            result.checks += map(checks.hindcast_check, result.hindcasts)
        if failed := [check.verdict for check in result.checks if check.passed is False]:
            result.warnings.append(f"The fit fails {len(failed)} of its checks. {' '.join(failed)}")
        result.draws = _joint_draws(found, setting.draws or _KEPT_DRAWS, keeping)
    result.scenario = outlook(result, setting)
    return result


def _joint_draws(found: Posterior, count: int, random: np.random.Generator) -> dict[str, Array]:
    names = {f"model.{key}": key for key in found.model.growth.keys}
    names |= {"run.initial": "biomass", "uncertainty.process": "sigma_process"}
    chosen = found.sample.resampled(count, random, found.quantities["biomass_ratio"])
    draws = {address: found.quantities[name][chosen] for address, name in names.items()}
    return draws | {"uncertainty.process": draws["uncertainty.process"].clip(max=MOST_NOISE)}


def _result(
    setting: Setting, found: Posterior, wanted: int, random: np.random.Generator
) -> StateSpaceFit:
    model, sample, series, keys = found.model, found.sample, setting.series, setting.growth.keys
    by_index = [
        model.of_index(kind, row) for row in range(len(model.names)) for kind in ("q", "sigma")
    ]
    share = [] if model.priors["initial_share"].is_held else ["initial_share"]
    own = list(
        dict.fromkeys([*keys, "K", "initial", *share, "sigma_process", "q", "sigma", *by_index])
    )
    known = {
        name: influence.quantiles_of(found, found.quantities[name]) for name in (*own, *ANSWERS)
    }
    medians = {name: each.median for name, each in known.items()}
    updates, converged = influence.prior_updates(found), sample.is_enough(_ENOUGH * wanted)
    deciding = influence.deciding(updates) if converged else []
    doubts = (
        [*deciding, *influence.conflicting(updates)] if converged else [_unconverged(found, wanted)]
    )
    centre, reported = found.centre, _at_the_medians(found, medians)
    indices = _indices(setting, found, medians, filtered(model, centre, random).residuals)
    below, above = found.quantities["biomass_ratio"] < 1, found.quantities["fishing_ratio"] > 1
    chosen = sample.resampled(_STATUS_DRAWS, random, found.quantities["biomass_ratio"], above)
    ends = {name: (each.low, each.high) for name, each in known.items()}
    return StateSpaceFit(
        scenario=setting.growth.example,
        warnings=[*doubts, *_ill_assorted(reported, centre)],
        _doubts=doubts,
        source=next(iter(series.sources), None),
        columns=series.columns,
        notes=series.notes,
        method="state-space",
        model=setting.growth.table["name"],
        time="discrete" if model.discrete else "continuous",
        unit=setting.unit,
        identified=converged and not deciding,
        converged=converged,
        nll=filtered(model, reported, random).nll,
        parameters=ByName(**{**{name: medians[name] for name in own}, **setting.held_keys}),
        fitted_keys={key: float(x[0]) for key, x in zip(keys, centre.stocks.values, strict=True)},
        msy=FittedYield(catch=medians["msy"], stock=medians["bmsy"], rate=medians["fmsy"]),
        status=StockStatus(
            year=series.years[-1] + 1, **{name: medians[name] for name in ("biomass", *RATIOS)}
        ),
        intervals=ByName(
            **{name: Interval(low=low, high=high) for name, (low, high) in ends.items()}
        ),
        indices=indices,
        series=_history(setting, found),
        effective_draws=sample.effective,
        tried_draws=sample.tried,
        monte_carlo_errors=ByName(**{name: _errors(found, name) for name in known}),
        chances=StatusChances(
            below_bmsy=float(sample.weights @ below),
            above_fmsy=float(sample.weights @ above),
            neither=float(sample.weights @ ~(below | above)),
        ),
        priors=updates,
        checks=[
            *(
                check
                for x in indices
                for check in checks.residual_checks(x.name, x.one_step_ahead, x.residuals)
            ),
            checks.deviation_check(found),
            *checks.width_checks(ends),
        ]
        if converged
        else [],
        status_draws={name: found.quantities[name][chosen] for name in RATIOS},
    )


def _unconverged(found: Posterior, wanted: int) -> str:
    return (
        f"The posterior has not converged: {found.sample.tried:,} draws count for only "
        f"{found.sample.effective:.0f} of the {wanted:,} that were wanted, or one of them "
        "weighs too much. Do not use these numbers. Narrower priors, fewer indices or a simpler "
        "model may help."
    )


def _errors(found: Posterior, name: str) -> Quantiles:
    median, low, high = found.sample.quantile_errors(found.quantities[name], SHARES).tolist()
    return Quantiles(median=median, low=low, high=high)


def _history(setting: Setting, found: Posterior) -> FitSeries:
    history = FitSeries(year=setting.series.years, catch=setting.series.catch)
    for name, values in (
        ("biomass", found.biomass[:-1]),
        ("biomass_ratio", found.biomass_ratio[:-1]),
        ("fishing_ratio", found.fishing_ratio),
        ("deviation", found.deviations),
    ):
        for suffix, each in zip(
            ("", "_low", "_high"), found.sample.quantiles(values, SHARES), strict=True
        ):
            setattr(history, name + suffix, each)
    return history


def _indices(
    setting: Setting, found: Posterior, medians: dict[str, float], ahead: Array
) -> list[FittedIndex]:
    model, sample, years, indices = found.model, found.sample, setting.series.index_years, []
    for row, (name, observed) in enumerate(setting.series.indices.items()):
        fitted, low, high = sample.quantiles(found.fitted(row)[: len(years)], SHARES)
        indices.append(
            FittedIndex(
                name=name,
                timing="middle" if model.mid_year[row] else "start",
                q=medians[model.of_index("q", row)],
                sigma=medians[model.of_index("sigma", row)],
                year=years,
                observed=observed,
                fitted=fitted,
                residuals=np.log(observed / fitted),
                autocorrelation=None,
                autocorrelation_p=None,
                autocorrelated=None,
                fitted_low=low,
                fitted_high=high,
                one_step_ahead=ahead[row, : len(years)],
            )
        )
    return indices


def _at_the_medians(found: Posterior, medians: dict[str, float]) -> Parameters:
    """The parameters as they are reported."""
    model = found.model
    rows = range(len(model.names))
    return Parameters(
        model.keys.stocks_with([np.array([medians[key]]) for key in model.growth.keys]),
        found.median(found.parameters.initial)[None],
        np.array([medians["sigma_process"]]),
        np.array([[medians[model.of_index("sigma", row)]] for row in rows]),
        np.log([[medians[model.of_index("q", row)]] for row in rows]),
    )


def _ill_assorted(reported: Parameters, centre: Parameters) -> list[str]:
    if abs(reported.stocks.msy[0] / centre.stocks.msy[0] - 1) <= _SAME_CURVE:
        return []
    return [
        "The keys are so correlated that their separate medians do not make the fitted curve. "
        "Take the scenario's, which have the median K and Fmsy, and do not compare models by "
        "`nll`, which is at the medians."
    ]
