"""Dynamic programming for one stock: Bellman's recursion over every stock and every control.

It cannot stop at a local optimum, but it is only as fine as its grid.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy

from harvestode.continuous.control.survey import Survey
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import t

_EVEN_STOCKS, _SMALL_STOCKS = 300, 80
_SMALL, _SMALLEST = 0.1, 0.01
"""Of the scale and of the start: the stocks between them are spaced by ratios as well."""
_HEADROOM = 1.05
_LEVELS = {1: 21, 2: 8}
"""Of each control, by the number of controls."""
_FINE = 20.0
"""A shortfall of the whole scale in the final stock costs this many times a plan's worth."""
_MOST_TURNS, _SAME_GAIN = 60, 1e-4
"""Periods are added until the last one's gain repeats to this share of a plan's worth."""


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


class Grid:
    def __init__(self, survey: Survey, worth: float) -> None:
        self._survey, self._worth, problem = survey, worth, survey.problem
        scale, start = float(survey.scales[0]), float(problem.initial[0])
        self._floor = max([0.0, *(floor.level for floor in survey.floors)])
        small = np.geomspace(
            _SMALLEST * min(start or scale, _SMALL * scale), _SMALL * scale, _SMALL_STOCKS
        )
        stocks = np.concatenate(
            [
                np.linspace(0, _HEADROOM * scale, _EVEN_STOCKS),
                small,
                [start, problem.final_stock or 0],
            ]
        )
        self.stocks = np.unique(stocks.clip(min=self._floor))
        self.levels = control_levels(survey, _LEVELS[len(problem.controls)])
        self._is_timeless = not sympy.Tuple(*problem.rates, problem.earning).has(t)
        self._moves: dict[int, tuple[Array, Array]] = {}

    def _move(self, interval: int) -> tuple[Array, Array]:
        """By stock and level: the stock after an interval, and its payoff valued at its start."""
        interval = 0 if self._is_timeless else interval
        if interval in self._moves:
            return self._moves[interval]
        survey, shape = self._survey, (len(self.stocks), len(self.levels))
        start, end = survey.edges[interval : interval + 2]
        steps = math.ceil((end - start) * survey.pace) or 1
        before = np.repeat(self.stocks, shape[1])
        inputs = np.column_stack([before, before, np.tile(self.levels, (shape[0], 3))])
        stocks, earned = before, np.zeros(len(before))
        for step in range(steps):
            inputs[:, :2] = start + (end - start) * step / steps, (end - start) / steps
            stocks, payoff = survey.stepper.advance(stocks[:, None], inputs, since=start).T
            earned += payoff
        # Fishing stops at the floor, part of the way through the interval.
        lasted = np.where(stocks < self._floor, (before - self._floor) / (before - stocks), 1.0)
        earned = np.where(earned > 0, earned * lasted, earned)
        earned = np.where(np.isfinite(earned + stocks), earned, -_FINE * self._worth)
        after = np.nan_to_num(stocks).clip(min=self._floor)
        self._moves[interval] = after.reshape(shape), earned.reshape(shape)
        return self._moves[interval]

    def _backwards(self, values: Array) -> tuple[Array, list[Array]]:
        """The values at the start, and the best level by interval and stock."""
        survey, choices = self._survey, []
        for interval in reversed(range(len(survey.edges) - 1)):
            after, earned = self._move(interval)
            weight = survey.problem.weight(survey.edges[interval])
            options = weight * earned + np.interp(after, self.stocks, values)
            choices.append(options.argmax(axis=1))
            values = options.max(axis=1)
        return values, choices[::-1]

    def _forwards(self, stock: float, choices: list[Array]) -> tuple[Array, float]:
        taken = []
        for interval, choice in enumerate(choices):
            taken.append(level := choice[abs(self.stocks - stock).argmin()])
            stock = float(np.interp(stock, self.stocks, self._move(interval)[0][:, level]))
        return self.levels[taken], stock

    def best(self) -> GridPlan:
        problem = self._survey.problem
        if problem.is_periodic:
            return self._best_cycle()
        shortfall = ((problem.final_stock or 0) - self.stocks).clip(min=0) / self._survey.scales
        values, choices = self._backwards(-_FINE * self._worth * shortfall)
        controls, _ = self._forwards(start := float(problem.initial[0]), choices)
        return GridPlan(controls, problem.initial, float(np.interp(start, self.stocks, values)))

    def _best_cycle(self) -> GridPlan:
        """Periods are added in front until the stock that the rule leads to gains the same."""
        problem, values, gain = self._survey.problem, np.zeros(len(self.stocks)), math.nan
        stock = float(problem.initial[0])
        for _ in range(_MOST_TURNS):
            later = problem.weight(problem.end) * values
            values, choices = self._backwards(later)
            before, earlier = gain, stock
            controls, stock = self._forwards(stock, choices)
            gain = float(np.interp(stock, self.stocks, values - later))
            moved = abs(stock - earlier) / self._survey.scales[0]
            if max(abs(gain - before) / self._worth, moved / _LEVELS[1]) < _SAME_GAIN:
                break
        return GridPlan(controls, np.array([stock]), gain)
