"""Bounds on a smooth expression over many intervals at once.

mpmath does this one interval at a time, which is too slow to search every season of a sweep.
"""

from functools import reduce

import numpy as np
import sympy

from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr

Bounds = tuple[Array, Array]

_INCREASING = (sympy.exp, sympy.tanh, sympy.atan, sympy.sinh, sympy.asinh, sympy.erf)
_VARIABLE = sympy.Symbol("<x>", real=True)


def bounds(expression: Expr, variable: Expr, span: Bounds, bindings: Bindings) -> Bounds:
    """The least and greatest value as `variable` covers `span`; NaN where it has none."""

    def visit(node: Expr) -> Bounds:
        if node == variable:
            return span
        if not node.has(variable):
            value = np.broadcast_to(evaluate(node, bindings), span[0].shape)
            return value, value
        if node.is_Piecewise:
            chosen = [evaluate(when, bindings) > 0 for _, when in node.args]
            lows, highs = zip(*(visit(value) for value, _ in node.args), strict=True)
            return np.select(chosen, lows, np.nan), np.select(chosen, highs, np.nan)
        if node.is_Add:
            return reduce(_sum, map(visit, node.args))
        if node.is_Mul:
            return reduce(_product, map(visit, node.args))
        if node.is_Pow and node.exp.has(variable):
            low, high = _product(visit(node.exp), _log(visit(node.base)))
            return np.exp(low), np.exp(high)
        if node.is_Pow:
            return _power(visit(node.base), visit(node.exp)[0])
        if isinstance(node, sympy.tan):
            return visit(sympy.sin(node.args[0]) / sympy.cos(node.args[0]))
        return _function(node.func, visit(node.args[0]))

    with np.errstate(all="ignore"):
        return visit(expression)


def _function(function: Expr, inner: Bounds) -> Bounds:
    if function in _INCREASING:
        low, high = (evaluate(function(_VARIABLE), {_VARIABLE: end}) for end in inner)
        return low, high
    if function is sympy.log:
        return _log(inner)
    if function is sympy.sin:
        return _cosine((inner[0] - np.pi / 2, inner[1] - np.pi / 2))
    if function is sympy.cos:
        return _cosine(inner)
    raise InputError(
        f"Cannot locate the switches of a formula that uses {function}. "
        "Write it with exp, log, powers, sin, cos or tanh."
    )


def _sum(a: Bounds, b: Bounds) -> Bounds:
    low, high = a[0] + b[0], a[1] + b[1]
    defined = ~(np.isnan(a[0]) | np.isnan(b[0]))
    return (
        np.where(defined & np.isnan(low), -np.inf, low),
        np.where(defined & np.isnan(high), np.inf, high),
    )


def _product(a: Bounds, b: Bounds) -> Bounds:
    corners = np.array([x * y for x in a for y in b])
    corners[np.isnan(corners) & ~(np.isnan(a[0]) | np.isnan(b[0]))] = 0  # 0 times infinity
    return corners.min(axis=0), corners.max(axis=0)


def _log(inner: Bounds) -> Bounds:
    high = np.log(inner[1])
    return np.where(np.isnan(high), np.nan, np.log(np.maximum(inner[0], 0))), high


def _power(base: Bounds, exponent: Array) -> Bounds:
    whole = exponent == np.round(exponent)
    start = np.where(whole, base[0], np.maximum(base[0], 0))
    ends = np.array([start**exponent, base[1] ** exponent])
    low, high = ends.min(axis=0), ends.max(axis=0)
    spans_zero = (start <= 0) & (base[1] >= 0)
    odd = exponent % 2 == 1
    pole = spans_zero & (exponent < 0)
    low = np.where(spans_zero & ~odd & (exponent > 0), 0, low)
    return np.where(pole & odd & (start < 0), -np.inf, low), np.where(pole, np.inf, high)


def _cosine(angle: Bounds) -> Bounds:
    ends = np.cos(np.array(angle))
    first, last = angle[0] / (2 * np.pi), angle[1] / (2 * np.pi)
    has_crest = np.floor(last) >= first
    has_trough = np.floor(last - 0.5) >= first - 0.5
    return np.where(has_trough, -1, ends.min(axis=0)), np.where(has_crest, 1, ends.max(axis=0))
