"""The code that gives up a cell whose harvest `run` might refuse."""

from collections.abc import Iterator

from harvestode.continuous.kernels import forms
from harvestode.continuous.kernels.elementary import horner
from harvestode.continuous.kernels.graph import ONE, TIME, Node, Stage
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.recipe import Guard
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.span import SAG, Span
from harvestode.continuous.kernels.vectors import Value, Variable

_NEGATIVE_BY_ROUNDING = 1e-9
"""Of a state: how far below 0 its rule may come."""
_SAMPLES = 32
"""Of a rule within a step. They lie at least as close as those of `run`."""
_NEARLY_SINGULAR = 1e-3
"""A smaller denominator of the effort is left to `run`, which says when it reaches 0."""


def check_at_start(lanes: Lanes, where: Value) -> None:
    """Of a piece of time."""
    series = lanes.series()
    for guard, fished in _guards(lanes, where):
        if guard.denominator != ONE:
            is_singular = series.value(guard.denominator) <= 0
            lanes.stop(_watched(guard, where, fished) & is_singular, lanes.is_singular)
    _check(lanes, series, where, Stage.NEVER)


def check_at_end(lanes: Lanes, formulas: Series, where: Value) -> None:
    """Of a step."""
    _check(lanes, formulas, where, Stage.REGIME)


def check_inside(lanes: Lanes, series: Series, span: Span, where: Value) -> None:
    """Reads a rule across the step, if its series comes near 0 there."""
    code, recipe = lanes.code, lanes.recipe
    for guard, fished in _guards(lanes, where):
        is_straight = forms.is_linear(rule := guard.rule) and "time" not in rule.reads
        if not rule.moves or (is_straight and recipe.is_monotone):
            continue
        bend, bottom = span.bend(rule), series.value(rule).at_most(span.end(rule))
        may_turn = bend > abs(span.first_slope(rule)) * span.step
        with code.when(may_dip := fished & may_turn & (bottom < bend * SAG)):
            share = Variable(code, 0.0, is_vector=False)
            with code.counting(code.constant(_SAMPLES - 1)):
                share.set(share.value + 1 / _SAMPLES)
                since = span.step * share.value
                at = {x: horner(span.terms(x), since) for x in recipe.states}
                formulas = lanes.series({TIME: lanes.time.value + since, **at})
                lanes.give_up(
                    may_dip & (formulas.value(rule) < _least_rule(lanes, formulas, guard))
                )


def has_unseen_future(lanes: Lanes) -> bool:
    """Whether `run` may refuse a cell for a singular effort after all its stock is gone."""
    denominators = (guard.denominator for guard in lanes.recipe.guards)
    return any(node != ONE and _is_known_ahead(node) for node in denominators)


def _is_known_ahead(denominator: Node) -> bool:
    return denominator.reads.isdisjoint({"state", "mode"})


def _watched(guard: Guard, where: Value, fished: Value) -> Value:
    return where if _is_known_ahead(guard.denominator) else fished


def _guards(lanes: Lanes, where: Value) -> Iterator[tuple[Guard, Value]]:
    """Each with the lanes in which its state is there to be fished."""
    for guard in lanes.recipe.guards:
        yield guard, where & lanes.alive[lanes.recipe.owner_of(guard.state)].value


def _least_rule(lanes: Lanes, series: Series, guard: Guard) -> Value:
    return -_NEGATIVE_BY_ROUNDING * abs(series.value(lanes.recipe.states[guard.state]))


def _check(lanes: Lanes, series: Series, where: Value, since: Stage) -> None:
    for guard, fished in _guards(lanes, where):
        if guard.denominator != ONE and guard.denominator.stage >= since:
            is_safe = series.value(guard.denominator) > _NEARLY_SINGULAR
            lanes.give_up(_watched(guard, where, fished) & ~is_safe)
        if guard.rule != ONE and guard.rule.stage >= since:
            lanes.give_up(fished & ~(series.value(guard.rule) >= _least_rule(lanes, series, guard)))
