"""The search among local optima: many starts, then moves on the best, then a precise climb."""

from typing import NamedTuple

import numpy as np

from harvestode.toolkit import Array
from harvestode_plugins.age_structured import starts
from harvestode_plugins.age_structured.climb import TOLERANCE, Climber, leading

_START_STAGES = ((6, 96), (10, 32), (16, 32))
"""A few steps show which starts are hopeless. The 32 that are left lend years to the moves."""
_MOVE_STAGES = ((3, 48), (6, 12))
"""A moved plan is near an optimum already, so it needs fewer steps than a start."""
_LEADERS, _LEADER_STEPS = 6, 6
"""The plans on which moves are tried, and their further steps in each round."""
_MOVES, _MOST_ROUNDS, _IDLE_ROUNDS = 240, 10, 3
"""Moves in a round, the most rounds, and how many in a row may gain nothing. They set the time."""
_POLISHED = 2
"""The rough climb can rank two close optima wrongly."""
_CLEAR_GAIN = 1e-6
"""Of a year's revenue. Two climbs to one optimum differ by far less."""
_TURNS, _VALLEY_STAGES = 40, ((20, 8), (40, 2), (60, 1))
"""How many years are tried as the lowest of a steady plan, most of them early, and their race."""


class Optimum(NamedTuple):
    path: Array
    value: float
    residual: float


def climbed(climber: Climber, start: Array) -> Optimum:
    path, residual = climber.polish(start)
    return Optimum(path, climber.plan.evaluate(path)[0], residual)


def best_of(climber: Climber, first: Optimum, plans: Array) -> Optimum:
    """The best optimum found from these plans. That is `first` unless another clearly beats it."""
    best, clear = first, _CLEAR_GAIN * climber.size
    for rough in _leaders(climber, first, plans)[:_POLISHED]:
        found = climbed(climber, rough)
        # Of two that tie, one that has converged is the better answer.
        settles = found.residual < TOLERANCE <= best.residual
        if found.value > best.value + (-clear if settles else clear):
            best = found
    return best


def _leaders(climber: Climber, first: Optimum, plans: Array) -> Array:
    others, values = climber.race(plans, _START_STAGES)
    best, values = np.vstack([first.path, others]), np.append(first.value, values)
    order = leading(best, values, _LEADERS)
    best, top, idle = best[order], values[order[0]], 0
    # Late years count for less, but their pulses should still fall into place.
    importance = np.sqrt(climber.weights)
    for turn in range(_MOST_ROUNDS):
        numbers = range(turn * _MOVES, (turn + 1) * _MOVES)
        found, _ = climber.race(starts.moved(best, others, importance, numbers), _MOVE_STAGES)
        best, values = climber.race(np.vstack([best, found]), [(_LEADER_STEPS, _LEADERS)])
        idle = 0 if values[0] > top + _CLEAR_GAIN * climber.size else idle + 1
        top = values[0]
        if idle == _IDLE_ROUNDS:
            break
    return best


def best_valley(climber: Climber, hold: float) -> Array:
    """The best plan found whose intensity never falls once it has risen, which rules out pulses."""
    years = len(climber.weights)
    turns = np.unique(np.geomspace(1, years + 1, _TURNS).round().astype(int)) - 1
    # Under very heavy fishing the gradient vanishes, and nothing would move.
    plans = np.full((len(turns), years), min(hold, climber.unit))
    return np.asarray(climber.race(plans, _VALLEY_STAGES, turns)[0][0])
