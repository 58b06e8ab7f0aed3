"""How hard a formula is to read, in units of one symbol."""

import math
from collections.abc import Mapping

import sympy

from harvestode.formulas.layout import is_divisor, is_root, shared_divisor
from harvestode.formulas.symbols import Expr

# So cheap that K*(1 - x/r) beats K*(r - x)/r: a bracket that starts with 1 has no units.
_ONE = 0.125
_NUMBER = 0.5
_BRACKET = 0.5
_DIVISION = 0.125
_LEADING_MINUS = 0.375
# Dearer than a leading minus, so that the sign of a product can be seen.
_NEGATIVE_FACTOR = 0.75
# sqrt(K) has no meaning of its own.
_ROOT_OF_SYMBOL = 1.25
# What is saved on b in b + sqrt(b**2 + c), since the reader knows it the second time.
_SEEN_BEFORE = 0.75
# Such a b is at its best as a pure number, 1 + ..., with the units in front of the bracket.
_WITHOUT_UNITS = 1.5
# A b as short as this saves nothing, and may hide a better square.
_AT_A_GLANCE = 3
# A repeated root will get a name, but is still worth writing less often.
_STAND_IN = 2.0
_DIGITS = 30


class Scorer:
    """Scores and evaluates at one set of values, and remembers both."""

    def __init__(self, values: Mapping[Expr, float]) -> None:
        self._numbers = {s: sympy.Float(repr(float(v)), _DIGITS) for s, v in values.items()}
        self._costs: dict[Expr, float] = {}

    def number(self, expression: Expr) -> Expr:
        """Its value, which is NaN if a symbol has none."""
        if expression not in self._numbers:
            value = sympy.nan
            if expression.is_Atom and not expression.is_Symbol:
                value = expression
            elif expression.args and not isinstance(expression, sympy.Piecewise):
                parts = [self.number(part) for part in expression.args]
                try:
                    value = value if sympy.nan in parts else expression.func(*parts).evalf(_DIGITS)
                except (ArithmeticError, TypeError, ValueError):
                    value = sympy.nan
            self._numbers[expression] = value
        return self._numbers[expression]

    def stand_in(self, symbol: Expr, part: Expr) -> None:
        self._numbers[symbol], self._costs[symbol] = self.number(part), _STAND_IN

    def is_negative(self, expression: Expr) -> bool:
        value = self.number(expression)
        return bool(value.is_Number and value.is_negative)

    def is_worth_repeating(self, b: Expr) -> bool:
        """Whether b + sqrt(b**2 + c) is the form to recognise."""
        return self.cost(b) > _AT_A_GLANCE

    def cost(self, expression: Expr) -> float:
        if expression not in self._costs:
            self._costs[expression] = self._cost(expression)
        return self._costs[expression]

    def _cost(self, expression: Expr) -> float:
        if expression.is_Rational:
            whole = _ONE if abs(expression.p) == 1 else _NUMBER
            return (
                whole + _NUMBER * bool(expression.q > 1) + _LEADING_MINUS * _has_minus(expression)
            )
        if expression.is_Atom:
            return 1
        if expression.is_Add:
            minuses = sum(map(_has_minus, expression.args))
            # Between terms a minus is no harder than a plus.
            spared = minuses - 2 * (minuses == len(expression.args))
            saved = _LEADING_MINUS * spared + self._echo(expression)
            saved += _NUMBER * (len(expression.args) - 1) * (shared_divisor(expression) > 1)
            return math.fsum(map(self.cost, expression.args)) - saved
        if expression.is_Mul or expression.is_Pow:
            factors = sympy.Mul.make_args(expression)
            division = _DIVISION * any(map(is_divisor, factors))
            bare = _ONE * all(is_divisor(f) or f is sympy.S.NegativeOne for f in factors)
            return math.fsum(map(self._factor_cost, factors)) + division + bare
        return 1 + math.fsum(map(self.cost, expression.args))

    def _echo(self, total: Expr) -> float:
        for term in total.args:
            share, root = term.as_coeff_Mul()
            if is_root(root) and share.is_Rational:
                b = (total - term) / abs(share)
                if b**2 in root.base.args and self.is_worth_repeating(b):
                    return _SEEN_BEFORE * self.cost(b) + _WITHOUT_UNITS * (1 in b.args)
        return 0

    def _factor_cost(self, factor: Expr) -> float:
        if factor.is_Rational:
            return self.cost(factor) - _ONE * bool(abs(factor.p) == 1)
        base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
        cost = self.cost(base) + _BRACKET * bool(base.is_Add or base.is_Mul)
        if base.is_Add and shared_divisor(base) > 1:
            cost += _BRACKET
        if base.is_Add or (isinstance(base, sympy.log) and base.args[0].is_Mul):
            cost += _NEGATIVE_FACTOR * self.is_negative(base)
        if not power.is_Rational:
            return cost + self.cost(power)
        # A square needs the bracket that it has already paid for.
        cost += _NUMBER * bool(abs(power.p) > 1 and not base.is_Add)
        if power.q > 1:
            cost += _ROOT_OF_SYMBOL if base.is_Atom else _NUMBER
        return cost


def _has_minus(term: Expr) -> bool:
    return bool(term.as_coeff_Mul(rational=True)[0].is_negative)
