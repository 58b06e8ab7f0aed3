"""The explicit N(t), and the time to extinction.

A formula exists where a change of variable makes the equation linear, or where it is quadratic.
sympy's dsolve is not used, since it picks wrong branches on just these equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.integrate import quad

from harvestode.errors import ComputationError
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import Expr, N, t
from harvestode.ode.settings import Run
from harvestode.ode.simulate import simulate
from harvestode.ode.system import System
from harvestode.symbolic import algebra
from harvestode.symbolic.branches import branch_at
from harvestode.symbolic.equilibria import Equilibrium, clear_sign, rests_at_zero
from harvestode.symbolic.timelimit import Budget

INITIAL = sympy.Symbol("run.N0", positive=True)
LEVEL = sympy.Symbol("run.extinction_level", positive=True)


@dataclass
class Solution:
    initial: float
    expression: Expr | None = None
    conditions: tuple[Expr, ...] = ()
    """What must stay positive for the stock to remain on the branch that the formula solves."""
    extinct_at: float | None = None
    extinction_expression: Expr | None = None


def solve_in_time(
    system: System, initial: float, level: float, states: list[Equilibrium], budget: Budget
) -> Solution:
    values = {**system.values, INITIAL: initial, LEVEL: level}
    rate, positives = branch_at(system.equations.rate, {**system.values, N: initial})
    solution = Solution(initial, extinct_at=_lifetime(system, initial, level, states))
    formulas = budget.attempt(lambda: _formulas(rate, values))
    if formulas is None or not _matches_simulation(system, formulas[0], positives, values):
        return solution
    solution.expression, time_to_reach = formulas
    solution.conditions = tuple(budget.attempt(lambda: algebra.reduced(positives)) or ())
    if solution.extinct_at:
        lifetime = budget.attempt(
            lambda: time_to_reach.xreplace({N: LEVEL}) if level else algebra.at_zero(time_to_reach)
        )
        if lifetime is not None and algebra.agrees(lifetime, values, solution.extinct_at):
            solution.extinction_expression = lifetime
    return solution


def _formulas(rate: Expr, values: algebra.Values) -> tuple[Expr, Expr] | None:
    """N(t), and the time at which the stock reaches N."""
    polynomial = sympy.cancel(rate).as_poly(N)
    u = sympy.Dummy(positive=True)
    changes = list(_changes_of_variable(rate, u))
    if polynomial is not None and polynomial.degree() == 2 and polynomial.all_coeffs()[2] != 0:
        a, b, c = polynomial.all_coeffs()
        centre, spread = sympy.factor(-b / (2 * a)), sympy.factor((b**2 - 4 * a * c) / (4 * a**2))
        if algebra.number(spread, values) < 0:
            width = sympy.sqrt(-spread)
            phase = sympy.atan((INITIAL - centre) / width)
            pace = sympy.factor(a) * width
            return centre + width * sympy.tan(pace * t + phase), (
                sympy.atan((N - centre) / width) - phase
            ) / pace
        if algebra.number(spread, values) == 0:
            return _linear(1 / (N - centre), centre + 1 / u, u, -a, sympy.S.Zero)
        root = centre + sympy.sqrt(spread)
        return _linear(1 / (N - root), root + 1 / u, u, -a, -2 * a * sympy.sqrt(spread))
    for forward, back in changes:
        changed = sympy.expand((forward.diff(N) * rate).xreplace({N: back}), force=True)
        changed = sympy.expand(sympy.powdenest(changed, force=True))
        growth = sympy.factor(changed.diff(u))
        if not growth.has(u):
            return _linear(forward, back, u, sympy.factor(changed - growth * u), growth, values)
    return None


def _changes_of_variable(rate: Expr, u: Expr) -> Iterator[tuple[Expr, Expr]]:
    yield N, u
    yield 1 / N, 1 / u
    if rate.has(sympy.log):
        yield sympy.log(N), sympy.exp(u)
    for power in sympy.expand(rate / N, force=True).atoms(sympy.Pow):
        if power.base == N:
            yield N**-power.exp, u ** (-1 / power.exp)


def _linear(
    forward: Expr,
    back: Expr,
    u: Expr,
    constant: Expr,
    growth: Expr,
    values: algebra.Values | None = None,
) -> tuple[Expr, Expr]:
    """Solves du/dt = constant + growth u, where u = forward(N)."""
    start = forward.xreplace({N: INITIAL})
    if growth == 0 or (values is not None and algebra.number(growth, values) == 0):
        return back.xreplace({u: start + constant * t}), (forward - start) / constant
    rest = sympy.factor(-constant / growth)
    path = rest + (start - rest) * sympy.exp(growth * t)
    return back.xreplace({u: path}), sympy.log((forward - rest) / (start - rest)) / growth


def _matches_simulation(
    system: System, path: Expr, positives: list[Expr], values: algebra.Values
) -> bool:
    """Compare at a few times, for as long as the stock stays on its first branch."""
    initial = values[INITIAL]
    pace = max(
        abs(float(evaluate(system.equations.rate, {**values, N: initial * x}))) for x in (1, 0.9)
    )
    settings = Run(initial=initial, end=initial / pace if pace else 1.0, points=41)
    try:
        samples = simulate(system, settings).samples
    except ComputationError:
        return False
    times, stocks = np.array([(sample.time, sample.stocks[0]) for sample in samples]).T
    on_branch = stocks > 1e-3 * initial
    for positive in positives:
        on_branch &= evaluate(positive, {**values, N: stocks}) > 0
    count = int(np.logical_and.accumulate(on_branch).sum())
    checked = np.unique(np.linspace(0, count - 1, 4).astype(int))
    return count > 1 and all(
        algebra.agrees(path, {**values, t: times[i]}, stocks[i]) for i in checked
    )


def _lifetime(
    system: System, initial: float, level: float, states: list[Equilibrium]
) -> float | None:
    """None if the stock persists, or only tends to zero."""
    equations, values = system.equations, system.values
    if initial <= level:
        return 0.0
    blocked = any(level <= state.stock <= initial and state.stock > 0 for state in states)
    if blocked or clear_sign(equations, {**values, N: initial}) >= 0:
        return None

    def speed(stock: float) -> float:
        return -float(evaluate(equations.rate, {**values, N: stock}))

    if level == 0 and rests_at_zero(equations, values) and speed(1e-200) < 1e-96 * speed(1e-100):
        return None
    rough, *_ = quad(lambda stock: 1 / speed(stock), level, initial, full_output=True)
    settings = Run(initial=initial, end=10 * abs(rough), extinction_level=level, rtol=1e-12)
    return simulate(system, settings, record=False).extinct_at
