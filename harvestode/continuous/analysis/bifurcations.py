"""Where the equilibria change as one parameter moves.

A scan finds each change in their number, stability or branch, and narrows it down. The derivative
conditions there name it, and are then solved for a formula.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy

from harvestode.continuous.analysis.equilibria import (
    harvest_is_negative,
    positive_states,
    rests_at_zero,
    surplus,
)
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import border_at, branch_at, with_signs
from harvestode.continuous.system.equations import System
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, per_capita
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.pieces import modes_at
from harvestode.numerics.stock_roots import SMALLEST, crossings
from harvestode.numerics.tolerances import NEARBY, NEARLY_EMPTY, SAME_ROOT, SAME_VALUE
from harvestode.numerics.zeros import derivative, rows_of

_MOST_CHANGES = 40
_FACTORS = np.append(np.geomspace(1e-12, 1e12, 241), np.geomspace(0.01, 100, 200))
"""The scan, as multiples of the present value: wide, and denser where a user would look."""
_UNROUND = 1.0007
"""Keeps the scan off round values, on which bifurcations tend to lie exactly."""
_ACROSS_RANGE = 200
"""Even steps for a bounded parameter, whose upper end the factors cover thinly."""
_AS_ZERO = 1e-13
"""Of the present value. Anything below the smallest factor is 0 but for rounding."""
_NARROWINGS, _POINTS = 12, 13
"""Each round cuts a change's interval in 12, so together they place it to about 1e-13."""
_FOLD_STOCKS = (1e-15, 1e15, 30_000)
"""From, to, and how many. A thousand to a decade tell apart folds that nearly meet."""
_CLEAR_BEND = 1e-10
"""Relative. A smaller second difference may be rounding."""
_OFF_THE_BORDER = 1e-11
"""Of the stock. Past the rounding of a border's place, and short of an equilibrium beside it."""
_OFF_THE_CHANGE = 2e-10
"""Of the parameter. A fold's two stocks part by its square root, which is well within `NEARBY`."""
_ACROSS_ZERO = 1e-7
"""Of the parameter. Wider than the error in a change that was seen at a stock just above 0."""
_WELL_APART = np.array([0.9, 1.1])
"""Factors on the parameter, over which any equilibrium that depends on it visibly moves."""


@dataclass
class Bifurcation:
    kind: str
    value: float
    stock: float
    changes_count: bool = True
    """False where an equilibrium only passes from one branch of the strategy to another."""
    expression: Expr | None = None
    stock_expression: Expr | None = None


@dataclass(frozen=True)
class Portrait:
    """The positive equilibria at one value of the parameter."""

    value: float
    stocks: list[float]
    labels: list[tuple[bool, bytes]]
    """The stability and the branch of each."""


def portraits(system: System, parameter: Expr, values: Array) -> list[Portrait]:
    bindings = {**system.values, parameter: values}
    found = positive_states(system.equation, bindings, len(values))
    switches = freeze([surplus(system.equation)]).switches
    own = rows_of(bindings, found.owner)
    modes = np.zeros((len(found.stock), 2, len(switches)))
    for side, shift in enumerate((-_OFF_THE_BORDER, _OFF_THE_BORDER)):
        at = modes_at(switches, {**own, N: found.stock * (1 + shift * found.on_border)})
        for index, switch in enumerate(switches):
            modes[:, side, index] = at[switch.mode]
    drawn = [Portrait(value, [], []) for value in values.tolist()]
    for owner, stock, falls, branch in zip(
        found.owner, found.stock, found.falls, modes + 0.0, strict=True
    ):
        drawn[owner].stocks.append(float(stock))
        drawn[owner].labels.append((bool(falls), branch.tobytes()))
    return drawn


def find_bifurcations(system: System, parameter: Expr, allowed: Range) -> list[Bifurcation]:
    scanned = portraits(system, parameter, _scan_values(system, parameter, allowed))
    changes = _changes(scanned)
    for _ in range(_NARROWINGS):
        if not changes:
            break
        finer = np.array([np.linspace(a.value, b.value, _POINTS) for a, b in changes])
        drawn = portraits(system, parameter, finer.ravel())
        changes = [
            pair for i in range(0, len(drawn), _POINTS) for pair in _changes(drawn[i : i + _POINTS])
        ]
        changes = changes[:_MOST_CHANGES]
    found: list[Bifurcation] = []
    for before, after in _merged(changes):
        found += _classify(system, parameter, before, after)
    # A formula's own parameter has no range, but a harvest that is negative is no harvest.
    return [
        b
        for b in found
        if not harvest_is_negative(system.with_values({parameter: b.value}), b.stock)
    ]


def _scan_values(system: System, parameter: Expr, allowed: Range) -> Array:
    scale = abs(system.values[parameter]) or 1.0
    sizes = scale * _FACTORS * _UNROUND
    values = np.concatenate([sizes, -sizes, _turning_values(system, parameter, scale)])
    if math.isfinite(allowed.high - allowed.low):
        values = np.append(values, np.linspace(allowed.low, allowed.high, _ACROSS_RANGE + 2)[1:-1])
    return np.unique(values[allowed.holds(values) & (abs(values) > _AS_ZERO * scale)])


def _turning_values(system: System, parameter: Expr, scale: float) -> Array:
    """Where dN/dt is linear in the parameter, values just inside each fold, however narrow."""
    stocks = np.geomspace(*_FOLD_STOCKS)
    (growth, more_growth), (catch, more_catch) = (
        evaluate(side, {**system.values, parameter: scale * np.array([[1], [2]]), N: stocks})
        for side in (system.equation.growth, system.equation.harvest.steady_catch)
    )
    with np.errstate(all="ignore"):
        balancing = scale * (1 + (growth - catch) / ((growth - more_growth) - (catch - more_catch)))
        steps = np.diff(balancing)
        clear = abs(steps[1:] - steps[:-1]) > _CLEAR_BEND * abs(balancing[1:-1])
        turns = balancing[1:-1][(steps[:-1] * steps[1:] < 0) & clear]
        # Rounding makes false turns far from the present value, so the nearest are kept.
        return np.asarray(turns[np.argsort(abs(np.log(abs(turns) / scale)))[:_MOST_CHANGES]])


def _changes(scanned: list[Portrait]) -> list[tuple[Portrait, Portrait]]:
    return [(a, b) for a, b in pairwise(scanned) if a.labels != b.labels]


def _merged(changes: list[tuple[Portrait, Portrait]]) -> list[tuple[Portrait, Portrait]]:
    """Changes that only rounding sets apart are one."""
    merged: list[tuple[Portrait, Portrait]] = []
    for before, after in changes:
        if merged and before.value - merged[-1][1].value < SAME_VALUE * abs(after.value):
            before = merged.pop()[0]
        merged.append((before, after))
    return [(before, after) for before, after in merged if before.labels != after.labels]


def _classify(
    system: System, parameter: Expr, before: Portrait, after: Portrait
) -> list[Bifurcation]:
    value = (before.value + after.value) / 2
    # At the bifurcation itself rounding blurs the picture, so it is read from just beside.
    beside = value + abs(value) * np.array([-_OFF_THE_CHANGE, _OFF_THE_CHANGE])
    before, after = portraits(system, parameter, beside)
    point = {**system.values, parameter: value}
    stocks = sorted(before.stocks + after.stocks)
    groups = [x for i, x in enumerate(stocks) if i == 0 or x > stocks[i - 1] * (1 + NEARBY)]
    found = []
    for low, high in pairwise([*groups, math.inf]):
        labels = [
            [label for x, label in zip(side.stocks, side.labels, strict=True) if low <= x < high]
            for side in (before, after)
        ]
        if labels[0] == labels[1]:
            continue
        members = [x for x in stocks if low <= x < high]
        stock, born = float(np.mean(members)), abs(len(labels[0]) - len(labels[1]))
        if len({branch for side in labels for _, branch in side}) > 1:
            if born or _moves(system, parameter, value, stock):
                found.append(Bifurcation("border", value, stock, changes_count=born > 0))
        elif born == 2:
            kind = "saddle-node" if len(members) == 2 else "pitchfork"
            found.append(Bifurcation(kind, value, _turning_stock(system, point, stock)))
        elif low == stocks[0] and (at_zero := _kind_at_zero(system, parameter, point)):
            found.append(Bifurcation(at_zero, value, 0.0))
    return found


def _moves(system: System, parameter: Expr, value: float, stock: float) -> bool:
    """False for an equilibrium that only creeps so near a border that rounding joins them."""
    sides = portraits(system, parameter, value * _WELL_APART)
    return not all(any(abs(x - stock) < SAME_VALUE * stock for x in side.stocks) for side in sides)


def _turning_stock(system: System, point: algebra.Values, near: float) -> float:
    smooth, _ = branch_at(surplus(system.equation), {**point, N: near})
    turns = crossings(derivative(smooth, N), point).stock
    return next((float(x) for x in turns if abs(x - near) < NEARBY * near), near)


def _kind_at_zero(system: System, parameter: Expr, point: algebra.Values) -> str | None:
    """None if the equilibrium merely left the range of stocks that is searched."""
    rests = all(
        rests_at_zero(system.equation, {**point, parameter: point[parameter] * x})
        for x in (1 - NEARBY, 1 + NEARBY)
    )
    test = per_capita(surplus(system.equation)) if rests else surplus(system.equation)
    across = point[parameter] * np.array([1 - _ACROSS_ZERO, 1 + _ACROSS_ZERO])
    sides = evaluate(test, {**point, N: NEARLY_EMPTY, parameter: across})
    if not np.sign(sides[0]) * np.sign(sides[1]) < 0:
        return None
    return "transcritical" if rests else "border"


def defining_equations(system: System, parameter: Expr, found: Bifurcation) -> list[Expr]:
    """What is zero at the bifurcation."""
    point = {**system.values, parameter: found.value, N: found.stock or SMALLEST}
    balance = surplus(system.equation)
    smooth, _ = branch_at(balance, point)
    if found.stock == 0:
        return [algebra.at_zero(per_capita(smooth) if found.kind == "transcritical" else smooth)]
    if found.kind != "border":
        return [smooth, smooth.diff(N)]
    beside = (found.stock * x for x in (1 - SAME_ROOT, 1 + SAME_ROOT))
    sides = [branch_at(balance, {**point, N: stock})[0] for stock in beside]
    balanced = min(
        sides, key=lambda side: (abs(algebra.number(side, point)), sympy.count_ops(side))
    )
    return [balanced, border_at(balance, point)]


def add_formulas(system: System, parameter: Expr, found: Bifurcation, budget: Budget) -> None:
    signed = with_signs(system.with_values({parameter: found.value}))
    unknown = signed.symbol(parameter.name)

    def solve() -> tuple[Expr | None, Expr] | None:
        equations = defining_equations(signed, unknown, found)
        if found.stock == 0:
            return algebra.root_near(
                equations[0], unknown, signed.values, found.value
            ), sympy.S.Zero
        return algebra.common_root(equations, (unknown, N), {**signed.values, N: found.stock})

    found.expression, found.stock_expression = budget.attempt(solve) or (None, None)
    if found.expression is not None:
        found.value = algebra.number(found.expression, signed.values)
        found.stock = algebra.number(found.stock_expression, signed.values)
