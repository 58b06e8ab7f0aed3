"""Whether a formula is certainly not zero at a point, by interval arithmetic.

Agreement between two precisions would not do: both may drop the same tiny term.
"""

import math
from functools import reduce
from operator import add, mul
from typing import Any, TypeAlias

import sympy
from mpmath import MPContext, MPIntervalContext
from mpmath.libmp import ComplexResult

from harvestode.continuous.closed_forms import algebra
from harvestode.formulas.symbols import Expr, exact

Interval: TypeAlias = Any
"""One of mpmath's, which ships no types."""
_SPARE_DIGITS, _MOST_DIGITS = 80, 3000
"""Beyond those that the numbers in a formula span."""
_LARGEST_EXPONENT = 1e6
"""Past this, even to write down an exponential of an exponential would take for ever."""
_NARROW = 1e-6
"""Relative. An interval this narrow excludes 0, and fixes the digits that are printed."""


def nonzero_value(expression: Expr, point: algebra.Values) -> Expr | None:
    """Its value if that is real and certainly not 0, however small. Otherwise None."""
    arithmetic = _Arithmetic(min(_SPARE_DIGITS + _digits_spanned(expression), _MOST_DIGITS), point)
    try:
        found = arithmetic.enclose(expression)
    except (ComplexResult, ArithmeticError, ValueError):
        return None
    is_narrow = found.delta < abs(found).a * _NARROW
    return sympy.Float(arithmetic.points.mpf(found.mid), 15) if is_narrow else None


def _digits_spanned(expression: Expr) -> int:
    """More than those of its longest number, or of one as far from 1 as exp(-1000)."""
    bits = [max(abs(n.p), n.q).bit_length() for n in expression.atoms(sympy.Rational)]
    powers = (part for part in expression.atoms(sympy.exp, sympy.Pow) if part.is_number)
    sizes = [abs(algebra.number(sympy.log(abs(power)), {})) for power in powers]
    return math.ceil(max([*bits, *sizes, 0]))


class _Arithmetic:
    def __init__(self, digits: int, point: algebra.Values) -> None:
        # Contexts of its own, since mpmath's precision is otherwise shared between threads.
        self.intervals, self.points = MPIntervalContext(), MPContext()
        self.intervals.dps, self.points.dps = digits, 2 * digits
        self._point, self._known = point, dict[Expr, Interval]()

    def enclose(self, part: Expr) -> Interval:
        if part not in self._known:
            self._known[part] = self._computed(part)
        return self._known[part]

    def _computed(self, part: Expr) -> Interval:
        intervals = self.intervals
        if part.is_Symbol or part.is_Rational:
            number = exact(self._point[part]) if part.is_Symbol else part
            return intervals.mpf(number.p) / number.q
        if part in (sympy.pi, sympy.E):
            return +(intervals.pi if part == sympy.pi else intervals.e)
        if part.is_Add or part.is_Mul:
            return reduce(add if part.is_Add else mul, map(self.enclose, part.args))
        if part.is_Pow and part.exp.is_Integer:
            return self.enclose(part.base) ** int(part.exp)
        if part.is_Pow:
            return self._exp(self.enclose(part.exp) * intervals.log(self.enclose(part.base)))
        if isinstance(part, sympy.exp):
            return self._exp(self.enclose(part.args[0]))
        if isinstance(part, sympy.log | sympy.sin | sympy.cos | sympy.tan):
            return getattr(intervals, type(part).__name__)(self.enclose(part.args[0]))
        if isinstance(part, sympy.LambertW | sympy.tanh | sympy.atan):
            return self._monotone(part)
        raise ValueError(part)

    def _exp(self, power: Interval) -> Interval:
        if not abs(power).b < _LARGEST_EXPONENT:
            raise OverflowError
        return self.intervals.exp(power)

    def _monotone(self, call: Expr) -> Interval:
        """From its ends, computed to twice the digits and then widened."""
        inner, function = (
            self.enclose(call.args[0]),
            getattr(self.points, type(call).__name__.lower()),
        )
        ends = [
            function(self.points.mpf(end), *map(int, call.args[1:])) for end in (inner.a, inner.b)
        ]
        if any(end.imag for end in ends):
            raise ComplexResult
        rounding = self.intervals.mpf([-1, 1]) * self.intervals.eps
        return self.intervals.mpf(sorted(end.real for end in ends)) * (1 + rounding)
