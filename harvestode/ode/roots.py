"""Every positive zero of an expression in the stock, on each of its branches."""

from dataclasses import dataclass

import numpy as np

from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.pieces import Pieces, split, with_modes
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, per_capita, t
from harvestode.formulas.zeros import rows_of, sign_changes
from harvestode.ode.system import System

SMALLEST, LARGEST = 1e-40, 1e40
_NEAR = 1e-9


@dataclass(frozen=True)
class Crossings:
    """Stocks at which an expression changes sign or is zero, ascending for each owner."""

    owner: Array
    stock: Array
    below: Array
    above: Array
    """The sign of the expression just below and just above."""


def crossings(expression: Expr, bindings: Bindings, owners: int = 1) -> Crossings:
    """Zeros, and borders at which it jumps across zero. `bindings` may hold an array by owner."""
    frozen = freeze([per_capita(expression)])
    (smooth,) = frozen.expressions
    pieces = split(Pieces.whole(SMALLEST, LARGEST, owners), frozen.switches, N, bindings)
    local = with_modes(pieces, frozen.switches, N, bindings)
    rows, zeros = sign_changes(smooth, N, pieces.low, pieces.high, local)
    inner = pieces.low > SMALLEST
    owner = np.append(pieces.owner[rows], pieces.owner[inner])
    stock = np.append(zeros, pieces.low[inner])
    order = np.lexsort((stock, owner))
    owner, stock = owner[order], stock[order]
    distinct = np.append(True, (np.diff(owner) > 0) | (np.diff(stock) > 2 * _NEAR * stock[1:]))
    owner, stock = owner[distinct[: len(owner)]], stock[distinct[: len(owner)]]
    own = rows_of(bindings, owner)
    below, above, farther = (
        evaluate(per_capita(expression), {**own, N: stock * (1 + shift)})
        for shift in (-_NEAR, _NEAR, -1e3 * _NEAR)
    )
    is_pole = abs(below) > 10 * abs(farther)
    keep = (np.sign(below) * np.sign(above) < 0) & ~is_pole
    return Crossings(owner[keep], stock[keep], np.sign(below[keep]), np.sign(above[keep]))


def unfished_stocks(production: Expr, bindings: Bindings, owners: int = 1) -> Array:
    """The largest stable equilibrium without fishing, or NaN, for each owner."""
    found = crossings(production, {**bindings, t: 0.1234}, owners)
    stocks = np.full(owners, np.nan)
    np.fmax.at(stocks, found.owner[found.above < 0], found.stock[found.above < 0])
    if production.has(t):
        for time in (0.371, 1.618, 7.39, 31.4):
            at, beside = (
                evaluate(production, {**bindings, t: time, N: stocks * x}) for x in (1, 0.9)
            )
            stocks[abs(at) > 1e-9 * abs(beside)] = np.nan
    return stocks


def unfished_stock(system: System) -> float:
    stock = float(unfished_stocks(system.equations.production, system.values)[0])
    if np.isnan(stock):
        raise InputError(
            "The model has no steady, positive stock without fishing. Give run.initial."
        )
    return stock
