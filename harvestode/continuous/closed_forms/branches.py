"""One branch of a piecewise expression, and the conditions under which it is in force."""

from dataclasses import replace
from functools import lru_cache

import sympy

from harvestode.continuous.closed_forms.algebra import Values
from harvestode.continuous.system.equations import System
from harvestode.formulas.switches import Frozen, Switch, freeze
from harvestode.formulas.symbols import Expr, N, signed_symbol
from harvestode.numerics.pieces import modes_at
from harvestode.numerics.tolerances import BESIDE, NEARLY_EMPTY


@lru_cache(maxsize=256)
def _frozen(expression: Expr) -> Frozen:
    return freeze([expression])


def branch_at(expression: Expr, point: Values) -> tuple[Expr, list[Expr]]:
    """The smooth formula at a point, and what must stay positive for it to apply."""
    frozen = _frozen(expression)
    found = modes_at(frozen.switches, point)
    modes = {
        s.mode: sympy.Integer(int(found[s.mode]))
        for s in frozen.switches
        if abs(found[s.mode]) >= 0
    }
    positives = []
    for switch in _deciding(frozen, modes):
        argument, mode = switch.argument.xreplace(modes), modes[switch.mode]
        if switch.is_floor:
            positives += [argument - mode, mode + 1 - argument]
        else:
            # Exactly on a switch no condition holds, and its argument, which is 0, says so.
            positives.append((mode or 1) * argument)
    return frozen.expressions[0].xreplace(modes), positives


def _deciding(frozen: Frozen, modes: dict[Expr, Expr]) -> list[Switch]:
    """Switches whose modes settle the formula, whatever the others do."""
    held, deciding = dict(modes), list[Switch]()
    for switch in reversed(frozen.switches):
        if switch.mode in modes:
            del held[switch.mode]
            users = sympy.Tuple(*frozen.expressions, *(outer.argument for outer in deciding))
            if users.xreplace(held) != users.xreplace(modes):
                held[switch.mode] = modes[switch.mode]
                deciding.append(switch)
    return deciding[::-1]


def branch_beside(expression: Expr, point: Values, side: int) -> tuple[Expr, list[Expr]]:
    """The branch just below (-1) or just above (1) the point's stock."""
    return branch_at(expression, {**point, N: point[N] * (1 + side * BESIDE) or NEARLY_EMPTY})


def border_at(expression: Expr, point: Values) -> Expr | None:
    """The expression that is zero on the switch at the point's stock."""
    frozen = _frozen(expression)
    below, above = (
        modes_at(frozen.switches, {**point, N: point[N] * x}) for x in (1 - BESIDE, 1 + BESIDE)
    )
    known: dict[Expr, Expr] = {}
    for switch in frozen.switches:
        sides = [int(side[switch.mode]) for side in (below, above)]
        if sides[0] != sides[1]:
            return switch.argument.xreplace(known) - (max(sides) if switch.is_floor else 0)
        known[switch.mode] = sympy.Integer(sides[0])
    return None


def with_signs(system: System) -> System:
    """The system with each parameter known to have the sign that it has in the scenario."""
    signed = {symbol: signed_symbol(symbol, value) for symbol, value in system.values.items()}
    values = {signed[symbol]: value for symbol, value in system.values.items()}
    return replace(system.substituted(signed), values=values)
