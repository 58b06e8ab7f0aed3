"""Shortens a list of conditions. The shorter list always implies the longer."""

from collections.abc import Iterable

import sympy

from harvestode.formulas.symbols import Expr
from harvestode.symbolic import algebra
from harvestode.symbolic.counterexample import meets, sample_points
from harvestode.symbolic.proof import proves_positive
from harvestode.symbolic.signs import by_logarithms, evident_sign

_REWRITINGS = 25
"""Enough to see that one condition follows from two others. A miss only leaves it listed."""
_LONGEST_FACTORED = 200


def simple_conditions(positives: Iterable[Expr], values: algebra.Values) -> list[Expr]:
    """Each factor with the sign that it has in the scenario, shortest first."""
    found: list[Expr] = []
    for positive in dict.fromkeys(positives):
        is_short = sympy.count_ops(positive) <= _LONGEST_FACTORED
        tidied = algebra.without_lambert_exponentials(positive)
        for factor in sympy.Mul.make_args(sympy.factor(tidied) if is_short else positive):
            if not ((sign := evident_sign(factor)) and sign.strict):
                base = factor.as_base_exp()[0]
                found += _plainest(base if algebra.number(base, values) > 0 else -base, values)
    return sorted(dict.fromkeys(found), key=lambda p: (sympy.count_ops(p), str(p)))


def _plainest(positive: Expr, values: algebra.Values) -> list[Expr]:
    if isinstance(positive, sympy.log):
        return simple_conditions([positive.args[0] - 1], values)
    freed = by_logarithms(positive)
    if freed is not None and not freed.has(sympy.log):
        return simple_conditions([freed], values)
    return [positive]


def needed_conditions(positives: list[Expr], values: algebra.Values) -> list[Expr]:
    """Without those that follow from the rest."""
    kept, columns = list(positives), sample_points(values, ())
    holds = {positive: meets([positive], columns) for positive in kept}
    for candidate in reversed(positives):
        # A condition that is real only if the candidate holds cannot vouch for it.
        others = [
            other
            for other in kept
            if other != candidate
            and candidate not in simple_conditions(algebra.requirements(other), values)
        ]
        escapes = ~holds[candidate]
        for other in others:
            escapes = escapes & holds[other]
        if not escapes.any() and proves_positive(candidate, others, rewritings=_REWRITINGS):
            kept.remove(candidate)
    return kept
