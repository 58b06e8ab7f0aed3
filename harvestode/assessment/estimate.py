"""The maximum-likelihood estimate, and the refits that test it."""

from copy import copy

import numpy as np
from numpy.typing import NDArray

from harvestode.assessment.anchored import anchor, is_sensitive
from harvestode.assessment.descent import Descent, Stop, descend
from harvestode.assessment.fields import Peel, Retrospective
from harvestode.assessment.likelihood import Likelihood
from harvestode.assessment.profiles import Profile, profile_all
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array

_GUESSES, _STARTS = 1500, 40
_ANCHORED_GUESSES, _ANCHORED_STARTS = 150, 6
"""Few will do, since in these coordinates almost every set can bear the catches."""
_DEEPEST_GUESS = -3.0
"""The mean log depletion, down to which anchored guesses are spread."""
_BETTER = 1e-3
"""The least gain in nll that counts as another optimum."""
_ESTIMATE_ERROR = 2e-5
"""What the steps within a year may add to the estimate's nll."""
_PROFILE_ERROR = 0.02
"""What they may add to nll or to B/Bmsy anywhere in the intervals, where growth may be faster."""
_MOST_SUBSTEPS = 64
_POLISH = Stop(gain=1e-10, steps=150)
"""nll is quadratic at its optimum, so this places the estimate to about 1e-5 standard errors."""
_SURVEY, _ANCHORED_SURVEY = Stop(gain=1e-5, steps=70), Stop(gain=1e-5, steps=30)
"""Enough to rank the starts, of which only the best is polished."""
_PEEL, _DRAW = Stop(gain=1e-6, steps=40), Stop(gain=1e-5, steps=50)
"""Refits start at the estimate, and need only be well within their own scatter."""
_PEELS = 5
_RESTARTS = 4
_DRAWS_AT_ONCE = 1000
_FIRST_SHARES = (0.1, 1.3)
"""Guesses at a first stock that is estimated, from depleted to somewhat above the unfished one."""
_OTHER_RANKS = (20, 600)
"""Half the starts are spread over these ranks, since the best guesses often share one valley."""


def with_profiles(
    plain: Likelihood, critical: float
) -> tuple[Likelihood, Descent, dict[str, Profile]]:
    """The estimate and its profiles, started again wherever the profiles show the need."""
    likelihood, best = maximise(plain)
    profiles, plausible = profile_all(likelihood, best, critical)
    # A profile stalls where the stock turns sensitive, which would close its interval too soon.
    if likelihood is plain and is_sensitive(plain, anchored := anchor(plain, best.free), plausible):
        again = polish(anchored, anchored.from_plain(plausible[:, :1])[:, 0])
        if again.nll[0] < best.nll[0] + _BETTER:
            likelihood, best = anchored, again
            profiles, plausible = profile_all(likelihood, best, critical)
    if likelihood is not plain and _refine(likelihood, plausible):
        best = polish(likelihood, best.free[:, 0])
        profiles, plausible = profile_all(likelihood, best, critical)
    for _ in range(_RESTARTS):
        # A profile that dips below the estimate has found a better one.
        if np.array_equal(plausible[:, 0], best.free[:, 0]):
            break
        better = polish(likelihood, plausible[:, 0])
        if better.nll[0] > best.nll[0] - _BETTER:
            break
        best, (profiles, plausible) = better, profile_all(likelihood, better, critical)
    return likelihood, best, profiles


def maximise(plain: Likelihood) -> tuple[Likelihood, Descent]:
    """Scores many random sets, and descends from the best of them and from a spread of the rest."""
    random = np.random.default_rng(0)
    guesses = plain.growth.guesses(_GUESSES, random)
    if plain.free_start:
        guesses = np.vstack([guesses, np.log(random.uniform(*_FIRST_SHARES, _GUESSES))])
    ranked = _ranked(plain, guesses)
    if not len(ranked):
        raise ComputationError(
            "No values of this model give a steady stock that could have borne the catches."
        )
    chosen = ranked[
        np.unique(
            np.append(np.arange(_STARTS // 2), np.geomspace(*_OTHER_RANKS, _STARTS // 2))
            .astype(int)
            .clip(max=len(ranked) - 1)
        )
    ]
    found = descend(plain, guesses[:, chosen], plain.log_index, _SURVEY, slide=False)
    free = found.free[:, [np.argmin(found.nll)]]
    # A plain search can miss a long-depleted optimum altogether, so one is always looked for.
    anchored = anchor(plain, free)
    depletions = random.uniform(_DEEPEST_GUESS, 0, _ANCHORED_GUESSES)
    guesses = guesses[:, :_ANCHORED_GUESSES] + anchored.direction * depletions
    starts = guesses[:, _ranked(anchored, guesses)[:_ANCHORED_STARTS]]
    starts = np.hstack([anchored.from_plain(free), starts])
    rival = descend(anchored, starts, plain.log_index, _ANCHORED_SURVEY)
    if rival.nll.min() < found.nll.min() - _BETTER or (
        np.isfinite(rival.nll[0]) and is_sensitive(plain, anchored, free)
    ):
        return anchored, polish(anchored, rival.free[:, np.argmin(rival.nll)])
    return plain, polish(plain, free[:, 0])


def _ranked(likelihood: Likelihood, guesses: Array) -> NDArray[np.intp]:
    """The positions of the possible sets, likeliest first."""
    with np.errstate(all="ignore"):
        paths = likelihood.paths(guesses)
        scores = (
            likelihood.misfit(paths, likelihood.log_index).nll + likelihood.penalty(paths) ** 2 / 2
        )
    return np.argsort(scores)[: np.isfinite(scores).sum()]


def polish(likelihood: Likelihood, free: Array) -> Descent:
    """Converges fully, with as many steps in a year as it takes for more to change nothing."""
    start = free[:, None]
    while True:
        best = descend(likelihood, start, likelihood.log_index, _POLISH)
        if _step_errors(likelihood, best.free)[0] < _ESTIMATE_ERROR:
            return best
        likelihood.substeps *= 2
        start = best.free


def _refine(likelihood: Likelihood, sets: Array) -> bool:
    """Takes as many steps in a year as these sets need, and tells whether that is more."""
    before = likelihood.substeps
    while max(_step_errors(likelihood, sets)) >= _PROFILE_ERROR:
        likelihood.substeps *= 2
    return likelihood.substeps > before


def _step_errors(likelihood: Likelihood, sets: Array) -> tuple[float, float]:
    """The most that twice the steps in a year, if there can be, change nll and the last B/Bmsy."""
    if likelihood.discrete or likelihood.substeps >= _MOST_SUBSTEPS:
        return 0.0, 0.0
    finer = copy(likelihood)
    finer.substeps *= 2
    with np.errstate(all="ignore"):
        now, then = likelihood.paths(sets), finer.paths(sets)
        nlls = [likelihood.misfit(paths, likelihood.log_index).nll for paths in (now, then)]
        changes = [nlls[1] - nlls[0], (then.biomass[-1] - now.biomass[-1]) / now.stock_at_msy]
    nll, ratio = np.nan_to_num(np.abs(changes)).max(axis=1)
    return nll, ratio


def _refit(likelihood: Likelihood, best: Descent, versions: Array, stop: Stop) -> Descent:
    """A fit to each version of the indices. Those that have not settled get a second search."""
    starts = best.free.repeat(versions.shape[-1], axis=1)
    found = descend(likelihood, starts, versions, stop)
    if (slow := ~found.settled).any():
        again = descend(
            likelihood, found.free[:, slow], versions[..., slow], Stop(stop.gain, _POLISH.steps)
        )
        found.free[:, slow], found.nll[slow] = again.free, again.nll
        found.curvature[slow], found.settled[slow] = again.curvature, again.settled
    return found


def retrospective(likelihood: Likelihood, best: Descent) -> tuple[Retrospective | None, int]:
    """Refits without the last years' indices, and how many of them did not settle.

    Mohn's rho is the mean relative change in B/Bmsy.
    """
    years = likelihood.series.years
    # An index that runs a year past the catches does so in each refit too.
    ahead = np.isfinite(likelihood.log_index[:, len(years) :]).sum(axis=1, keepdims=True)
    data = [
        np.where(
            likelihood.series.index_years[:, None] <= last + ahead, likelihood.log_index, np.nan
        )
        for last in years[::-1][1 : _PEELS + 1]
    ]
    data = [
        d
        for d in data
        if np.isfinite(d).sum(axis=1).min() >= 2
        and np.isfinite(d).sum() > likelihood.size + len(d) + 2
    ]
    if not data:
        return None, 0
    peeled = _refit(likelihood, best, np.concatenate(data, axis=-1), _PEEL)
    with np.errstate(all="ignore"):
        paths, full = likelihood.paths(peeled.free), likelihood.paths(best.free)
    ratios, reference = paths.biomass / paths.stock_at_msy, (full.biomass / full.stock_at_msy)[:, 0]
    ends = len(years) - np.arange(1, len(data) + 1)
    peels = [
        Peel(last_year=years[end - 1], msy=paths.msy[i], biomass_ratio=ratios[: end + 1, i])
        for i, end in enumerate(ends)
    ]
    rho = np.mean(ratios[ends, np.arange(len(ends))] / reference[ends] - 1)
    return Retrospective(mohns_rho=float(rho), peels=peels), int((~peeled.settled).sum())


def bootstrap(
    likelihood: Likelihood, best: Descent, count: int, seed: int, spare_share: float
) -> tuple[dict[str, Array], int]:
    """Refits to resampled residuals, by address, and how many of them did not settle.

    `spare_share` undoes their shrinking by the fit.
    """
    random, data = np.random.default_rng(seed), likelihood.log_index
    with np.errstate(all="ignore"):
        residuals = likelihood.misfit(likelihood.paths(best.free), data).residuals
    found, unsettled = [], 0
    for first in range(0, count, _DRAWS_AT_ONCE):
        size = min(_DRAWS_AT_ONCE, count - first)
        resampled = np.array(
            [
                random.choice(own[np.isfinite(index)], (len(own), size))
                for own, index in zip(residuals, data, strict=True)
            ]
        )
        versions = data - residuals + resampled / np.sqrt(spare_share)
        # On a copy, so that what the likelihood keeps does not pile up from batch to batch.
        batch = copy(likelihood)
        refits = _refit(batch, best, versions, _DRAW)
        with np.errstate(all="ignore"):
            paths = batch.paths(refits.free)
        found.append([*paths.values, paths.biomass[-1]])
        unsettled += int((~refits.settled).sum())
    addresses = [*(f"model.{key}" for key in likelihood.growth.keys), "run.initial"]
    return dict(zip(addresses, np.concatenate(found, axis=1), strict=True)), unsettled
