"""A strategy as it is carried out: on an observed stock, with error, and within a cap."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy

from harvestode.continuous.futures.settings import ContinuousUncertainty
from harvestode.continuous.solve.python_function import checked_catch
from harvestode.continuous.solve.timeplan import plan_time, singular_message
from harvestode.continuous.system.definitions import TriggeredPulse
from harvestode.continuous.system.equations import ONE, Harvest, System
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.quadrature import gauss_points
from harvestode.numerics.tolerances import TINY

NEGATIVE_BY_ROUNDING = 1e-12
"""Of a state: how far below 0 its rule may come."""
_GAUSS_POINTS = 8
"""In each season. A half-sine is then integrated to rounding."""


class Controls(NamedTuple):
    """The symbols through which one population's equations meet a decision."""

    seen: Expr
    taken: Expr
    """The factors by which it is misjudged and its plan is missed."""
    quota: Expr
    """A steady catch rate, for what the strategy's own formula does not carry."""


@cache
def controls(population: int) -> Controls:
    number = population or ""
    return Controls(
        seen=sympy.Symbol(f"<seen{number}>", positive=True),
        taken=sympy.Symbol(f"<taken{number}>", positive=True),
        quota=sympy.Symbol(f"<quota{number}>", nonnegative=True),
    )


def observed_symbols(system: System) -> list[Expr]:
    """What the strategy last saw of each state. One of several may be seen at 0, or below it."""
    return [
        sympy.Symbol(f"<observed{state}>", **equation.state.assumptions0)
        for state, equation in enumerate(system.equations)
    ]


def observed_means(system: System) -> list[Expr]:
    """The same for each population, as the mean of its areas."""
    return [
        sympy.Symbol(f"<observed mean{index or ''}>", **population.symbol.assumptions0)
        for index, population in enumerate(system.populations)
    ]


def decided_symbols(system: System) -> list[Expr]:
    """All that a decision sets."""
    own = (symbol for index in range(len(system.populations)) for symbol in controls(index))
    return [*own, *observed_means(system), *observed_symbols(system)]


def as_managed(system: System, settings: ContinuousUncertainty) -> System:
    """The system with the strategy reading what the manager sees.

    Pulses are left to the caller, but for those that a level sets off between decisions.
    """
    view, observed, means = {}, observed_symbols(system), observed_means(system)
    for index, (population, states) in enumerate(
        zip(system.populations, system.members, strict=True)
    ):
        own, symbols = controls(index), [equation.state for equation in population.equations]
        if settings.decision_interval:
            view[population.symbol] = len(states) * means[index]
            view |= {symbol: observed[state] for symbol, state in zip(symbols, states, strict=True)}
        elif settings.observation or settings.has_continuous_noise:
            # Under continuous noise, `seen` also carries the correction of a held level.
            view |= {symbol: own.seen * symbol for symbol in (population.symbol, *symbols)}

    def managed(harvest: Harvest, own: Controls) -> Harvest:
        catch, trigger = harvest.catch.xreplace(view), None
        if settings.implementation or settings.max_change is not None:
            catch *= own.taken
        needs_quota = system.functions or settings.max_change is not None
        if settings.decision_interval and needs_quota and harvest.strategy:
            catch += own.quota
        if harvest.trigger and not settings.decision_interval:
            trigger = TriggeredPulse(
                sympy.Min(harvest.trigger.fraction * own.seen * own.taken, 1),
                harvest.trigger.level / own.seen,
            )
        # Each decision is checked as it is made.
        rule, denominator = (
            ONE if settings.decision_interval else guard.xreplace(view)
            for guard in (harvest.rule, harvest.denominator)
        )
        return replace(
            harvest,
            catch=catch,
            rule=rule,
            denominator=denominator,
            effort=ONE,
            wanted_effort=ONE,
            steady_catch=catch,
            pulse=None,
            trigger=trigger,
        )

    changed = system.with_harvests(
        managed(equation.harvest, controls(owner))
        for equation, owner in zip(system.equations, system.owners, strict=True)
    )
    extra = dict.fromkeys(decided_symbols(system), 1.0)
    functions = {} if settings.decision_interval else system.functions
    return replace(changed.with_values(extra), functions=functions)


def planned_catch(
    system: System, drawn: Bindings, observed: Array, start: float, end: float
) -> Array:
    """The mean catch rate that the strategy sets for an interval, by state and replicate."""
    times, weights = np.array([start]), np.ones(1)
    if any(equation.catch.has(t) for equation in system.equations):
        times, weights = gauss_points(plan_time(system, start, end).edges, _GAUSS_POINTS)
        weights = weights / (end - start)
    total = np.zeros(observed.shape)
    for state, equation in enumerate(system.equations):
        if not (harvest := equation.harvest).strategy:
            continue
        # A rule is read just above 0 in its own state, as `run` reads it.
        seen = np.where(observed[state] == 0, TINY, observed[state])
        if state in system.functions:
            total[state] = _mean_of_function(system, state, seen, start, end)
            continue
        states = [*observed[:state], seen, *observed[state + 1 :]]
        point = {**system.values, **drawn, **system.at(states)}
        for time, weight in zip(times, weights, strict=True):
            point[t] = time
            if (denominator := evaluate(harvest.denominator, point).min()) <= 0:
                raise ComputationError(singular_message(time, denominator))
            _check(system, state, evaluate(harvest.rule, point), time, seen)
            total[state] += weight * evaluate(harvest.catch, point)
    return total


def _mean_of_function(system: System, state: int, seen: Array, start: float, end: float) -> Array:
    """A function cannot be compiled, so its catch is averaged over the weeks and taken evenly."""
    weeks = np.linspace(start, end, 2 * math.ceil(52 * (end - start)) + 1)[1::2].tolist()
    rates = [
        [checked_catch(system, state, week, stock) for week in weeks] for stock in seen.tolist()
    ]
    for week, column in zip(weeks, np.array(rates).T, strict=True):
        _check(system, state, column, week, seen)
    return np.asarray(np.mean(rates, axis=1))


def _check(system: System, state: int, rule: Array, time: float, observed: Array) -> None:
    if (bad := ~((rule >= -NEGATIVE_BY_ROUNDING * abs(observed)) & (rule < np.inf))).any():
        name = system.populations[system.owners[state]].name
        raise ComputationError(
            f"The strategy '{system.equations[state].harvest.strategy}' gave {rule[bad][0]:.6g} at "
            f"t = {time:.6g}, {name} = {observed[bad][0]:.6g}. It must be finite and not negative."
        )
