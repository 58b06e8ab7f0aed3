"""Lets a strategy that is a Python function be integrated like an expression.

Its jumps cannot be read off, so they are searched for: along time at several stock sizes, and along
the stock at several times. Every step is then compared with the function along its own path.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
import sympy

from harvestode.continuous.solve.flow import TINY, Dense, Flow, Modes, Point, Regime
from harvestode.continuous.solve.unfished import typical_stock
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError, InputError, shorten
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import N, exact

_MOST_TIMES = 200_000
_MOST_LEVELS = 200
_PROBES = 48
"""Along time and along the stock, to tell an edited function from the one before."""
_INSIDE = 2e-14


def checked_catch(system: System, time: float, stock: float) -> float:
    assert system.function is not None
    where = f"at t = {time:.6g}, N = {stock:.6g}"
    try:
        value = system.function(time, stock)
    except Exception as error:
        raise ComputationError(
            f"The strategy '{system.strategy_name}' raised {type(error).__name__} {where}: {error}"
        ) from error
    if type(value) is float or isinstance(value, Real) or getattr(value, "shape", None) == ():
        return float(value)
    raise ComputationError(
        f"The strategy '{system.strategy_name}' returned {shorten(value)} {where}, not a number."
    )


def _catch_or_nan(system: System, time: float, stock: float) -> float:
    """A run may never come here, so a failure counts only when it does."""
    try:
        return checked_catch(system, time, stock)
    except ComputationError:
        return math.nan


def probed_catches(system: System, settings: Run) -> list[float]:
    times = np.linspace(0, settings.end or 1.0, _PROBES).tolist()
    stocks = typical_stock(system, settings.initial) * np.linspace(0.01, 2, _PROBES)
    return [_catch_or_nan(system, time, stock) for time in times for stock in stocks.tolist()]


class FunctionFlow(Flow):
    """Calls the function only on the side of each jump that the modes hold."""

    def __init__(
        self, system: System, times: list[float], levels: list[float], spacing: float
    ) -> None:
        self.spacing = spacing
        self.jump_times, self.levels = times, levels
        # The catch is a stand-in that counts the levels below the stock.
        band = sympy.Add(*(sympy.Piecewise((1, exact(x) < N), (0, True)) for x in levels))
        super().__init__(replace(system, equations=replace(system.equations, catch=band)))
        self._window = (-math.inf, math.inf)

    @classmethod
    def search(cls, system: System, end: float, scale: float, spacing: float) -> "FunctionFlow":
        if end / spacing > _MOST_TIMES:
            raise InputError(
                f"Searching a Python function every {spacing:g} up to t = {end:g} takes more than "
                f"{_MOST_TIMES} calls. Raise run.max_step, or write the strategy as a formula."
            )

        probe = partial(_catch_or_nan, system)
        grid = np.linspace(0, end, math.ceil(end / spacing) + 2)
        shares = (0.053, 0.213, 0.417, 0.613, 0.811, 1.013)
        times = _merged([x for s in shares for x in _jumps(partial(probe, stock=s * scale), grid)])
        edges = np.array([0, *times, end])
        moments = ((edges[:-1] + edges[1:]) / 2)[:: max(1, len(times) // 24 | 1)]
        stocks = scale * np.append(np.geomspace(1e-6, 0.01, 200), np.linspace(0.011, 3, 1500))
        levels = _merged(
            [
                level
                for moment in [*moments.tolist(), *np.linspace(0.013 * end, end, 5).tolist()]
                for level in _jumps(partial(probe, moment), stocks)
            ]
        )
        return cls(system, times, levels[:_MOST_LEVELS], spacing)

    def enter(self, start: float, end: float) -> None:
        slack = min(_INSIDE * abs(end), (end - start) / 2)
        self._window = (start + slack, end - slack)

    def overlooked(self, dense: Dense, start: float, end: float, regime: Regime) -> float | None:
        count = math.ceil((end - start) / self.spacing)
        if count < 2:
            return None
        times = np.linspace(start, end, count + 1)[1:-1]
        nudge = 1e-4 * (end - start)
        believed = (dense(times + nudge)[-2] - dense(times - nudge)[-2]) / (2 * nudge)
        stocks = np.maximum(dense(times)[0], TINY)
        points = zip(times.tolist(), stocks.tolist(), strict=True)
        actual = np.array(
            [self.rates((time, stock, stock, 0), regime)[1] for time, stock in points]
        )
        error = abs(actual - believed)
        slack = 1e-6 * np.nanmax(abs(actual)) + 1e-12 * stocks[0] / (end - start)
        return float(times[np.nanargmax(error)]) if np.any(error > slack) else None

    def branch_rates(self, point: Point, modes: Modes) -> tuple[float, float]:
        growth, band = super().branch_rates(point, modes)
        time, stock = min(max(point[0], self._window[0]), self._window[1]), point[1]
        below = bisect_left(self.levels, stock) if math.isnan(band) else int(band)
        if below > 0:
            stock = max(stock, self.levels[below - 1] * (1 + _INSIDE))
        if below < len(self.levels):
            stock = min(stock, self.levels[below] * (1 - _INSIDE))
        return growth, checked_catch(self.system, time, stock)

    def guards(self, point: Point, modes: Modes) -> tuple[float, float, float]:
        return self.branch_rates(point, modes)[1], 1.0, 1.0


def _jumps(function: Callable[[float], float], grid: Array) -> list[float]:
    values = np.array([function(x) for x in grid.tolist()])
    with np.errstate(all="ignore"):
        slopes = np.pad(abs(np.diff(values) / np.diff(grid)), 1)
        sudden = slopes[1:-1] > 1.5 * np.minimum(slopes[:-2], slopes[2:])
    found = []
    for index in np.flatnonzero(sudden):
        low, high = grid[index : index + 2].tolist()
        at_low, at_high = values[index : index + 2].tolist()
        least = max(1e-3 * abs(at_high - at_low), 1e-10 * abs(at_low))
        while abs(at_high - at_low) > least:
            centre = (low + high) / 2
            if high - low <= 2e-16 * max(high, grid[1]) or not low < centre < high:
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
