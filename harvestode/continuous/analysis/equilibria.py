"""Every equilibrium of a system that does not change with time. Numbers first, formulas after."""

import math
from dataclasses import dataclass, field

import numpy as np
import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import border_at, branch_at, branch_beside
from harvestode.continuous.solve.timeplan import SINGULAR, singular_message
from harvestode.continuous.system.equations import Equation, System
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, per_capita
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.pieces import Pieces, split, with_modes
from harvestode.numerics.stock_roots import LARGEST, SMALLEST, Crossings, crossings, multiplied_out
from harvestode.numerics.tolerances import (
    NEARBY,
    NEARLY_EMPTY,
    ROUNDING_ERROR,
    SAME_ROOT,
    SAME_VALUE,
    SCARCE,
    TINY,
    VANISHES,
    VANISHING_STOCKS,
)
from harvestode.numerics.zeros import derivative, rows_of, sign_changes

_LEAST_JUMP = 1e-9
"""Relative to growth and catch. Branches that differ by less at their border meet there."""
_WELL_CLEAR = (0.5, 1.7)
"""Factors on a root. If growth and catch cancel at both, it is only their rounding."""
_SIGN_PROBES = 81
"""Stocks below the first equilibrium. The smallest with a clear sign says whether 0 is stable."""
_NO_SLOPE = 1e-15
"""Absolute. Slopes this close agree, where both tend to 0 and their ratio says nothing."""
_LONGEST_ROOT = 80
"""Operations. The eigenvalue at a longer root would be slow to tidy, and too long to read."""


@dataclass
class Equilibrium:
    stock: float
    stable: bool
    catch: float
    kind: str
    """"smooth", "fold" (stable from one side), "border" (on a kink) or "sliding" (on a jump)."""
    eigenvalue: float | None = None
    expression: Expr | None = None
    equation: Expr | None = None
    """What is zero there."""
    conditions: list[Expr] = field(default_factory=list)
    eigenvalue_expression: Expr | None = None


def surplus(equation: Equation) -> Expr:
    """Growth less the catch at steady effort. It has the sign of dN/dt, and holds no beta."""
    return equation.growth - equation.harvest.steady_catch


def positive_states(equation: Equation, bindings: Bindings, owners: int = 1) -> Crossings:
    """Sign changes of dN/dt, without those that only rounding makes."""
    found = crossings(surplus(equation), bindings, owners)
    own = rows_of(bindings, found.owner)
    clear = [clear_sign(equation, {**own, N: found.stock * x}) != 0 for x in _WELL_CLEAR]
    keep = clear[0] | clear[1]
    return Crossings(*(column[keep] for column in vars(found).values()))


def clear_sign(equation: Equation, bindings: Bindings) -> Array:
    """The sign of dN/dt, or 0 where growth and catch cancel to within rounding."""
    growth, catch = (
        evaluate(per_capita(e), bindings) for e in (equation.growth, equation.harvest.steady_catch)
    )
    with np.errstate(invalid="ignore"):
        return np.where(
            abs(growth - catch) > ROUNDING_ERROR * abs(catch), np.sign(growth - catch), 0
        )


def rests_at_zero(equation: Equation, bindings: Bindings) -> Array:
    """Whether dN/dt tends to 0 with the stock. Under a quota it does not."""
    near, nearer = (abs(evaluate(surplus(equation), {**bindings, N: x})) for x in VANISHING_STOCKS)
    return np.asarray(nearer <= VANISHES * near)


def refuse_constant_singularity(system: System) -> None:
    denominator = system.equation.harvest.denominator
    if (
        not denominator.has(N)
        and (value := float(evaluate(denominator, system.values))) <= SINGULAR
    ):
        raise InputError(singular_message(0, value))


def find_equilibria(system: System) -> list[Equilibrium]:
    """All of them, ascending, as numbers."""
    equation, values = system.equation, system.values
    refuse_constant_singularity(system)
    found = positive_states(equation, values)
    folds = _touching_points(system)
    states = [_state(system, stock, False, "fold") for stock in folds]
    for stock, falls, on_border in zip(
        found.stock.tolist(), found.falls, found.on_border, strict=True
    ):
        if not any(abs(stock - fold) < SAME_ROOT * fold for fold in folds):
            states.append(_state(system, stock, bool(falls), "border" if on_border else "smooth"))
    states.sort(key=lambda state: state.stock)
    if rests_at_zero(equation, values):
        probes = np.geomspace(TINY, states[0].stock / 2 if states else LARGEST, _SIGN_PROBES)
        signs = clear_sign(equation, {**values, N: probes})
        slopes = [
            float(evaluate(per_capita(equation.rate), {**values, N: x}))
            for x in (SCARCE, NEARLY_EMPTY)
        ]
        slope = slopes[0] if math.isclose(*slopes, rel_tol=SAME_VALUE, abs_tol=_NO_SLOPE) else None
        stable = bool(signs.any() and signs[signs != 0][0] < 0)
        states.insert(0, Equilibrium(0.0, stable, 0.0, "smooth", slope))
    return states


def largest_stable(states: list[Equilibrium]) -> Equilibrium | None:
    return next((state for state in reversed(states) if state.stable), None)


def is_singular(system: System, stock: float) -> bool:
    point = {**system.values, N: max(stock, SMALLEST)}
    return bool(evaluate(system.equation.harvest.denominator, point) <= SINGULAR)


def harvest_is_negative(system: System, stock: float) -> bool:
    """Whether the strategy puts fish back there, which `run` refuses."""
    return bool(
        evaluate(system.equation.harvest.rule, {**system.values, N: max(stock, SMALLEST)}) < 0
    )


def negative_harvest_message(system: System, stock: float) -> str:
    return (
        f"The strategy '{system.equation.harvest.strategy}' is negative at the "
        f"equilibrium {system.stock_name} = {stock:.6g}. A harvest must not be negative."
    )


def _state(system: System, stock: float, stable: bool, kind: str) -> Equilibrium:
    equation, point = system.equation, {**system.values, N: stock}
    if kind == "border" and _jumps(equation, point):
        catch = float(evaluate(sliding_catch(equation, point), point))
        return Equilibrium(stock, stable, catch, "sliding")
    slope = None if kind == "border" else 0.0
    if kind == "smooth":
        slope = float(evaluate(derivative(branch_at(equation.rate, point)[0], N), point))
    return Equilibrium(
        stock, stable, float(evaluate(equation.harvest.steady_catch, point)), kind, slope
    )


def _jumps(equation: Equation, point: algebra.Values) -> bool:
    sides = (branch_beside(surplus(equation), point, side)[0] for side in (-1, 1))
    below, above = (float(evaluate(side, point)) for side in sides)
    size = evaluate(abs(equation.growth) + abs(equation.harvest.steady_catch), point)
    return bool(abs(above - below) > _LEAST_JUMP * size)


def sliding_catch(equation: Equation, point: algebra.Values) -> Expr:
    """Each side of the jump counts for the share of time that holds the stock there (Filippov)."""
    both = sympy.Tuple(equation.growth, equation.harvest.steady_catch)
    (growth_below, catch_below), (growth_above, catch_above) = (
        branch_beside(both, point, side)[0] for side in (-1, 1)
    )
    if growth_below == growth_above or catch_below == catch_above:
        return growth_below if growth_below == growth_above else catch_below
    up, down = growth_below - catch_below, growth_above - catch_above
    return (up * catch_above - down * catch_below) / (up - down)


def _touching_points(system: System) -> list[float]:
    """Stocks at which dN/dt touches zero without crossing it."""
    values = system.values
    frozen = freeze([surplus(system.equation)])
    pieces = split(Pieces.whole(SMALLEST, LARGEST), frozen.switches, N, values)
    local = with_modes(pieces, frozen.switches, N, values)
    _, turns = sign_changes(
        multiplied_out(derivative(frozen.expressions[0], N)), N, pieces.low, pieces.high, local
    )
    turns = np.unique(np.append(turns, pieces.low[1:]))
    below, at, above = (
        clear_sign(system.equation, {**values, N: turns * x}) for x in (1 - NEARBY, 1, 1 + NEARBY)
    )
    touching: list[float] = turns[(at == 0) & (below * above > 0)].tolist()
    return [x for i, x in enumerate(touching) if i == 0 or x > touching[i - 1] * (1 + SAME_ROOT)]


def add_formulas(system: System, state: Equilibrium, budget: Budget) -> None:
    """Fill in whatever closed forms sympy finds and the numbers confirm."""
    balance, values = surplus(system.equation), system.values
    point = {**values, N: state.stock}
    state.equation, positives = branch_beside(balance, point, 1)
    if state.stock == 0:
        state.expression, positives = sympy.S.Zero, []
    else:
        if state.kind == "sliding":
            below, above = branch_beside(balance, point, -1)[0], state.equation
            state.equation = border_at(balance, point)
            positives = [below, -above] if state.stable else [-below, above]
        # On a kink it is the upper branch's root. That it equals the kink is a coincidence.
        state.expression = budget.attempt(
            lambda: algebra.root_near(state.equation, N, values, state.stock)
        )
    if (root := state.expression) is None or not algebra.is_real_throughout(root, values):
        return
    demands = [*algebra.requirements(root), root, *(p.xreplace({N: root}) for p in positives)]
    state.conditions = budget.attempt(lambda: algebra.reduced(d for d in demands if d != 0)) or []
    if state.eigenvalue and sympy.count_ops(root) <= _LONGEST_ROOT:
        state.eigenvalue_expression = budget.attempt(lambda: eigenvalue_formula(system, state))


def eigenvalue_formula(system: System, state: Equilibrium) -> Expr | None:
    equation, point = system.equation, {**system.values, N: max(state.stock, SMALLEST)}
    if state.stock == 0:
        slope = algebra.at_zero(per_capita(branch_at(equation.rate, point)[0]))
    else:
        # On the effort's branch dN/dt is surplus/denominator, and the surplus is zero here.
        slope = branch_at(surplus(equation), point)[0].diff(N)
        if branch_at(equation.catch, point)[0].has(*equation.harvest.beta.free_symbols):
            slope /= branch_at(equation.harvest.denominator, point)[0]
        slope = slope.xreplace({N: state.expression})
    slope = algebra.tidy(slope)
    return slope if algebra.agrees(slope, system.values, state.eigenvalue or 0.0) else None
