"""Each cell's error: those of its steps, summed as the equations magnify or damp them.

The sum is a small displacement of the states, which follows the linearised equations. Each step's
error is added in the direction that it already has, so that nothing cancels.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

from harvestode.continuous.kernels import graph
from harvestode.continuous.kernels.derivatives import Derivative
from harvestode.continuous.kernels.elementary import OCTAVE, horner, magnitude, ratio_of
from harvestode.continuous.kernels.ending import Ending
from harvestode.continuous.kernels.forms import states_in
from harvestode.continuous.kernels.graph import Node, Stage
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.span import Span
from harvestode.continuous.kernels.vectors import Value, Variable
from harvestode.numerics.tolerances import TINY

_AT_THE_START = 1e-16
"""Relative. Rounding alone spoils a start on a knife edge."""
_ORDER = 5
"""Of the displacement's series. A lower one would damp an oscillation that does not fade."""
_LAST_TERM, _MOST_TURN = -2, 2.0
"""In octaves of the displacement, and the radians by which a step then turns it at most."""
_TERMS_FOR_ONE_STATE = 4
_EXP, _MOST_DAMPING = [1 / math.factorial(k) for k in range(7)], -2.0
"""A series for exp, and how far down it holds."""
_SMALL_CATCH = 1e-2
"""Of its population. A smaller catch may have the error that is allowed in this one."""


class Drift:
    """With `Recipe.tracks_error` off, it writes no code."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes, code, recipe = lanes, lanes.code, lanes.recipe
        states = lanes.states if recipe.tracks_error else []
        self._by_state = [Variable(code, x.value * _AT_THE_START) for x in states]
        self._leaves = [graph.leaf("drift", i, Stage.MOVING) for i in range(len(states))]
        self._along = Derivative(dict(zip(recipe.states, self._leaves, strict=False)))
        lanes.variables["drift"] = self._by_state
        self._growth: Node | None = None
        """For a single state, the rate at which the displacement grows."""
        if len(states) == 1:
            self._growth = Derivative({recipe.states[0]: graph.ONE})(recipe.rates[0])
        else:
            lanes.rates |= zip(self._leaves, map(self._along, recipe.rates), strict=False)
        self._by_catch = [Variable(code, 0.0) for _ in recipe.groups if states]
        self._in_least, self._in_mean, self._in_time = (Variable(code, 0.0) for _ in range(3))
        """The last is relative, and of the times of extinction."""
        signed = [s for group in recipe.groups if group.signed and states for s in group.states]
        self._peaks = {s: Variable(code, abs(states[s].value)) for s in signed}
        """A signed state may be near 0, so it is judged against the size that it has had."""

    @property
    def nodes(self) -> list[Node]:
        rates = [self._lanes.rates[leaf] for leaf in self._leaves if leaf in self._lanes.rates]
        return rates if self._growth is None else [self._growth]

    def longest_steps(self, series: Series, sizes: Sequence[Value]) -> Iterator[Value]:
        """What the displacement's own series allows, if it has one. All are magnitudes."""

        def relative(k: int) -> Value:
            terms = zip((series.term(leaf, k) for leaf in self._leaves), sizes, strict=True)
            zero = self._lanes.code.constant(0.0)
            return reduce(
                Value.at_least, (magnitude(zero if x is None else x) - y for x, y in terms)
            )

        if len(self._by_state) > 1:
            for k in range(1, _ORDER):
                for leaf in self._leaves:
                    series.term(leaf, k)
            self._longest = (relative(0) - relative(_ORDER) + _LAST_TERM * OCTAVE) * (1 / _ORDER)
            yield self._longest

    def advance(self, series: Series, span: Span, ending: Ending, taken: Value) -> None:
        if not self._by_state:
            return
        groups = self._lanes.recipe.groups
        for total, group, error in zip(self._by_catch, groups, ending.catch_errors, strict=True):
            so_far = abs(series.value(self._along(group.catch))).times_plus(span.step, total.value)
            total.set(so_far if error is None else so_far + error, taken)
        if self._growth is not None:
            growth = span.integral(self._growth, _TERMS_FOR_ONE_STATE)
            factor = horner(_EXP, growth.code.constant(_MOST_DAMPING).at_least(growth))
            (error,) = ending.errors(abs(growth))
            moved = [abs(self._by_state[0].value).times_plus(factor, error)]
        else:
            errors = ending.errors(span.step * ratio_of(-self._longest) * _MOST_TURN)
            carried = [horner(series.terms(leaf, _ORDER), span.step) for leaf in self._leaves]
            moved = [x + (x < 0).pick(-e, e) for x, e in zip(carried, errors, strict=True)]
        for variable, value in zip(self._by_state, moved, strict=True):
            variable.set(value, taken)
        self._in_mean.set(self._in_stock().times_plus(span.step, self._in_mean.value), taken)
        for state, peak in self._peaks.items():
            peak.set(abs(self._lanes.states[state].value).at_least(peak.value))

    def _counted(self) -> list[int]:
        stock = self._lanes.recipe.stock
        return sorted(states_in([] if stock is None else [stock]))

    def _in_stock(self) -> Value:
        parts = [abs(self._by_state[state].value) for state in self._counted()]
        return reduce(Value.__add__, parts) if parts else self._lanes.code.constant(0.0)

    def at_least_stock(self, where: Value) -> None:
        """Told of the lanes whose stock is at a new low."""
        if self._by_state:
            self._in_least.set(self._in_stock(), where)

    def scale(self, state: int, kept: Value) -> None:
        if self._by_state:
            self._by_state[state].set(self._by_state[state].value * kept)

    def reach(self, margins: Mapping[Node, Value], has_fallen: Value) -> Value | None:
        """Carries the displaced states to the jump that each lane has met. Gives their delay."""
        if not (self._by_state and margins):
            return None
        lanes, series, delay = self._lanes, self._lanes.series(), self._lanes.code.constant(0.0)
        for node, is_met in margins.items():
            speed = series.value(lanes.recipe.in_time(node))
            delay = is_met.pick(-series.value(self._along(node)) / speed, delay)
        self._move(series, delay)
        self._in_time.set(self._in_time.value + abs(delay) / (lanes.time.value + TINY), has_fallen)
        return delay

    def leave(self, delay: Value | None) -> None:
        """Takes them back by that delay, under the new regime."""
        if delay is not None:
            self._move(self._lanes.series(), -delay)

    def _move(self, series: Series, delay: Value) -> None:
        lanes = self._lanes
        for group, alive, missed in zip(
            lanes.recipe.groups, lanes.alive, self._by_catch, strict=True
        ):
            moves = alive.value & ~delay.equals(0)
            for state in group.states:
                rate, variable = series.value(lanes.recipe.rates[state]), self._by_state[state]
                variable.set(rate.times_plus(delay, variable.value), moves)
            missed.set(missed.value + abs(series.value(group.catch) * delay), moves)

    def error(self) -> Value:
        """The worst of each lane's results, relative. It is NaN if any estimate is."""
        lanes, zero = self._lanes, self._lanes.code.constant(0.0)
        peaks = reduce(
            Value.__add__, (self._peaks[s].value for s in self._counted() if s in self._peaks), zero
        )
        pairs = [
            (self._in_least.value, abs(lanes.least[0].value) + peaks),
            (self._in_mean.value, abs(lanes.stock_years.value) + peaks * lanes.time.value),
            *(
                (x.value, self._peaks.get(s, lanes.states[s]).value)
                for s, x in enumerate(self._by_state)
            ),
        ]
        for group, caught, missed in zip(
            lanes.recipe.groups, lanes.catches, self._by_catch, strict=True
        ):
            pairs.append(
                (missed.value, abs(caught.value) + _SMALL_CATCH * abs(lanes.size(group.size)))
            )
        error = self._in_time.value
        for part, whole in pairs:
            error = (error < math.inf).pick(error.at_least(abs(part) / (whole + TINY)), error)
        return error
