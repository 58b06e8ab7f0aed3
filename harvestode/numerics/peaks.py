"""The maximum of a function of one number."""

from collections.abc import Callable

import numpy as np
import scipy

from harvestode.formulas.numeric import Array

PEAKS_CLIMBED = 3
"""Samples can rank peaks of like height wrongly, so a few runners-up are climbed too."""
_PLACED_TO = 1e-9
"""Relative. Only a cliff can be placed this well: a smooth peak is flat to rounding by 1e-8."""
_GOLDEN = 0.382
"""The smaller part of a golden section, which shrinks a bracket fastest in the worst case."""


def peak_between(
    function: Callable[[float], float], low: float, high: float, absolute: float
) -> tuple[float, float]:
    """Where a function with one peak is greatest, and its value there, by Brent's method."""
    found = scipy.optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": absolute}
    )
    return float(found.x), -float(found.fun)


def maximum_along(function: Callable[[float], float], grid: Array) -> tuple[float, float]:
    """Where a function is greatest between the ends of an ascending grid, and its value there.

    The grid's highest few peaks are climbed, so it must have a point on each hill. The function
    may have cliffs and flat parts, and be minus infinity where it has no value. The answer is
    never worse than the grid's best point.
    """
    heights = np.array([function(x) for x in grid])
    padded = np.pad(heights, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    # Brent's parabolas need finite values.
    floor = heights[np.isfinite(heights)].min(initial=0) - 1
    found = [(float(grid[heights.argmax()]), float(heights.max()))]
    for index in peaks[np.argsort(-heights[peaks])][:PEAKS_CLIMBED]:
        low, high = grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]
        known = grid[index], heights[index]
        found.append(climb(lambda x: max(function(x), floor), low, high, known))
    return max(found, key=lambda peak: peak[1])


def climb(
    function: Callable[[float], float],
    low: float,
    high: float,
    known: tuple[float, float],
    relative: float = _PLACED_TO,
) -> tuple[float, float]:
    """The place and height of a peak that is at least as high as a `known` place and height."""
    best, top = known
    found = peak_between(function, low, high, relative * max(abs(low), abs(high)))
    if found[1] >= top:
        return found
    # Brent's method can fall off a cliff. Golden sections keep hold of the best point.
    while high - low > relative * max(abs(low), abs(high)) and low < best < high:
        trial = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        if (value := function(trial)) > top:
            low, high = (best, high) if trial > best else (low, best)
            best, top = trial, value
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    return float(best), float(top)
