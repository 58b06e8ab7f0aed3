"""One branch of a piecewise expression, and the conditions under which it is in force."""

from functools import lru_cache

import sympy

from harvestode.formulas.pieces import modes_at
from harvestode.formulas.switches import Frozen, freeze
from harvestode.formulas.symbols import Expr, N, t
from harvestode.ode.system import System
from harvestode.symbolic.algebra import Values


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
    smooth = frozen.expressions[0].xreplace(modes)
    positives = []
    for switch in frozen.switches:
        argument, mode = switch.argument.xreplace(modes), modes.get(switch.mode)
        if mode is None:
            continue
        if switch.is_floor:
            positives += [argument - mode, mode + 1 - argument]
        elif mode and _matters(frozen, switch.mode, modes):
            positives.append(mode * argument)
    return smooth, positives


def _matters(frozen: Frozen, mode: Expr, modes: dict[Expr, Expr]) -> bool:
    flipped = {**modes, mode: -modes[mode]}
    users = (*frozen.expressions, *(switch.argument for switch in frozen.switches))
    return any(user.xreplace(flipped) != user.xreplace(modes) for user in users)


def border_at(expression: Expr, point: Values) -> Expr | None:
    """The expression that is zero on the switch at the point's stock."""
    frozen = _frozen(expression)
    below, above = (
        modes_at(frozen.switches, {**point, N: point[N] * x}) for x in (1 - 1e-7, 1 + 1e-7)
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
    return System(system.equations.substituted(signed), values, system.strategy_name)


def signed_symbol(symbol: Expr, value: float) -> Expr:
    if value == 0:
        return symbol
    return sympy.Symbol(symbol.name, **{"positive" if value > 0 else "negative": True})


def in_the_long_run(expression: Expr, values: Values) -> Expr:
    """The expression once every one-off change in time, such as a schedule's, has passed."""

    def settles(part: Expr) -> bool:
        kinds = (sympy.core.relational.Relational, sympy.Min, sympy.Max)
        recurring = (N, sympy.Mod, sympy.floor, sympy.sin, sympy.cos)
        return isinstance(part, kinds) and part.has(t) and not part.has(*recurring)

    late = {**{s: sympy.Float(v) for s, v in values.items()}, t: sympy.Float(1e15)}

    def settled(part: Expr) -> Expr:
        if part.is_Relational:
            return part.xreplace(late)
        pick = min if isinstance(part, sympy.Min) else max
        return pick(part.args, key=lambda argument: argument.xreplace(late))

    return expression.replace(settles, settled) if expression.has(t) else expression
