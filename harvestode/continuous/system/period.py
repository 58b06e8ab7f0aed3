"""How a system behaves in time: what it settles to, and with what period that repeats."""

from dataclasses import replace

import sympy

from harvestode.continuous.system.equations import System
from harvestode.formulas.eventual import eventual
from harvestode.formulas.periods import common_period, periods_of
from harvestode.formulas.symbols import Expr, t


def find_period(system: System) -> tuple[float, Expr] | None:
    """The common period of all its parts, as a number and a formula, or None if it has none."""
    equations = system.equations
    periods = periods_of(sympy.Tuple(equations.growth, equations.catch), system.values)
    if periods is None:
        return None
    pulsed = [equations.pulse.period] if equations.pulse else []
    return common_period([*pulsed, *periods], system.values)


def is_autonomous(system: System) -> bool:
    equations = system.equations
    return not (equations.growth.has(t) or equations.catch.has(t) or equations.pulse)


def is_steady(system: System) -> bool:
    """Whether it is one equation without time, so that a search along N finds all it can do."""
    return is_autonomous(system) and system.equations.areas == 1


def settled(system: System) -> System:
    """The system once every one-off change, such as a schedule or a regime shift, has passed.

    It is unchanged if some part has no limit.
    """
    return settled_with_conditions(system)[0]


def settled_with_conditions(system: System) -> tuple[System, list[Expr]]:
    """Also what must be positive for the system to settle in this way."""
    changed, positives = {}, []
    for name, expression in vars(system.equations).items():
        if isinstance(expression, sympy.Basic) and expression.has(t):
            if (found := eventual(expression, system.values)) is None:
                return system, []
            changed[name] = found[0]
            positives += found[1]
    return replace(system, equations=replace(system.equations, **changed)), positives
