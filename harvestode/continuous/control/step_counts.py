"""How many Runge-Kutta steps each piece of a plan needs."""

import math
from dataclasses import replace

import numpy as np

from harvestode import limits
from harvestode.continuous.control.path import Path
from harvestode.continuous.control.plan import Plan
from harvestode.continuous.control.stepper import CONTROLS, LENGTH, TIME
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.control.transcription import LEAST_WEIGHT, Transcription
from harvestode.formulas.numeric import Array

_STEP_ERROR = 1e-8
"""Relative. What the steps of all pieces together may leave in the states and in the value."""
_ORDER, _SPARE_STEPS, _LEAST_STEPS = 4, 1.3, 4
_MOST_GROWTH = 8
"""Of the steps of a piece at one time. Across a kink, the error falls slower than it should."""
_MOST_RESTEPS = 3
STRETCH = 2.0
"""A piece may grow by this factor before it gets new steps."""
_SMALL = 0.01
"""Of its scale. The error of a smaller state is measured against this."""


def with_fitting_steps(survey: Survey, plan: Plan, worth: float) -> Path:
    """The plan's path, with as many steps in each piece as its accuracy takes."""
    for _ in range(_MOST_RESTEPS):
        own = Transcription(survey, plan)
        path = Path.at(own, own.variables)
        steps = np.diff(own.nodes)
        needed = _needed_steps(path, worth)
        if (needed <= steps).all() and steps.sum() <= STRETCH * _SPARE_STEPS * needed.sum():
            return path
        steps = np.ceil(_SPARE_STEPS * np.minimum(needed, _MOST_GROWTH * steps))
        steps = np.ceil(steps * min(1.0, limits.PLAN_STEPS / steps.sum())).astype(int).tolist()
        plan = plan.with_pieces(
            [replace(p, steps=n) for p, n in zip(plan.pieces, steps, strict=True)]
        )
    own = Transcription(survey, plan)
    return Path.at(own, own.variables)


def paces(path: Path) -> Array:
    """For each piece, the fastest rate at which a disturbance of its states grows or dies."""
    own, size, inputs = path.transcription, path.states.shape[1], path.inputs
    controls = inputs[:, CONTROLS : CONTROLS + own.stepper.control_count]
    middle = inputs[:, TIME] + inputs[:, LENGTH] / 2
    _, slopes = own.stepper.slopes(path.starts, inputs[:, TIME], controls, middle)
    jacobians = np.nan_to_num(slopes[:, :size, :size], posinf=0, neginf=0)
    paces = abs(jacobians[:, 0, 0]) if size == 1 else abs(np.linalg.eigvals(jacobians)).max(axis=1)
    return np.asarray(np.maximum.reduceat(paces, own.nodes[:-1]))


def _needed_steps(path: Path, worth: float) -> Array:
    """From the difference between each step and two of half its length."""
    own, inputs = path.transcription, path.inputs
    survey, size, steps = own.survey, path.states.shape[1], np.diff(own.nodes)
    fine = Transcription(
        survey, own.plan.with_pieces([replace(p, steps=2 * p.steps) for p in own.plan.pieces])
    )
    halves = (fine.to_inputs @ path.numbers).reshape(len(inputs), 2, -1)
    midway = own.stepper.advance(path.starts, halves[:, 0])
    after = own.stepper.advance(midway[:, :size], halves[:, 1])
    weights = np.maximum(survey.problem.weight(inputs[:, TIME]), LEAST_WEIGHT)
    sizes = np.maximum(abs(path.states[1:]), _SMALL * survey.scales)
    errors = np.maximum(
        (abs(after[:, :size] - path.states[1:]) / sizes).max(axis=1),
        abs(midway[:, size] + after[:, size] - path.payoffs) / (worth * weights),
    )
    # No number of steps would make an overdraft accurate, and no plan is left with one.
    for floor in survey.floors:
        errors[path.states[1:] @ floor.weights < min(floor.level, 0)] = 0
    by_piece = np.add.reduceat(np.nan_to_num(errors, nan=1.0, posinf=1.0), own.nodes[:-1])
    allowed = _STEP_ERROR / math.sqrt(len(steps))
    points = [max(map(len, piece.curves)) for piece in own.plan.pieces]
    stable = STRETCH * np.diff(own.plan.edges) * paces(path)
    accurate = steps * (by_piece / allowed) ** (1 / _ORDER)
    return np.asarray(
        np.ceil(np.max([accurate, stable, _LEAST_STEPS + 2 * np.array(points)], axis=0))
    )
