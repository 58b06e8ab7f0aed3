"""A strategy as it is carried out: on an observed stock, with error, and within a cap."""

import math
from dataclasses import replace

import numpy as np
import sympy

from harvestode.continuous.kernels.blueprint import OBSERVED
from harvestode.continuous.solve.python_function import checked_catch
from harvestode.continuous.solve.timeplan import plan_time, singular_message
from harvestode.continuous.system.equations import ONE, System
from harvestode.engine.uncertainty import Uncertainty
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import AREA, MEAN, N, t

SEEN, TAKEN, OBSERVED_MEAN = (
    sympy.Symbol(f"<{name}>", positive=True) for name in ("seen", "taken", "observed mean")
)
"""The factors by which the stock is misjudged and the plan is missed."""
QUOTA = sympy.Symbol("<quota>", nonnegative=True)
"""A steady catch rate, for what the strategy's own formula does not carry."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def as_managed(system: System, settings: Uncertainty) -> System:
    """The system with the strategy reading what the manager sees. Pulses are left to the caller."""
    equations = replace(system.equations, pulse=None)
    # Under process noise, SEEN also carries the correction of a held level.
    view = {N: SEEN * N, MEAN: SEEN * MEAN} if settings.observation or settings.process else {}
    if settings.decision_interval:
        view = {N: OBSERVED, MEAN: OBSERVED_MEAN}
    catch = equations.catch.xreplace(view)
    if settings.implementation or settings.max_change is not None:
        catch *= TAKEN
    if settings.decision_interval and (system.function or settings.max_change is not None):
        catch += QUOTA
    guards = {
        "rule": equations.rule.xreplace(view),
        "denominator": equations.denominator.xreplace(view),
    }
    if settings.decision_interval:
        guards = {"rule": ONE, "denominator": ONE}  # Each decision is checked as it is made.
    managed = replace(
        equations, catch=catch, effort=ONE, wanted_effort=ONE, steady_catch=catch, **guards
    )
    extra = dict.fromkeys((SEEN, TAKEN, QUOTA, OBSERVED, OBSERVED_MEAN), 1.0)
    function = None if settings.decision_interval else system.function
    return System(managed, {**system.values, **extra}, system.strategy_name, function)


def planned_catch(
    system: System, drawn: Bindings, observed: Array, start: float, end: float
) -> Array:
    """The mean catch rate that the strategy sets for an interval, by area and replicate."""
    if system.function is not None:
        # A function cannot be compiled, so its catch is averaged over the weeks and taken evenly.
        weeks = np.linspace(start, end, 2 * math.ceil(52 * (end - start)) + 1)[1::2].tolist()
        rates = [
            [checked_catch(system, week, stock) for week in weeks] for stock in observed[0].tolist()
        ]
        for week, column in zip(weeks, np.array(rates).T, strict=True):
            _checked(system, column, week, observed[0])
        return np.asarray(np.mean(rates, axis=1)[None])
    equations = system.equations
    point = {
        **system.values,
        **drawn,
        N: observed,
        MEAN: observed.mean(axis=0),
        AREA: np.arange(len(observed))[:, None],
    }
    times, weights = np.array([start]), np.ones(1)
    if equations.catch.has(t):
        edges = plan_time(system, start, end).edges
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2).ravel()
        weights = np.outer(np.diff(edges), _WEIGHTS).ravel() / (2 * (end - start))
    total = np.zeros(observed.shape)
    for time, weight in zip(times, weights, strict=True):
        if (denominator := evaluate(equations.denominator, {**point, t: time}).min()) <= 0:
            raise ComputationError(singular_message(time, denominator))
        _checked(system, evaluate(equations.rule, {**point, t: time}), time, observed)
        total += weight * evaluate(equations.catch, {**point, t: time})
    return total


def _checked(system: System, rule: Array, time: float, observed: Array) -> Array:
    if (bad := ~((rule >= -1e-12 * observed) & (rule < np.inf))).any():
        raise ComputationError(
            f"The strategy '{system.strategy_name}' gave {rule[bad][0]:.6g} at t = {time:.6g}, "
            f"N = {observed[bad][0]:.6g}. It must be finite and not negative."
        )
    return rule
