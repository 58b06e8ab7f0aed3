"""The maximum sustainable yield, and the economic reference points."""

import math
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.integrate import quad

from harvestode.extend.keys import Range
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import Expr, N
from harvestode.ode.roots import LARGEST, SMALLEST, crossings, slope
from harvestode.ode.system import System
from harvestode.symbolic import algebra
from harvestode.symbolic.branches import border_at, branch_at
from harvestode.symbolic.equilibria import is_singular
from harvestode.symbolic.timelimit import Budget


@dataclass
class Target:
    """A stock worth holding, with the catch that holds it there."""

    stock: float
    catch: float
    stock_expression: Expr | None = None
    catch_expression: Expr | None = None
    control: float | None = None
    control_expression: Expr | None = None
    equation: Expr | None = None


def maximum_yield(system: System, budget: Budget) -> Target | None:
    """The peak of the growth curve, whatever the strategy. None if it has no positive peak."""
    production, values = system.equations.production, system.values
    rise = slope(production)
    found = crossings(rise, values)
    stocks = np.array([*found.stock[found.falls], 1e-200, LARGEST])
    heights = np.nan_to_num(evaluate(production, {**values, N: stocks}), nan=-np.inf)
    best = int(np.argmax(heights))
    if best == len(stocks) - 1 or heights[best] < 1e-100:
        return None
    return target_at(system, rise, 0.0 if best == len(stocks) - 2 else float(stocks[best]), budget)


def target_at(system: System, equation: Expr, stock: float, budget: Budget) -> Target:
    """The target at a stock where `equation` changes sign."""
    values = system.values
    point = {**values, N: stock or 1e-200}
    growth, _ = branch_at(system.equations.production, point)
    target = Target(stock, float(evaluate(growth, point)))
    if stock == 0:
        target.stock_expression = sympy.S.Zero
        target.catch_expression = budget.attempt(lambda: algebra.at_zero(growth))
        target.catch = 0.0 if target.catch_expression == 0 else target.catch
        return target
    border = border_at(equation, point)
    target.equation = branch_at(equation, point)[0] if border is None else border
    root = budget.attempt(lambda: algebra.root_near(target.equation, N, values, stock))
    if root is not None:
        target.stock_expression = root
        catch = growth.xreplace({N: root})
        tidied = budget.attempt(lambda: algebra.tidy(catch))
        trusted = tidied is not None and algebra.agrees(tidied, values, target.catch)
        target.catch_expression = tidied if trusted else catch
    return target


def add_control(
    system: System, control: Expr, allowed: Range, target: Target, budget: Budget
) -> None:
    """The least value of the control that makes the target an equilibrium, if there is one."""
    held, catch = sympy.Symbol("<held>", positive=True), sympy.Symbol("<catch>", real=True)
    # The search runs along N, so the control stands in N's place.
    swapped = catch - system.equations.steady_catch.xreplace({N: held, control: N})
    growth = evaluate(system.equations.growth, {**system.values, N: target.stock or SMALLEST})
    values = {**system.values, held: target.stock or SMALLEST, catch: float(growth)}
    found = crossings(swapped, values).stock
    found = found[allowed.holds(found) & (found < 1e30) & (target.catch > 0 or target.stock == 0)]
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


def economic_targets(
    system: System, price: Expr, effort_cost: Expr, discount: Expr, unfished: float, budget: Budget
) -> dict[str, Target]:
    """Open access, maximum economic yield and Clark's golden rule.

    A unit of catch costs effort_cost/(qN). Where no stock pays, each is the unfished stock.
    """
    production, values = system.equations.production, system.values
    margin = price - effort_cost / (system.equations.catchability * N)
    break_even = float(evaluate(effort_cost / (system.equations.catchability * price), values))
    if not break_even < unfished:
        idle = target_at(system, production, unfished, budget)
        idle.catch = 0.0
        return dict.fromkeys(("open_access", "mey", "golden_rule"), idle)
    targets = {"open_access": target_at(system, margin, break_even, budget)}
    for name, interest in (("mey", sympy.S.Zero), ("golden_rule", -sympy.log(discount))):
        condition = slope(margin * production) - interest * margin
        found = crossings(condition, values)
        stocks = found.stock[found.falls & (found.stock > break_even) & (found.stock <= unfished)]

        def worth(stock: float, interest: Expr = interest) -> float:
            """Rent, less the interest on what fishing the stock down would have earned."""
            rent = float(evaluate(margin * production, {**values, N: stock or 1e-200}))
            locked, _ = quad(lambda n: float(evaluate(margin, {**values, N: n})), break_even, stock)
            return float(rent - evaluate(interest, values) * locked)

        best = max([*stocks.tolist(), break_even], key=worth)
        targets[name] = target_at(system, condition if best > break_even else margin, best, budget)
    return targets


def effort_and_profit(
    system: System, target: Target, price: float, cost: float
) -> tuple[float, float]:
    catchability = float(evaluate(system.equations.catchability, system.values))
    effort = (
        target.catch / (catchability * target.stock) if catchability * target.stock else math.nan
    )
    return effort, price * target.catch - (cost * effort if cost and target.catch else 0.0)
