"""Proofs by algebra alone. No sample point ever counts towards one."""

from collections.abc import Iterator, Sequence

import sympy

from harvestode.formulas.symbols import Expr
from harvestode.symbolic.algebra import reduced, requirements, without_lambert_exponentials


def proves_zero(expression: Expr, positives: Sequence[Expr] = ()) -> bool:
    """Whether it vanishes for all parameters that make every one of `positives` positive."""
    for form in _under(expression, positives):
        form = _split_roots(without_lambert_exponentials(form))
        if sympy.expand(sympy.numer(sympy.together(form))) == 0:
            return True
        if sympy.simplify(sympy.expand_log(form)) == 0:
            return True
    return False


def proves_positive(expression: Expr, positives: Sequence[Expr], strictly: bool = True) -> bool:
    for form in _under(expression, positives):
        for candidate in (form, sympy.factor(_split_roots(without_lambert_exponentials(form)))):
            if not all(needed.is_nonnegative for needed in _visible(requirements(candidate))):
                continue
            if _is_positive(candidate, strictly):
                return True
    return not strictly and proves_zero(expression, positives)


def _visible(expressions: Sequence[Expr]) -> list[Expr]:
    return [sympy.factor(expression) for expression in expressions]


def _is_positive(expression: Expr, strictly: bool) -> bool:
    known = {
        call: sympy.Dummy(positive=True)
        for call in expression.atoms(sympy.LambertW)
        if len(call.args) == 1 and call.args[0].is_positive
    }
    known |= {
        call: sympy.Dummy(positive=True)
        for call in expression.atoms(sympy.log)
        if sympy.factor(call.args[0] - 1).is_positive
    }
    expression = expression.xreplace(known)
    if expression.is_positive or (not strictly and expression.is_nonnegative):
        return True
    # a + b sqrt(c) has the sign of whichever term is the larger.
    core = sympy.expand(sympy.Mul(*reduced([expression])))
    with_root = sympy.Add(*(term for term in sympy.Add.make_args(core) if _has_root(term)))
    if not strictly or not reduced([expression]) or with_root in (0, core):
        return False
    for larger, smaller in ((with_root, core - with_root), (core - with_root, with_root)):
        squares = sympy.factor(sympy.expand(larger**2 - smaller**2))
        if sympy.factor(larger).is_positive and squares.is_positive:
            return True
    return False


def _has_root(term: Expr) -> bool:
    return any(p.exp == sympy.S.Half and p.base.is_Add for p in term.atoms(sympy.Pow))


def _split_roots(expression: Expr) -> Expr:
    """Gives equal roots one spelling, by taking positive factors out from under them."""

    def split(power: Expr) -> Expr:
        base = sympy.factor(power.base)
        if power.base.is_Pow and not power.base.exp.is_integer:
            # The inner power is real only for a positive base, and there the exponents multiply.
            return power.base.base ** (power.base.exp * power.exp)
        return sympy.expand_power_base(base**power.exp)

    for _ in range(2):
        expression = expression.replace(lambda part: part.is_Pow and not part.exp.is_integer, split)
    return expression


def _under(expression: Expr, positives: Sequence[Expr]) -> Iterator[Expr]:
    """The expression, and its rewritings with one parameter traded for a condition's slack."""
    yield expression
    for positive in positives:
        slack = sympy.Dummy(positive=True)
        for symbol in sorted(positive.free_symbols & expression.free_symbols, key=str):
            polynomial = positive.as_poly(symbol)
            if polynomial is None or polynomial.degree() != 1:
                continue
            slope, offset = polynomial.all_coeffs()
            if slope.is_positive:
                yield expression.xreplace({symbol: sympy.factor((slack - offset) / slope)})
            elif slope.is_negative and offset.is_positive and symbol.is_positive:
                # Between 0 and its bound, the parameter is bound/(1 + slack).
                yield expression.xreplace({symbol: -offset / slope / (1 + slack)})
