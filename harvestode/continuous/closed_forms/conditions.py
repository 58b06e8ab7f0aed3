"""Shortens a list of conditions. The shorter list always implies the longer."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.counterexample import meets, sample_points
from harvestode.continuous.closed_forms.proof import proves_positive
from harvestode.continuous.closed_forms.signs import by_logarithms, evident_sign, factored
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import Expr

_REWRITINGS = 12
"""Enough to see that one condition follows from two others. A miss only leaves it listed."""
_LONGEST_FACTORED, _LONGEST_PRUNED = 120, 40
"""Operations. A longer condition is listed as it stands."""


def simple_conditions(positives: Iterable[Expr], values: algebra.Values) -> list[Expr]:
    """Each factor with the sign that it has in the scenario, shortest first."""
    found: list[Expr] = []
    for positive in dict.fromkeys(positives):
        for factor in _open_factors(positive):
            found += _plainest(factor if algebra.number(factor, values) > 0 else -factor, values)
    return sorted(dict.fromkeys(found), key=lambda p: (sympy.count_ops(p), str(p)))


@lru_cache(maxsize=1024)
def _open_factors(positive: Expr) -> list[Expr]:
    """Those whose signs are not evident."""
    # A square root put into a polynomial looks long, but collapses when multiplied out.
    is_algebraic = not positive.atoms(sympy.Function)
    if sympy.count_ops(positive) > _LONGEST_FACTORED * (3 if is_algebraic else 1):
        return [positive]
    positive = algebra.without_lambert_exponentials(positive)
    factors = sympy.Mul.make_args(factored(positive))
    signs = ((factor, evident_sign(factor)) for factor in factors)
    return [factor.as_base_exp()[0] for factor, sign in signs if not (sign and sign.strict)]


def _plainest(positive: Expr, values: algebra.Values) -> list[Expr]:
    if isinstance(positive, sympy.log):
        return simple_conditions([positive.args[0] - 1], values)
    freed = by_logarithms(positive)
    if freed is not None and not freed.has(sympy.log):
        return simple_conditions([freed], values)
    return [positive]


def needed_conditions(positives: list[Expr], values: algebra.Values) -> list[Expr]:
    """Without those that follow from the rest."""
    short = [p for p in positives if sympy.count_ops(p) <= _LONGEST_PRUNED]
    columns, implied = sample_points(values, ()), set[Expr]()
    holds = {positive: meets([positive], columns) for positive in short}
    real_if = {p: simple_conditions(algebra.requirements(p), values) for p in short}
    for candidate in reversed(short):
        # A condition that is real only if the candidate holds cannot vouch for it.
        others = [
            p for p in short if p not in (candidate, *implied) and candidate not in real_if[p]
        ]
        fails = evaluate(candidate, columns) < 0
        escapes = np.logical_and.reduce([fails, *(holds[p] for p in others)])
        if not escapes.any() and _follows(candidate, tuple(others)):
            implied.add(candidate)
    return [positive for positive in positives if positive not in implied]


@lru_cache(maxsize=1024)
def _follows(candidate: Expr, others: tuple[Expr, ...]) -> bool:
    return proves_positive(candidate, others, rewritings=_REWRITINGS)
