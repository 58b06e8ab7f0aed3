"""Conditions on the parameters under which an expression of the stock keeps its sign.

The scenario's numbers only suggest which conditions to state. Under those, the sign follows from
calculus alone: from the values at the ends of a stretch on which it is concave or monotone.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_beside
from harvestode.continuous.closed_forms.signs import evident_sign
from harvestode.continuous.closed_forms.stretches import (
    EMPTY,
    Coincidence,
    Place,
    Stretch,
    Unproven,
    searched_stocks,
    stretches,
)
from harvestode.formulas.symbols import Expr, N
from harvestode.numerics.pieces import off_centre
from harvestode.numerics.stock_roots import crossings

_DEEPEST = 4
"""Derivatives taken in search of one whose sign is evident."""
_LONGEST_FACTORED = 60
"""Operations. What is longer holds the height of a peak, which its derivative drops."""
_AT_AN_END = 1e-6
"""Relative. A turning point this near the end of a stretch is that end."""


@dataclass
class Certificate:
    """Collects what must be positive, and what must be shown to be zero. Both hold at `values`."""

    values: algebra.Values
    positives: list[Expr] = field(default_factory=list)
    zeros: list[Expr] = field(default_factory=list)
    consequences: list[Expr] = field(default_factory=list)
    """What is then positive too. A proof may use it, and need not state it."""

    def positive(self, expression: Expr) -> None:
        if self.sign(expression) <= 0:
            raise Unproven

    def not_negative(self, expression: Expr) -> None:
        sign = evident_sign(expression)
        if sign and sign.direction > 0:
            self._real(expression)
        elif self.sign(expression) < 0:
            raise Unproven

    def zero(self, expression: Expr) -> None:
        if self.sign(expression):
            raise Unproven

    def sign(self, expression: Expr) -> int:
        """Its sign in the scenario, which from now on is a condition."""
        if expression.has(sympy.oo, -sympy.oo):
            expression = _sign_of_infinity(expression)
        self._real(expression)
        if algebra.is_zero(expression, self.values):
            if not algebra.is_zero_nearby(expression, self.values):
                raise Coincidence
            self.zeros.append(expression)
            return 0
        value = algebra.number(expression, self.values)
        if not 0 < abs(value) < np.inf:
            raise Unproven
        direction = 1 if value > 0 else -1
        self.positives.append(direction * expression)
        return direction

    def _real(self, expression: Expr) -> None:
        for needed in algebra.requirements(expression):
            if needed not in self.positives and not needed.is_positive:
                self.positive(needed)

    def positive_beside(self, expression: Expr, place: Place, side: int) -> None:
        if self.sign_beside(expression, place, side) < 0:
            raise Unproven

    def sign_beside(self, expression: Expr, place: Place, side: int) -> int:
        """Just below the place (-1) or just above it (1), on whichever branch is in force there."""
        smooth, positives = branch_beside(expression, {**self.values, N: place.value}, side)
        if any(self._leading_sign(positive, place, side) < 0 for positive in positives):
            raise Unproven
        return self._leading_sign(smooth, place, side)

    def _leading_sign(self, smooth: Expr, place: Place, side: int, depth: int = 0) -> int:
        """Factor by factor, which keeps the slope at a root as simple as it can be."""
        if depth > _DEEPEST or smooth == 0:
            raise Unproven
        for needed in algebra.requirements(smooth):
            if needed != N and self._leading_sign(needed, place, side, depth + 1) < 0:
                raise Unproven

        def of_factor(factor: Expr) -> int:
            if sign := self.sign(value_at(factor, place)):
                return sign
            finer = sympy.expand_mul(factor / N) if place == EMPTY else side * factor.diff(N)
            return self._leading_sign(finer, place, side, depth + 1)

        return self._product_sign(smooth, of_factor)

    def _product_sign(self, smooth: Expr, of_factor: Callable[[Expr], int]) -> int:
        direction = 1
        is_short = sympy.count_ops(smooth) <= _LONGEST_FACTORED
        for factor in sympy.Mul.make_args(sympy.factor(smooth) if is_short else smooth):
            if not factor.has(N):
                direction *= self.sign(factor)
            elif sign := evident_sign(factor):
                direction *= sign.direction
            else:
                base, exponent = factor.as_base_exp()
                direction *= of_factor(base) ** abs(int(exponent))
        if not direction:
            raise Unproven
        return direction

    def positive_between(self, expression: Expr, low: Place, high: Place) -> None:
        """At every stock between the two, except perhaps at single points."""
        for stretch in stretches(expression, N, self.values, low, high):
            self.holds_along(stretch)
            if self.sign_between(stretch.smooth, stretch.low, stretch.high) < 0:
                raise Unproven

    def holds_along(self, stretch: Stretch) -> None:
        """That its branch is in force from end to end, and has no gap or pole."""
        self._in_order(stretch.low, stretch.high)
        for positive in stretch.positives:
            if self.sign_between(positive, stretch.low, stretch.high) < 0:
                raise Unproven
        self._continuous(stretch.smooth, stretch.low, stretch.high, 0)

    def _continuous(self, smooth: Expr, low: Place, high: Place, depth: int) -> None:
        for needed in algebra.requirements(smooth):
            if self.sign_between(needed, low, high, depth + 1) < 0:
                raise Unproven
        poles = {power.base for power in smooth.atoms(sympy.Pow) if power.exp.is_negative}
        for pole in sorted(poles, key=sympy.default_sort_key):
            self.sign_between(pole, low, high, depth + 1)

    def _in_order(self, low: Place, high: Place) -> None:
        if high.value < np.inf:
            self.positive(high.formula - low.formula)

    def sign_between(self, smooth: Expr, low: Place, high: Place, depth: int = 0) -> int:
        """The one sign that a smooth expression has between two stocks, but at single points."""
        if depth > _DEEPEST or smooth == 0:
            raise Unproven
        if smooth.is_positive and smooth.is_polynomial():
            return 1
        self._continuous(smooth, low, high, depth)
        return self._product_sign(smooth, lambda factor: self._of_factor(factor, low, high, depth))

    def _of_factor(self, factor: Expr, low: Place, high: Place, depth: int) -> int:
        inside = float(off_centre(*np.array(searched_stocks(low, high))))
        direction = 1 if algebra.number(factor, {**self.values, N: inside}) > 0 else -1
        height = direction * factor
        rise = height.diff(N)
        bend = evident_sign(sympy.factor(rise.diff(N)))
        if not rise.has(N) or (bend and bend.direction < 0):
            for end in (low, high):
                self.not_negative(value_at(height, end))
            return direction
        turns = turning_places(rise, self.values)
        if bend and len(turns) == 1 and turns[0].formula is not None:
            least = value_at(height, turns[0])
            if algebra.number(least, self.values) > 0 and not algebra.is_zero(least, self.values):
                # Convex and positive at its lowest, so the ends do not matter.
                self.positive(turns[0].formula)
                self.zero(value_at(rise, turns[0]))
                self.positive(least)
                return direction
        for start, end, slope_sign in self.monotone_arcs(rise, low, high, depth + 1):
            self.not_negative(value_at(height, start if slope_sign > 0 else end))
        return direction

    def monotone_arcs(
        self, rise: Expr, low: Place, high: Place, depth: int = 0
    ) -> list[tuple[Place, Place, int]]:
        """Cuts a stretch wherever this slope changes sign, and gives its sign in each part."""
        inner = [
            turn
            for turn in turning_places(rise, self.values)
            if low.value * (1 + _AT_AN_END) < turn.value < high.value * (1 - _AT_AN_END)
        ]
        if any(turn.formula is None for turn in inner):
            raise Unproven
        arcs = []
        for start, end in pairwise([low, *inner, high]):
            self._in_order(start, end)
            arcs.append((start, end, self.sign_between(rise, start, end, depth)))
        return arcs


def turning_places(rise: Expr, values: algebra.Values) -> list[Place]:
    """Where it changes sign. A formula is None where none is found."""
    stocks = crossings(rise, values).stock.tolist()
    return [Place(stock, algebra.root_near(rise, N, values, stock)) for stock in stocks]


def value_at(smooth: Expr, place: Place) -> Expr:
    if 0 < place.value < np.inf:
        return smooth.xreplace({N: place.formula})
    if place.value == 0 and place != EMPTY:
        raise Coincidence
    try:
        limit = algebra.at_zero(smooth) if place == EMPTY else sympy.limit(smooth, N, sympy.oo)
    except (NotImplementedError, ValueError, sympy.PoleError):
        raise Unproven from None
    if limit.has(N, sympy.nan, sympy.zoo, sympy.AccumBounds):
        raise Unproven
    return limit


def _sign_of_infinity(limit: Expr) -> Expr:
    """oo*sign(x) as x."""
    sign = sympy.S.One
    for factor in sympy.Mul.make_args(limit):
        if factor in (sympy.oo, -sympy.oo):
            factor = sympy.sign(factor)
        elif factor.has(sympy.oo, -sympy.oo):
            raise Unproven
        sign *= factor.args[0] if isinstance(factor, sympy.sign) else factor
    return sign
