"""When a computed value agrees with a printed one."""

import warnings
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import harvestode as ho
from validation.quantities import QUANTITIES
from validation.tables import Cell

RELATIVE = 0.002
CONTROL_GAIN = 0.02
"""How far an optimal control may beat the printed one and still count as the same solution."""
_INTENSITY_GRID = 0.001


@dataclass(frozen=True)
class Outcome:
    cell: Cell
    computed: float
    """In the unit of the printed figure."""

    @property
    def excess(self) -> float:
        printed = float(self.cell.printed)
        return (self.computed - printed) / abs(printed)

    @property
    def agrees(self) -> bool:
        printed, digit = float(self.cell.printed), last_digit(self.cell.printed)
        if self.cell.quantity == "J":
            return -digit <= self.computed - printed <= CONTROL_GAIN * abs(printed)
        if self.cell.quantity == "h_opt":
            # The thesis drops trailing zeros: its 0.36 is 0.360.
            digit = min(digit, _INTENSITY_GRID)
        return abs(self.computed - printed) <= max(RELATIVE * abs(printed), digit)


def last_digit(printed: str) -> float:
    """One unit in the last place. Whole numbers, such as a mesh or 0, get no such allowance."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent) if "." in printed else 0.0


def recompute(cell: Cell, **changes: Any) -> Outcome:
    with warnings.catch_warnings():
        # Several tables ask on purpose about stocks that die out.
        warnings.simplefilter("ignore", ho.HarvestodeWarning)
        value = QUANTITIES[cell.quantity](replace(cell.case, **changes))
    return Outcome(cell, float(value) / cell.unit)
