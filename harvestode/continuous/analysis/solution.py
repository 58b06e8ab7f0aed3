"""The explicit N(t), and the time to extinction.

A formula exists where a change of variable makes the equation linear, or where it is quadratic.
sympy's dsolve is not used, since it picks wrong branches on just these equations. Each formula is
built as textbooks write it, from parts that are made readable first so that they recur whole.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import quad

from harvestode.continuous.analysis.equilibria import Equilibrium, clear_sign, rests_at_zero
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.continuous.closed_forms.linearising import U, as_linear, changes_of_variable
from harvestode.continuous.closed_forms.signs import unsigned_part
from harvestode.continuous.solve.simulate import simulate
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import INITIAL
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr, N, t
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.tolerances import CLEARLY_BELOW, NEARLY_EMPTY, SCARCE

LEVEL = sympy.Symbol("run.extinction_level", positive=True)
_CHECK_POINTS = 41
"""Of a short run: enough that some come before the stock leaves its first branch."""
_NEARLY_LOST = 1e-3
"""Of the start. Close to extinction, a small error in time is a large share of the stock."""
_IN_PROPORTION = 1e-96
"""A speed that falls by this from `SCARCE` to `NEARLY_EMPTY` is in proportion to the stock, up to
a logarithm or so. Such a stock never reaches 0."""
_SPARE_TIME = 10
"""The factor on a rough lifetime, so that the run surely outlasts the true one."""
_LIFETIME_ERROR = 1e-12
"""The solver's relative error. It is small, since a slow passage by a fold magnifies it."""


@dataclass
class Solution:
    initial: float
    expression: Expr | None = None
    conditions: tuple[Expr, ...] = ()
    """What must stay positive for the stock to remain on the branch that the formula solves."""
    coincidences: tuple[Expr, ...] = ()
    """What must be 0, as it is in this scenario: the formula is for a borderline case."""
    extinct_at: float | None = None
    extinction_expression: Expr | None = None


class _Formulas(NamedTuple):
    path: Expr
    time_to_reach: Expr
    """The time at which the stock is N."""
    coincidence: Expr = sympy.S.Zero


def solve_in_time(
    system: System, initial: float, level: float, states: list[Equilibrium], budget: Budget
) -> Solution:
    values = {**system.values, INITIAL: initial, LEVEL: level}
    rate, positives = branch_at(system.equation.rate, {**system.values, N: initial})
    solution = Solution(initial, extinct_at=_lifetime(system, initial, level, states))
    formulas = budget.attempt(lambda: _formulas(rate, values))
    if formulas is None or not _matches_simulation(system, formulas.path, positives, values):
        return solution
    solution.expression, time_to_reach, coincidence = formulas
    solution.coincidences = () if coincidence == 0 else (unsigned_part(sympy.factor(coincidence)),)
    solution.conditions = tuple(budget.attempt(lambda: algebra.reduced(positives)) or ())
    if solution.extinct_at:
        lifetime = budget.attempt(
            lambda: time_to_reach.xreplace({N: LEVEL}) if level else algebra.at_zero(time_to_reach)
        )
        if lifetime is not None and algebra.agrees(lifetime, values, solution.extinct_at):
            solution.extinction_expression = lifetime
    return solution


def _formulas(rate: Expr, values: algebra.Values) -> _Formulas | None:
    polynomial = sympy.cancel(rate).as_poly(N)
    if polynomial is not None and polynomial.degree() == 2 and polynomial.all_coeffs()[2] != 0:
        return _quadratic(polynomial.all_coeffs(), values)
    for forward, back in changes_of_variable(rate):
        if (line := as_linear(rate, forward, back)) is None:
            continue
        (constant, growth), start = line, forward.xreplace({N: INITIAL})
        if growth == 0 or algebra.number(growth, values) == 0:
            path = back.xreplace({U: start + constant * t})
            return _Formulas(path, (forward - start) / constant, growth)
        rest = sympy.factor(-constant / growth)
        if forward == N:
            return _linear(rest, growth, values)
        if isinstance(forward, sympy.log):
            return _gompertz(rest, growth, values)
        return _bernoulli(-forward.exp, rest, growth, values)
    return None


def _part(expression: Expr, values: algebra.Values) -> Expr:
    """Readable, and evaluated, so that it can be built on."""
    return readable(expression, values).doit()


def _linear(rest: Expr, growth: Expr, values: algebra.Values) -> _Formulas:
    rest, growth = _part(rest, values), _part(growth, values)
    gap = N - rest if algebra.number(INITIAL - rest, values) > 0 else rest - N
    return _Formulas(
        rest + (INITIAL - rest) * sympy.exp(growth * t),
        _time(gap / gap.xreplace({N: INITIAL}), growth, values),
    )


def _gompertz(log_rest: Expr, growth: Expr, values: algebra.Values) -> _Formulas:
    rest, growth = _part(sympy.exp(sympy.expand(log_rest)), values), _part(growth, values)
    return _Formulas(
        rest * (INITIAL / rest) ** sympy.exp(growth * t),
        _time(sympy.log(N / rest) / sympy.log(INITIAL / rest), growth, values),
    )


def _bernoulli(power: Expr, rest: Expr, growth: Expr, values: algebra.Values) -> _Formulas:
    """N**-power tends to `rest`, or leaves it. The logistic curve has the power 1."""
    growth = _part(growth, values)
    # level = scale**power * share. The share keeps its power, as it may be negative.
    level = _part(1 / rest, values)
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(level))
    scale = sympy.Mul(*(b for b, e in factors if e == power != 1 and b.is_positive))
    share = level / scale**power
    if algebra.number(growth, values) > 0 > algebra.number(share, values):
        # Overfished: the equilibrium is negative, so its opposite is the natural part.
        share = _part(-share, values)
        gap = 1 + share * (scale / N) ** power
        divisor = gap.xreplace({N: INITIAL}) * sympy.exp(growth * t) - 1
    else:
        gap = share * (scale / N) ** power - 1
        divisor = 1 + gap.xreplace({N: INITIAL}) * sympy.exp(growth * t)
    return _Formulas(
        scale * (share / divisor) ** (1 / power),
        _time(gap / gap.xreplace({N: INITIAL}), growth, values),
    )


def _quadratic(coefficients: list[Expr], values: algebra.Values) -> _Formulas:
    """dN/dt = a*((N - centre)**2 - spread)."""
    a, b, c = coefficients
    spread = sympy.factor((b**2 - 4 * a * c) / (4 * a**2))
    a, centre = sympy.factor(a), sympy.factor(-b / (2 * a))
    side = 1 if algebra.number(a, values) > 0 else -1
    if algebra.number(spread, values) == 0:
        centre = _part(centre, values)
        return _Formulas(
            centre + (INITIAL - centre) / (1 - a * (INITIAL - centre) * t),
            (1 / (INITIAL - centre) - 1 / (N - centre)) / a,
            sympy.numer(spread),
        )
    if algebra.number(spread, values) < 0:
        width = sympy.sqrt(-spread)
        centre, width, pace = (_part(x, values) for x in (centre, width, side * a * width))
        phase = sympy.atan((N - centre) / width)
        start = phase.xreplace({N: INITIAL})
        return _Formulas(
            centre + width * sympy.tan(start + side * pace * t), side * (phase - start) / pace
        )
    half = side * sympy.sqrt(spread)
    stable, unstable, pace = (
        _part(x, values) for x in (centre - half, centre + half, 2 * a * half)
    )
    # A mean of the two roots, in which the unstable one's weight fades.
    lasting, fading = INITIAL - unstable, (stable - INITIAL) * sympy.exp(-pace * t)
    odds = (stable - N) * (unstable - INITIAL) / ((stable - INITIAL) * (unstable - N))
    return _Formulas(
        (stable * lasting + unstable * fading) / (lasting + fading), _time(odds, -pace, values)
    )


def _time(ratio: Expr, growth: Expr, values: algebra.Values) -> Expr:
    """When exp(growth*t) equals the ratio."""
    if algebra.number(growth, values) < 0:
        return sympy.log(1 / ratio) / _part(-growth, values)
    return sympy.log(ratio) / growth


def _matches_simulation(
    system: System, path: Expr, positives: list[Expr], values: algebra.Values
) -> bool:
    """Compare at a few times, for as long as the stock stays on its first branch."""
    initial = values[INITIAL]
    pace = max(
        abs(float(evaluate(system.equation.rate, {**values, N: initial * x})))
        for x in (1, CLEARLY_BELOW)
    )
    settings = Run(initial=initial, end=initial / pace if pace else 1.0, points=_CHECK_POINTS)
    try:
        samples = simulate(system, settings).samples
    except ComputationError:
        return False
    times, stocks = np.array([(sample.time, sample.states[0]) for sample in samples]).T
    on_branch = stocks > _NEARLY_LOST * initial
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
    equation, values = system.equation, system.values
    if initial <= level:
        return 0.0
    blocked = any(level <= state.stock <= initial and state.stock > 0 for state in states)
    if blocked or clear_sign(equation, {**values, N: initial}) >= 0:
        return None

    def speed(stock: float) -> float:
        return -float(evaluate(equation.rate, {**values, N: stock}))

    if (
        level == 0
        and rests_at_zero(equation, values)
        and speed(NEARLY_EMPTY) < _IN_PROPORTION * speed(SCARCE)
    ):
        return None
    rough, *_ = quad(lambda stock: 1 / speed(stock), level, initial, full_output=True)
    settings = Run(
        initial=initial, end=_SPARE_TIME * abs(rough), extinction_level=level, rtol=_LIFETIME_ERROR
    )
    return simulate(system, settings, record=False).extinct_at
