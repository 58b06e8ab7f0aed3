"""The sign of an expression, where its form and its symbols' own signs make that evident.

Every root, power and logarithm in it is taken to be real: the caller states those conditions.
"""

from functools import lru_cache
from typing import NamedTuple

import sympy

from harvestode.formulas.symbols import Expr

_DEEPEST = 4
"""Rewritings of one sum, each of which may square its size."""
_LARGEST_SUM = 200
"""Operations past which factoring takes seconds."""


class Sign(NamedTuple):
    direction: int
    strict: bool
    """False if it may also be zero."""


POSITIVE, NEGATIVE = Sign(1, True), Sign(-1, True)


@lru_cache(maxsize=4096)
def evident_sign(expression: Expr, depth: int = 0) -> Sign | None:
    if expression.is_positive or expression.is_negative:
        return POSITIVE if expression.is_positive else NEGATIVE
    found = _by_structure(expression, depth)
    if found is None and (expression.is_nonnegative or expression.is_nonpositive):
        return Sign(1 if expression.is_nonnegative else -1, False)
    return found


def factored(expression: Expr) -> Expr:
    """With each exponential kept whole. sympy would split them, and then take far longer."""
    hidden = {
        call: sympy.Dummy(positive=True) for call in sympy.ordered(expression.atoms(sympy.exp))
    }
    if len(hidden) < 2:
        return sympy.factor(expression)
    return sympy.factor(expression.xreplace(hidden)).xreplace({v: k for k, v in hidden.items()})


def unsigned_part(product: Expr) -> Expr:
    """With the product's sign, but without its factors whose signs are evident."""
    core = sympy.S.One
    for factor in sympy.Mul.make_args(product):
        sign = evident_sign(factor)
        core *= sign.direction if sign and sign.strict else factor
    return core


def _by_structure(expression: Expr, depth: int) -> Sign | None:
    if expression.is_Mul:
        return _product([evident_sign(factor, depth) for factor in expression.args])
    if isinstance(expression, sympy.exp) or (expression.is_Pow and not expression.exp.is_integer):
        return POSITIVE
    if expression.is_Pow and expression.exp.is_Integer:
        base = evident_sign(expression.base, depth)
        if expression.exp.is_odd:
            return base
        return Sign(1, bool(base and base.strict))
    if isinstance(expression, sympy.log):
        return evident_sign(expression.args[0] - 1, depth)
    if isinstance(expression, sympy.LambertW):
        is_principal = len(expression.args) == 1
        return evident_sign(expression.args[0], depth) if is_principal else NEGATIVE
    if isinstance(expression, sympy.tanh | sympy.atan | sympy.sinh):
        return evident_sign(expression.args[0], depth)
    return _of_sum(expression, depth) if expression.is_Add else None


def _product(signs: list[Sign | None]) -> Sign | None:
    direction, strict = 1, True
    for sign in signs:
        if sign is None:
            return None
        direction, strict = direction * sign.direction, strict and sign.strict
    return Sign(direction, strict)


def _of_sum(total: Expr, depth: int) -> Sign | None:
    signs = [sign for term in total.args if (sign := evident_sign(term, depth))]
    if len(signs) == len(total.args) and len({sign.direction for sign in signs}) == 1:
        return Sign(signs[0].direction, any(sign.strict for sign in signs))
    if depth >= _DEEPEST or sympy.count_ops(total) > _LARGEST_SUM:
        return None
    for rewrite in _REWRITINGS:
        other = rewrite(total)
        if other is not None and other != total and (sign := evident_sign(other, depth + 1)):
            return sign
    return None


def by_logarithms(total: Expr) -> Expr | None:
    """log(A) - log(B), which has the sign of A - B, if that frees an exponent."""
    has_exponent = total.has(sympy.exp) or any(not p.exp.is_number for p in total.atoms(sympy.Pow))
    if not total.is_Add or len(total.args) != 2 or not has_exponent:
        return None
    for gain, loss in (total.args, total.args[::-1]):
        if evident_sign(gain) == POSITIVE and evident_sign(loss) == NEGATIVE:
            return sympy.Add(*map(_logarithm, sympy.Mul.make_args(gain / -loss)))
    return None


def _logarithm(factor: Expr) -> Expr:
    base, exponent = factor.as_base_exp()
    is_real = evident_sign(base) == POSITIVE or not exponent.is_integer
    if is_real:
        return exponent * sympy.log(base)
    # Factors of unknown or negative sign have a positive product, so their sizes serve.
    return sympy.log(sympy.Abs(factor))


def _by_squares(total: Expr) -> Expr | None:
    """a + b sqrt(c) has the sign of whichever term is the larger."""
    roots = [p for p in total.atoms(sympy.Pow) if p.exp == sympy.S.Half and p.base.is_Add]
    if not roots:
        return None
    plain, rooted = sympy.expand(total).as_independent(min(roots, key=str), as_Add=True)
    if plain == 0:
        return None
    squares = sympy.expand(rooted**2 - plain**2)
    for term, other, excess in ((rooted, plain, squares), (plain, rooted, -squares)):
        if (sign := _once_factored(term)) and sign.strict:
            if (opposed := _once_factored(other)) and opposed.direction == -sign.direction:
                return sign.direction * excess
            if _once_factored(excess) == POSITIVE:
                return sympy.factor(term)
    return None


def _once_factored(expression: Expr) -> Sign | None:
    return evident_sign(sympy.factor(expression), _DEEPEST)


def _one_logarithm(total: Expr) -> Expr | None:
    return sympy.logcombine(total) if len(total.atoms(sympy.log)) > 1 else None


def _bounded_exponential(total: Expr) -> Expr | None:
    """Keeps of one exponential only whether it is above or below 1."""
    for call in sorted(total.atoms(sympy.exp), key=sympy.default_sort_key):
        sign = _once_factored(call.args[0])
        if sign and sign.strict and call.free_symbols:
            return total.subs(call, (1 + sympy.Dummy(positive=True)) ** sign.direction)
    return None


def _without_roots(total: Expr) -> Expr | None:
    """A quadratic with no real root has the sign of its leading coefficient."""
    for symbol in sorted(total.free_symbols, key=str) if len(total.args) == 3 else ():
        if (polynomial := total.as_poly(symbol)) is not None and polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()
            if _once_factored(4 * a * c - b**2) == POSITIVE:
                return a
    return None


_REWRITINGS = (
    factored,
    by_logarithms,
    _by_squares,
    _one_logarithm,
    _bounded_exponential,
    _without_roots,
)
"""Each gives something with the sign of a sum, or None."""
