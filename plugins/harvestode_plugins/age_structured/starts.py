"""The plans that a search starts from, and the changes that it tries on its best ones."""

import numpy as np

from harvestode.toolkit import Array

_PERIODS = np.geomspace(2, 24, 26).round(2)
"""Years between pulses. They need not be whole, so that gaps of two lengths can mix."""
_WAITS = (0, 1, 2, 4, 7, 11, 16, 24)
"""Closed years before the first catch, which set the phase and let a depleted stock rebuild."""
_FISH_OUTS = (1, 3, 8)
"""Years at the greatest intensity."""
_USUAL_MORTALITY = 0.3
"""A year's fishing mortality, on average over a pulse and its closure. The climb corrects it."""
_NEARBY = 14
"""Years. A short move spans up to this many, which is a pulse or a few."""
_SPREAD = np.sqrt([2, 3, 5, 7, 11, 13]) % 1
"""Multiples of these fill a cube evenly, which varies the moves with no random numbers."""


def structured(years: int, maximum: float, hold: float, unit: float) -> Array:
    """Pulses; close, hold and fish out; and fish out at once.

    `unit` is the intensity that gives the most exposed class a fishing mortality of 1.
    """
    time, plans = np.arange(years), []
    for wait in (wait for wait in _WAITS if wait < years):
        for period in _PERIODS:
            # The last year is always fished, since nothing is gained by sparing the stock then.
            count = round((years - 1 - wait) / period) + 1
            pulses = np.linspace(years - 1, wait, count).round()
            since = time - np.maximum.accumulate(np.isin(time, pulses) * time)
            # What one year cannot hold spills into the next, for up to half of the period.
            spilt = np.clip(_USUAL_MORTALITY * unit * period - maximum * since, 0, maximum)
            plans.append(spilt * (time >= wait) * (since < period // 2))
        for length in _FISH_OUTS:
            plans.append(np.where(time >= years - length, maximum, hold * (time >= wait)))
            plans.append(maximum * ((time >= wait) & (time < wait + length)))
    plans += [np.zeros(years), np.full(years, maximum)]
    return np.unique(np.array(plans, dtype=float), axis=0)


def moved(best: Array, others: Array, importance: Array, numbers: range) -> Array:
    """A plan for each number: one of `best`, with a stretch of years changed.

    `importance` is how often a stretch should begin in each year.
    """
    years, plans = best.shape[1], []
    cumulative = np.cumsum(importance) / importance.sum()
    for number in numbers:
        which, where, length, kind, step, donor = (number + 1) * _SPREAD % 1
        source = best[int(which**2 * len(best))]
        start = min(int(np.searchsorted(cumulative, where)), years - 1)
        # A third are short, a third of any length, and a third run to the end.
        span = np.interp(length, [0, 1 / 3, 2 / 3], [2, _NEARBY, max(years - start, _NEARBY)])
        stretch = np.arange(start, min(start + int(span), years))
        plan, sign = source.copy(), 1 if step < 1 / 2 else -1
        match int(kind * 6):
            case 0 | 1:  # Its pulses come a year earlier or later.
                plan[stretch] = np.roll(source[stretch], sign)
            case 2:  # It takes up the rhythm of nearby years.
                shift = sign * (1 + int(donor * _NEARBY))
                plan[stretch] = source[np.clip(stretch + shift, 0, years - 1)]
            case 3:  # It repeats the years just before it.
                period = 2 + int(donor**2 * _NEARBY)
                plan[stretch] = source[np.maximum(start - period + (stretch - start) % period, 0)]
            case 4:  # It comes from another of the best plans.
                plan[stretch] = best[int(donor * len(best)), stretch]
            case _:  # It comes from a start, which may have another rhythm.
                plan[stretch] = others[int(donor**2 * len(others)), stretch]
        plan[-1] = source[-1]  # The last catch stays in the last year.
        plans.append(plan)
    return np.unique(np.array(plans), axis=0)
