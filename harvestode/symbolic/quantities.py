"""The named results that a claim can speak of."""

import math
from dataclasses import dataclass, field
from typing import Any

from harvestode.extend.keys import Range
from harvestode.formulas.symbols import Expr, N
from harvestode.ode.roots import unfished_stocks
from harvestode.ode.system import System
from harvestode.symbolic import algebra, bifurcations, equilibria, yields
from harvestode.symbolic.branches import branch_at
from harvestode.symbolic.cycle_loss import find_losses, rare_gain_formula
from harvestode.symbolic.cycles import PeriodMap
from harvestode.symbolic.period import find_period
from harvestode.symbolic.timelimit import Budget

NAMES = (
    "msy.catch",
    "msy.stock",
    "msy.control",
    "equilibrium.stock",
    "equilibrium.catch",
    "bifurcation.value",
    "bifurcation.stock",
)


@dataclass
class Quantity:
    value: float = math.nan
    expression: Expr | None = None
    positives: list[Expr] = field(default_factory=list)
    """The regime in which the expression is this quantity."""
    picture: object = None
    """The rest of the regime, which no inequality states. It is equal wherever that holds."""
    residuals: list[Expr] = field(default_factory=list)
    """Its defining equations with the expression put in. A proof must show that they vanish."""


def quantity(
    name: str, system: System, control: Expr | None, allowed: Range, budget: Budget
) -> Quantity:
    """Its value is NaN where the system has no such thing."""
    group, _, part = name.partition(".")
    if group == "msy":
        found = _of_msy(part, system, control, allowed, budget)
    elif group == "equilibrium":
        found = _of_equilibrium(part, system, budget)
    else:
        found = (
            Quantity()
            if control is None
            else _of_bifurcation(part, system, control, allowed, budget)
        )
    if found.expression is not None:
        demands = [*algebra.requirements(found.expression), *found.positives]
        found.positives = budget.attempt(lambda: algebra.reduced(demands)) or []
    return found


def cycle_loss(system: System, control: Expr, allowed: Range, budget: Budget) -> Quantity:
    """The control's value at which a periodically fished stock is lost."""
    scale = float(unfished_stocks(system.equations.production, system.values)[0])
    if math.isnan(scale) or find_period(system, scale) is None:
        return Quantity()

    def map_at(value: float) -> PeriodMap:
        return PeriodMap(system.with_values({control: value}), scale)

    losses = find_losses(map_at, system.values[control], allowed)
    if not losses:
        return Quantity()
    found = Quantity(losses[0].value)
    gain = budget.attempt(lambda: rare_gain_formula(map_at(found.value)))
    if gain is not None and losses[0].kind == "transcritical":
        found.expression = budget.attempt(
            lambda: algebra.root_near(gain, control, system.values, found.value)
        )
        if found.expression is not None:
            found.residuals = [gain.xreplace({control: found.expression})]
    return found


def _of_msy(
    part: str, system: System, control: Expr | None, allowed: Range, budget: Budget
) -> Quantity:
    target = yields.maximum_yield(system, budget)
    if target is None:
        return Quantity()
    if part == "control" and control is not None:
        yields.add_control(system, control, allowed, target, budget)
    value = getattr(target, part)
    found = Quantity(math.nan if value is None else value, getattr(target, f"{part}_expression"))
    if found.expression is not None and target.equation is not None:
        at = {N: target.stock_expression}
        found.residuals = [target.equation.xreplace(at)]
        _, on_branch = branch_at(system.equations.production, {**system.values, N: target.stock})
        found.positives = [
            target.stock_expression,
            found.expression,
            *(p.xreplace(at) for p in on_branch),
        ]
        if part == "control":
            held: dict[Expr, Any] = {control: target.control, N: target.stock}
            _, reachable = branch_at(system.equations.steady_catch, {**system.values, **held})
            found.positives += [p.xreplace({**at, control: found.expression}) for p in reachable]
    return found


def _of_equilibrium(part: str, system: System, budget: Budget) -> Quantity:
    states = equilibria.find_equilibria(system)
    state = equilibria.largest_stable(states)
    if state is None:
        return Quantity()
    equilibria.add_formulas(system, state, budget)
    found = Quantity(getattr(state, part), state.expression, list(state.conditions))
    balance = equilibria.surplus(system.equations)
    found.picture = [
        (
            s.stable,
            s.kind,
            s.kind == "smooth"
            and s.stock > 0
            and branch_at(balance, {**system.values, N: s.stock})[0],
        )
        for s in states
        if s.stock >= state.stock
    ]
    if state.expression is None:
        return found
    if state.stock > 0 and state.equation is not None:
        found.residuals = [state.equation.xreplace({N: state.expression})]
        if part == "catch":
            growth, _ = branch_at(system.equations.growth, {**system.values, N: state.stock})
            found.expression = growth.xreplace({N: state.expression})
    if state.eigenvalue_expression is not None and state.stock == 0:
        found.positives.append(-state.eigenvalue_expression)
    return found


def _of_bifurcation(
    part: str, system: System, control: Expr, allowed: Range, budget: Budget
) -> Quantity:
    """The first one that changes the number of equilibria, or else the first."""
    listed = bifurcations.find_bifurcations(system, control, allowed)
    if not listed:
        return Quantity()
    first = next((b for b in listed if b.changes_count), listed[0])
    bifurcations.add_formulas(system, control, first, budget)
    found = Quantity(
        getattr(first, part), first.expression if part == "value" else first.stock_expression
    )
    found.picture = [(b.kind, b.changes_count) for b in listed[: listed.index(first) + 1]]
    if first.expression is not None:
        at = {control: first.expression, N: first.stock_expression}
        found.residuals = [
            e.xreplace(at) for e in bifurcations.defining_equations(system, control, first)
        ]
        found.positives = [x for x in at.values() if algebra.number(x, system.values) > 0]
    return found
