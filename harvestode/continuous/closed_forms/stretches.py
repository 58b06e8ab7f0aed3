"""A piecewise expression cut into smooth stretches whose ends are formulas."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N
from harvestode.numerics.pieces import Pieces, split, with_modes
from harvestode.numerics.stock_roots import LARGEST, SMALLEST
from harvestode.numerics.tolerances import BESIDE

_MOST_STRETCHES = 40


class Unproven(Exception):
    """Algebra cannot establish it. That says nothing about whether it is true."""


class Coincidence(Unproven):
    """The scenario's numbers put it exactly on the border between two regimes."""


@dataclass(frozen=True)
class Place:
    """A stock or a time, as a number and as a formula."""

    value: float
    formula: Expr


EMPTY, UNBOUNDED = Place(0.0, sympy.S.Zero), Place(math.inf, sympy.oo)


@dataclass(frozen=True)
class Stretch:
    low: Place
    high: Place
    inside: float
    smooth: Expr
    positives: list[Expr]
    """What must be positive all along it, for `smooth` to be the expression there."""


def searched_stocks(low: Place, high: Place) -> tuple[float, float]:
    """The part of a range that a numeric search covers, clear of the ends' own rounding."""
    return max(low.value * (1 + BESIDE), SMALLEST), min(high.value * (1 - BESIDE), LARGEST)


def stretches(
    expression: Expr, variable: Expr, values: algebra.Values, low: Place, high: Place
) -> list[Stretch]:
    switches = freeze([expression]).switches
    span = searched_stocks(low, high) if variable == N else (low.value, high.value)
    pieces = split(Pieces.whole(*span), switches, variable, values)
    insides = np.atleast_1d(with_modes(pieces, (), variable, values)[variable]).tolist()
    found: list[Stretch] = []
    for start, inside in zip(pieces.low.tolist(), insides, strict=True):
        smooth, positives = branch_at(expression, {**values, variable: inside})
        if found and (smooth, positives) == (found[-1].smooth, found[-1].positives):
            continue
        if len(found) == _MOST_STRETCHES:
            raise Unproven
        if found:
            low = _border([*found[-1].positives, *positives], variable, values, start)
            found[-1] = replace(found[-1], high=low)
        found.append(Stretch(low, high, inside, smooth, positives))
    return found


def _border(positives: list[Expr], variable: Expr, values: algebra.Values, at: float) -> Place:
    for positive in positives:
        if positive.has(variable) and (root := algebra.root_near(positive, variable, values, at)):
            return Place(at, root)
    raise Unproven
