"""The stock when nobody fishes: steady, or on a cycle where growth has seasons."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harvestode.continuous.solve.period_map import PeriodMap, UnboundedError, attracting_cycle
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.system.equations import Equation, Population, System
from harvestode.continuous.system.period import find_period, settled
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, N, t
from harvestode.numerics.quadrature import gauss_points
from harvestode.numerics.roots import last_fall
from harvestode.numerics.stock_roots import LARGEST, SMALLEST, unfished_stocks
from harvestode.numerics.zeros import rows_of

NO_UNFISHED_START = "The model has no steady, positive stock without fishing. Give run.initial."
_SIZES = np.geomspace(SMALLEST, LARGEST, 3201)
"""Six percent apart. They only say where to look for the cycle."""
_TIMES_IN_A_SEASON = 6
"""Few will do, since the mean growth too only says where to look."""


@dataclass(frozen=True)
class Unfished:
    start: float
    """At t = 0."""
    least: float
    most: float


def unfished(system: System) -> Unfished | None:
    """None if, left alone, the stock dies out, has no bound, or never settles."""
    production = system.production
    own = tuple((s, x) for s, x in system.values.items() if production.has(s))
    return _unfished(production, own)


def unfished_start(system: System) -> float:
    if (found := unfished(system)) is None:
        raise InputError(NO_UNFISHED_START)
    return found.start


def unfished_by_set(system: System, bindings: Bindings, sets: int) -> tuple[Array, Array]:
    """For each set of parameters, the unfished stock at t = 0 and the least that it settles to.

    Both are NaN where there is none.
    """
    start = unfished_stocks(system.production, bindings, sets)
    least = start.copy()
    for row in np.flatnonzero(np.isnan(start)) if system.production.has(t) else ():
        values = {symbol: float(x) for symbol, x in rows_of(bindings, int(row)).items()}
        alone = system.with_values(values).unfished()
        first, last = unfished(alone), unfished(settled(alone))
        start[row], least[row] = first.start if first else np.nan, last.least if last else np.nan
    return start, least


def typical_stock(system: System, initial: float | None = None) -> float:
    """The greatest unfished stock. Where there is none, a stock of the order that growth has."""
    if (found := unfished(system)) is not None:
        return found.most
    return max(_turning_sizes(system.unfished()), default=initial or 1.0)


@lru_cache(maxsize=256)
def _unfished(production: Expr, values: tuple[tuple[Expr, float], ...]) -> Unfished | None:
    steady = float(unfished_stocks(production, dict(values))[0])
    if math.isfinite(steady):
        return Unfished(steady, steady, steady)
    alone = System((Population.of(Equation(N, production)),), dict(values))
    if not production.has(t) or find_period(alone) is None:
        return None
    for scale in _turning_sizes(alone):
        step = PeriodMap(alone, scale)
        try:
            stocks = attracting_cycle(step)
        except UnboundedError:
            return None
        if stocks is not None:
            cycle = step.follow(stocks)
            return Unfished(float(stocks[0]), cycle.least, cycle.most)
    return None


def _turning_sizes(alone: System) -> list[float]:
    """Where growth last turns negative: in the best season, and on average over the period."""
    edges = plan_time(alone, 0, (find_period(alone) or (1.0,))[0]).edges
    mean, best = np.zeros_like(_SIZES), 0.0
    for time, weight in zip(*gauss_points(edges, _TIMES_IN_A_SEASON), strict=True):
        growth = evaluate(alone.production, {**alone.values, t: time, N: _SIZES})
        with np.errstate(invalid="ignore"):
            mean, best = mean + weight * growth, max(best, _last_fall(growth))
    return [size for size in (best, _last_fall(mean)) if size]


def _last_fall(growth: Array) -> float:
    last, falls = last_fall(growth)
    return float(_SIZES[last + 1]) if falls else 0.0
