"""Sets a step's series against the formulas themselves, at the end of the step.

A series cannot see a steep rise from far off, nor that a root has changed sign, so a step that
misses by much is taken again. A small miss is the series' next term, and is added to it.
"""

import operator
from functools import partial, reduce

from harvestode.continuous.kernels import forms
from harvestode.continuous.kernels.graph import TIME, Node, terms_of
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.recipe import Event, Group
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.span import Span
from harvestode.continuous.kernels.vectors import Value

_USUAL_FALL, _STILL_FALLING = 1 / 8, 0.6
"""From one term to the next: in a step of the usual length, and at most in one that is mended."""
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
            if margin.event is not Event.LOSS and not forms.is_plain(margin.value):
                self._passes.append(self._is_followed(margin.value) | ~series.value(margin.counts))
        self.fails = ~reduce(operator.and_, self._passes) if self._passes else None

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

    def _last_term(self, terms: list[Value], before: Value, fall: float) -> Value:
        """Its size, where `before` is the weight of the one before, which stands in if it is 0."""
        return (abs(terms[-1]) * self._span.step).at_least(abs(terms[-2]) * fall) * before

    def _add_state(self, group: Group, index: int, end: Value) -> None:
        recipe, series, span = self._lanes.recipe, self._series, self._span
        state, rate = recipe.states[index], recipe.rates[index]
        last = partial(self._last_term, span.terms(state), span.power(recipe.order - 1))
        if forms.is_plain(rate):
            self.states.append(end)
            self._errors.append((last(_USUAL_FALL), None))
            return
        size = abs(series.value(state)).at_least(abs(end))
        if group.may_fall:
            # The last instant of a fall to 0 may have no series, but only its time counts.
            late = abs(series.value(rate)) * self._lanes.time.value
            size = self._at_event.pick(size.at_least(late), size)
        term = self._next_term(rate, span.last_slope(state), size)
        # Terms that have stopped falling promise nothing of the rest.
        mended, is_mended = end + term, abs(term) < last(_STILL_FALLING) * _STILL_FALLING
        if recipe.margins:
            # An event was placed on the series as it stood.
            mended, is_mended = self._at_event.pick(end, mended), is_mended & ~self._at_event
        self.states.append(mended)
        self._errors.append((abs(term), is_mended))

    def _add_catch(self, group: Group) -> None:
        span, order = self._span, self._lanes.recipe.order
        caught, error = span.integral(group.catch), None
        if not forms.is_linear(group.catch):
            last = partial(
                self._last_term, span.terms(group.catch, order - 1), span.weight(order - 2)
            )
            if forms.is_plain(group.catch):
                error = last(_USUAL_FALL)
            else:
                size = abs(self._series.value(group.size)) + abs(caught)
                term = self._next_term(group.catch, span.end_of_rate(group.catch), size)
                is_mended = abs(term) < last(_STILL_FALLING) * _STILL_FALLING
                left = is_mended.pick(self._left(span.step.code.constant(_STILL_FALLING)), 1.0)
                caught, error = caught + term, abs(term) * left
        self.catches.append(caught)
        self.catch_errors.append(error)

    def _is_followed(self, node: Node) -> Value:
        # The parts of a sum give its size, since it may cancel to 0.
        parts = [self._series.value(weight * part) for part, weight in terms_of(node).items()]
        size = reduce(operator.add, map(abs, [*parts, last := self._span.end(node)]))
        return abs(self.formulas.value(node) - last) <= self._tolerance * size
