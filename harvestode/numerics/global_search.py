"""A global search for the maximum of a function with flat regions, cliffs and several peaks."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from harvestode.formulas.numeric import Array
from harvestode.numerics.peaks import PEAKS_CLIMBED, maximum_along
from harvestode.numerics.tolerances import ROUNDING_ERROR

Point = tuple[float, ...]
_MOST_COMBINATIONS = 300
"""Of whole numbers. Each costs a search of the reals, so past this they move one at a time."""
_COARSE_INTEGERS = 20
"""Spread over a long range of whole numbers, to find a hill far from the best so far."""
_LINE_SHARES = np.append(np.linspace(0, 1, 25), np.geomspace(1e-9, 0.03, 22))
_DIAGONAL_SHARES = np.geomspace(1e-8, 1, 12)
_SMALL_DECADES = 5
"""Samples reach far down, as shares of a range, since its units may be a guess."""
_PLANE_SAMPLES, _SPACE_SAMPLES, _FACE_SAMPLES = 64, 128, 16
"""Powers of 2, at which Sobol's points are evenly spread."""
_ANOTHER_HILL = 0.25
"""Of a range. Starts closer than this would probably climb the same peak."""
_LEAST_UNIT = 1e-3
"""Of a range. A climb is scaled by its start's distance from the lower bound, which may be 0."""
_GRADIENT_OPTIONS = {"ftol": 1e-13, "gtol": 1e-8, "eps": 1e-6}
_SIMPLEX_OPTIONS = {"xatol": 1e-6, "fatol": 1e-11}
"""Places and heights are scaled to about 1. The differences are wide, to clear a solver's noise."""
_GRADIENT_CALLS, _SIMPLEX_CALLS = 60, 200
"""For each dimension. They end a climb that crawls along a cliff."""
_SIMPLEX_SHARE, _LEAST_SIMPLEX = 0.01, 1e-3
"""The sides of the first simplex are short, since it starts from a peak already climbed."""
_NEAR_BOUND, _NO_LOSS = 1e-4, 1e-10
"""A climb stops short of a bound by up to this share of the range. The bound is taken
instead if it loses no more than this share of the height, which is a solver's noise."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    integer: bool
    current: float


class GlobalSearch:
    """Samples widely, on linear and logarithmic scales, then climbs the best few peaks."""

    def __init__(self, function: Callable[[Point], float], axes: Sequence[Axis]) -> None:
        self._function, self.axes = function, axes
        self.seen: dict[Point, float] = {}
        self._reals = [i for i, axis in enumerate(axes) if not axis.integer]
        self._low, self._high = (
            np.array([getattr(axes[i], end) for i in self._reals]) for end in ("low", "high")
        )

    def value(self, point: Sequence[float]) -> float:
        """Minus infinity where the function has no value."""
        key = tuple(float(x) for x in point)
        if key not in self.seen:
            self.seen[key] = self._function(key)
        return self.seen[key]

    def maximize(self, hints: Sequence[Point] = ()) -> Point:
        start = [min(max(axis.current, axis.low), axis.high) for axis in self.axes]
        for hint in hints:
            if all(axis.low <= x <= axis.high for axis, x in zip(self.axes, hint, strict=True)):
                self.value(hint)
        whole = [i for i, axis in enumerate(self.axes) if axis.integer]
        options = [
            range(math.ceil(self.axes[i].low), math.floor(self.axes[i].high) + 1) for i in whole
        ]
        if math.prod(map(len, options)) <= _MOST_COMBINATIONS:
            for combination in itertools.product(*options):
                self._search_reals(_replaced(start, whole, combination), hints)
        else:
            self._search_one_integer_at_a_time(start, whole, options, hints)
        return self._onto_bounds(self._best())

    def _best(self) -> Point:
        """The first point seen whose value is the greatest, to within rounding."""
        top = max(self.seen.values())
        return next(p for p, value in self.seen.items() if value >= top - ROUNDING_ERROR * abs(top))

    def _search_one_integer_at_a_time(
        self, start: Sequence[float], whole: list[int], options: list[range], hints: Sequence[Point]
    ) -> None:
        self._search_reals(start, hints)
        before = None
        while (best := self._best()) != before:
            before = best
            for index, values in zip(whole, options, strict=True):
                centre = int(self._best()[index])
                coarse = values[:: max(1, len(values) // _COARSE_INTEGERS)]
                steps = [
                    centre + sign * 2**k
                    for k in range(len(values).bit_length())
                    for sign in (-1, 1)
                ]
                for value in sorted({*coarse, *(step for step in steps if step in values)}):
                    self._search_reals(_replaced(self._best(), [index], [value]), ())

    def _search_reals(self, base: Sequence[float], hints: Sequence[Point]) -> None:
        if not self._reals:
            self.value(base)
            return

        def height(reals: Array) -> float:
            return self.value(_replaced(base, self._reals, np.clip(reals, self._low, self._high)))

        given = np.array([base, *hints])[:, self._reals].clip(self._low, self._high)
        points = np.unique(
            np.vstack([given, self._low + self._shares() * (self._high - self._low)]), axis=0
        )
        if len(self._reals) == 1:
            maximum_along(lambda x: height(np.array([x])), points[:, 0])
        else:
            self._climb_space(height, points)

    def _shares(self) -> Array:
        count = len(self._reals)
        # A range may be far wider than the part of it in which the stock survives.
        if count == 1:
            return _LINE_SHARES[:, None]
        from scipy.stats import qmc

        even = qmc.Sobol(count, seed=0).random(_PLANE_SAMPLES if count == 2 else _SPACE_SAMPLES)
        small = 10 ** (-_SMALL_DECADES * even[: len(even) // 2])
        diagonal = _DIAGONAL_SHARES[:, None].repeat(count, axis=1)
        corners = (
            np.array(list(itertools.product((0, 1), repeat=count))) if count <= 4 else np.eye(count)
        )
        faces = [
            np.where(np.arange(count) == axis, end, even[:_FACE_SAMPLES])
            for axis in range(count)
            for end in (0, 1)
            if count <= 3
        ]
        return np.vstack([even, small, diagonal, corners, *faces])

    def _climb_space(self, height: Callable[[Array], float], points: Array) -> None:
        heights = np.array([height(point) for point in points])
        finite = heights[np.isfinite(heights)]
        if not len(finite) or np.ptp(finite) == 0:
            return
        width = np.where(self._high > self._low, self._high - self._low, 1)
        starts: list[Array] = []
        for index in np.argsort(-heights)[: len(finite)]:
            apart = all(
                (abs(points[index] - other) / width).max() > _ANOTHER_HILL for other in starts
            )
            # Equal heights are one plateau, however wide it is.
            apart = apart and all(heights[index] != height(other) for other in starts)
            if apart and len(starts) < PEAKS_CLIMBED + 2 and heights[index] != np.median(finite):
                starts.append(points[index])
        size = abs(finite.max()) or np.ptp(finite)
        climbed = []
        for start in starts:
            unit = np.maximum(
                abs(start - self._low), _LEAST_UNIT * width if len(width) <= 4 else width
            )

            def depth(scaled: Array, unit: Array = unit) -> float:
                return -max(height(scaled * unit), float(finite.min() - size)) / float(size)

            bounds = list(zip(self._low / unit, self._high / unit, strict=True))
            options: dict[str, Any] = {
                **_GRADIENT_OPTIONS,
                "maxfun": _GRADIENT_CALLS * (len(unit) + 1),
            }
            found = scipy.optimize.minimize(
                depth, start / unit, method="L-BFGS-B", bounds=bounds, options=options
            )
            climbed.append((found.fun, found.x, depth, bounds))
        if climbed and len(width) <= 6:
            # Gradients stall at a cliff or a ridge, and a simplex does not.
            _, best, function, bounds = min(climbed, key=lambda result: result[0])
            sides = _SIMPLEX_SHARE * abs(best) + _LEAST_SIMPLEX
            room = np.where(best + sides < np.array(bounds)[:, 1], 1, -1)
            simplex = np.vstack([best, best + np.diag(room * sides)])
            options = {
                **_SIMPLEX_OPTIONS,
                "initial_simplex": simplex,
                "maxfev": _SIMPLEX_CALLS * len(best),
            }
            scipy.optimize.minimize(
                function, best, method="Nelder-Mead", bounds=bounds, options=options
            )

    def _onto_bounds(self, best: Point) -> Point:
        """Moves a coordinate onto a bound that it has all but reached."""
        for index in self._reals:
            axis = self.axes[index]
            for bound in (axis.low, axis.high):
                if abs(best[index] - bound) <= _NEAR_BOUND * (axis.high - axis.low):
                    moved = tuple(_replaced(best, [index], [bound]))
                    top = self.value(best)
                    if self.value(moved) >= top - _NO_LOSS * abs(top):
                        best = moved
        return best


def _replaced(
    point: Sequence[float], indices: Sequence[int], values: Sequence[float] | Array
) -> list[float]:
    changes = dict(zip(indices, values, strict=True))
    return [float(changes.get(index, value)) for index, value in enumerate(point)]
