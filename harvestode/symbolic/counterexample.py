"""Searches for parameters at which a claim fails."""

from collections.abc import Iterator, Sequence

import numpy as np

from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import Expr
from harvestode.symbolic.algebra import Values

_DRAWS = 4000


def sample_points(values: Values, positives: Sequence[Expr]) -> dict[Expr, np.ndarray]:
    """Short decimals inside the regime: the scenario's own, then ever farther from them."""
    random = np.random.default_rng(0)
    spread = np.append(0, np.geomspace(0.1, 4, _DRAWS - 1))
    drawn = {}
    for symbol in sorted(values, key=str):
        column = (values[symbol] or 0.1) * np.exp(spread * random.standard_normal(_DRAWS))
        if not (symbol.is_nonnegative or symbol.is_negative):
            column *= random.choice([-1, 1], _DRAWS)
        drawn[symbol] = np.array([float(f"{x:.3g}") for x in column])
        drawn[symbol][0] = values[symbol]
    inside = np.ones(_DRAWS, dtype=bool)
    for positive in positives:
        inside &= evaluate(positive, drawn) > 0
    return {symbol: column[inside] for symbol, column in drawn.items()}


def each_point(columns: dict[Expr, np.ndarray], rows: np.ndarray) -> Iterator[dict[Expr, float]]:
    for row in rows:
        yield {symbol: float(column[row]) for symbol, column in columns.items()}
