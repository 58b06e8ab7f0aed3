"""A named result in a claim, with what makes its formula that result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from harvestode.continuous.analysis import yields
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.stretches import Coincidence, Unproven
from harvestode.continuous.system.equations import System
from harvestode.extend.keys import Range
from harvestode.formulas.symbols import Expr
from harvestode.formulas.timelimit import Budget

OF_ROOTS, OF_CYCLES = 1e-9, 1e-6
"""The relative error of a numeric value, with room to spare."""
Statement = Callable[[Certificate], None]


@dataclass(frozen=True)
class Subject:
    """What claims are about. Its symbols have the signs that they have in the scenario."""

    system: System
    control: Expr | None
    allowed: Range
    """The control's."""
    market: yields.Market | None
    extinction_level: float

    def at(self, values: algebra.Values) -> "Subject":
        return replace(self, system=self.system.with_values(values))


@dataclass
class Quantity:
    value: float = math.nan
    """NaN where the system has no such thing."""
    expression: Expr | None = None
    picture: object = None
    """Equal wherever the quantity is of the same kind, on the same branch."""
    defining: Statement | None = None
    """States what makes the expression such a point: an equilibrium that is stable, a peak."""
    selecting: Statement | None = None
    """States what makes it the one that is meant: the largest, the highest, the first."""
    accuracy: float = OF_ROOTS
    is_coincidence: bool = False
    absence: str = ""
    """Why it has no value, where that is more than that there is no such thing."""
    regime: str = ""
    """What `selecting` would show, in words."""
    definition: Certificate | None = field(default=None, init=False)
    selection: Certificate | None = field(default=None, init=False)


def certified(found: Quantity, values: algebra.Values, budget: Budget) -> Quantity:
    """With its `definition` and its `selection`, as far as they can be shown."""
    if found.expression is not None and not algebra.is_real_throughout(found.expression, values):
        found.expression = None
    if found.expression is not None and found.defining is not None:
        outcome = budget.attempt(lambda: _certificate(found.defining, values))
        found.is_coincidence |= outcome is Coincidence
        if isinstance(outcome, Certificate):
            found.definition = outcome
            outcome = budget.attempt(lambda: _certificate(found.selecting, values))
            found.selection = outcome if isinstance(outcome, Certificate) else None
    return found


def _certificate(
    statement: Statement | None, values: algebra.Values
) -> Certificate | type[Unproven]:
    certificate = Certificate(values)
    if statement is None:
        return Unproven
    try:
        statement(certificate)
    except Unproven as failure:
        return type(failure)
    return certificate
