"""Expressions that are polynomials in the stock on every branch."""

from functools import reduce
from itertools import zip_longest

import sympy

from harvestode.formulas.symbols import Expr, N

_HIGHEST_DEGREE = 3
_ZERO = sympy.S.Zero


def coefficients(expression: Expr) -> list[Expr] | None:
    """From the constant up. A branch ends up inside the coefficients, where `sympy.Poly` fails."""
    if not expression.has(N):
        return [expression]
    if expression == N:
        return [_ZERO, sympy.S.One]
    if expression.is_Pow and expression.exp in range(2, _HIGHEST_DEGREE + 1):
        parts = [expression.base] * int(expression.exp)
    elif expression.is_Piecewise:
        parts = [value for value, _ in expression.args]
    elif expression.is_Add or expression.is_Mul:
        parts = list(expression.args)
    else:
        return None
    inner = [found for part in parts if (found := coefficients(part)) is not None]
    if len(inner) < len(parts):
        return None
    by_power = zip_longest(*inner, fillvalue=_ZERO)
    if expression.is_Add:
        return [sympy.Add(*terms) for terms in by_power]
    if expression.is_Piecewise:
        conditions = [when for _, when in expression.args]
        return [sympy.Piecewise(*zip(terms, conditions, strict=True)) for terms in by_power]
    product = reduce(_product, inner)
    return product if len(product) <= _HIGHEST_DEGREE + 1 else None


def _product(first: list[Expr], second: list[Expr]) -> list[Expr]:
    terms = [_ZERO] * (len(first) + len(second) - 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            terms[i + j] += a * b
    return terms
