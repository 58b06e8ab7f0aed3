"""Whether an expression repeats in time, read from its structure and never from samples."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

import sympy

from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.formulas.text import without_step_functions

SAME_TIME = 1e-9
"""As a share of the period."""
_MOST_REPEATS = 400
"""Periods with no common multiple within this many turns of the longest count as having none."""
_SAME_RATIO = 1e-9
"""Lets a period typed to ten digits, such as 2 pi, match one that is exact."""
_TURNS = {sympy.sin: 2 * sympy.pi, sympy.cos: 2 * sympy.pi, sympy.tan: sympy.pi}


class _NoSteadyDrift(Exception):
    pass


def periods_of(expression: Expr, values: Mapping[Expr, float]) -> list[Expr] | None:
    """The period of each of its parts, or None if it does not repeat."""
    reader = _DriftReader(values)
    try:
        reader.require_none(without_step_functions(expression))
    except _NoSteadyDrift:
        return None
    return sorted(reader.periods, key=str)


def common_period(
    periods: Iterable[Expr], values: Mapping[Expr, float]
) -> tuple[float, Expr] | None:
    """Their least common multiple, as a number and a formula. Of no periods at all it is 1."""
    signed = [(float(evaluate(period, values)), period) for period in periods]
    lengths = [(abs(x), period if x > 0 else -period) for x, period in signed if math.isfinite(x)]
    longest, formula = max(lengths, key=lambda length: length[0], default=(1.0, sympy.S.One))
    repeats = 1
    for length, _ in lengths:
        if not length:
            return None
        ratio = Fraction(longest / length).limit_denominator(_MOST_REPEATS)
        if not math.isclose(ratio, longest / length, rel_tol=_SAME_RATIO):
            return None
        repeats = math.lcm(repeats, ratio.denominator)
    return (repeats * longest, repeats * formula) if repeats <= _MOST_REPEATS else None


class _DriftReader:
    """Reads each part as drift * t plus something periodic, and collects the periods."""

    def __init__(self, values: Mapping[Expr, float]) -> None:
        self._values = values
        self.periods: set[Expr] = set()

    def require_none(self, part: Expr) -> None:
        if not self._is_zero(self._drift(part)):
            raise _NoSteadyDrift

    def _is_zero(self, factor: Expr) -> bool:
        if factor.free_symbols <= self._values.keys():
            return bool(evaluate(factor, self._values) == 0)
        return bool(sympy.expand(factor) == 0)

    def _drift(self, part: Expr) -> Expr:
        if part == t:
            return sympy.S.One
        if not part.has(t):
            return sympy.S.Zero
        if part.is_Add:
            return sympy.Add(*map(self._drift, part.args))
        if part.is_Mul and (parts := part.as_independent(t, as_Add=False))[0] != 1:
            return sympy.S.Zero if self._is_zero(parts[0]) else parts[0] * self._drift(parts[1])
        if isinstance(part, sympy.floor):
            return self._wrapped(part.args[0], sympy.S.One)
        if isinstance(part, sympy.Mod):
            self.require_none(part.args[1])
            self._wrapped(*part.args)
        elif part.func in _TURNS:
            self._wrapped(part.args[0], _TURNS[part.func])
        elif part.is_Relational:
            self.require_none(part.lhs - part.rhs)
        else:
            for argument in part.args:
                self.require_none(argument)
        return sympy.S.Zero

    def _wrapped(self, argument: Expr, turn: Expr) -> Expr:
        """Notes the time in which the argument advances by one turn, and gives its drift."""
        drift = self._drift(argument)
        if not self._is_zero(drift):
            if not (period := turn / drift).free_symbols <= self._values.keys():
                raise _NoSteadyDrift
            self.periods.add(period)
        return drift
