"""The maximum sustainable yield, and the economic reference points."""

import math
from dataclasses import dataclass

import numpy as np
import sympy

from harvestode.continuous.analysis.equilibria import is_singular
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import (
    border_at,
    branch_at,
    branch_beside,
)
from harvestode.continuous.solve.unfished import unfished_start
from harvestode.continuous.system.equations import System
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import Expr, N
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.stock_roots import LARGEST, SMALLEST, crossings, slope, summits
from harvestode.numerics.tolerances import BESIDE, NEARLY_EMPTY

ECONOMIC_POINTS = ("open_access", "mey", "golden_rule")
_NO_YIELD = 1e-100
"""Growth below this is what is left of reading a formula just above a stock of 0."""
_UNBOUNDED_CONTROL = 1e30
"""A control this large only balances a stand-in for 0, so the true one is infinite."""


@dataclass
class Target:
    """A stock worth holding, with the catch that holds it there."""

    stock: float
    catch: float
    stock_expression: Expr | None = None
    catch_expression: Expr | None = None
    control: float | None = None
    control_expression: Expr | None = None
    side: int = 1
    """At a jump, whether the stock is held just below it (-1) or just above."""
    maximises: Expr | None = None
    """The expression of the stock that is greatest here, if that is what defines it."""
    is_unfished: bool = False
    """Whether the stock rests here because fishing does not pay."""


@dataclass(frozen=True)
class Market:
    price: Expr
    effort_cost: Expr
    discount: Expr

    def break_even(self, system: System) -> Expr:
        """A unit of catch costs effort_cost/(qN), which at this stock is its price."""
        return self.effort_cost / (system.equations[0].harvest.catchability * self.price)


def maximum_yield(system: System, budget: Budget) -> Target | None:
    """The top of the growth curve, whatever the strategy. None if it has no positive top."""
    production, values = system.production, system.values
    stock, height = _highest(production, values, 0.0, math.inf)
    if height < _NO_YIELD or evaluate(production, {**values, N: LARGEST}) > height:
        return None
    return _on_summit(system, production, stock, budget)


def _highest(
    objective: Expr, values: algebra.Values, low: float, high: float
) -> tuple[float, float]:
    """The stock, from `low` itself up to `high`, at which it is greatest, and its height."""
    _, stocks, heights = summits(objective, values)
    inside = (stocks > low) & (stocks <= high)
    at_low = evaluate(objective, {**values, N: low or NEARLY_EMPTY})
    heights = np.append(heights[inside], np.nan_to_num(at_low, nan=-np.inf))
    best = int(np.argmax(heights))
    return float(np.append(stocks[inside], low)[best]), float(heights[best])


def _on_summit(system: System, objective: Expr, stock: float, budget: Budget) -> Target:
    point = {**system.values, N: stock}
    below, above = evaluate(objective, {**point, N: stock * (1 + BESIDE * np.array([-1, 1]))})
    border = border_at(objective, point) if stock else None
    equation = branch_beside(slope(objective), point, 1)[0] if border is None else border
    target = _target_at(system, equation, stock, -1 if below > above else 1, budget)
    target.maximises = objective
    return target


def _target_at(system: System, equation: Expr, stock: float, side: int, budget: Budget) -> Target:
    """The target at a stock where `equation` is zero."""
    values = system.values
    growth, _ = branch_beside(system.production, {**values, N: stock}, side)
    target = Target(stock, float(evaluate(growth, {**values, N: stock or NEARLY_EMPTY})), side=side)
    if stock == 0:
        target.stock_expression = sympy.S.Zero
        target.catch_expression = budget.attempt(lambda: algebra.at_zero(growth))
        target.catch = 0.0 if target.catch_expression == 0 else target.catch
        return target
    root = budget.attempt(lambda: algebra.root_near(equation, N, values, stock))
    if root is not None:
        target.stock_expression = root
        catch = growth.xreplace({N: root})
        tidied = budget.attempt(lambda: algebra.tidy(catch))
        trusted = tidied is not None and algebra.agrees(tidied, values, target.catch)
        target.catch_expression = tidied if trusted else catch
    return target


def spare_growth(system: System, control: Expr, stock: Expr, growth: Expr) -> Expr:
    """Growth less the catch at a held stock. Searches run along N, so that is the control here."""
    return growth - system.equation.harvest.steady_catch.xreplace({N: stock, control: N})


def add_control(
    system: System, control: Expr, allowed: Range, target: Target, budget: Budget
) -> None:
    """The least value of the control that makes the target an equilibrium, if there is one."""
    held, catch = sympy.Symbol("<held>", positive=True), sympy.Symbol("<catch>", real=True)
    swapped = spare_growth(system, control, held, catch)
    growth = evaluate(system.equation.growth, {**system.values, N: SMALLEST})
    values = {
        **system.values,
        held: target.stock or SMALLEST,
        catch: target.catch if target.stock else float(growth),
    }
    found = crossings(swapped, values).stock
    found = found[
        allowed.holds(found)
        & (found < _UNBOUNDED_CONTROL)
        & (target.catch > 0 or target.stock == 0)
    ]
    if not len(found) or is_singular(system.with_values({control: found[0]}), target.stock):
        return
    target.control = float(found[0])
    if target.stock_expression is None or target.stock == 0:
        return
    closed = {held: target.stock_expression, catch: target.catch_expression}
    point = {**values, N: target.control}
    border = border_at(swapped, point)
    equation = branch_at(swapped, point)[0] if border is None else border

    def solve() -> Expr | None:
        root = algebra.root_near(equation, N, values, float(found[0]))
        return None if root is None else algebra.tidy(root.xreplace(closed))

    formula = budget.attempt(solve)
    if formula is not None and algebra.agrees(formula, system.values, target.control):
        target.control_expression = formula


def economic_target(name: str, system: System, market: Market, budget: Budget) -> Target:
    """Open access, the maximum economic yield, or Clark's golden rule."""
    production, values = system.production, system.values
    level = market.break_even(system)
    break_even, unfished = float(evaluate(level, values)), unfished_start(system)
    if name != "open_access" and break_even < unfished:
        worth = market.price * (1 - level / N) * production
        if name == "golden_rule":
            # Less the interest on what fishing the stock down would have earned.
            worth += sympy.log(market.discount) * market.price * (N - level * sympy.log(N))
        stock, _ = _highest(worth, values, break_even, unfished)
        if stock > break_even:
            return _on_summit(system, worth, stock, budget)
    if (
        break_even < unfished
        and evaluate(production, {**values, N: break_even or NEARLY_EMPTY}) > 0
    ):
        return _target_at(system, N - level, break_even, 1, budget)
    return _after_fishing_stops(system, break_even if break_even < unfished else math.inf, budget)


def _after_fishing_stops(system: System, stock: float, budget: Budget) -> Target:
    """Where a stock that cannot grow declines to by itself: below an Allee threshold, to 0."""
    production, values = system.production, system.values
    found = crossings(production, values)
    rest = float(found.stock[found.falls & (found.stock <= stock)].max(initial=0.0))
    border = border_at(production, {**values, N: rest}) if rest else None
    equation = branch_beside(production, {**values, N: rest}, 1)[0] if border is None else border
    target = _target_at(system, equation, rest, 1, budget)
    target.catch, target.catch_expression, target.is_unfished = 0.0, sympy.S.Zero, True
    return target


def effort_and_profit(
    system: System, target: Target, price: float, cost: float
) -> tuple[float, float]:
    catchability = float(evaluate(system.equations[0].harvest.catchability, system.values))
    effort = (
        target.catch / (catchability * target.stock) if catchability * target.stock else math.nan
    )
    return effort, price * target.catch - (cost * effort if cost and target.catch else 0.0)
