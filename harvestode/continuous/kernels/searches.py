"""Searches along a step's polynomial, in all lanes at once, for its first root or its least.

From any point, a bound on the second derivative gives a stretch that cannot hold a root. Going on
by such stretches never passes one, and closes in on it as fast as Newton's method.
"""

import math
import operator
from collections.abc import Sequence
from functools import cached_property, reduce

from llvmlite import ir

from harvestode.continuous.kernels.elementary import horner, horner_with_slope, sign
from harvestode.continuous.kernels.series import Term
from harvestode.continuous.kernels.vectors import ADDRESS, FLOAT, Code, Value, Variable
from harvestode.numerics.tolerances import TINY

_HEAD_START = 1e-13
"""Of the polynomial's size. It lets a margin leave 0 along a tangent."""
_ARRIVED = 1e-7
"""Of the step. A stretch this short ends on the root, but for its own square."""
_SHORTEST_STRETCH = 3e-4
"""Of the step, on the way past a trough. Its depth is then right to the square of this."""
_LOOK_AHEAD = 16.0
"""Times the last stretch. A bound that need hold no further is the tighter for it."""
_MOST_STRETCHES = 200


class Searches:
    """Each is written once, as a function of its own, if it is used."""

    def __init__(self, code: Code, order: int) -> None:
        self._code, self._order = code, order
        self._terms = code.reserve(code.type_of(FLOAT, True), order + 1)

    def first_root(self, terms: Sequence[Term], side: Value, step: Value, grace: Value) -> Value:
        """When the polynomial first leaves that side of 0. It is `step` or more if it does not.

        A start on the wrong side counts as on 0. In the lanes with `grace`, one that dips below
        it only by rounding has not left. The answer is NaN if the search fails.
        """
        self._hand_over(terms)
        head_start = grace.pick(_HEAD_START, 0.0)
        return self._code.call(self._first_root, self._terms, step, side, head_start)

    def lowest(self, terms: Sequence[Term], step: Value) -> Value:
        self._hand_over(terms)
        return self._code.call(self._lowest, self._terms, step)

    def _hand_over(self, terms: Sequence[Term]) -> None:
        for k, term in enumerate(terms):
            self._terms.shifted(k * self._code.width).store(0.0 if term is None else term)

    def _begin(self, name: str, more: int) -> tuple[Code, list[Value]]:
        """A new function, and its polynomial in the share of the step."""
        outer, lanes = self._code, self._code.type_of(FLOAT, True)
        code = Code(outer.module, name, outer.width, lanes, [ADDRESS, lanes, *[lanes] * more])
        place, step = code.arguments[:2]
        terms, power = [place.load(is_vector=True)], step
        for k in range(1, self._order + 1):
            terms.append(place.shifted(k * code.width).load(is_vector=True) * power)
            power = power * step
        return code, terms

    @cached_property
    def _first_root(self) -> ir.Function:
        code, terms = self._begin("first_root", 2)
        _, step, side, head_start = code.arguments
        scale = side / (reduce(operator.add, map(abs, terms)) + TINY)
        terms = [term * scale for term in terms]
        bends = _bends(terms)
        terms[0] = terms[0].at_least(0.0) + head_start + TINY
        share, going = Variable(code, 0.0), Variable(code, step > 0)
        ahead, count = Variable(code, 1.0), Variable(code, 0, is_vector=False)
        with code.loop() as go_on_while:
            value, slope = horner_with_slope(terms, share.value)
            bend = horner(bends, share.value + ahead.value)
            stretch = _clear_stretch(value.at_least(0.0), slope, bend).at_most(ahead.value)
            share.set(share.value + stretch, going.value)
            has_arrived = (stretch < _ARRIVED) & (slope < 0) & (value <= -2 * slope * stretch)
            ahead.set((stretch * _LOOK_AHEAD).at_least(_ARRIVED).at_most(1.0))
            going.set(going.value & (share.value < 1) & ~has_arrived)
            count.set(count.value + 1)
            go_on_while(going.value.anywhere() & (count.value < _MOST_STRETCHES))
        code.builder.ret(going.value.pick(math.nan, share.value * step).raw)
        return code.function

    @cached_property
    def _lowest(self) -> ir.Function:
        code, terms = self._begin("lowest", 0)
        slopes = [term * float(k) for k, term in enumerate(terms) if k]
        bend = reduce(operator.add, _bends(slopes))
        scale = 1 / (abs(slopes[0]) + abs(slopes[1]) + bend + TINY)
        slopes, bend = [term * scale for term in slopes], bend * scale
        share, lowest = Variable(code, 0.0), Variable(code, terms[0])
        with code.loop() as go_on_while:
            slope, curve = horner_with_slope(slopes, share.value)
            side = sign(slope.equals(0).pick(curve, slope))
            stretch = _clear_stretch(abs(slope), curve * side, bend)
            share.set(share.value + (stretch < _SHORTEST_STRETCH).pick(_SHORTEST_STRETCH, stretch))
            go_on_while(is_inside := share.value < 1)
            lowest.set(horner(terms, share.value).at_most(lowest.value), is_inside)
        code.builder.ret(lowest.value.raw)
        return code.function


def _bends(terms: Sequence[Value]) -> list[Value]:
    """A polynomial whose value at x bounds the second derivative from 0 to x."""
    return [abs(term) * float(k * (k - 1)) for k, term in enumerate(terms) if k > 1]


def _clear_stretch(value: Value, slope: Value, bend: Value) -> Value:
    """The positive root of value + slope d - bend d^2 / 2."""
    both = value.code.intrinsic("sqrt", slope.times_plus(slope, 2 * bend * value)) + abs(slope)
    is_falling = slope < 0
    return is_falling.pick(2 * value, both + TINY) / is_falling.pick(both, bend)
