"""Where a continuous scenario ends up: on an equilibrium or on a cycle."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import sympy

from harvestode.errors import InputError
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import AREA, MEAN, N, t
from harvestode.ode.roots import unfished_stocks
from harvestode.ode.system import System, build_system
from harvestode.ode.timeplan import singular_message
from harvestode.scenario.scenario import Scenario
from harvestode.symbolic.branches import in_the_long_run
from harvestode.symbolic.cycles import PeriodMap, attracting_cycle
from harvestode.symbolic.equilibria import find_equilibria, is_singular, largest_stable


def symbolic_system(scenario: Scenario, keep: Collection[str] = ()) -> System:
    system = build_system(scenario, keep)
    if system.function is not None:
        raise InputError(
            f"The strategy '{system.strategy_name}' is a Python function, which sympy cannot look "
            "into. It can be run, swept and compared. For closed forms, write it as a formula."
        )
    return system


def settled(system: System) -> System:
    """The system once every one-off change, such as a schedule's, lies behind it."""
    changed = {
        name: in_the_long_run(value, system.values)
        for name, value in vars(system.equations).items()
        if isinstance(value, sympy.Basic)
    }
    return replace(system, equations=replace(system.equations, **changed))


def is_steady(system: System) -> bool:
    equations = system.equations
    return not (equations.rate.has(t) or equations.pulse or equations.areas > 1)


def typical_stock(scenario: Scenario, system: System) -> float:
    """The unfished stock. Where growth has none that is steady, a stock of that order."""
    production = system.equations.production
    for growth in (production, production.xreplace({t: sympy.S.Zero})):
        if np.isfinite(stock := float(unfished_stocks(growth, system.values)[0])):
            return stock
    return float(scenario.table("run").initial or 1.0)


def period_map(scenario: Scenario, system: System) -> PeriodMap:
    return PeriodMap(
        system, typical_stock(scenario, system), scenario.table("run").extinction_level
    )


def is_valid(scenario: Scenario, values: Mapping[str, float]) -> bool:
    try:
        scenario.with_values(values)
    except InputError:
        return False
    return True


def long_run_value(scenario: Scenario, objective: str) -> float:
    """The yearly catch, revenue or profit on the largest attractor; 0 if the stock is lost."""
    system, economics = settled(symbolic_system(scenario)), scenario.table("economics")
    if objective == "profit" and not scenario.has("economics"):
        raise InputError("Profit needs an [economics] table with price and effort_cost.")
    if is_steady(system):
        state = largest_stable(find_equilibria(system))
        if state is None or state.stock <= scenario.table("run").extinction_level:
            return 0.0
        if is_singular(system, state.stock):
            raise InputError(singular_message(0, 0))
        catch, mortality = state.catch, state.catch / state.stock
    else:
        catch, mortality = _on_the_cycle(period_map(scenario, system), objective == "profit")
    if objective == "catch":
        return catch
    effort = mortality / scenario.table("effort").q if objective == "profit" and catch else 0.0
    return float(economics.price * catch - economics.effort_cost * effort)


def _on_the_cycle(step: PeriodMap, with_mortality: bool) -> tuple[float, float]:
    """The mean catch rate, and the mean of Y/N."""
    stocks = attracting_cycle(step)
    if stocks is None:
        return 0.0, 0.0
    cycle = step.follow(stocks, 2001 if with_mortality else None)
    mortality = 0.0
    if with_mortality:
        # Over a cycle ln N returns to its start, so Y/N and g/N have the same mean, pulses
        # included.
        times = np.array([sample.time for sample in cycle.samples])
        areas = np.array([sample.stocks for sample in cycle.samples]).T
        point = {t: times, N: areas, MEAN: areas.mean(axis=0), AREA: np.arange(step.areas)[:, None]}
        growth = evaluate(step.system.equations.growth, {**step.system.values, **point})
        mortality = float(np.trapezoid((growth / areas).mean(axis=0), times)) / step.period
    return cycle.total_catch / step.period, mortality
