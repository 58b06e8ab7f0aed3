"""Solves several equations by eliminating one unknown at a time."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.signs import factored
from harvestode.formulas.symbols import Expr, N, per_capita
from harvestode.numerics.stock_roots import crossings
from harvestode.numerics.tolerances import SAME_ROOT

Solution = dict[Expr, Expr]
_DIGITS = 25
_LONGEST, _LONGEST_IN_SYMBOLS, _LONGEST_TIDIED = 300, 120, 40
"""Operations that are factored: in numbers, in parameters, and only to read better. sympy would
take seconds over more."""


class Undetermined(Exception):
    """Elimination cannot list the solutions."""


class Continuum(Undetermined):
    """There are more unknowns than equations."""


def at_zero(expression: Expr, absent: Sequence[Expr]) -> Expr:
    """Its limit as these fall to 0. It has `nan` or an infinity if there is none."""
    direct = expression.xreplace(dict.fromkeys(absent, sympy.S.Zero))
    if not direct.has(sympy.nan, sympy.zoo):
        return direct
    for symbol in absent:
        try:
            small = sympy.Dummy(positive=True)
            expression = sympy.limit(expression.xreplace({symbol: small}), small, 0)
        except (NotImplementedError, ValueError, sympy.PoleError):
            return sympy.nan
    return expression


@lru_cache(maxsize=1024)
def open_factors(equation: Expr, unknowns: frozenset[Expr]) -> tuple[Expr, ...]:
    """Those of its numerator that hold an unknown, and whose form does not keep them from 0."""
    if sympy.count_ops(equation) > _LONGEST:
        raise Undetermined
    return _open(factored(algebra.numerator(equation)), unknowns)


def _open(product: Expr, unknowns: frozenset[Expr]) -> tuple[Expr, ...]:
    if product == 0:
        return (product,)
    bases = (x.base if x.is_Pow and x.exp.is_positive else x for x in sympy.Mul.make_args(product))
    return tuple(x for x in bases if x.free_symbols & unknowns and not _is_never_zero(x))


def _is_never_zero(expression: Expr) -> bool:
    return bool(
        expression.is_positive
        or expression.is_negative
        or (expression.is_Pow and expression.exp.is_negative)
    )


def _linear_pivots(
    equations: Sequence[Expr], unknowns: frozenset[Expr]
) -> list[tuple[int, Expr, Expr]]:
    """Each equation's position, an unknown in which it is linear, and its slope. Simplest first."""
    found = [
        (index, unknown, slope)
        for index, equation in enumerate(equations)
        for unknown in sorted(equation.free_symbols & unknowns, key=str)
        if (slope := equation.diff(unknown)) != 0 and not slope.has(unknown)
    ]

    def cost(pivot: tuple[int, Expr, Expr]) -> tuple[int, ...]:
        equation, slope = equations[pivot[0]], pivot[2]
        counts = (len(x.free_symbols & unknowns) for x in (slope, equation))
        return *counts, sympy.count_ops(equation)

    return sorted(found, key=cost)


def every_solution(equations: Sequence[Expr], unknowns: frozenset[Expr]) -> Iterator[Solution]:
    """Numbers that include every solution, in equations without parameters.

    Some may be negative, or poles. Raises Undetermined where it cannot be sure of them all.
    """
    choices = [x for e in equations if (x := open_factors(e, unknowns)) != (0,)]
    if not all(choices):
        return
    if not unknowns:
        yield {}
        return
    if not choices:
        raise Continuum
    for index, factors in enumerate(choices):
        if len(factors) > 1:
            others = [sympy.Mul(*x) for x in choices[:index] + choices[index + 1 :]]
            for factor in factors:
                yield from every_solution([factor, *others], unknowns)
            return
    simple = [factors[0] for factors in choices]
    if pivots := _linear_pivots(simple, unknowns):
        index, unknown, slope = pivots[0]
        roots = [-simple.pop(index).xreplace({unknown: sympy.S.Zero}) / slope]
        yield from every_solution([*simple, slope], unknowns)
    elif alone := [x for x in simple if len(x.free_symbols) == 1]:
        simple.remove(alone[0])
        (unknown,), roots = alone[0].free_symbols, _real_roots(alone[0])
    else:
        raise Undetermined
    for root in roots:
        if unknown.is_positive and root.is_nonpositive:
            continue
        for rest in every_solution(
            [x.xreplace({unknown: root}) for x in simple], unknowns - {unknown}
        ):
            yield {**rest, unknown: root.xreplace(rest)}


def _real_roots(equation: Expr) -> list[Expr]:
    (unknown,) = equation.free_symbols
    polynomial = equation.as_poly(unknown)
    if polynomial is not None and (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return [sympy.Rational(x.evalf(_DIGITS)) for x in set(polynomial.real_roots())]
    roots = [] if unknown.is_positive else [0.0]
    for side in (1,) if unknown.is_positive else (1, -1):
        roots += (side * crossings(equation.xreplace({unknown: side * N}), {}).stock).tolist()
    return list(map(sympy.Rational, roots))


def formulas_for(
    equations: Sequence[Expr], numbers: Mapping[Expr, float], values: algebra.Values
) -> tuple[Solution, bool]:
    """Formulas for the solution with these `numbers`, and whether it is plainly the only one.

    They are fewer than the unknowns where some have no closed form.
    """
    point, unknowns, is_only = {**values, **numbers}, frozenset(numbers), True
    left, found = list(equations), Solution()
    while unknowns:
        # Factoring is slow, and scatters the author's brackets, so it is the last resort.
        for rewrite in (_as_it_stands, _over_one_denominator, _factorised):
            choices = [x for e in left if (x := rewrite(e, unknowns)) and x != (0,)]
            chosen = [min(factors, key=lambda x: _residual(x, point)) for factors in choices]
            pivots = _linear_pivots(chosen, unknowns)
            if pivot := next((x for x in pivots if _residual(x[2], point) > SAME_ROOT), None):
                break
        is_only &= all(len(factors) == 1 for factors in choices) and len(chosen) == len(left)
        left = chosen
        if pivot:
            index, unknown, slope = pivot
            root = -left.pop(index).xreplace({unknown: sympy.S.Zero}) / slope
            is_only &= _is_never_zero(slope) or not slope.free_symbols & unknowns
        elif solved := _nonlinear_root(left, unknowns, point):
            index, unknown, root = solved
            is_only = False
            del left[index]
        else:
            break
        left, unknowns = [x.xreplace({unknown: root}) for x in left], unknowns - {unknown}
        found = {symbol: x.xreplace({unknown: root}) for symbol, x in found.items()} | {
            unknown: root
        }
    closed = {s: compact(x) for s, x in found.items() if not x.free_symbols & unknowns}
    checked = {s: x for s, x in closed.items() if _agrees(x, values, numbers[s])}
    return checked, is_only and len(checked) == len(numbers)


def _as_it_stands(equation: Expr, unknowns: frozenset[Expr]) -> tuple[Expr, ...]:
    for unknown in sorted(unknowns & equation.free_symbols, key=str):
        divided = per_capita(equation, unknown)
        if unknown.is_positive and sympy.count_ops(divided) < sympy.count_ops(equation):
            equation = divided
    return _open(equation, unknowns)


def _over_one_denominator(equation: Expr, unknowns: frozenset[Expr]) -> tuple[Expr, ...]:
    return _open(algebra.numerator(equation), unknowns)


def _factorised(equation: Expr, unknowns: frozenset[Expr]) -> tuple[Expr, ...]:
    is_short = sympy.count_ops(equation) <= _LONGEST_IN_SYMBOLS
    return (open_factors if is_short else _over_one_denominator)(equation, unknowns)


def _nonlinear_root(
    equations: Sequence[Expr], unknowns: frozenset[Expr], point: algebra.Values
) -> tuple[int, Expr, Expr] | None:
    for index, equation in enumerate(equations):
        if len(held := equation.free_symbols & unknowns) == 1:
            (unknown,) = held
            polynomial = equation.as_poly(unknown)
            # A cubic's roots are too long to put into other equations, or to read.
            if polynomial is None or polynomial.degree() == 2:
                root = algebra.root_near(equation, unknown, point, point[unknown])
                if root is not None:
                    return index, unknown, root
    return None


def compact(formula: Expr) -> Expr:
    """Each of its factors factorised, where that is quick and shorter."""

    def shorter(part: Expr) -> Expr:
        if sympy.count_ops(part) > _LONGEST_TIDIED or not part.is_rational_function():
            return part
        return min(sympy.factor(part), part, key=sympy.count_ops)

    by_parts = sympy.Mul(*map(shorter, sympy.Mul.make_args(formula)))
    return min(shorter(formula), by_parts, key=sympy.count_ops)


def _agrees(formula: Expr, values: algebra.Values, number: float) -> bool:
    is_zero = abs(number) <= SAME_ROOT and algebra.is_zero(formula, values)
    return is_zero or algebra.agrees(formula, values, number)


def _residual(expression: Expr, point: algebra.Values) -> float:
    """As a share of the size of its terms."""
    own = {symbol: point[symbol] for symbol in expression.free_symbols}
    size = float(algebra.magnitude(expression, own))
    return (
        float(np.nan_to_num(abs(algebra.number(expression, own)) / size, nan=1.0)) if size else 0.0
    )
