"""The maximum-likelihood estimate, and the refits that test it."""

import numpy as np

from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.output.record import Record
from harvestode.studies.fit.anchored import Anchored, anchor_if_sensitive
from harvestode.studies.fit.descent import Descent, descend
from harvestode.studies.fit.likelihood import Likelihood
from harvestode.studies.fit.profiles import Profile, profile_all

_GUESSES, _STARTS = 1500, 40
_PEELS = 5
_RESTARTS = 4
_DRAWS_AT_ONCE = 1000


def with_profiles(
    likelihood: Likelihood, critical: float
) -> tuple[Likelihood, Descent, dict[str, Profile]]:
    """The estimate and its profiles, started again wherever the profiles show the need."""
    likelihood, best = maximise(likelihood)
    profiles, plausible = profile_all(likelihood, best, critical)
    # A profile stalls where the stock turns sensitive, which would close its interval too soon.
    if anchored := anchor_if_sensitive(likelihood, plausible):
        likelihood, best = anchored[0], polish(*anchored)
        profiles, plausible = profile_all(likelihood, best, critical)
    for _ in range(_RESTARTS):
        # A profile that dips below the estimate has found a better one.
        if np.array_equal(plausible[:, 0], best.free[:, 0]):
            break
        better = polish(likelihood, plausible[:, 0])
        if better.nll[0] > best.nll[0] - 1e-3:
            break
        best, (profiles, plausible) = better, profile_all(likelihood, better, critical)
    if isinstance(likelihood, Anchored):
        likelihood.deadline = np.inf  # Draws take as long as their number asks.
    return likelihood, best, profiles


def maximise(likelihood: Likelihood) -> tuple[Likelihood, Descent]:
    """Scores many random sets, and descends from the best of them and from a spread of the rest."""
    random = np.random.default_rng(0)
    guesses = likelihood.growth.guesses(_GUESSES, random)
    if likelihood.free_start:
        guesses = np.vstack([guesses, np.log(random.uniform(0.1, 1.3, _GUESSES))])
    with np.errstate(all="ignore"):
        paths = likelihood.paths(guesses)
        scores = (
            likelihood.misfit(paths, likelihood.log_index).nll + likelihood.penalty(paths) ** 2 / 2
        )
    ranked = np.argsort(scores)[: np.isfinite(scores).sum()]
    if not len(ranked):
        raise ComputationError(
            "No values of this model give a steady stock that could have borne the catches."
        )
    chosen = ranked[
        np.unique(
            np.append(np.arange(_STARTS // 2), np.geomspace(20, 600, _STARTS // 2))
            .astype(int)
            .clip(max=len(ranked) - 1)
        )
    ]
    found = descend(likelihood, guesses[:, chosen], likelihood.log_index, tolerance=1e-5, steps=70)
    free = found.free[:, np.argmin(found.nll)]
    likelihood, free = anchor_if_sensitive(likelihood, free[:, None]) or (likelihood, free)
    return likelihood, polish(likelihood, free)


def polish(likelihood: Likelihood, free: Array) -> Descent:
    """Converges fully, with as many steps in a year as it takes for more to change nothing."""
    while True:
        best = descend(likelihood, free[:, None], likelihood.log_index, tolerance=1e-10, steps=150)
        if likelihood.discrete or likelihood.substeps >= 64:
            return best
        likelihood.substeps *= 2
        with np.errstate(all="ignore"):
            finer = likelihood.misfit(likelihood.paths(best.free), likelihood.log_index).nll
        if abs(finer - best.nll)[0] < 2e-5:
            likelihood.substeps //= 2
            return best
        free = best.free[:, 0]


def retrospective(likelihood: Likelihood, best: Descent) -> Record | None:
    """Refits without the last years' indices. Mohn's rho is the mean relative change in B/Bmsy."""
    years = likelihood.series.years
    data = [
        np.where((years <= last)[:, None], likelihood.log_index, np.nan)
        for last in years[::-1][1 : _PEELS + 1]
    ]
    data = [
        d
        for d in data
        if np.isfinite(d).sum(axis=1).min() >= 2
        and np.isfinite(d).sum() > likelihood.size + len(d) + 2
    ]
    if not data:
        return None
    peeled = descend(
        likelihood,
        best.free.repeat(len(data), axis=1),
        np.concatenate(data, axis=-1),
        tolerance=1e-6,
        steps=40,
    )
    with np.errstate(all="ignore"):
        paths, full = likelihood.paths(peeled.free), likelihood.paths(best.free)
    ratios, reference = paths.biomass / paths.stock_at_msy, (full.biomass / full.stock_at_msy)[:, 0]
    ends = len(years) - np.arange(1, len(data) + 1)
    peels = [
        Record(last_year=years[end - 1], msy=paths.msy[i], biomass_ratio=ratios[: end + 1, i])
        for i, end in enumerate(ends)
    ]
    return Record(
        mohns_rho=np.mean(ratios[ends, np.arange(len(ends))] / reference[ends] - 1), peels=peels
    )


def bootstrap(
    likelihood: Likelihood, best: Descent, count: int, seed: int, spare_share: float
) -> dict[str, Array]:
    """Refits to resampled residuals, by address.

    `spare_share` undoes their shrinking by the fit.
    """
    random, data = np.random.default_rng(seed), likelihood.log_index
    with np.errstate(all="ignore"):
        residuals = likelihood.misfit(likelihood.paths(best.free), data).residuals
    found = []
    for first in range(0, count, _DRAWS_AT_ONCE):
        size = min(_DRAWS_AT_ONCE, count - first)
        resampled = np.array(
            [
                random.choice(own[np.isfinite(index)], (len(own), size))
                for own, index in zip(residuals, data, strict=True)
            ]
        )
        refits = descend(
            likelihood,
            best.free.repeat(size, axis=1),
            data - residuals + resampled / np.sqrt(spare_share),
            tolerance=1e-5,
            steps=50,
        )
        found.append(refits.free)
    with np.errstate(all="ignore"):
        paths = likelihood.paths(np.concatenate(found, axis=1))
    draws = {
        f"model.{key}": values
        for key, values in zip(likelihood.growth.keys, paths.values, strict=True)
    }
    return {**draws, "run.initial": paths.biomass[-1]}
