"""The plans that the best one is set beside: the scenario's own, and the best constant one."""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, minimize

from harvestode.continuous.control.course import Course
from harvestode.continuous.control.fields import ConstantPlan, ConstantPlans
from harvestode.continuous.control.path import Path
from harvestode.continuous.control.plan import Piece, Plan
from harvestode.continuous.control.polish import paths_along, state_constraints
from harvestode.continuous.control.replay import Replay, replay
from harvestode.continuous.control.starts import SHARES, on_its_cycle
from harvestode.continuous.control.step_counts import with_fitting_steps
from harvestode.continuous.control.survey import Survey
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array
from harvestode.scenario.scenario import Scenario

_OPTIONS = {"maxiter": 50, "ftol": 1e-12}
_MET = 1e-6
"""Of a state's scale."""
_MOST_REACHES = _ZOOMS = 14
_LEAST_UNIT = 0.05
"""Of the usable range. A constant is otherwise searched in units of its own size."""


def simple_plans(scenario: Scenario, survey: Survey, course: Course, best: Replay) -> ConstantPlans:
    problem = survey.problem
    if problem.is_periodic:
        survey = survey.undiscounted()
    own = np.array([problem.system.values[control.symbol] for control in problem.controls])

    def beside(levels: Array, initial: Array) -> ConstantPlan | None:
        values = {c.address: x for c, x in zip(problem.controls, levels.tolist(), strict=True)}
        try:
            run = replay(problem, scenario.with_values(values), initial)
        except HarvestodeError:
            return None
        top, value = (
            x.mean_payoff if problem.is_periodic else x.present_value for x in (best, run)
        )
        if not math.isfinite(value):
            return None
        states = np.array(run.trajectory.states)
        missed = (problem.final_stock or 0) - run.trajectory.stock
        if problem.is_periodic and (abs(states - initial) > _MET * survey.scales).any():
            return None
        return ConstantPlan(
            controls=levels.tolist(),
            present_value=run.present_value,
            mean_payoff=run.mean_payoff,
            loss=top - value,
            relative_loss=(top - value) / top if top > 0 else None,
            final_stock=run.trajectory.stock,
            allowed=bool(
                all(c.low <= x <= c.high for c, x in zip(problem.controls, levels, strict=True))
                and (problem.final_stock is None or missed <= _MET * survey.scales.max())
            ),
        )

    start = (
        _constant(survey, own, course.worth).plan.initial
        if problem.is_periodic
        else problem.initial
    )
    mine = beside(own, start)
    if survey.floors and not problem.is_periodic:
        searched = _best_by_running(survey, course, beside)
    else:
        searched = beside(*_best_constant(survey, course))
    found = [each for each in (searched, mine) if each]
    return ConstantPlans(scenario=mine, constant=max(found, key=_standing, default=None))


def _standing(plan: ConstantPlan | None) -> float:
    return -plan.loss if plan and plan.allowed else -math.inf


def _best_by_running(
    survey: Survey, course: Course, beside: Callable[[Array, Array], ConstantPlan | None]
) -> ConstantPlan | None:
    """A constant plan may empty a state, after which only the ordinary integrator knows its value.

    Along each control in turn, a lattice closes in on its best point.
    """

    @cache
    def tried(levels: tuple[float, ...]) -> ConstantPlan | None:
        return beside(np.array(levels), survey.problem.initial)

    best = tuple(course.steady.variables[: len(survey.widths)].tolist())
    for j in list(range(len(best))) * len(best):
        line = np.union1d(
            survey.bounds[:, j], survey.usable[0, j] + survey.widths[j] * np.array(SHARES)
        )
        for _ in range(_ZOOMS):
            line = np.union1d(line, [best[j]])
            points = [(*best[:j], x, *best[j + 1 :]) for x in line.tolist()]
            best = points[place := int(np.argmax([_standing(tried(x)) for x in points]))]
            around = line[max(place - 1, 0) : place + 2]
            line = np.union1d(around, (around[:-1] + around[1:]) / 2)
    return tried(best)


def _constant(survey: Survey, levels: Array, worth: float) -> Path:
    """Where it repeats, on the cycle that it leads to."""
    initial = survey.problem.initial
    pieces = tuple(
        Piece.constant(a, b, levels, survey.pace) for a, b in pairwise(survey.breaks.tolist())
    )
    own = with_fitting_steps(survey, Plan(pieces, initial, 0 * initial), worth).transcription
    return Path.at(own, on_its_cycle(own, own.variables))


def _best_constant(survey: Survey, course: Course) -> tuple[Array, Array]:
    """Its levels and its first states. The search sets out from the best on a lattice."""
    levels = course.steady.variables[: len(survey.widths)]
    for _ in range(_MOST_REACHES):
        before, (levels, initial) = levels, _better_nearby(survey, levels, course.worth)
        if (abs(levels - before) < _unit(survey, before) / 2).all():
            break
    return levels, initial


def _unit(survey: Survey, levels: Array) -> Array:
    """How far one search may go, on the steps that suit its start."""
    return np.asarray(np.maximum(abs(levels), _LEAST_UNIT * survey.widths))


def _better_nearby(survey: Survey, levels: Array, worth: float) -> tuple[Array, Array]:
    count, start = len(levels), _constant(survey, levels, worth)
    own, origin = start.transcription, start.variables
    units = _unit(survey, levels)
    to_move = np.zeros((len(origin), count + own.equalities))
    to_move[np.arange(own.first_edge), own.control_of] = units[own.control_of]
    to_move[own.first_edge :, count:] = np.diag(survey.scales[: own.equalities])

    path = paths_along(own, origin, to_move)
    lows, highs = (
        np.append(((x - levels) / units).clip(-1, 1), np.full(own.equalities, far))
        for x, far in zip(survey.bounds, (-0.9, 1), strict=True)
    )
    is_exact = np.arange(len(start.slack)) < own.equalities
    found = minimize(
        lambda point: np.nan_to_num(-path(point).value / worth, nan=1 / _MET),
        np.zeros(len(lows)),
        jac=lambda point: -path(point).gradient(0 * start.slack) @ to_move / worth,
        method="SLSQP",
        bounds=Bounds(lows, highs),
        constraints=state_constraints(path, to_move, is_exact),
        options=_OPTIONS,
    )
    best = path(found.x)
    if not (best.shortfall <= _MET and (best.value >= start.value or start.shortfall > _MET)):
        best = start
    return best.numbers[:count].clip(*survey.bounds), best.plan.initial
