"""Dynamic programming for one stock: Bellman's recursion over every stock and every control.

It cannot stop at a local optimum, but it is only as fine as its grid.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy

from harvestode.continuous.control.problem import Problem
from harvestode.continuous.control.survey import Survey, rough_run
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import t

_EVEN_STOCKS, _SMALL_STOCKS = 300, 80
_SMALL, _SMALLEST = 0.1, 0.01
"""Of the scale and of the start: the stocks between them are spaced by ratios as well."""
_HEADROOM = 1.05
_LEVELS = {1: 21, 2: 8}
"""Of each control, by the number of controls."""
_FINER = 8
"""Times as many are tried for the plan itself."""
_FINE, _MOST_FINES, _SHORT = 20.0, 3, 1e-4
"""A shortfall of the whole scale in the final stock costs the first times a plan's worth. That is
raised to the next power while the plan is short by more than the last."""
_MOST_TURNS, _SAME_GAIN, _SAME_STOCK = 60, 1e-4, 2e-3
"""Periods are added until their gain and their stock repeat, to these shares."""
_UNFISHED_PERIODS = (4, 16, 64, 256, 1024)
"""For which the unfished stock is followed, until its peak stops rising."""


@dataclass(frozen=True)
class GridPlan:
    controls: Array
    """By interval and control."""
    initial: Array
    value: float


def fits_a_grid(survey: Survey) -> bool:
    problem = survey.problem
    return (
        problem.system.is_one_stock
        and len(problem.states) == 1
        and len(problem.controls) in _LEVELS
    )


def control_levels(survey: Survey, count: int) -> Array:
    """A lattice of the controls, closer at the low end, where a wide range holds a stock."""
    shares = np.linspace(0, 1, count) ** 2
    return np.asarray(
        survey.usable[0] + survey.widths * list(product(shares, repeat=len(survey.widths)))
    )


def _unfished_peak(problem: Problem) -> float:
    """A periodic plan may hold any stock, and not just those that one period leads to.

    It is 0 for a stock that grows without bound.
    """
    idle, peak = {control.symbol: control.idle for control in problem.controls}, 0.0
    with suppress(HarvestodeError):
        for periods in _UNFISHED_PERIODS:
            longer = replace(problem, end=problem.start + periods * problem.span)
            before, peak = peak, float(rough_run(longer, idle).max())
            if peak < _HEADROOM * before:
                return peak
    return 0.0


class Grid:
    def __init__(self, survey: Survey, worth: float, extremes: Array) -> None:
        """`extremes` are the stocks of waiting and of fishing flat out. On the grid, they are exact
        even beside a threshold, across which a value cannot be interpolated."""
        self._survey, self._worth, problem = survey, worth, survey.problem
        scale, start = float(survey.scales[0]), float(problem.initial[0])
        self._scale = scale = max(scale, _unfished_peak(problem)) if problem.is_periodic else scale
        self._floor = max([0.0, *(floor.level for floor in survey.floors)])
        small = np.geomspace(
            _SMALLEST * min(start or scale, _SMALL * scale), _SMALL * scale, _SMALL_STOCKS
        )
        stocks = np.concatenate(
            [
                np.linspace(0, _HEADROOM * scale, _EVEN_STOCKS),
                small,
                np.nan_to_num(extremes[:, 0]),
                [start, problem.final_stock or 0],
            ]
        )
        self.stocks = np.unique(stocks.clip(min=self._floor))
        self._levels = control_levels(survey, _LEVELS[len(problem.controls)])
        self._is_timeless = not sympy.Tuple(*problem.rates, problem.earning).has(t)
        self._moves: dict[int, tuple[Array, Array]] = {}

    def _moved(self, interval: int, stocks: Array, levels: Array) -> tuple[Array, Array]:
        """By stock and level: the stock after an interval, and its payoff valued at its start."""
        survey, shape = self._survey, (len(stocks), len(levels))
        start, end = survey.edges[interval : interval + 2]
        steps = math.ceil((end - start) * survey.pace) or 1
        before = np.repeat(stocks, shape[1])
        inputs = np.column_stack([before, before, np.tile(levels, (shape[0], 3))])
        stocks, earned = before, np.zeros(len(before))
        for step in range(steps):
            inputs[:, :2] = start + (end - start) * step / steps, (end - start) / steps
            stocks, payoff = survey.stepper.advance(stocks[:, None], inputs, since=start).T
            earned += payoff
        # Fishing stops at the floor, part of the way through the interval.
        lasted = np.where(stocks < self._floor, (before - self._floor) / (before - stocks), 1.0)
        earned = np.where(earned > 0, earned * lasted, earned)
        earned = np.where(np.isfinite(earned + stocks), earned, -_FINE * self._worth)
        return np.nan_to_num(stocks, nan=self._floor).reshape(shape), earned.reshape(shape)

    def _options(self, interval: int, moved: tuple[Array, Array], later: Array) -> Array:
        weight = self._survey.problem.weight(self._survey.edges[interval])
        return np.asarray(weight * moved[1] + np.interp(moved[0], self.stocks, later))

    def _backwards(self, last: Array) -> list[Array]:
        """The values at each edge."""
        values = [last]
        for interval in reversed(range(len(self._survey.edges) - 1)):
            if (alike := 0 if self._is_timeless else interval) not in self._moves:
                self._moves[alike] = self._moved(alike, self.stocks, self._levels)
            values.append(self._options(interval, self._moves[alike], values[-1]).max(axis=1))
        return values[::-1]

    def _forwards(self, stock: float, values: list[Array]) -> tuple[Array, float]:
        """Each control is chosen at the true stock, so that the plan holds even an unstable one."""
        taken, levels = [], control_levels(self._survey, _FINER * _LEVELS[self._levels.shape[1]])
        for interval, later in enumerate(values[1:]):
            after, earned = self._moved(interval, np.array([stock]), levels)
            options = self._options(interval, (after, earned), later)[0]
            if (is_allowed := after[0] >= self._floor).any():
                options[~is_allowed] = -np.inf
            taken.append(level := options.argmax())
            stock = float(after[0, level])
        return levels[taken], stock

    def best(self) -> GridPlan:
        problem = self._survey.problem
        if problem.is_periodic:
            return self._best_cycle()
        start, wanted, scale = float(problem.initial[0]), problem.final_stock or 0, self._scale
        for fine in _FINE ** np.arange(1, _MOST_FINES + 1):
            values = self._backwards(
                -fine * self._worth * (wanted - self.stocks).clip(min=0) / scale
            )
            controls, left = self._forwards(start, values)
            if left >= wanted - _SHORT * scale:
                break
        return GridPlan(controls, problem.initial, float(np.interp(start, self.stocks, values[0])))

    def _best_cycle(self) -> GridPlan:
        """Periods are added in front until one more adds the same worth to every stock."""
        problem, values = self._survey.problem, [np.zeros(len(self.stocks))]
        stock, gain, scale = float(problem.initial[0]), math.nan, self._scale
        for _ in range(_MOST_TURNS):
            values = self._backwards(later := problem.weight(problem.end) * values[0])
            before, earlier = gain, stock
            for interval, each in enumerate(values[1:]):
                after, earned = self._moves[0 if self._is_timeless else interval]
                row = abs(self.stocks - stock).argmin()
                level = self._options(interval, (after[row], earned[row]), each).argmax()
                stock = float(np.interp(stock, self.stocks, after[:, level]))
            gain = float(np.interp(stock, self.stocks, values[0] - later))
            if (
                abs(gain - before) < _SAME_GAIN * self._worth
                and abs(stock - earlier) < _SAME_STOCK * scale
            ):
                break
        return GridPlan(self._forwards(stock, values)[0], np.array([stock]), gain)
