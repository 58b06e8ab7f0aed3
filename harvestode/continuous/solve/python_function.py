"""Lets a strategy that is a Python function be integrated like an expression.

Its jumps cannot be read off, so they are searched for: along time at several stock sizes, and along
the stock at several times. Every step is then compared with the function along its own path.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import sympy

from harvestode.continuous.solve.flow import Dense, Flow, Modes, Point, Rates
from harvestode.continuous.system.equations import System
from harvestode.errors import ComputationError, InputError, shorten
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import exact

_MOST_TIMES = 200_000
_MOST_LEVELS = 200
_PROBES = 48
"""Along time and along the stock, to tell an edited function from the one before."""
_INSIDE = 2e-14
"""Relative. This far from a jump, rounding cannot put a call on its other side."""
_SHARES_IN_TIME = (0.053, 0.213, 0.417, 0.613, 0.811, 1.013)
"""The stocks, as shares of the usual one, at which time is searched. No rule has such levels."""
_SHARES_OF_STOCK = np.append(np.geomspace(1e-6, 0.01, 200), np.linspace(0.011, 3, 1500))
_NUDGE = 1e-4
"""Of a step, for the slope of the solver's catch."""
_MISSED_CATCH, _MISSED_STOCK = 1e-6, 1e-12
"""A solver has missed something if its catch is off by more than these shares of both."""
_STEEPER, _STILL_A_JUMP = 1.5, 1e-3
"""A jump is suspected where the slope grows by the first, and keeps the second's share of its
height however far the interval is halved."""
_ROUNDING_OF_VALUE, _ROUNDING_OF_PLACE = 1e-10, 2e-16


def checked_catch(system: System, state: int, time: float, stock: float) -> float:
    def where() -> str:
        return f"at t = {time:.6g}, N = {stock:.6g}"

    name = system.equations[state].harvest.strategy
    try:
        value: Any = system.functions[state](time, stock)
    except Exception as error:
        raise ComputationError(
            f"The strategy '{name}' raised {type(error).__name__} {where()}: {error}"
        ) from error
    if type(value) is float or isinstance(value, Real) or getattr(value, "shape", None) == ():
        return float(value)
    raise ComputationError(
        f"The strategy '{name}' returned {shorten(value)} {where()}, not a number."
    )


def _catch_or_nan(system: System, state: int, time: float, stock: float) -> float:
    """A run may never come here, so a failure counts only when it does."""
    try:
        return checked_catch(system, state, time, stock)
    except ComputationError:
        return math.nan


def probed_catches(system: System, state: int, end: float, scale: float) -> list[float]:
    times, stocks = np.linspace(0, end, _PROBES), scale * np.linspace(0.01, 2, _PROBES)
    return [_catch_or_nan(system, state, t, n) for t in times.tolist() for n in stocks.tolist()]


@dataclass(frozen=True)
class Jumps:
    times: list[float]
    levels: list[float]


def find_jumps(system: System, state: int, end: float, scale: float, spacing: float) -> Jumps:
    if end / spacing > _MOST_TIMES:
        raise InputError(
            f"Searching a Python function every {spacing:g} up to t = {end:g} takes more than "
            f"{_MOST_TIMES} calls. Raise run.max_step, or write the strategy as a formula."
        )
    probe, grid = (
        partial(_catch_or_nan, system, state),
        np.linspace(0, end, math.ceil(end / spacing) + 2),
    )
    times = _merged(
        [x for s in _SHARES_IN_TIME for x in _jumps(partial(probe, stock=s * scale), grid)]
    )
    edges = np.array([0, *times, end])
    moments = ((edges[:-1] + edges[1:]) / 2)[:: max(1, len(times) // 24 | 1)]
    levels = [
        level
        for moment in [*moments.tolist(), *np.linspace(0.013 * end, end, 5).tolist()]
        for level in _jumps(partial(probe, moment), scale * _SHARES_OF_STOCK)
    ]
    return Jumps(times, _merged(levels)[:_MOST_LEVELS])


class FunctionFlow(Flow):
    """Calls each function only on the side of its jumps that the modes hold."""

    def __init__(self, system: System, jumps: Mapping[int, Jumps], spacing: float) -> None:
        self.jumps, self.spacing = jumps, spacing
        self.jump_times = _merged([time for found in jumps.values() for time in found.times])
        harvests = [equation.harvest for equation in system.equations]
        for state, found in jumps.items():
            # The catch is a stand-in that counts the levels below the stock.
            stock = system.equations[state].state
            passed = (sympy.Piecewise((1, exact(x) < stock), (0, True)) for x in found.levels)
            harvests[state] = replace(harvests[state], catch=sympy.Add(*passed))
        super().__init__(system.with_harvests(harvests))
        self._window = (-math.inf, math.inf)

    def enter(self, start: float, end: float) -> None:
        slack = min(_INSIDE * abs(end), (end - start) / 2)
        self._window = (start + slack, end - slack)

    def has_seasons(self, state: int) -> bool:
        return bool(self.jumps[state].times) if state in self.jumps else super().has_seasons(state)

    def overlooked(
        self,
        dense: Dense,
        start: float,
        end: float,
        catches: Callable[[float, Array], Sequence[float]],
    ) -> float | None:
        count = math.ceil((end - start) / self.spacing)
        if count < 2:
            return None
        times, nudge = np.linspace(start, end, count + 1)[1:-1], _NUDGE * (end - start)
        believed = (dense(times + nudge) - dense(times - nudge))[self.count : -1] / (2 * nudge)
        values = dense(times)
        actual = np.array(list(map(catches, times.tolist(), values.T))).T
        for state in self.jumps:
            owner = self.system.owners[state]
            error = abs(actual[owner] - believed[owner])
            slack = _MISSED_CATCH * np.nanmax(abs(actual[owner]))
            if np.any(error > slack + _MISSED_STOCK * abs(values[state, 0]) / (end - start)):
                return float(times[np.nanargmax(error)])
        return None

    def branch_rates(self, state: int, point: Point, modes: Modes) -> Rates:
        growth, catch = super().branch_rates(state, point, modes)
        if state not in self.jumps or point.values[state] == 0 < self.lowest[state]:
            return growth, catch
        levels, stock = self.jumps[state].levels, point.values[state]
        time = min(max(point.time, self._window[0]), self._window[1])
        below = bisect_left(levels, stock) if math.isnan(catch) else int(catch)
        if below > 0:
            stock = max(stock, levels[below - 1] * (1 + _INSIDE))
        if below < len(levels):
            stock = min(stock, levels[below] * (1 - _INSIDE))
        return growth, checked_catch(self.system, state, time, stock)

    def all_branch_rates(self, point: Point, modes: Modes) -> list[Rates]:
        return [self.branch_rates(state, point, modes) for state in range(self.count)]

    def guards(self, state: int, point: Point, modes: Modes) -> tuple[float, float, float]:
        if state not in self.jumps:
            return super().guards(state, point, modes)
        return self.branch_rates(state, point, modes)[1], 1.0, 1.0


def _jumps(function: Callable[[float], float], grid: Array) -> list[float]:
    values = np.array([function(x) for x in grid.tolist()])
    with np.errstate(all="ignore"):
        slopes = np.pad(abs(np.diff(values) / np.diff(grid)), 1)
        sudden = slopes[1:-1] > _STEEPER * np.minimum(slopes[:-2], slopes[2:])
    found = []
    for index in np.flatnonzero(sudden):
        low, high = grid[index : index + 2].tolist()
        at_low, at_high = values[index : index + 2].tolist()
        least = max(_STILL_A_JUMP * abs(at_high - at_low), _ROUNDING_OF_VALUE * abs(at_low))
        while abs(at_high - at_low) > least:
            centre = (low + high) / 2
            if high - low <= _ROUNDING_OF_PLACE * max(high, grid[1]) or not low < centre < high:
                found.append(high)
                break
            at_centre = function(centre)
            if abs(at_centre - at_low) > abs(at_high - at_centre):
                high, at_high = centre, at_centre
            else:
                low, at_low = centre, at_centre
    return found


def _merged(positions: list[float]) -> list[float]:
    kept: list[float] = []
    for position in sorted(positions):
        if not kept or position - kept[-1] > _INSIDE * position:
            kept.append(position)
    return kept
