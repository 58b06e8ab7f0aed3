"""The least value that a sum of states takes within a step."""

from harvestode.continuous.kernels.drift import Drift
from harvestode.continuous.kernels.graph import Node
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.searches import Searches
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.span import Span
from harvestode.continuous.kernels.vectors import Value, Variable

_FLAT = 1e-9
"""Relative. A trough that could be no deeper is not worth a search."""
_NEARLY_LEVEL = 0.25
"""Of the slopes at its ends. A step that is this level in its middle may turn there twice."""
_NEWTON_STEPS = 3
_PLACED_TO = 4e-3
"""Of the step. After a last move this short, the depth is right to about its cube."""


def visit(lanes: Lanes, drift: Drift) -> None:
    """Takes the present point into account."""
    for least, node in zip(lanes.least, lanes.recipe.troughs, strict=True):
        size = lanes.size(node)
        least.set(size, is_record := size < least.value)
        drift.at_least_stock(is_record)


def find_troughs(
    lanes: Lanes, series: Series, span: Span, taken: Value, searches: Searches, drift: Drift
) -> None:
    for least, node in zip(lanes.least, lanes.recipe.troughs, strict=True):
        if lanes.recipe.is_monotone or series.term(node, 2) is None:
            continue
        start, end = series.value(node), span.end(node)
        # The slope is nearly the parabola with these three coefficients in Bernstein's form.
        first, last = span.first_slope(node) * span.step, span.last_slope(node) * span.step
        middle = (end - start).times_plus(3.0, -(first + last))
        depth = (last.at_least(0.0) + abs(middle) - first.at_most(0.0)) * (1 / 3)
        bottom = start.at_most(end).times_plus(1 + _FLAT, -depth)
        with lanes.code.when(may_be_record := taken & (bottom < least.value)):
            turns, peaks = (first < 0) & (last > 0), (first > 0) & (last < 0)
            along = (first + last < 0).pick(-middle, middle)
            wiggles = ~peaks & (along < _NEARLY_LEVEL * abs(first).at_most(abs(last)))
            with lanes.code.when(may_dip := may_be_record & (turns | wiggles)):
                lowest, is_found = _by_newton(span, node, first / (first - last), may_dip & turns)
                with lanes.code.when(is_left := may_dip & ~is_found):
                    terms = series.terms(node, lanes.recipe.order)
                    lowest.set(searches.lowest(terms, is_left.pick(span.step, 0.0)), is_left)
                is_record = may_dip & (lowest.value < least.value)
                least.set(lowest.value, is_record)
                drift.at_least_stock(is_record)


def _by_newton(span: Span, node: Node, share: Value, wanted: Value) -> tuple[Variable, Value]:
    """The depth of a single trough near that share of the step, and where it was found."""
    code, terms = share.code, span.terms(node)
    time, lowest = Variable(code, share * span.step), Variable(code, 0.0)
    is_found, count = Variable(code, False), Variable(code, 0, is_vector=False)
    with code.loop() as go_on_while:
        now, value, slope, half_curve = (
            time.value,
            terms[-1],
            code.constant(0.0),
            code.constant(0.0),
        )
        for term in terms[-2::-1]:
            half_curve, slope = half_curve.times_plus(now, slope), slope.times_plus(now, value)
            value = value.times_plus(now, term)
        move = slope / (half_curve * -2.0)
        lowest.set((slope * 0.5).times_plus(move, value))
        time.set(later := now + move)
        is_inside = (later >= 0) & (later <= span.step) & (half_curve > 0)
        is_found.set(wanted & is_inside & (abs(move) < _PLACED_TO * span.step))
        count.set(count.value + 1)
        go_on_while((wanted & ~is_found.value).anywhere() & (count.value < _NEWTON_STEPS))
    return lowest, is_found.value
