"""The code of one step in all lanes: its length, its first event, its check, and its results."""

from dataclasses import dataclass

from harvestode.continuous.kernels import guards
from harvestode.continuous.kernels.drift import Drift
from harvestode.continuous.kernels.elementary import MAGNITUDE_OF_ONE, floor, magnitude, ratio_of
from harvestode.continuous.kernels.ending import Ending
from harvestode.continuous.kernels.events import FirstEvent
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.regimes import Regimes
from harvestode.continuous.kernels.searches import Searches
from harvestode.continuous.kernels.span import Span
from harvestode.continuous.kernels.step_size import NO_LIMIT, longest_step
from harvestode.continuous.kernels.troughs import find_troughs, visit
from harvestode.continuous.kernels.vectors import Value, Variable
from harvestode.continuous.solve.survival import UNDERFLOW, UNDERFLOW_AMONG_OTHERS

MOST_STEPS = 100_000.0
"""The steps that the lanes have in hand. They then take about as long as one cell by `run`."""
_STEPS_FOR_AN_EVENT = 10.0
_TOO_SHORT = 1e-14
"""Of the time. Such a step is lost in its rounding."""
_LARGEST = 1e150
"""Of a state, whose square must still be a float."""


@dataclass(frozen=True)
class Pace:
    """What the loops around the step hold."""

    tolerance: Value
    end: Value
    """Of the piece of time."""
    longest: Variable
    """The longest step, after one has failed its check."""
    budget: Variable


class Step:
    def __init__(
        self, lanes: Lanes, drift: Drift, regimes: Regimes, searches: Searches, pace: Pace
    ) -> None:
        self._lanes, self._drift, self._regimes = lanes, drift, regimes
        self._searches, self._pace = searches, pace
        self._code, self._recipe, self._series = lanes.code, lanes.recipe, lanes.series()
        self._time = lanes.time.value

    def write(self, going: Value) -> None:
        lanes, recipe, series, pace = self._lanes, self._recipe, self._series, self._pace
        for k in range(1, recipe.order + 1):
            for state in recipe.states:
                series.term(state, k)
        tolerance = magnitude(pace.tolerance) - MAGNITUDE_OF_ONE
        wish = longest_step(recipe, series, tolerance, self._drift)
        lanes.give_up(going & (wish < magnitude(_TOO_SHORT * pace.end) - MAGNITUDE_OF_ONE))
        going = going & lanes.live.value
        remaining = pace.end - self._time
        trial = Span(series, self._length(wish, going, remaining), recipe.order)
        event = FirstEvent(lanes, series, self._searches, trial, going)
        span = event.span
        time = (span.step >= remaining).pick(pace.end, self._time + span.step)
        ending = Ending(lanes, series, span, time, event.is_met, pace.tolerance)
        taken = going & lanes.live.value
        fails, stays = ending.fails & taken, self._code.constant(False)
        if not recipe.is_quadratic:
            stays = fails.anywhere() if recipe.shares_time else fails
            taken = taken & ~stays
            pace.longest.set(stays.pick(span.step * 0.5, pace.longest.value * 2))
            lanes.give_up(fails & (span.step < _TOO_SHORT * pace.end))
        guards.check_at_end(lanes, ending.formulas, taken & ~event.is_met)
        guards.check_inside(lanes, series, span, taken)
        self._keep(span, ending, taken, event.is_met)
        self._drift.advance(series, span, ending, taken)
        find_troughs(lanes, series, span, taken, self._searches, self._drift)
        lanes.time.set(time, ~stays if recipe.shares_time else taken)
        if recipe.margins:
            with self._code.when(has_event := taken & event.is_met):
                self._regimes.meet(event.by_margin(has_event), event.side)
                pace.budget.set(pace.budget.value - _STEPS_FOR_AN_EVENT)
        visit(lanes, self._drift)
        self._spend(going, wish, span.step, event.is_met | fails)

    def _length(self, wish: Value, going: Value, remaining: Value) -> Value:
        longest = self._pace.longest.value
        if not self._recipe.shares_time:
            return going.pick(ratio_of(wish).at_most(longest).at_most(remaining), 0.0)
        shortest = going.pick(wish, NO_LIMIT).lowest()
        step = Variable(self._code, remaining, is_vector=False)
        # As a branch, a step to the end of the piece need not wait for the series.
        with self._code.when((wanted := ratio_of(shortest).at_most(longest)) < remaining):
            step.set(remaining / -floor(-remaining / wanted))
        return step.value

    def _keep(self, span: Span, ending: Ending, taken: Value, at_event: Value) -> None:
        lanes, recipe = self._lanes, self._recipe
        underflow = UNDERFLOW_AMONG_OTHERS if recipe.may_go_on_empty else UNDERFLOW
        if recipe.stock is not None:
            lanes.stock_years.set(lanes.stock_years.value + span.integral(recipe.stock), taken)
        for caught, more in zip(lanes.catches, ending.catches, strict=True):
            caught.set(caught.value + more, taken)
        for group, alive in zip(recipe.groups, lanes.alive, strict=True):
            moves = taken & alive.value if recipe.may_go_on_empty else taken
            for index in group.states:
                end, state = ending.states[index], lanes.states[index]
                is_sound = abs(end) < _LARGEST if group.signed else end < _LARGEST
                if not group.signed:
                    is_there = end > underflow
                    if group.may_fall:
                        is_there = is_there | (at_event & (end > -state.value - underflow))
                        end = end.at_least(0.0)
                    if group.lift is not None:
                        is_there = is_there | (end >= state.value)
                    is_sound = is_sound & is_there
                lanes.give_up(moves & ~is_sound)
                state.set(end, moves)

    def _spend(self, going: Value, wish: Value, step: Value, is_cut_short: Value) -> None:
        """When the steps run out, the lanes that used them are given up, and the rest go on."""
        budget = self._pace.budget
        budget.set(budget.value - 1)
        with self._code.when(budget.value < 0):
            if self._recipe.shares_time:
                is_slow = (ratio_of(wish) < 4 * step) | is_cut_short
                going = going & (is_slow | ~(going & is_slow).anywhere())
            self._lanes.give_up(going)
            budget.set(MOST_STEPS / 2)
