"""Sets a step's series against the formulas themselves, at the end of the step.

A series cannot see a steep rise from far off, nor that a root has changed sign, and its last terms
may be 0 by symmetry. So a step that misses by much is taken again. A small miss is the series' next
term, and is added to it.
"""

import operator
from functools import reduce

from harvestode.continuous.kernels import forms
from harvestode.continuous.kernels.graph import TIME, Node, terms_of
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.recipe import Group
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.span import Span
from harvestode.continuous.kernels.vectors import Value

_USUAL_FALL, _STILL_FALLING = 1 / 8, 0.6
"""From one term to the next. Terms that fall more slowly than the second promise nothing."""
_LATER_TERMS = 0.75
"""Of a mending term, over the order: the error that the terms after it leave."""


class Ending:
    def __init__(
        self,
        lanes: Lanes,
        series: Series,
        span: Span,
        time: Value,
        at_event: Value,
        tolerance: Value,
    ) -> None:
        self._lanes, self._series, self._span = lanes, series, span
        self._at_event, self._tolerance, self._passes = at_event, tolerance, list[Value]()
        recipe = lanes.recipe
        ends = list(map(span.end, recipe.states))
        self.formulas = lanes.series({TIME: time, **dict(zip(recipe.states, ends, strict=True))})
        self.states: list[Value] = []
        self._errors: list[tuple[Value, Value | None]] = []
        """The size of each state's last term, and the lanes in which that was a mending one."""
        self.catches: list[Value] = []
        self.catch_errors: list[Value | None] = []
        """In this step. None where the states' own errors say all."""
        for group in recipe.groups:
            for index in group.states:
                self._add_state(group, index, ends[index])
            self._add_catch(group)
        for margin in recipe.margins:
            if not (recipe.is_quadratic or forms.is_linear(margin.value)):
                self._passes.append(self._is_followed(margin.value) | ~series.value(margin.counts))
        self.fails = ~reduce(operator.and_, self._passes, lanes.code.constant(True))

    def _next_term(self, rate: Node, expected: Value, size: Value) -> Value:
        """Of the rate's integral over the step."""
        span = self._span
        missed = self.formulas.value(rate) - expected
        term = missed * (span.step * (1 / (self._lanes.recipe.order + 1)))
        self._passes.append(abs(term) <= self._tolerance * size)
        return term

    def errors(self, turn: Value) -> list[Value]:
        """Of each state in this step. `turn` is the step times the rates' slope in the states."""
        left = self._left(turn)
        return [
            size if mended is None else mended.pick(size * left, size)
            for size, mended in self._errors
        ]

    def _left(self, turn: Value) -> Value:
        """The share of a mending term that remains as error."""
        share = 1 / (self._lanes.recipe.order + 1)
        return turn.times_plus(share, share * _LATER_TERMS)

    def _last(self, terms: list[Value], weight: Value, fall: float) -> Value:
        """The last term's size. `weight` is that of the one before, which stands in for a 0."""
        return (abs(terms[-1]) * self._span.step).at_least(abs(terms[-2]) * fall) * weight

    def _still_falls(self, term: Value, earlier: list[Value], weight: Value) -> Value:
        return abs(term) < self._last(earlier, weight * _STILL_FALLING, _STILL_FALLING)

    def _add_state(self, group: Group, index: int, end: Value) -> None:
        recipe, series, span = self._lanes.recipe, self._series, self._span
        state, rate = recipe.states[index], recipe.rates[index]
        if recipe.is_quadratic:
            last = self._last(span.terms(state), span.power(recipe.order - 1), _USUAL_FALL)
            self.states.append(end)
            self._errors.append((last, None))
            return
        size = abs(series.value(state)).at_least(abs(end))
        if group.may_fall:
            # The last instant of a fall to 0 may have no series, but only its time counts.
            late = abs(series.value(rate)) * self._lanes.time.value
            size = self._at_event.pick(size.at_least(late), size)
        term = self._next_term(rate, span.last_slope(state), size)
        mended = end + term
        is_mended = self._still_falls(term, span.terms(state), span.power(recipe.order - 1))
        if recipe.margins:
            # An event was placed on the series as it stood.
            mended, is_mended = self._at_event.pick(end, mended), is_mended & ~self._at_event
        self.states.append(mended)
        self._errors.append((abs(term), is_mended))

    def _add_catch(self, group: Group) -> None:
        span, order = self._span, self._lanes.recipe.order
        caught, error = span.integral(group.catch), None
        if self._lanes.recipe.is_quadratic and not forms.is_linear(group.catch):
            error = self._last(
                span.terms(group.catch, order - 1), span.weight(order - 2), _USUAL_FALL
            )
        elif not forms.is_linear(group.catch):
            size = abs(self._series.value(group.size)) + abs(caught)
            term = self._next_term(group.catch, span.end_of_rate(group.catch), size)
            earlier = span.terms(group.catch, order - 1)
            left = self._left(span.step.code.constant(_STILL_FALLING))
            is_mended = self._still_falls(term, earlier, span.weight(order - 2))
            caught, error = caught + term, abs(term) * is_mended.pick(left, 1.0)
        self.catches.append(caught)
        self.catch_errors.append(error)

    def _is_followed(self, node: Node) -> Value:
        # The parts of a sum give its size, since it may cancel to 0.
        parts = [self._series.value(weight * part) for part, weight in terms_of(node).items()]
        size = reduce(operator.add, map(abs, [*parts, last := self._span.end(node)]))
        return abs(self.formulas.value(node) - last) <= self._tolerance * size
