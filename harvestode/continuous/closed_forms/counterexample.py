"""Searches for parameters at which a claim fails."""

from collections.abc import Iterable, Iterator

import numpy as np
import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.continuous.closed_forms.enclosure import nonzero_value
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import Expr, exact

Columns = dict[Expr, Array]
_DRAWS = 4000
_ROUNDING = 1e-9
"""Of the size of the terms. In floats, a smaller gap is not worth a closer look."""
_SPREADS = (0.05, 4)
"""Of the logs of the draws. Near ones make the clearest examples, and far ones miss the least."""
_INSTEAD_OF_ZERO = 0.1
"""Draws are multiples of a parameter, so one that is 0 needs a size."""


def sample_points(values: algebra.Values, positives: Iterable[Expr]) -> Columns:
    """Short decimals inside the regime: the scenario's own, then ever farther from them."""
    random = np.random.default_rng(0)
    spread = np.append(0, np.geomspace(*_SPREADS, _DRAWS - 1))
    drawn = {}
    for symbol in sorted(values, key=str):
        column = (values[symbol] or _INSTEAD_OF_ZERO) * np.exp(
            spread * random.standard_normal(_DRAWS)
        )
        if not (symbol.is_nonnegative or symbol.is_negative):
            column *= random.choice([-1, 1], _DRAWS)
        places = 2 - np.floor(np.log10(abs(column)))
        up, down = 10 ** places.clip(min=0), 10 ** (-places).clip(min=0)
        drawn[symbol] = np.round(column * up / down) * down / up
        drawn[symbol][0] = values[symbol]
    inside = meets(positives, drawn)
    return {symbol: column[inside] for symbol, column in drawn.items()}


def meets(positives: Iterable[Expr], columns: Columns) -> Array:
    inside = np.ones(row_count(columns), dtype=bool)
    for positive in positives:
        inside &= evaluate(positive, columns) > 0
    return inside


def row_count(columns: Columns) -> int:
    return len(next(iter(columns.values()), [0]))


def each_point(columns: Columns, rows: Iterable[int]) -> Iterator[dict[Expr, float]]:
    for row in dict.fromkeys(rows):
        yield {symbol: float(column[row]) for symbol, column in columns.items()}


def spread_rows(columns: Columns, count: int) -> list[int]:
    """The first, and others from near to far."""
    total = row_count(columns)
    return [int(row) for row in np.linspace(0, total - 1, min(count, total))]


def suspect_rows(relation: Expr, sides: Expr, columns: Columns) -> list[int]:
    """Where, in floats, the relation fails by more than rounding."""
    left, right = sides
    size = algebra.magnitude(left, columns) + algebra.magnitude(right, columns)
    with np.errstate(all="ignore"):
        gap = evaluate(left, columns) - evaluate(right, columns)
        return np.flatnonzero(fails_by(relation, gap, _ROUNDING * size)).tolist()


def fails_by(relation: Expr, gap: Array | float, slack: Array | float) -> Array:
    """`gap` is the left side less the right."""
    if relation is sympy.Eq:
        return np.asarray(np.abs(gap) > slack)
    return np.asarray(gap < -slack if relation in (sympy.Gt, sympy.Ge) else gap > slack)


def fails_exactly(relation: Expr, gap: Expr, point: algebra.Values) -> bool:
    """However small the gap is. A tie counts only where it is exactly 0 in fractions."""
    gap, positives = branch_at(gap, point)
    if any(p != 0 and algebra.is_zero(p, point) for p in positives):
        return False  # On a switch, rounding would choose the branch.
    if gap.is_rational_function() and gap.xreplace({s: exact(x) for s, x in point.items()}) == 0:
        return relation in (sympy.Lt, sympy.Gt)
    value = nonzero_value(gap, point)
    return value is not None and bool(fails_by(relation, float(sympy.sign(value)), 0))
