"""What an expression tends to once its one-off changes have passed. Its periodic parts stay."""

from collections.abc import Mapping
from functools import lru_cache

import sympy

from harvestode.formulas.numeric import evaluate
from harvestode.formulas.periods import periods_of
from harvestode.formulas.symbols import Expr, signed_symbol, t
from harvestode.formulas.text import without_step_functions

_LARGEST_LIMIT = 40
"""Operations in a part that is handed to sympy.limit, which on a long one may never return."""
_INFINITIES = (sympy.oo, -sympy.oo)


class _NoLimit(Exception):
    pass


def eventual(expression: Expr, values: Mapping[Expr, float]) -> tuple[Expr, list[Expr]] | None:
    """Its long-run form, and what must be positive for that to hold. None if none is found."""
    finder = _LimitFinder(values)
    try:
        form = finder.limit(without_step_functions(expression) if expression.has(t) else expression)
    except _NoLimit:
        return None
    return None if form.has(*_INFINITIES) else (form, finder.relied_on)


class _LimitFinder:
    def __init__(self, values: Mapping[Expr, float]) -> None:
        self._values = values
        self.relied_on: list[Expr] = []

    def limit(self, part: Expr) -> Expr:
        if part == t:
            return sympy.oo
        if not part.has(t) or periods_of(part, self._values) is not None:
            return part
        if part.is_Piecewise:
            return self._surviving_branches(part)
        if part.is_Relational:
            gap = self.limit(part.lhs - part.rhs)
            if gap.free_symbols <= self._values.keys():
                gap = self._sign(gap)
            return part.func(gap, 0)
        try:
            return self._from_arguments(part)
        except _NoLimit:
            return self._by_sympy(part)

    def _surviving_branches(self, choice: Expr) -> Expr:
        kept = []
        for value, when in choice.args:
            if (settled := self.limit(when)) != sympy.false:
                kept.append((self.limit(value), settled))
            if settled == sympy.true:
                break
        return sympy.Piecewise(*kept)

    def _from_arguments(self, part: Expr) -> Expr:
        if part.func in (sympy.sin, sympy.cos):
            # Bounded, so a factor that fades takes it away. Anywhere else it is refused below.
            inner = self.limit(part.args[0])
            return sympy.AccumBounds(-1, 1) if inner in _INFINITIES else part.func(inner)
        if isinstance(part, sympy.floor) and (inner := self.limit(part.args[0])) in _INFINITIES:
            return inner
        if isinstance(part, sympy.Mod | sympy.floor):
            raise _NoLimit  # They jump, so the limit of their argument does not settle theirs.
        limits = [self.limit(argument) for argument in part.args]
        if part.is_Mul and sympy.S.Zero in limits and not sympy.Tuple(*limits).has(*_INFINITIES):
            return sympy.S.Zero
        if any(limit in _INFINITIES for limit in limits):
            limits = self._beside_infinity(part, limits)
        found = part.func(*limits)
        is_finite = not found.has(sympy.nan, sympy.zoo, sympy.AccumBounds, *_INFINITIES)
        if not (is_finite or found in _INFINITIES):
            raise _NoLimit
        return found

    def _beside_infinity(self, part: Expr, limits: list[Expr]) -> list[Expr]:
        """Only the signs of the finite arguments count."""
        if part.is_Mul:
            return [self._sign(limit) if limit not in _INFINITIES else limit for limit in limits]
        if part.is_Add and not sympy.Tuple(*limits).has(sympy.AccumBounds):
            return [limit for limit in limits if limit in _INFINITIES]
        if part.is_Pow and limits[1] not in _INFINITIES:
            return [limits[0], self._sign(limits[1])] if limits[0] == sympy.oo else limits
        if part.is_Pow and limits[0] not in _INFINITIES:
            return [sympy.E ** self._sign(sympy.log(limits[0])), limits[1]]
        return limits

    def _sign(self, factor: Expr) -> Expr:
        if factor.is_extended_positive or factor.is_extended_negative:
            return sympy.sign(factor)
        if factor.has(sympy.AccumBounds):
            raise _NoLimit
        constant, varying = factor.as_independent(
            *factor.free_symbols - self._values.keys(), as_Add=False
        )
        value = float(evaluate(constant, self._values))
        if not abs(value) > 0 or not (varying.is_positive or varying.is_negative):
            raise _NoLimit
        sign = 1 if value > 0 else -1
        self.relied_on.append(sign * constant)
        return sign * sympy.sign(varying)

    def _by_sympy(self, part: Expr) -> Expr:
        """For infinity over infinity and the like, in a part that has no switch or season."""
        unsafe = (sympy.Piecewise, sympy.Mod, sympy.floor, sympy.Min, sympy.Max)
        if not isinstance(part, sympy.Expr) or part.has(*unsafe):
            raise _NoLimit
        signed = {s: signed_symbol(s, self._values[s]) for s in part.free_symbols & {*self._values}}
        found = _limit(part.xreplace(signed))
        if found is None:
            raise _NoLimit
        return found.xreplace({new: old for old, new in signed.items()})


@lru_cache(maxsize=256)
def _limit(part: Expr) -> Expr | None:
    if sympy.count_ops(part) > _LARGEST_LIMIT:
        return None
    try:
        found = sympy.limit(part, t, sympy.oo)
    except (NotImplementedError, ValueError, TypeError, sympy.PoleError):
        return None
    undefined = (t, sympy.Limit, sympy.AccumBounds, sympy.nan, sympy.zoo, *_INFINITIES)
    return found if found in _INFINITIES or not found.has(*undefined) else None
