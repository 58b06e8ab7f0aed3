"""The code that cuts a step short where a margin of its regime first runs out."""

import math

from harvestode.continuous.kernels import forms, graph
from harvestode.continuous.kernels.derivatives import Derivative
from harvestode.continuous.kernels.elementary import sign
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.recipe import Event, Margin
from harvestode.continuous.kernels.searches import Searches
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.span import SAG, Span
from harvestode.continuous.kernels.vectors import Value, Variable

_TIE = 1 - 1e-8
"""An event must come earlier than this share of the time to another to go before it."""
_SAME_SURFACE = 1e-6
"""Relative. A gate that stays this near while the states slide on another may be its twin."""


class FirstEvent:
    def __init__(
        self, lanes: Lanes, series: Series, searches: Searches, trial: Span, going: Value
    ) -> None:
        self._lanes, self._series, self._searches = lanes, series, searches
        self._trial, self._going, code = trial, going, lanes.code
        self._margin, self._side = Variable(code, -1.0), Variable(code, 0.0)
        self._reach = Variable(code, trial.step)
        self.span = self._cut_short() if lanes.recipe.margins else trial
        self.is_met, self.side = self._margin.value >= 0, self._side.value
        """The lanes whose step ends on a margin, and on which side of it they were."""

    def by_margin(self, where: Value) -> list[Value]:
        margins = range(len(self._lanes.recipe.margins))
        return [where & self._margin.value.equals(index) for index in margins]

    def _cut_short(self) -> Span:
        code, recipe, trial = self._lanes.code, self._lanes.recipe, self._trial
        step = Variable(code, trial.step, is_vector=not recipe.shares_time)
        ends = {x: Variable(code, trial.end(x)) for x in recipe.states}
        slopes = {x: Variable(code, trial.last_slope(x)) for x in recipe.states}
        self._refuse_twins()
        for index, margin in enumerate(recipe.margins):
            self._search(index, margin)
        with code.when(self._margin.value >= 0):
            step.set(self._reach.value.lowest() if recipe.shares_time else self._reach.value)
            self._margin.set(-1.0, self._reach.value > step.value)
            shorter = Span(self._series, step.value, recipe.order)
            for state in recipe.states:
                ends[state].set(shorter.end(state))
                slopes[state].set(shorter.last_slope(state))
        known = {state: (ends[state].value, slopes[state].value) for state in recipe.states}
        return Span(self._series, step.value, recipe.order, known)

    def _search(self, index: int, margin: Margin) -> None:
        series, reach, terms = self._series, self._reach, self._trial.terms(margin.value)
        side, is_safe = self._screen(margin)
        with self._lanes.code.when(suspect := self._going & series.value(margin.counts) & ~is_safe):
            limit = (self._margin.value < 0).pick(reach.value, reach.value * _TIE)
            # However small a population is, the time of its loss has all its digits.
            grace = terms[0] <= (0 if margin.event is Event.LOSS else math.inf)
            root = self._searches.first_root(terms, side, suspect.pick(limit, 0.0), grace)
            self._lanes.give_up(suspect & ~(root >= 0))
            reach.set(root, is_first := suspect & (root < limit))
            self._margin.set(float(index), is_first)
            self._side.set(side, is_first)

    def _screen(self, margin: Margin) -> tuple[Value, Value]:
        """The side that the margin keeps, and the lanes in which it surely does so."""
        series, trial, node, recipe = self._series, self._trial, margin.value, self._lanes.recipe
        side, first, last = series.value(margin.side), series.value(node), trial.end(node)
        slope = trial.first_slope(node)
        if margin.side.number is None:
            # A mode of 0 holds only on the gate itself, so any move crosses it.
            side = side.equals(0).pick(-sign(slope.equals(0).pick(last - first, slope)), side)
            if recipe.gates[margin.index].moves_itself:
                # The states may rest there only by the formula's value on it, which `run` weighs.
                self._lanes.give_up(self._going & series.value(margin.counts) & side.equals(0))
        first, last = (x * (margin.side.number or side) for x in (first, last))
        last = last - first.at_most(0.0)
        if recipe.is_monotone and forms.is_linear(node) and "time" not in node.reads:
            return side, last >= 0
        straight, is_safe = abs(slope) * trial.step, Variable(trial.step.code, False)
        if margin.event is Event.LOSS:
            # Most populations are far from lost, which a few terms show.
            turn = abs(trial.terms(node)[2]) * trial.power(2) + abs(last - first)
            moved = abs(trial.last_slope(node)).times_plus(trial.step, straight + turn)
            is_safe.set(first.at_most(last) >= moved)
        with trial.step.code.when(self._going & ~is_safe.value):
            bend = Span(series, trial.step, recipe.order).bend(node)
            is_safe.set((last >= 0) & ((bend <= straight) | (first.at_most(last) >= bend * SAG)))
        return side, is_safe.value

    def _refuse_twins(self) -> None:
        """Two gates on one surface would have to be blended as one."""
        lanes, recipe, series = self._lanes, self._lanes.recipe, self._series
        # Unlike weights keep the sizes of an argument's parts from cancelling.
        size_of = Derivative(
            {x: graph.number(math.sqrt(i + 2)) * x for i, x in enumerate(recipe.states)}
        )
        for gate, sliding in zip(recipe.gates, lanes.sliding, strict=True):
            for twin in sorted(gate.slide.twins) if gate.slide else ():
                argument = recipe.gates[twin].argument
                furthest = abs(series.value(argument)).at_least(abs(self._trial.end(argument)))
                is_near = furthest < _SAME_SURFACE * abs(series.value(size_of(argument)))
                lanes.give_up(self._going & sliding.value & is_near)
