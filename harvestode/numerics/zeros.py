"""Every zero of a smooth expression on many intervals, however close together they lie."""

from functools import lru_cache

import numpy as np

from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.intervals import bounds
from harvestode.numerics.roots import middle, roots_between
from harvestode.numerics.tolerances import ROUNDING_ERROR, TINY

_MOST_CELLS_IN_TIME, _MOST_CELLS_IN_STOCK = 400_000, 40_000
"""They bound the memory of a search. Seasons can have many true zeros, and a stock has few."""
_CELLS_FOR_EACH = 100
"""Allowed on top for each interval, so that many sets can be searched at once."""


@lru_cache(maxsize=1024)
def derivative(expression: Expr, variable: Expr) -> Expr:
    return expression.diff(variable)


def rows_of(bindings: Bindings, rows: Array | int) -> Bindings:
    return {symbol: value[rows] if np.ndim(value) else value for symbol, value in bindings.items()}


def sign_changes(
    expression: Expr, variable: Expr, low: Array, high: Array, bindings: Bindings
) -> tuple[Array, Array]:
    """Where the expression is zero or changes sign, as (index of the interval, position).

    `bindings` holds a number, or an array with an entry for each interval.
    """
    if not expression.has(variable):
        return np.empty(0, dtype=int), np.empty(0)
    slope = derivative(expression, variable)
    if not slope.has(variable):
        origin = {**bindings, variable: np.zeros_like(low)}
        with np.errstate(all="ignore"):
            position = -evaluate(expression, origin) / evaluate(slope, origin)
        rows = np.flatnonzero((low <= position) & (position <= high))
        return rows, position[rows]
    rows, low, high = _brackets(expression, variable, low, high, bindings)
    local = rows_of(bindings, rows)
    return rows, roots_between(lambda x: evaluate(expression, {**local, variable: x}), low, high)


def _brackets(
    expression: Expr, variable: Expr, low: Array, high: Array, bindings: Bindings
) -> tuple[Array, Array, Array]:
    """Halve each interval until it is free of zeros or monotone."""
    slope = derivative(expression, variable)
    rows = np.arange(len(low))
    allowed = _MOST_CELLS_IN_TIME if variable == t else _MOST_CELLS_IN_STOCK
    allowed += _CELLS_FOR_EACH * len(low)
    found = [(rows[:0], low[:0], high[:0])]
    while len(rows):
        # Along the stock, this many cells means terms that cancel, not zeros. Their ends decide.
        exhausted = len(rows) > allowed
        if exhausted and variable == t:
            raise ComputationError(
                "A formula changes sign too often to follow, or cancels to zero. "
                "Simplify it, or shorten the run."
            )
        local = rows_of(bindings, rows)
        least, most = bounds(expression, variable, (low, high), local)
        falls, rises = bounds(slope, variable, (low, high), local)
        at_low, at_high = (evaluate(expression, {**local, variable: end}) for end in (low, high))
        with np.errstate(all="ignore"):
            crosses = (np.sign(at_low) * np.sign(at_high) <= 0) & (at_low != at_high)
            reach = np.maximum(abs(falls), abs(rises)) * (high - low)
            possible = (least <= 0) & (most >= 0) & (least < most) & ~(abs(at_low) > reach)
            smooth = np.isfinite(least + most + at_low + at_high)
        narrow = high - low <= np.maximum(ROUNDING_ERROR * np.maximum(abs(low), abs(high)), TINY)
        settled = exhausted | narrow | (smooth & ((falls >= 0) | (rises <= 0)))
        keep = crosses & (settled | ~possible)
        found.append((rows[keep], low[keep], high[keep]))
        split = possible & ~settled
        rows, low, high = rows[split], low[split], high[split]
        centre = middle(low, high)
        rows, low, high = np.tile(rows, 2), np.append(low, centre), np.append(centre, high)
    rows, low, high = (np.concatenate(column) for column in zip(*found, strict=True))
    return rows, low, high
