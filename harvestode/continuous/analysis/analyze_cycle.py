"""The part of `analyze` for a stock with seasons, pulses or several areas."""

import math

import numpy as np
import sympy

from harvestode.continuous.analysis import cycle_loss, equilibria, euler_stability, fields
from harvestode.continuous.analysis.analyst import Analyst
from harvestode.continuous.analysis.long_run import (
    period_map,
)
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.conditions import simple_conditions
from harvestode.continuous.closed_forms.cycle_forms import best_pulse, cycle_forms
from harvestode.continuous.solve.period_map import (
    CYCLE_POINTS,
    LOST,
    PeriodMap,
    UnboundedError,
    attracting_cycle,
)
from harvestode.continuous.system.period import is_autonomous
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr


def add_cycle(analyst: Analyst) -> None:
    step = period_map(analyst.scenario, analyst.signed)
    try:
        stocks = attracting_cycle(step)
    except UnboundedError as error:
        analyst.result.warnings.append(str(error))
        return
    analyst.result.cycle = cycle = fields.Cycle(
        persists=stocks is not None or step.always_recovers,
        period=step.period,
        min=None,
        max=None,
        mean_stock=None,
        mean_catch=0.0,
        multiplier=None,
        recovers_when_rare=step.rare_gain() > 0,
        recovery_condition=None,
        min_expression=None,
        max_expression=None,
        mean_catch_expression=None,
        conditions=[],
        best_pulse=None,
    )
    if stocks is not None:
        _on_cycle(analyst, cycle, step, stocks)
    if is_autonomous(analyst.system):
        _steady_areas(analyst, cycle, step, stocks)
    gain, _ = analyst.budget.attempt(lambda: cycle_loss.rare_gain_formula(step)) or (None, None)
    if gain is not None and gain.free_symbols:
        cycle.recovery_condition = analyst.show(sympy.Gt(gain, 0, evaluate=False))
    if analyst.parameter is None:
        return
    analyst.result.map_at = analyst.map_at
    current = analyst.system.values[analyst.parameter]
    for found in cycle_loss.find_losses(analyst.map_at, current, analyst.allowed):
        if found.kind == "transcritical" and gain is not None:
            found.expression = _root(analyst, gain, found.value)
        if found.kind == "cycle-fold" and is_autonomous(analyst.system):
            found.kind = "saddle-node"
        analyst.add_bifurcation(found)


def _on_cycle(analyst: Analyst, cycle: fields.Cycle, step: PeriodMap, stocks: Array) -> None:
    path = analyst.result.cycle_path = step.follow(stocks, CYCLE_POINTS)
    cycle.min, cycle.max = path.least, path.most
    cycle.mean_stock = path.stock_years / step.period
    cycle.mean_catch = path.total_catch / step.period
    cycle.multiplier = step.multiplier(stocks)
    analyst.result.warnings += path.warnings
    if euler_step := analyst.scenario.table("run").step:
        analyst.add_euler(euler_stability.on_cycle(step, stocks, euler_step))
    if (forms := analyst.budget.attempt(lambda: cycle_forms(step, stocks))) is None:
        return
    cycle.min_expression, cycle.max_expression = analyst.show(forms.min), analyst.show(forms.max)
    cycle.mean_catch_expression = analyst.show(forms.mean_catch)
    values, positives = analyst.signed.values, forms.certificate.positives
    simple = analyst.budget.attempt(lambda: simple_conditions(positives, values))
    cycle.conditions = analyst.conditions(
        positives if simple is None else simple, forms.coincidences
    )
    if best := analyst.budget.attempt(lambda: best_pulse(analyst.signed, forms)):
        cycle.best_pulse = fields.BestPulse(
            fraction=best.fraction,
            expression=analyst.show(best.expression),
            mean_catch=best.mean_catch,
            mean_catch_expression=analyst.show(best.mean_catch_expression),
        )


def _steady_areas(
    analyst: Analyst, cycle: fields.Cycle, step: PeriodMap, stocks: Array | None
) -> None:
    """With no season, the cycle of several areas is a point."""
    found = []
    if (gain := step.rare_gain()) > LOST:
        empty = equilibria.Equilibrium(0.0, gain < 0, 0.0, "smooth", gain / step.period)
        found.append((empty, np.zeros(step.states)))
    if stocks is not None:
        multiplier = cycle.multiplier or 0.0
        rate = math.log(multiplier) / step.period if multiplier > 0 else None
        state = equilibria.Equilibrium(float(stocks.sum()), True, cycle.mean_catch, "smooth", rate)
        found.append((state, stocks))
    analyst.result.equilibria = [
        fields.Equilibrium(**analyst.equilibrium_record(state), area_stocks=by_area)
        for state, by_area in found
    ]
    analyst.result.complete, analyst.result.incomplete_because = False, "there are several areas"
    analyst.result.warnings.append(
        "With several areas, only the empty state and the equilibrium that an unfished stock "
        "reaches are sought. There may be others."
    )


def _root(analyst: Analyst, gain: Expr, value: float) -> Expr | None:
    unknown = analyst.signed.symbol(analyst.parameter.name)
    return analyst.budget.attempt(
        lambda: algebra.root_near(gain, unknown, analyst.signed.values, value)
    )
