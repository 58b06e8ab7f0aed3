"""Finds the first time in a solver's step at which a margin turns negative."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq, minimize_scalar

# The two samples next to the ends show a dip that lies in the first or last interval.
SAMPLES = np.array([0, 1e-3, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 0.999, 1])


def first_crossing(
    margins_at: Callable[[float], Sequence[float]],
    times: Sequence[float],
    sampled: Sequence[Sequence[float]],
) -> tuple[float, int] | None:
    """The time just past the crossing, and which margin it was. A brief dip counts too."""
    found = []
    for index, values in enumerate(zip(*sampled, strict=True)):
        if min(values) > 2 * (max(values) - min(values)) or not any(values):
            continue

        def margin(time: float, index: int = index) -> float:
            return margins_at(time)[index]

        if bracket := _bracket(margin, times, values):
            found.append((_just_past(margin, *bracket), index))
    return min(found, default=None)


def lowest_between(
    function: Callable[[float], float], start: float, end: float
) -> tuple[float, float]:
    """Where a function with one dip is least, and its value there."""
    lowest = minimize_scalar(
        lambda share: function(start + share * (end - start)),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": 1e-8},
    )
    return start + float(lowest.x) * (end - start), float(lowest.fun)


def _bracket(
    margin: Callable[[float], float], times: Sequence[float], values: Sequence[float]
) -> tuple[float, float] | None:
    for i in range(1, len(times)):
        if values[i] < 0:
            return times[i - 1], times[i]
        if i + 1 < len(times) and values[i - 1] > values[i] <= values[i + 1]:
            nearby = values[max(i - 2, 0) : i + 3]
            if values[i] < max(nearby) - values[i]:
                time, value = lowest_between(margin, times[i - 1], times[i + 1])
                if value < 0:
                    return times[i - 1], time
    return None


def _just_past(margin: Callable[[float], float], low: float, high: float) -> float:
    # brentq may land on either side, and the caller needs the far one.
    if margin(low) > 0 > margin(high):
        near = brentq(margin, low, high, xtol=1e-300, rtol=1e-15, disp=False)
        for probe in (near - 4e-15 * abs(near), near + 4e-15 * abs(near)):
            if low < probe < high:
                low, high = (low, probe) if margin(probe) < 0 else (probe, high)
    while low < (centre := low + (high - low) / 2) < high and high - low > 1e-16 * abs(high):
        if margin(centre) < 0:
            high = centre
        else:
            low = centre
    return high
