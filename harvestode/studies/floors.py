"""Levels below which an optimum may not take a state."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import scipy

from harvestode.errors import InputError, shorten, suggest
from harvestode.extend.keys import is_number
from harvestode.formulas.numeric import Array
from harvestode.numerics.global_search import GlobalSearch, Point
from harvestode.numerics.roots import bisect

Measure = Callable[[Point], tuple[float, Array]]
"""The objective at a point, floors or no, and the slack of each floor there."""
_BINDING = 1e-5
"""Of a floor. A state this near to it is held there."""
_SLIDE_OPTIONS = {"ftol": 1e-12, "eps": 1e-7, "maxiter": 60}
_CLEAR, _PULLED_BACK_TO = 1e-9, 1e-12
"""The slack that a slide along a floor aims for, lest rounding leave it on the wrong side."""


class Floors:
    def __init__(self, levels: Mapping[str, float]) -> None:
        for name, level in levels.items():
            if not (is_number(level) and math.isfinite(level)):
                raise InputError(f"The floor of {name} is {shorten(level)}, and must be a number.")
        self.levels = dict(levels)

    def slack(self, least: Mapping[str, float]) -> Array:
        """How far each state stays above its floor, as a share of it."""
        for name in self.levels.keys() - least.keys():
            raise UnknownState(
                f"There is no state '{name}' to give a floor. {suggest(name, least)}"
            )
        return np.array([(least[name] - x) / (abs(x) or 1) for name, x in self.levels.items()])

    def binding(self, slack: Array) -> list[str]:
        return [
            name
            for name, x in zip(self.levels, slack, strict=True)
            if x < _BINDING and self.levels[name]
        ]

    def best_above(
        self, free: GlobalSearch, best: Point, measure: Measure
    ) -> tuple[GlobalSearch, Point]:
        """From the search without floors: one that has no value below them, and its best point."""
        heights = [x for x in free.seen.values() if math.isfinite(x)]
        lowest, size = min(heights), max(map(abs, heights)) or 1.0

        def guided(point: Point) -> float:
            """Below a floor it is worse than any allowed value, and rises towards the floor."""
            value, slack = measure(point)
            return (
                value
                if (slack >= 0).all() or value == -math.inf
                else lowest - size * (1 - slack.min())
            )

        def allowed(point: Point) -> float:
            return measure(point)[0] if (measure(point)[1] >= 0).all() else -math.inf

        search, guide = GlobalSearch(allowed, free.axes), GlobalSearch(guided, free.axes)
        if allowed(best) == -math.inf:
            guide.maximize([best, max(free.seen, key=lambda point: measure(point)[1].min())])
        best = max([best, *free.seen, *guide.seen], key=search.value)
        if search.value(best) == -math.inf:
            floors = " and ".join(f"{name} at or above {x:g}" for name, x in self.levels.items())
            raise InputError(f"No setting that was tried keeps {floors} in the long run.")
        return search, _slide_along_floors(search, best, measure) if guide.seen else best


class UnknownState(InputError):
    """No setting can mend it, so a search ends at once."""


def _slide_along_floors(search: GlobalSearch, point: Point, measure: Measure) -> Point:
    """A climb stalls where it meets a floor. This goes on along it, by SLSQP."""
    free = [i for i, axis in enumerate(search.axes) if not axis.integer and axis.low < axis.high]
    height, start = search.value(point), np.array(point)
    if len(free) < 2 or not height:
        return point
    low, high = np.array([(search.axes[i].low, search.axes[i].high) for i in free]).T
    unit = np.where(start[free], abs(start[free]), (high - low) / 100)

    def point_at(scaled: Array) -> Point:
        moved = start.copy()
        moved[free] = (scaled * unit).clip(low, high)
        return tuple(moved.tolist())

    first = start[free] / unit
    last = scipy.optimize.minimize(
        lambda x: -max(measure(point_at(x))[0], height - 2 * abs(height)) / abs(height),
        first,
        method="SLSQP",
        bounds=list(zip(low / unit, high / unit, strict=True)),
        constraints={"type": "ineq", "fun": lambda x: measure(point_at(x))[1] - _CLEAR},
        options=_SLIDE_OPTIONS,
    ).x

    def is_allowed(share: float) -> bool:
        return search.value(point_at(first + share * (last - first))) > -math.inf

    share = 1.0 if is_allowed(1.0) else bisect(is_allowed, 0.0, 1.0, _PULLED_BACK_TO)[0]
    return max(point, point_at(first + share * (last - first)), key=search.value)
