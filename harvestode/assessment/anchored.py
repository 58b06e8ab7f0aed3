"""The same likelihood, in coordinates that suit a stock that was depleted for long.

There the last digit of K decides whether the stock recovers or runs out, and no search can follow
the valley. So the stock's mean size over the years, to which no year is sensitive, takes the place
of its scale. The path is then a boundary-value problem. It is solved by multiple shooting: every
year is stepped at once from a guess of its own, and Newton's method closes the gaps between them.
"""

import numpy as np

from harvestode.assessment.likelihood import LEAST_SURVIVING, Likelihood, Paths
from harvestode.formulas.numeric import Array

_TOO_SENSITIVE = 300.0
"""The relative change in some year's stock for a relative change in its scale."""
_SENSITIVITY_NUDGE = 1e-10
"""So small that a stock on the brink stays on its side of it."""
_NEWTON_STEPS = 25
"""A path that exists takes about five."""
_NEWTON_TOLERANCE = 1e-6
"""The error left after a step is about the square of the step."""
_LONGEST_STEP = 1.5
"""In the log of the stock. Farther than this, the linearisation says little."""
_FIRST_GUESS = -1.0
"""The log of the depletion in every year, until some path is known."""
_REMEMBERED = 6
"""Batches of solved paths, to start the next ones from. A search returns to no older step."""
_NUDGE = 1e-6
"""Wider than the plain step for differences, since these paths carry the error of a search."""


class Anchored(Likelihood):
    """Its free numbers are the plain ones, moved along `direction` by the mean log depletion."""

    nudge = _NUDGE

    def __init__(self, plain: Likelihood, direction: Array) -> None:
        vars(self).update(vars(plain))
        self.direction = direction[:, None]
        self._kept = (np.empty((self.size, 0)), np.empty((len(self.series.catch), 0)))
        self._recent: list[tuple[Array, Array]] = []
        """Batches of sets, with their solved paths."""

    def from_plain(self, free: Array) -> Array:
        with np.errstate(all="ignore"):
            path = _log_depletion(super().paths(free))
        anchored = free + self.direction * path.mean(axis=0)
        self._kept = _joined(self._kept, _solved(anchored, path))
        return np.asarray(anchored)

    def keep(self, free: Array) -> None:
        if free.size:
            self._kept = _joined(self._kept, (free, self._guess(free)))

    def paths(self, free: Array) -> Paths:
        return self._paths_through(free, self._solve(free))

    def stencil(self, free: Array) -> Paths:
        # So close to a solution, one step is exact.
        path, sets = self._solve(free), self.nudged(free)
        others = sets[:, free.shape[1] :]
        moved = self._begun(others, np.tile(path, len(free)))
        return self._paths_through(sets, np.hstack([path, moved + self._step(others, moved)]))

    def _begun(self, free: Array, path: Array) -> Array:
        path[0] = self.log_first_share(free)
        return path

    def _guess(self, free: Array) -> Array:
        """The path of the nearest set that has been solved."""
        sets, paths = _joined(self._kept, *self._recent)
        if not sets.size:
            return np.full((len(paths), free.shape[1]), _FIRST_GUESS)
        return paths[:, ((sets**2).sum(axis=0) - 2 * free.T @ sets).argmin(axis=1)]

    def _solve(self, free: Array) -> Array:
        """The log of the depletion at the start of each year, or NaN."""
        path = self._begun(free, self._guess(free))
        rows = np.arange(free.shape[1])
        for _ in range(_NEWTON_STEPS):
            step = self._step(free[:, rows], path[:, rows])
            length = abs(step).max(axis=0)
            path[:, rows] += step / np.maximum(1, length / _LONGEST_STEP)
            rows = rows[length > _NEWTON_TOLERANCE]
            if not len(rows):
                break
        path[:, rows] = np.nan
        self._recent = [*self._recent, _solved(free, path)][-_REMEMBERED:]
        return path

    def _step(self, free: Array, path: Array) -> Array:
        """Newton's correction to a path."""
        catch, nudge = self.series.catch[:-1, None], Likelihood.nudge
        # Three versions side by side: as it is, with each year's start nudged, and with the mean.
        shifts = path.mean(axis=0) + np.array([[0], [0], [nudge]])
        values = self.growth.values(
            (free[:, None] - self.direction[..., None] * shifts).reshape(len(free), -1)
        )
        stock = np.tile(np.exp(path), 3) * self.growth.unfished(values)
        start = stock[:-1] * np.repeat([1, 1 + nudge, 1], free.shape[1])
        after = self.year(start, catch, LEAST_SURVIVING * start, values)[1]
        # With the catch added back, a guess under which the stock runs out still has a logarithm.
        gap, by_start, by_mean = np.hsplit(np.log((after + catch) / (stock[1:] + catch)), 3)
        weight = 1 + catch / stock[1:, : free.shape[1]]
        return _correction(
            weight * (by_start - gap) / nudge, weight * (by_mean - gap) / nudge, weight * gap
        )

    def _paths_through(self, free: Array, path: Array) -> Paths:
        growth = self.growth
        values = growth.values(free - self.direction * path.mean(axis=0))
        unfished, at_msy = growth.landmarks(values)
        starts = np.where(self.admits(values, unfished), unfished * np.exp(path), np.nan)
        lowest = LEAST_SURVIVING * starts
        middles, ends = self.year(starts, self.series.catch[:, None], lowest, values)
        least_last = lowest[-1] if self.surveyed > len(starts) else 0
        return self.assembled(
            values,
            (unfished, at_msy),
            np.vstack([starts, np.maximum(ends[-1], least_last)]),
            np.maximum(middles, lowest),
            np.maximum(lowest - ends, 0)[: self.surveyed - 1].sum(axis=0) / growth.unit,
        )


def _correction(carried: Array, by_mean: Array, gap: Array) -> Array:
    """Solves x[0] = 0, x[t + 1] = carried[t] x[t] + by_mean[t] mean(x) + gap[t].

    Marching gives x = forced + response mean(x), but both terms grow as the stock's sensitivity
    does, and their sum would lose every digit. So each year's x is measured from the value of the
    mean that all but cancels them in that year, and only differences of those values are summed.
    """
    marched = np.zeros((len(gap) + 1, 2, gap.shape[1]))
    marched[1:, 0], marched[1:, 1] = gap, by_mean
    for year in range(1, len(gap)):
        marched[year + 1] += carried[year] * marched[year]
    forced, response = marched[:, 0], marched[:, 1]
    norm = 1 + response**2
    rest = forced / norm
    cancelling = -rest * response
    arriving = carried * rest[:-1] + by_mean * cancelling[:-1] + gap
    rises = -(arriving * response[1:] + cancelling[:-1]) / norm[1:]
    # The sums run outwards from the most sensitive year, so that the smallest terms come first.
    peak = abs(response).argmax(axis=0)
    before = np.arange(len(gap))[:, None] < peak
    offset = np.zeros_like(rest)
    offset[:-1] = np.where(before, rises, 0)[::-1].cumsum(axis=0)[::-1]
    offset[1:] -= np.where(before, 0, rises).cumsum(axis=0)
    partial = rest + response * offset
    at_peak = cancelling[peak, np.arange(len(peak))]
    return np.asarray(
        partial + response * (partial.mean(axis=0) - at_peak) / (1 - response.mean(axis=0))
    )


def _joined(*batches: tuple[Array, Array]) -> tuple[Array, Array]:
    sets, paths = zip(*batches, strict=True)
    return np.hstack(sets), np.hstack(paths)


def _solved(free: Array, path: Array) -> tuple[Array, Array]:
    found = np.isfinite(path).all(axis=0)
    return free[:, found], path[:, found]


def _log_depletion(paths: Paths) -> Array:
    return np.asarray(np.log(paths.biomass[:-1] / paths.unfished))


def _response(plain: Likelihood, sets: Array, direction: Array) -> Array:
    """Of the log of each year's depletion, to a move of each set."""
    with np.errstate(all="ignore"):
        pair = np.hstack([sets, sets + _SENSITIVITY_NUDGE * direction])
        still, moved = np.hsplit(_log_depletion(plain.paths(pair)), 2)
        return np.asarray(np.nan_to_num((moved - still) / _SENSITIVITY_NUDGE))


def anchor(plain: Likelihood, free: Array) -> Anchored:
    """Anchors the stock's scale or, if that is held fixed, the key that moves this set most."""
    direction = np.append(plain.growth.dimensions, [0] * plain.free_start)
    if not direction.any():
        keys = np.eye(plain.size, len(plain.growth.keys))
        effects = _response(plain, free.repeat(keys.shape[1], axis=1), keys).mean(axis=0)
        strongest = abs(effects).argmax()
        direction = np.copysign(1, effects[strongest]) * keys[:, strongest]
    return Anchored(plain, direction)


def is_sensitive(plain: Likelihood, anchored: Anchored, sets: Array) -> bool:
    """Whether any of these plain sets is beyond what a plain search can follow."""
    return bool(_response(plain, sets, anchored.direction).max() >= _TOO_SENSITIVE)
