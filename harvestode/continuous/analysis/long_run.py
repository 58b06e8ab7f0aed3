"""Where a continuous scenario ends up: on an equilibrium or on a cycle."""

from collections.abc import Collection, Mapping

import numpy as np

from harvestode.continuous.analysis import equilibria, euler_stability
from harvestode.continuous.analysis.yields import Market
from harvestode.continuous.dynamics.extents import mean_of
from harvestode.continuous.kernels.periods import CompiledPeriodMap
from harvestode.continuous.solve.period_map import PeriodMap, UnboundedError, attracting_cycle
from harvestode.continuous.solve.simulate import initial_sizes
from harvestode.continuous.solve.timeplan import singular_message
from harvestode.continuous.solve.unfished import typical_stock
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import is_steady, settled
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError, InputError, Unsuited
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import N, signed_symbol, t
from harvestode.numerics.stock_roots import LARGEST
from harvestode.output.words import figure
from harvestode.scenario.scenario import Scenario

AFTER_THE_CHANGES = (
    "The equation changes with time at first. This describes what follows once those changes "
    "have passed, for a stock that lives through them."
)
RAN_OUT = (
    "sympy ran past its time limit, so some results are numeric only. --time-limit gives it longer."
)
_MORTALITY_POINTS = 2001
"""In a period. The trapezoid rule's error falls as their square, to about a millionth."""
_DYING_AREA = 1e-6
"""Of its population. An area that never holds more is on its way to 0."""


def symbolic_system(scenario: Scenario, keep: Collection[str] = ()) -> System:
    system = build_system(scenario, keep)
    if system.functions:
        raise Unsuited(
            f"The strategy '{system.equations[0].harvest.strategy}' is a Python function, which "
            "sympy cannot look into. It can be run, swept and compared. For closed forms, write it "
            "as a formula."
        )
    return system


def with_market(scenario: Scenario, system: System) -> tuple[System, Market]:
    """The system with the keys of `[economics]` among its parameters, each with its sign."""
    table, numbers = scenario.table("economics").with_symbols("economics")
    signed = {symbol: signed_symbol(symbol, value) for symbol, value in numbers.items()}
    market = Market(*(signed[key] for key in (table.price, table.effort_cost, table.discount)))
    return system.with_values({signed[s]: value for s, value in numbers.items()}), market


def period_map(scenario: Scenario, system: System) -> PeriodMap:
    settings = scenario.table("run")
    return CompiledPeriodMap(
        system, typical_stock(system, settings.initial), settings.extinction_level
    )


def is_valid(scenario: Scenario, values: Mapping[str, float]) -> bool:
    try:
        scenario.with_values(values)
    except InputError:
        return False
    return True


def payoff_warning(scenario: Scenario) -> list[str]:
    if not scenario.has("economics.payoff"):
        return []
    return ["Only `control` reads economics.payoff. Profit here is from price and effort_cost."]


def refuse_costless(scenario: Scenario, objective: str) -> None:
    if objective == "profit" and not scenario.has("economics"):
        raise InputError("Profit needs an [economics] table with price and effort_cost.")


def effort_for(scenario: Scenario, mortality: float) -> float:
    if not (catchability := scenario.table("effort").q):
        raise InputError("With effort.q = 0 a catch takes infinite effort, so it has no profit.")
    return float(mortality / catchability)


def mean_mortalities(system: System, times: Array, states: Array) -> Array:
    """Y/N for each population on an attractor, as its mean over time and areas.

    There ln N has no trend, so Y/N and g/N have the same mean, pulses included.
    """
    peaks = abs(states).max(axis=1)
    if (peaks < _DYING_AREA * system.by_population(peaks)[list(system.owners)]).any():
        raise ComputationError(
            "One area dies out while another lives, so the long-run cost of effort is not known. "
            "Let the areas mix, or optimize the catch or the revenue."
        )
    point = {**system.values, t: times, **system.at(states)}
    with np.errstate(all="ignore"):
        growth = np.array([evaluate(equation.growth, point) for equation in system.equations])
        by_state = mean_of(times, growth / states)
    return np.asarray(system.by_population(by_state) / [len(x) for x in system.members])


def long_run_value(scenario: Scenario, objective: str) -> float:
    """The yearly catch, revenue or profit on the largest attractor; 0 if the stock is lost."""
    system, economics = settled(symbolic_system(scenario)), scenario.table("economics")
    refuse_costless(scenario, objective)
    if is_steady(system):
        catch, mortality = _at_rest(system, scenario.table("run").extinction_level)
    else:
        is_costly = objective == "profit" and economics.effort_cost > 0
        catch, mortality = _on_the_cycle(period_map(scenario, system), is_costly)
    if objective == "catch":
        return catch
    effort = effort_for(scenario, mortality) if objective == "profit" and catch else 0.0
    return float(economics.price * catch - economics.effort_cost * effort)


def least_stock(scenario: Scenario) -> float:
    """On the largest attractor."""
    system = settled(symbolic_system(scenario))
    if is_steady(system):
        state = equilibria.largest_stable(equilibria.find_equilibria(system))
        return (
            state.stock if state and state.stock > scenario.table("run").extinction_level else 0.0
        )
    stocks = attracting_cycle(step := period_map(scenario, system))
    return 0.0 if stocks is None else step.follow(stocks).least


def long_run_warnings(scenario: Scenario) -> list[str]:
    """Where the scenario's own run may not do what its long-run value says."""
    written = symbolic_system(scenario)
    system, step = settled(written), scenario.table("run").step
    warnings = [] if system.equations == written.equations else [AFTER_THE_CHANGES]
    if is_steady(written) and not warnings:
        warnings += _out_of_reach(system, scenario.table("run"))
    if step is None:
        return warnings
    if is_steady(system):
        state = equilibria.largest_stable(equilibria.find_equilibria(system))
        found = None if state is None else euler_stability.at_equilibrium(system, state, step)
    else:
        cycle = period_map(scenario, system)
        stocks = attracting_cycle(cycle)
        found = None if stocks is None else euler_stability.on_cycle(cycle, stocks, step)
    return warnings if found is None or found.stable else [*warnings, found.description]


def _out_of_reach(system: System, settings: Run) -> list[str]:
    """Where an unstable equilibrium lies between the given start and the largest attractor."""
    if settings.initial is None and settings.initial_fraction is None:
        return []
    found, (start,) = equilibria.find_equilibria(system), initial_sizes(system, settings)
    top = largest.stock if (largest := equilibria.largest_stable(found)) else 0.0
    return [
        f"From its start of {figure(start, 4)} the stock does not reach this equilibrium. It must "
        f"first be rebuilt to above {figure(state.stock, 4)}; `control` plans that."
        for state in found
        if not state.stable and 0 < start <= state.stock < top
    ][-1:]


def euler_warning(settings: Run) -> list[str]:
    """For a system, whose Euler steps are not analysed."""
    text = "This is the long run of the equations. Euler's steps, as `run` takes them, may differ."
    return [text] * bool(settings.step)


def _at_rest(system: System, extinction_level: float) -> tuple[float, float]:
    """The catch rate, and Y/N."""
    state = equilibria.largest_stable(equilibria.find_equilibria(system))
    if state is None or state.stock <= extinction_level:
        if equilibria.clear_sign(system.equation, {**system.values, N: LARGEST}) > 0:
            raise UnboundedError("A large stock grows without bound, so it never settles.")
        return 0.0, 0.0
    if equilibria.is_singular(system, state.stock):
        raise InputError(singular_message(0, 0))
    if equilibria.harvest_is_negative(system, state.stock):
        raise ComputationError(equilibria.negative_harvest_message(system, state.stock))
    return state.catch, state.catch / state.stock


def _on_the_cycle(step: PeriodMap, with_mortality: bool) -> tuple[float, float]:
    """The mean catch rate, and the mean of Y/N."""
    stocks = attracting_cycle(step)
    if stocks is None:
        return 0.0, 0.0
    cycle = step.follow(stocks, _MORTALITY_POINTS if with_mortality else None)
    mortality = 0.0
    if with_mortality:
        times = np.array([sample.time for sample in cycle.samples])
        areas = np.array([sample.states for sample in cycle.samples]).T
        (mortality,) = mean_mortalities(step.system, times, areas).tolist()
    return cycle.total_catch / step.period, mortality
