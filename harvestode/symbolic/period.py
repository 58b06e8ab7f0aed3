"""The period of a system, read from its expressions."""

import math
from fractions import Fraction

import numpy as np
import sympy

from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import AREA, MEAN, Expr, N, t
from harvestode.ode.system import System
from harvestode.ode.timeplan import plan_time

_MOST_REPEATS = 400


def find_period(system: System, stock: float) -> tuple[float, Expr] | None:
    """The common period of all its parts, as a number and a formula, or None if it has none."""
    equations, values = system.equations, {**system.values, AREA: 0}
    formulas = [equations.pulse.period] if equations.pulse else []
    for part in equations.rate.atoms(sympy.sin, sympy.cos, sympy.tan, sympy.Mod, sympy.floor):
        speed = part.args[0].replace(sympy.floor, lambda inner: inner).diff(t)
        if speed != 0 and speed.free_symbols <= values.keys():
            turn = {sympy.Mod: part.args[-1], sympy.floor: 1}.get(part.func, 2 * sympy.pi)
            formulas.append(turn / speed)
    periods = [(abs(float(evaluate(f, values))), f) for f in sorted(formulas, key=str)]
    periods = [(value, formula) for value, formula in periods if 0 < value < math.inf]
    if not periods:
        # Time is in the formula but its numbers switch it off, as b = 0 does.
        periods = [(1.0, sympy.S.One)]
    longest, formula = max(periods, key=lambda period: period[0])
    repeats = 1
    for value, _ in periods:
        ratio = Fraction(longest / value).limit_denominator(_MOST_REPEATS)
        if not math.isclose(ratio, longest / value, rel_tol=1e-9):
            return None
        repeats = math.lcm(repeats, ratio.denominator)
    if repeats > _MOST_REPEATS or not _repeats(system, repeats * longest, stock):
        return None
    return repeats * longest, repeats * formula


def _repeats(system: System, period: float, stock: float) -> bool:
    edges = plan_time(system, 0, period).edges
    times = (edges[:-1] + np.diff(edges) * np.array([[0.2713], [0.6871]])).ravel()
    stocks = stock * np.array([[0.0731], [0.4409], [0.9133]])
    now, later, much_later = (
        evaluate(
            system.equations.rate,
            {**system.values, AREA: 0, MEAN: stocks, N: stocks, t: times + k * period},
        )
        for k in (0, 1, 37)
    )
    slack = 1e-6 * np.nanmax(abs(now))
    return all(np.allclose(now, other, 0, slack, equal_nan=True) for other in (later, much_later))
