"""A strategy as it is carried out: on an observed stock, with error, and within a cap."""

import math
from dataclasses import replace

import numpy as np
import sympy

from harvestode.continuous.kernels.blueprint import observed_symbol
from harvestode.continuous.solve.python_function import checked_catch
from harvestode.continuous.solve.timeplan import plan_time, singular_message
from harvestode.continuous.system.equations import ONE, Harvest, System
from harvestode.engine.uncertainty import Uncertainty
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import N, t

SEEN, TAKEN, OBSERVED_MEAN = (
    sympy.Symbol(f"<{name}>", positive=True) for name in ("seen", "taken", "observed mean")
)
"""The factors by which the stock is misjudged and the plan is missed."""
QUOTA = sympy.Symbol("<quota>", nonnegative=True)
"""A steady catch rate, for what the strategy's own formula does not carry."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def as_managed(system: System, settings: Uncertainty) -> System:
    """The system with the strategy reading what the manager sees. Pulses are left to the caller."""
    states = [equation.state for equation in system.equations]
    observed = list(map(observed_symbol, range(len(states))))
    # Under process noise, SEEN also carries the correction of a held level.
    is_seen = settings.observation or settings.process
    view = {symbol: SEEN * symbol for symbol in system.at(states)} if is_seen else {}
    if settings.decision_interval:
        view = {N: len(states) * OBSERVED_MEAN} | dict(zip(states, observed, strict=True))

    def managed(harvest: Harvest) -> Harvest:
        catch = harvest.catch.xreplace(view)
        if settings.implementation or settings.max_change is not None:
            catch *= TAKEN
        if settings.decision_interval and (system.functions or settings.max_change is not None):
            catch += QUOTA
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
        )

    extra = dict.fromkeys((SEEN, TAKEN, QUOTA, OBSERVED_MEAN, *observed), 1.0)
    changed = system.with_harvests(managed(equation.harvest) for equation in system.equations)
    functions = {} if settings.decision_interval else system.functions
    return replace(changed.with_values(extra), functions=functions)


def planned_catch(
    system: System, drawn: Bindings, observed: Array, start: float, end: float
) -> Array:
    """The mean catch rate that the strategy sets for an interval, by state and replicate."""
    times, weights = np.array([start]), np.ones(1)
    if any(equation.catch.has(t) for equation in system.equations):
        edges = plan_time(system, start, end).edges
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2).ravel()
        weights = np.outer(np.diff(edges), _WEIGHTS).ravel() / (2 * (end - start))
    point, total = {**system.values, **drawn, **system.at(observed)}, np.zeros(observed.shape)
    for state, equation in enumerate(system.equations):
        harvest, seen = equation.harvest, observed[state]
        if state in system.functions:
            total[state] = _mean_of_function(system, state, seen, start, end)
            continue
        for time, weight in zip(times, weights, strict=True):
            point[t] = time
            if (denominator := evaluate(harvest.denominator, point).min()) <= 0:
                raise ComputationError(singular_message(time, denominator))
            _check(harvest, evaluate(harvest.rule, point), time, seen)
            total[state] += weight * evaluate(harvest.catch, point)
    return total


def _mean_of_function(system: System, state: int, seen: Array, start: float, end: float) -> Array:
    """A function cannot be compiled, so its catch is averaged over the weeks and taken evenly."""
    weeks = np.linspace(start, end, 2 * math.ceil(52 * (end - start)) + 1)[1::2].tolist()
    rates = [
        [checked_catch(system, state, week, stock) for week in weeks] for stock in seen.tolist()
    ]
    for week, column in zip(weeks, np.array(rates).T, strict=True):
        _check(system.equations[state].harvest, column, week, seen)
    return np.asarray(np.mean(rates, axis=1))


def _check(harvest: Harvest, rule: Array, time: float, observed: Array) -> None:
    if (bad := ~((rule >= -1e-12 * observed) & (rule < np.inf))).any():
        raise ComputationError(
            f"The strategy '{harvest.strategy}' gave {rule[bad][0]:.6g} at t = {time:.6g}, "
            f"N = {observed[bad][0]:.6g}. It must be finite and not negative."
        )
