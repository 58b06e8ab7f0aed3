"""From the first search's intervals to arcs that meet the maximum principle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harvestode import limits
from harvestode.continuous.control.amend import Amender, tidied, without
from harvestode.continuous.control.outline import outline
from harvestode.continuous.control.plan import Plan
from harvestode.continuous.control.polish import (
    MET,
    Solution,
    multipliers_of,
    polish,
)
from harvestode.continuous.control.search import Candidate
from harvestode.continuous.control.step_counts import with_fitting_steps
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.control.switching import Readings, readings

AIM = 2e-6
"""For the switching function, relative to its terms. The value errs by about its square."""
_MOST_ROUNDS, _IDLE_ROUNDS = 30, 6
_PROGRESS = 0.7
"""A round that leaves more than this share of the least residual so far is idle."""
_GAIN = 1e-6
"""Of a plan's worth. A round that gains this much is not idle either."""
_MOST_WORK = 1e9
"""The sum over the rounds of the cube of the variables, as which dense algebra takes time."""
_STEP_WORK = 15_000
"""What a step costs in a round, in the same units."""
_NEARLY_CONSTANT = 1e-3
"""Of the usable range."""
_MOST_TRIALS = 6


@dataclass(frozen=True)
class Refined:
    solution: Solution
    plan: Plan
    readings: Readings
    residual: float
    """The most by which the maximum principle fails. It is infinite if a constraint does."""


def _polished(survey: Survey, plan: Plan, worth: float) -> Refined:
    return _judged(survey, polish(with_fitting_steps(survey, plan, worth), worth))


def _judged(survey: Survey, solution: Solution) -> Refined:
    read = readings(solution)
    is_met = solution.path.shortfall <= MET and math.isfinite(solution.value)
    residual = float(read.faults(survey.bounds).max()) if is_met else math.inf
    return Refined(solution, solution.path.plan, read, residual)


def _shape(plan: Plan) -> list[object]:
    return [(piece.kinds, *map(len, piece.curves)) for piece in plan.pieces]


def _has_fitting_steps(survey: Survey, found: Refined, worth: float) -> bool:
    steps = np.diff(with_fitting_steps(survey, found.plan, worth).transcription.nodes)
    return bool((steps <= 2 * np.diff(found.solution.path.transcription.nodes)).all())


def refine(survey: Survey, coarse: Candidate, worth: float) -> Refined:
    """Where no arcs will do, the best that was met on the way, which may be the intervals."""
    coarse.path.transcription.charge_rent(coarse.multipliers)
    amender, plan = Amender(survey, AIM), tidied(survey, outline(survey, coarse.path))
    rounds: list[Refined] = []
    idle = work = 0
    # On a ramp that stands for a jump, finer arcs would only fit the ramp.
    while not survey.is_smoothed and len(rounds) < _MOST_ROUNDS and idle < _IDLE_ROUNDS:
        points = sum(len(curve) for piece in plan.pieces for curve in piece.curves)
        work += points**3 + _STEP_WORK * sum(piece.steps for piece in plan.pieces)
        if work > _MOST_WORK or len(plan.pieces) >= limits.PLAN_PIECES:
            break
        found = _polished(survey, plan, worth)
        has_gained = all(found.solution.value > x.solution.value + _GAIN * worth for x in rounds)
        is_closer = all(found.residual < _PROGRESS * x.residual for x in rounds)
        idle = 0 if has_gained or is_closer else idle + 1
        rounds.append(found)
        plan = tidied(survey, found.plan)
        if _shape(plan) != _shape(found.plan) or not found.solution.is_settled:
            continue
        if found.residual > AIM:
            plan = amender.amended(plan, found.readings)
        elif _has_fitting_steps(survey, found, worth):
            return _simplified(survey, found, worth)
    path = with_fitting_steps(survey, tidied(survey, coarse.path.plan), worth)
    rounds.append(_judged(survey, Solution(path, multipliers_of(path, worth))))
    top = max((x.solution.value for x in rounds if x.residual < math.inf), default=-math.inf)
    good = [x for x in rounds if x.solution.value >= top - _GAIN * worth] or rounds
    return min(good, key=lambda each: each.residual)


def _simplified(survey: Survey, found: Refined, worth: float) -> Refined:
    """Without the arcs and the bends that the maximum principle does not ask for."""
    for _ in range(_MOST_TRIALS):
        for plan in _simpler(survey, found):
            trial = _polished(survey, tidied(survey, plan), worth)
            if _shape(tidy := tidied(survey, trial.plan)) != _shape(trial.plan):
                trial = _polished(survey, tidy, worth)
            if (
                trial.residual <= AIM
                and _shape(tidied(survey, trial.plan)) == _shape(trial.plan)
                and trial.solution.value >= found.solution.value - AIM**1.5 * worth
            ):
                found = trial
                break
        else:
            break
    return found


def _simpler(survey: Survey, found: Refined) -> Iterator[Plan]:
    plan, read = found.plan, found.readings
    flat = list(plan.pieces)
    for index, piece in enumerate(plan.pieces):
        for j, curve in enumerate(piece.curves):
            if len(curve) > 1 and np.ptp(curve) <= _NEARLY_CONSTANT * survey.widths[j]:
                flat[index] = flat[index].with_curve(j, "free", [curve.mean()])
    if _shape(plan.with_pieces(flat)) != _shape(plan):
        yield plan.with_pieces(flat)
    doubtful = []
    for index, piece in enumerate(plan.pieces):
        beside = plan.pieces[max(index - 1, 0) : index + 2]
        differs = [
            [p.kinds[j] for p in beside].count(kind) == 1 for j, kind in enumerate(piece.kinds)
        ]
        is_indifferent = (abs(read.gains[read.owners == index][:, differs]) <= 2 * AIM).all()
        is_short = piece.length < survey.interval
        if any(differs) and is_indifferent and (is_short or "free" not in piece.kinds):
            doubtful.append(index)
    groups = [doubtful, *([index] for index in doubtful if 1 < len(doubtful) <= _MOST_TRIALS)]
    for group in groups:
        fewer = without(survey, plan, [index in group for index in range(len(plan.pieces))])
        if len(fewer.pieces) < len(plan.pieces):
            yield fewer
