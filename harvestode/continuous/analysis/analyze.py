"""`analyze` for a continuous scenario: gathers the closed forms and the numbers."""

import math

import numpy as np

from harvestode.continuous.analysis import bifurcations, equilibria, euler_stability, fields, yields
from harvestode.continuous.analysis.analyst import Analyst
from harvestode.continuous.analysis.analyze_cycle import add_cycle
from harvestode.continuous.analysis.long_run import (
    AFTER_THE_CHANGES,
    RAN_OUT,
    is_valid,
    payoff_warning,
    with_market,
)
from harvestode.continuous.analysis.plane import add_plane, refuse_seasons
from harvestode.continuous.analysis.result import ContinuousAnalysis
from harvestode.continuous.analysis.solution import solve_in_time
from harvestode.continuous.analysis.stock_attractor import stock_attractor
from harvestode.continuous.analysis.varied import Ranges, axes_of, control_address, searched_ranges
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.solve.period_map import NEVER_REPEATS
from harvestode.continuous.solve.simulate import initial_sizes
from harvestode.continuous.solve.unfished import typical_stock, unfished
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import find_period, is_steady
from harvestode.formulas.symbols import N, t
from harvestode.scenario.scenario import Scenario

_PROBES = np.linspace(0.005, 1.5, 300)
"""Shares of the usual stock. If more are steady than there are equilibria, a whole range is."""


def analyze(scenario: Scenario, ranges: Ranges, time_limit: float) -> ContinuousAnalysis:
    analyst = Analyst(scenario, ranges, time_limit)
    result, warnings = analyst.result, analyst.result.warnings
    if len(ranges) == 2:
        refuse_seasons(result)
    if analyst.system.equations != analyst.written.equations:
        warnings.append(AFTER_THE_CHANGES)
    result.scale = typical_stock(analyst.system, analyst.scenario.table("run").initial)
    if not analyst.system.production.has(t):
        _yields(analyst)
    if is_steady(analyst.system):
        _steady(analyst)
    elif find_period(analyst.system):
        add_cycle(analyst)
    else:
        warnings.append(NEVER_REPEATS)
    result.attractor = stock_attractor(analyst)
    if len(ranges) == 2:
        _plane(analyst, ranges)
    warnings += [RAN_OUT] * analyst.budget.ran_out
    return result


def _plane(analyst: Analyst, ranges: Ranges) -> None:
    result, system = analyst.result, analyst.system
    axes, even = (
        axes_of(analyst.scenario, system, ranges),
        np.ones(len(system.equations)) / len(system.equations),
    )
    result.ranges = searched_ranges(axes)
    known = [state.stock * even for state in result.equilibria]
    add_plane(result, axes, Coordinates.of(system, result.scale * even), known)


def _add_control(analyst: Analyst, system: System, target: yields.Target) -> None:
    address = control_address(analyst.scenario)
    if address and is_steady(system) and (control := system.symbol(address)) is not None:
        yields.add_control(
            system, control, analyst.scenario.allowed(address), target, analyst.budget
        )


def _yields(analyst: Analyst) -> None:
    result = analyst.result
    if (peak := yields.maximum_yield(analyst.signed, analyst.budget)) is not None:
        _add_control(analyst, analyst.signed, peak)
        result.msy = fields.MaximumYield(
            catch=peak.catch,
            stock=peak.stock,
            control=peak.control,
            stock_expression=analyst.show(peak.stock_expression),
            control_expression=analyst.show(peak.control_expression),
            expression=analyst.show(peak.catch_expression),
        )
        if peak.control is None and is_steady(analyst.system) and control_address(analyst.scenario):
            result.warnings.append(
                f"No value of {control_address(analyst.scenario)} holds the stock at the model's "
                "MSY. `optimize` finds the best that this strategy can do."
            )
    if not analyst.scenario.has("economics"):
        return
    result.warnings += payoff_warning(analyst.scenario)
    system, market = with_market(analyst.scenario, analyst.signed)
    points = {}
    for name in yields.ECONOMIC_POINTS:
        target = yields.economic_target(name, system, market, analyst.budget)
        _add_control(analyst, system, target)
        effort, profit = yields.effort_and_profit(
            system, target, system.values[market.price], system.values[market.effort_cost]
        )
        points[name] = fields.EconomicPoint(
            catch=target.catch,
            stock=target.stock,
            control=target.control,
            control_expression=analyst.show(target.control_expression, system),
            expression=analyst.show(target.stock_expression, system),
            effort=effort,
            profit=0.0 if name == "open_access" else profit,
        )
    result.economics = fields.EconomicPoints(**points)


def _steady(analyst: Analyst) -> None:
    result, system = analyst.result, analyst.signed
    states = equilibria.find_equilibria(system)
    if singular := [state for state in states if equilibria.is_singular(system, state.stock)]:
        result.warnings.append(
            f"The effort is singular at {system.stock_name} = {singular[0].stock:.6g} "
            "(q*beta*X/N >= 1), so the model has no equilibrium there. Lower effort.beta."
        )
        states = [state for state in states if state not in singular]
    probes, result.complete = result.scale * _PROBES, True
    if np.sum(equilibria.clear_sign(system.equation, {**system.values, N: probes}) == 0) > len(
        states
    ):
        result.complete, result.incomplete_because = False, "a whole range of stocks is steady"
        result.warnings.append(
            "Growth equals the catch over a whole range of stocks, which are not listed."
        )
    for state in reversed(states):
        equilibria.add_formulas(system, state, analyst.budget)
    result.equilibria = [analyst.equilibrium_record(state) for state in states]
    if analyst.parameter is not None:
        _steady_bifurcations(analyst)
    _return_rate(analyst, equilibria.largest_stable(states))
    settings = analyst.scenario.table("run")
    for state in states:
        if state.stable and settings.step:
            analyst.add_euler(euler_stability.at_equilibrium(system, state, settings.step))
        if equilibria.harvest_is_negative(system, state.stock):
            result.warnings.append(equilibria.negative_harvest_message(system, state.stock))
    can_start = settings.initial is not None or unfished(analyst.system) is not None
    if analyst.system.equation == analyst.written.equation and can_start and not singular:
        _solution(analyst, initial_sizes(system, settings)[0], settings.extinction_level, states)


def _steady_bifurcations(analyst: Analyst) -> None:
    for found in bifurcations.find_bifurcations(analyst.system, analyst.parameter, analyst.allowed):
        if not is_valid(analyst.scenario, {analyst.parameter.name: found.value}):
            continue
        bifurcations.add_formulas(analyst.system, analyst.parameter, found, analyst.budget)
        analyst.add_bifurcation(found)
        if equilibria.is_singular(
            analyst.system.with_values({analyst.parameter: found.value}), found.stock
        ):
            analyst.result.warnings.append(
                f"The effort is singular at {analyst.over} = {found.value:.6g}, so that "
                "bifurcation is reached only with a smaller effort.beta."
            )


def _return_rate(analyst: Analyst, state: equilibria.Equilibrium | None) -> None:
    """How fast the stock returns to its equilibrium, and what beta adds to that."""
    if state is None or not state.eigenvalue:
        return
    system, formula, without_beta = analyst.signed, state.eigenvalue_expression, -state.eigenvalue
    beta = system.symbol("effort.beta")
    if beta is not None and system.values[beta]:
        plain = equilibria.largest_stable(
            equilibria.find_equilibria(system.with_values({beta: 0.0}))
        )
        without_beta = -(plain.eigenvalue or 0.0) if plain else math.nan
    analyst.result.return_rate = fields.ReturnRate(
        value=-state.eigenvalue,
        without_beta=without_beta,
        expression=None if formula is None else analyst.show(-formula, system),
    )


def _solution(
    analyst: Analyst, initial: float, level: float, states: list[equilibria.Equilibrium]
) -> None:
    if initial == 0 or equilibria.is_singular(analyst.signed, initial):
        return
    found = solve_in_time(analyst.signed, initial, level, states, analyst.budget)
    analyst.result.solution = fields.Solution(
        initial=initial,
        expression=analyst.show(found.expression),
        conditions=analyst.conditions(found.conditions, found.coincidences),
        extinct_at=found.extinct_at,
        extinction_expression=analyst.show(found.extinction_expression),
    )
