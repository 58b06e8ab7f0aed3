"""The least, the greatest and the mean of each population along a path."""

from typing import NamedTuple

import numpy as np

from harvestode.continuous.dynamics.flow_map import Series
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import SAME_ROOT, SAME_VALUE


class Extent(NamedTuple):
    least: Array
    most: Array
    mean: Array


def extent_of(system: System, series: Series, is_closed: bool = True) -> Extent:
    """With a last entry for the stock."""
    rows = system.by_population(series.states)
    rows = np.vstack([rows, rows[[population.counted for population in system.populations]].sum(0)])
    least, most = (
        side * np.array([_top(series.times, side * row, is_closed) for row in rows])
        for side in (-1, 1)
    )
    mean = mean_of(series.times, rows)
    is_rounding = (least < 0) & (abs(mean) < SAME_VALUE * most)
    return Extent(least + 0.0, most, np.where(is_rounding, 0.0, mean))


def mean_of(times: Array, rows: Array) -> Array:
    if len(times) == 1:
        return np.asarray(rows[..., 0])
    return np.asarray(np.trapezoid(rows, times) / (times[-1] - times[0]))


def _top(times: Array, values: Array, is_closed: bool) -> float:
    """By a parabola through the highest sample, unless an event lies beside it."""
    at, gaps = int(values.argmax()), np.diff(times)
    if len(values) < 4 or not (is_closed or 0 < at < len(gaps)):
        return float(values[at])
    if at in (0, len(gaps)) and not np.isclose(values[0], values[-1], rtol=SAME_ROOT, atol=0):
        return float(values[at])
    at %= len(gaps)
    before, top, after = values[at - 1 if at else -2], values[at], values[at + 1]
    bend = 2 * top - before - after
    if bend <= 0 or not np.isclose(gaps[at - 1], gaps[at], rtol=SAME_ROOT, atol=0):
        return float(values.max())
    found = top + (after - before) ** 2 / (8 * bend)
    # A trough far deeper than its neighbours must not be taken below 0.
    return float(found if top * found > 0 else top)
