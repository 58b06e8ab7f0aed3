"""Finds the first time in a solver's step at which a margin turns negative."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from harvestode.numerics.peaks import peak_between
from harvestode.numerics.roots import just_past_root

# The two samples next to the ends show a dip that lies in the first or last interval.
SAMPLES = np.array([0, 1e-3, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 0.999, 1])
_DIP_PLACED_TO = 1e-8
"""Of the interval. The depth of a smooth dip is then right to rounding."""


def first_crossing(
    margin_at: Callable[[int, float], float],
    times: Sequence[float],
    sampled: Sequence[Sequence[float]],
) -> tuple[float, int] | None:
    """The time just past the crossing, and which margin it was. A brief dip counts too.

    `sampled` holds each margin's values at the times.
    """
    brackets = [
        (*bracket, index)
        for index, values in enumerate(sampled)
        if (least := min(values)) <= 2 * (max(values) - least) and any(values)
        if (bracket := _bracket(partial(margin_at, index), times, values))
    ]
    first = None
    for low, high, index in sorted(brackets):
        # One that still holds when another has been crossed need not be located.
        if first is None or (
            low < first[0] and (high <= first[0] or margin_at(index, first[0]) < 0)
        ):
            high = high if first is None else min(high, first[0])
            first = just_past_root(partial(margin_at, index), low, high), index
    return first


def lowest_between(
    function: Callable[[float], float], start: float, end: float
) -> tuple[float, float]:
    """Where a function with one dip is least, and its value there."""
    share, depth = peak_between(
        lambda share: -function(start + share * (end - start)), 0, 1, _DIP_PLACED_TO
    )
    return start + share * (end - start), -depth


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
