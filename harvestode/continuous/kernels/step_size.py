"""The longest step for which the last terms of every series are within the tolerance.

It is worked out in magnitudes, which are rough logarithms, so that a root is a product.
"""

import math
from collections.abc import Sequence
from functools import reduce

from harvestode.continuous.kernels import forms
from harvestode.continuous.kernels.drift import Drift
from harvestode.continuous.kernels.elementary import MAGNITUDE_OF_ONE, OCTAVE, magnitude
from harvestode.continuous.kernels.graph import TRUE, within
from harvestode.continuous.kernels.recipe import Recipe
from harvestode.continuous.kernels.series import Series, Term
from harvestode.continuous.kernels.vectors import Value

NO_LIMIT = 2000 * OCTAVE
_ONE_TERM_EARLIER = 2 * OCTAVE
"""How much larger the term before the last may be. It stands in where the last happens to be 0."""
_INSIDE_RADIUS = -5 * OCTAVE
"""The last term of a series that still converges, against its first."""
_FIRST_TERMS = 4
"""Of a series that may start at 0. The largest of them is its size."""
_SMALLEST_SIZE = MAGNITUDE_OF_ONE - 950 * OCTAVE
"""Above the magnitude of 0, so that an empty state has no relative error."""


def longest_step(recipe: Recipe, series: Series, tolerance: Value, drift: Drift) -> Value:
    """`tolerance` and the answer are magnitudes of ratios."""
    order, limits, firsts = recipe.order, [], []
    for group in recipe.groups:
        may_be_zero = group.signed or group.lift is not None
        count = min(_FIRST_TERMS, order - 2) if may_be_zero else 1
        for state in (recipe.states[index] for index in group.states):
            terms = series.terms(state, order)
            firsts.append(_magnitudes(terms[:count]))
            limits += _limits(firsts[-1], terms, tolerance, recipe.may_go_on_empty)
        if not forms.is_linear(group.catch):
            # A catch may move while its state does not, as on a slide.
            caught = [series.value(group.size), *series.terms(group.catch, order - 1)]
            sizes = firsts[-1] if len(group.states) == 1 else _magnitudes(caught[:1])
            sizes = [*sizes, *_magnitudes([None, *caught[1:count]])]
            looser = tolerance + (order.bit_length() - 1) * OCTAVE  # Integration divides by it.
            limits += _limits(sizes, caught, looser, recipe.may_go_on_empty, count=1)
    for margin in recipe.margins:
        if not forms.is_linear(margin.value):
            terms = series.terms(margin.value, order)
            found = _limits(_magnitudes(terms[: _FIRST_TERMS - 1]), terms, tolerance, True)
            counts = series.value(margin.counts)
            limits += [x if margin.counts == TRUE else counts.pick(x, NO_LIMIT) for x in found]
    for node in within(recipe.followed):
        # A part may be so small that its series passes its radius unnoticed in the state's.
        if (node.moves and forms.is_shared_quotient(node)) or forms.has_moving_root(node):
            terms, inside = series.terms(node, order - 1), tolerance.code.constant(_INSIDE_RADIUS)
            has_value = abs(series.value(node)) < math.inf  # A branch not taken may have none.
            found = _limits(_magnitudes(terms[: _FIRST_TERMS - 1]), terms, inside, True)
            limits += [has_value.pick(limit, NO_LIMIT) for limit in found]
    limits.sort(key=lambda limit: limit.is_vector)
    step = reduce(Value.at_most, limits) if limits else tolerance.code.constant(NO_LIMIT)
    sizes_in_step = [
        reduce(Value.at_least, (step.times_plus(float(k), x) if k else x for k, x in first))
        for first in firsts
    ]
    if recipe.may_go_on_empty:
        sizes_in_step = [size.at_least(_SMALLEST_SIZE) for size in sizes_in_step]
    return reduce(Value.at_most, drift.longest_steps(series, sizes_in_step), step)


def _magnitudes(terms: Sequence[Term]) -> list[tuple[int, Value]]:
    return [(k, magnitude(term)) for k, term in enumerate(terms) if term is not None]


def _limits(
    sizes: Sequence[tuple[int, Value]],
    terms: Sequence[Term],
    tolerance: Value,
    may_be_zero: bool,
    count: int = 2,
) -> list[Value]:
    """One for each of the last terms, which must be small beside one of the `sizes`."""
    found, order = [], len(terms) - 1
    for k in range(order - count + 1, order + 1):
        if (term := terms[k]) is not None:
            allowed, own = tolerance + (order - k) * _ONE_TERM_EARLIER, magnitude(term)
            roots = (
                (size - own).times_plus(1 / (k - j), allowed * (1 / (k - j))) for j, size in sizes
            )
            limit = reduce(Value.at_least, roots)
            found.append(term.equals(0).pick(NO_LIMIT, limit) if may_be_zero else limit)
    return found
