"""A search for the most catch within a limit on the risk, where each trial is dear.

On fixed futures the risk is a staircase, so no step here is short enough to be a derivative.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy

from harvestode.formulas.numeric import Array
from harvestode.numerics.global_search import Axis, Point

_LINE_SHARES = np.append(np.linspace(0, 1, 17), np.geomspace(1e-7, 0.03, 12))
_SAMPLES_IN_A_PLANE, _SAMPLES_IN_SPACE = 32, 64
"""Powers of 2, at which Sobol's points are evenly spread."""
_STARTS = 3
_ANOTHER_HILL = 0.25
"""Of a setting's size. Starts closer than this would probably climb the same peak."""
WIDE, NARROW = 0.25, 0.05
"""The first step of a climb, as a share of a setting's size: from a sample, and from a peak."""
_FINEST = 2e-3
"""The last step, likewise. The Monte Carlo error leaves a setting less sure than this."""
_NEAR_ZERO = 1e-2
"""Of a setting's size. Steps shrink with a setting down to here, so that one at 0 can settle."""
_RIDGE_TRIALS = 25
"""For each setting. They end a climb that the staircase keeps from settling."""


class LimitedSearch:
    """`measure` gives the catch and the risk. Where it has none, they are minus infinity and 1."""

    def __init__(
        self, measure: Callable[[Point], tuple[float, float]], axes: Sequence[Axis], limit: float
    ) -> None:
        self._measure, self.axes, self._limit = measure, axes, limit
        self.seen: dict[Point, float] = {}
        self.risks: dict[Point, float] = {}
        self._low, self._high, self._current = (
            np.array([getattr(axis, name) for axis in axes], dtype=float)
            for name in ("low", "high", "current")
        )
        self._is_whole = np.array([axis.integer for axis in axes])
        self._reals: list[int] = np.flatnonzero(~self._is_whole & (self._high > self._low)).tolist()

    def value(self, point: Sequence[float]) -> float:
        return self.seen[self._tried(point)]

    def risk(self, point: Sequence[float]) -> float:
        return self.risks[self._tried(point)]

    def _tried(self, point: Sequence[float] | Array) -> Point:
        """The nearest point that the axes allow, once it has been measured."""
        allowed = np.clip(np.where(self._is_whole, np.round(point), point), self._low, self._high)
        if (key := tuple(allowed.tolist())) not in self.seen:
            self.seen[key], self.risks[key] = self._measure(key)
        return key

    def _merit(self, point: Point) -> tuple[bool, float, float]:
        """Any safe point beats any other. Of two unsafe ones, the safer is better."""
        catch = self.seen[point]
        return catch > -math.inf, -max(self.risks[point], self._limit), catch

    def best_of(self, points: Iterable[Point]) -> Point:
        return max(map(self._tried, points), key=self._merit)

    def explore(self) -> list[Point]:
        """The peaks that are reached from samples of the whole range, the best first."""
        samples = sorted(
            dict.fromkeys(map(self._tried, self._samples())), key=self._merit, reverse=True
        )
        starts: list[Point] = []
        for point in samples:
            if len(starts) < _STARTS and all(self._are_apart(point, x) for x in starts):
                starts.append(point)
        if self.seen[samples[0]] == -math.inf:
            return samples[:1]
        peaks = sorted((self.climb(x, WIDE) for x in starts), key=self._merit, reverse=True)
        return [x for i, x in enumerate(peaks) if all(self._are_apart(x, y) for y in peaks[:i])]

    def _are_apart(self, one: Point, other: Point) -> bool:
        return bool((abs(np.subtract(one, other)) > _ANOTHER_HILL * self._sizes(one)).any())

    def _samples(self) -> Array:
        count, width = len(self.axes), self._high - self._low
        diagonal = self._low + _LINE_SHARES[:, None] * width
        if count == 1:
            return np.vstack([self._current, diagonal])
        from scipy.stats import qmc

        even = qmc.Sobol(count, seed=0).random(
            _SAMPLES_IN_A_PLANE if count == 2 else _SAMPLES_IN_SPACE
        )
        corners = list(itertools.product((0, 1), repeat=count)) if count <= 4 else np.eye(count)
        # A range may be far wider than the part of it in which the stock survives.
        nearby = self._current + (4 * even - 1.5) * self._sizes(tuple(self._current))
        return np.vstack(
            [self._current, diagonal, self._low + np.vstack([even, corners]) * width, nearby]
        )

    def _sizes(self, point: Point) -> Array:
        """The scale of each setting. A range that nobody gave is no guide to it."""
        size, width = np.maximum(np.abs(point), abs(self._current)), self._high - self._low
        return np.asarray(np.where(size > 0, np.minimum(size, width), width))

    def climb(self, start: Point, step: float) -> Point:
        """The best point near `start`."""
        best = self._climb_reals(self._tried(start), step)
        reach = np.maximum(np.round(step * self._sizes(best)), 1) * self._is_whole
        while reach.any():
            moves = [sign * row for row in np.diag(reach) if row.any() for sign in (-1, 1)]
            others = {self._tried(best + move) for move in moves} - {best}
            # The real settings must follow a whole one, or the limit would bar the move.
            found = self.best_of([best, *(self._climb_reals(x, step) for x in sorted(others))])
            if np.array_equal(np.array(found)[self._is_whole], np.array(best)[self._is_whole]):
                reach //= 2
            best = found
        return best

    def _climb_reals(self, start: Point, step: float) -> Point:
        if len(self._reals) > 1 and self.seen[start] > -math.inf:
            return self._along_axes(self._along_the_limit(start, step), min(step, NARROW))
        return self._along_axes(start, step)

    def _along_axes(self, best: Point, step: float) -> Point:
        """A compass search. With one setting it ends on the limit, or on a peak within it."""
        steps, signs = step * self._sizes(best), np.ones(len(best))

        def is_unsettled(index: int) -> bool:
            size = self._sizes(best)[index]
            scale = np.clip(abs(best[index]), _NEAR_ZERO * size, size)
            return bool(steps[index] > _FINEST * scale / 2)

        while unsettled := [index for index in self._reals if is_unsettled(index)]:
            for index in unsettled:
                move = steps[index] * np.eye(len(best))[index]
                for sign in (signs[index], -signs[index]):
                    if self._merit(tried := self._tried(best + sign * move)) > self._merit(best):
                        best, signs[index] = tried, sign
                        break
                else:
                    steps[index] /= 2
        return best

    def _along_the_limit(self, start: Point, step: float) -> Point:
        """On the limit, only a move of several settings at once can gain."""
        reals, sizes, path = self._reals, self._sizes(start)[self._reals], [start]
        scale = abs(self.seen[start]) or max(self.seen.values()) or 1.0

        def at(scaled: Array) -> Point:
            point = np.array(start)
            point[reals] += scaled * sizes
            path.append(self._tried(point))
            return path[-1]

        def room(scaled: Array) -> float:
            # The root of a share has the same error at any size, and bends less near 0.
            return 1 - math.sqrt(self.risks[at(scaled)] / self._limit)

        low, high = ((end - start)[reals] / sizes for end in (self._low, self._high))
        scipy.optimize.minimize(
            lambda scaled: -max(self.seen[at(scaled)] / scale, -1.0),
            np.zeros(len(reals)),
            method="COBYLA",
            bounds=list(zip(low, high, strict=True)),
            constraints={"type": "ineq", "fun": room},
            tol=_FINEST,
            options={"rhobeg": step, "maxiter": _RIDGE_TRIALS * len(reals)},
        )
        # It may end just over the limit, far beyond the last safe point on its way.
        return self.best_of([self._along_axes(path[-1], 4 * _FINEST), *path])
