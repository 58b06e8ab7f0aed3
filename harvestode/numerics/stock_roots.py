"""Every positive zero of an expression in the stock, on each of its branches."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.periods import common_period, periods_of
from harvestode.formulas.switches import Frozen, freeze
from harvestode.formulas.symbols import Expr, N, per_capita, t
from harvestode.numerics.pieces import Pieces, split, with_modes
from harvestode.numerics.tolerances import BESIDE, CLEARLY_BELOW, SAME_VALUE
from harvestode.numerics.zeros import rows_of, sign_changes

SMALLEST, LARGEST = 1e-40, 1e40
"""The stocks that are searched: enough for any units, and their seventh powers are floats."""
_PAST_JUMP = 1e-13
"""Relative. Just past the rounding of a border's place."""
_LEAST_JUMP = 1e-10
"""Relative. More than a slope can add between the two sides of a border."""
_FOUND_TWICE = 1e-12
"""Relative. Zeros this close are one, found from the intervals on both its sides."""
_POLE = 1e6
"""A value this many times larger beside a change of sign than away from it marks a pole."""
_MOST_OPERATIONS, _MOST_CHOICES = 150, 5
"""Multiplying out grows exponentially, so a larger expression is left as it is."""
_SOME_TIME, _OTHER_TIMES = 0.1234, (0.371, 1.618, 7.39, 31.4)
"""When a steady stock is sought, and confirmed. No formula is likely to single these out."""
_TYPED_DECIMALS = 9
"""After the leading digit. A K that someone typed seldom has more, so rounding restores it."""


@dataclass(frozen=True)
class Crossings:
    """Stocks at which an expression changes sign, ascending for each owner."""

    owner: Array
    stock: Array
    falls: Array
    """Whether it goes from positive to negative."""
    on_border: Array
    """Whether it lies on a switch, where the expression may jump across zero."""


def crossings(expression: Expr, bindings: Bindings, owners: int = 1) -> Crossings:
    """`bindings` holds a number, or an array with an entry for each owner."""
    scaled, frozen = _prepared(expression)
    pieces = split(Pieces.whole(SMALLEST, LARGEST, owners), frozen.switches, N, bindings)
    local = with_modes(pieces, frozen.switches, N, bindings)
    rows, zeros = sign_changes(frozen.expressions[0], N, pieces.low, pieces.high, local)
    inner = pieces.low > SMALLEST
    owner = np.append(pieces.owner[rows], pieces.owner[inner])
    stock = np.append(zeros, pieces.low[inner])
    order = np.lexsort((stock, owner))
    owner, stock, on_border = owner[order], stock[order], order >= len(zeros)
    if not len(stock):
        return Crossings(owner, stock, on_border, on_border)
    starts = np.flatnonzero(
        np.append(True, (np.diff(owner) > 0) | (np.diff(stock) > _FOUND_TWICE * stock[1:]))
    )
    owner, stock, on_border = (
        owner[starts],
        stock[starts],
        np.logical_or.reduceat(on_border, starts),
    )
    # Signs are read well clear of each candidate, where rounding cannot flip them.
    halfway = np.where(np.diff(owner) == 0, (stock[:-1] + stock[1:]) / 2, np.nan)
    left = np.fmax(stock / 2, np.append(np.nan, halfway))
    right = np.fmin(stock * 1.5, np.append(halfway, np.nan))
    own = rows_of(bindings, owner)
    below, above, near = (
        evaluate(scaled, {**own, N: x}) for x in (left, right, stock + BESIDE * (left - stock))
    )
    is_pole = abs(near) > _POLE * np.maximum(abs(below), abs(above))
    keep = (np.sign(below) * np.sign(above) < 0) & ~is_pole
    return Crossings(owner[keep], stock[keep], above[keep] < 0, on_border[keep])


@lru_cache(maxsize=256)
def _prepared(expression: Expr) -> tuple[Expr, Frozen]:
    frozen = freeze([expression])
    smooth = multiplied_out(per_capita(frozen.expressions[0]))
    return per_capita(expression), Frozen((smooth,), frozen.switches)


def multiplied_out(expression: Expr) -> Expr:
    """Lets terms cancel in algebra, since interval bounds cannot see that they do."""
    if (
        sympy.count_ops(expression) > _MOST_OPERATIONS
        or len(expression.atoms(sympy.Piecewise)) > _MOST_CHOICES
    ):
        return expression
    return sympy.expand_mul(sympy.piecewise_fold(expression, evaluate=False))


def unfished_stocks(production: Expr, bindings: Bindings, owners: int = 1) -> Array:
    """The largest stable equilibrium without fishing, or NaN, for each owner."""
    found = crossings(production, {**bindings, t: _SOME_TIME}, owners)
    stocks: Array = np.full(owners, np.nan)
    np.fmax.at(stocks, found.owner[found.falls], found.stock[found.falls])
    # Multiplying out costs the last digits, and a start exactly at K is worth having.
    with np.errstate(invalid="ignore"):
        unit = 10.0 ** np.floor(np.log10(stocks) - _TYPED_DECIMALS)
        rounded = np.round(stocks / unit) * unit
        near = [x + k * np.spacing(x) for x in (rounded, stocks) for k in (0, -1, 1, -2, 2)]
    residuals = abs(evaluate(production, {**bindings, t: _SOME_TIME, N: np.array(near)}))
    stocks = np.choose(np.nan_to_num(residuals, nan=np.inf).argmin(axis=0), near)
    for time in _telling_times(production, rows_of(bindings, 0)):
        at, beside = (
            evaluate(production, {**bindings, t: time, N: stocks * x}) for x in (1, CLEARLY_BELOW)
        )
        stocks[abs(at) > SAME_VALUE * abs(beside)] = np.nan
    return np.asarray(stocks)


def _telling_times(production: Expr, values: Bindings) -> list[float]:
    """Times at which to confirm that a stock is steady, with one in every season however short."""
    if not production.has(t):
        return []
    times = list(_OTHER_TIMES)
    periods = periods_of(production, values)
    if periods and (period := common_period(periods, values)):
        by_time = [s for s in freeze([production]).switches if N not in s.depends_on]
        seasons = split(Pieces.whole(0, period[0]), by_time, t, values)
        times += with_modes(seasons, by_time, t, values)[t].tolist()
    return times


def slope(expression: Expr, variable: Expr = N) -> Expr:
    """The derivative on every branch, without the impulses that sympy puts at kinks."""
    frozen = freeze([expression])
    result = frozen.expressions[0].diff(variable)
    for switch in reversed(frozen.switches):
        original = sympy.floor(switch.argument) if switch.is_floor else switch.argument
        result = result.xreplace({switch.mode: original})
    return result


def summits(expression: Expr, bindings: Bindings, owners: int = 1) -> tuple[Array, Array, Array]:
    """The owner, stock and height of every place where it may be greatest: peaks and jumps."""
    found = crossings(slope(expression), bindings, owners)
    pieces = split(
        Pieces.whole(SMALLEST, LARGEST, owners), freeze([expression]).switches, N, bindings
    )
    inner = pieces.low > SMALLEST
    own, borders = rows_of(bindings, pieces.owner[inner]), pieces.low[inner]
    below, above = (
        evaluate(expression, {**own, N: borders * (1 + side * _PAST_JUMP)}) for side in (-1, 1)
    )
    jumps = abs(above - below) > _LEAST_JUMP * np.fmax(abs(above), abs(below))
    owner, stock = found.owner[found.falls], found.stock[found.falls]
    heights = evaluate(expression, {**rows_of(bindings, owner), N: stock})
    return (
        np.append(owner, pieces.owner[inner][jumps]),
        np.append(stock, borders[jumps]),
        np.nan_to_num(np.append(heights, np.fmax(below, above)[jumps]), nan=-np.inf),
    )


def peak_stocks(production: Expr, bindings: Bindings, owners: int = 1) -> Array:
    """The positive stock at which growth is greatest, or NaN, for each owner."""
    stocks = np.full(owners, np.nan)
    if not production.has(t):
        owner, stock, height = summits(production, bindings, owners)
        ascending = np.argsort(height)
        stocks[owner[ascending]] = stock[ascending]
    return stocks
