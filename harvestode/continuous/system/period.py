"""How a system behaves in time: what it settles to, and with what period that repeats."""

import sympy

from harvestode.continuous.system.equations import System
from harvestode.formulas.eventual import eventual
from harvestode.formulas.periods import common_period, periods_of
from harvestode.formulas.symbols import Expr, t


def find_period(system: System) -> tuple[float, Expr] | None:
    """The common period of all its parts, as a number and a formula, or None if it has none."""
    if (periods := periods_of(_rates(system), system.values)) is None:
        return None
    pulsed = [e.harvest.pulse.period for e in system.equations if e.harvest.pulse]
    return common_period(list(dict.fromkeys([*pulsed, *periods])), system.values)


def is_autonomous(system: System) -> bool:
    return not (_rates(system).has(t) or any(e.harvest.pulse for e in system.equations))


def is_steady(system: System) -> bool:
    """Whether it is one equation without time, so that a search along N finds all it can do."""
    return len(system.equations) == 1 and is_autonomous(system)


def settled(system: System) -> System:
    """The system once every one-off change, such as a schedule or a regime shift, has passed.

    It is unchanged if some part has no limit.
    """
    return settled_with_conditions(system)[0]


def settled_with_conditions(system: System) -> tuple[System, list[Expr]]:
    """Also what must be positive for the system to settle in this way."""
    limits: list[tuple[Expr, list[Expr]] | None] = []

    def limit(expression: Expr) -> Expr:
        if not expression.has(t):
            return expression
        limits.append(found := eventual(expression, system.values))
        return expression if found is None else found[0]

    changed = system.mapped(limit)
    if None in limits:
        return system, []
    return changed, [positive for found in limits if found for positive in found[1]]


def _rates(system: System) -> Expr:
    return sympy.Tuple(*(part for e in system.equations for part in (e.growth, e.catch)))
