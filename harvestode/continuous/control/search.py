"""The first search: controls that are constant on each interval, by L-BFGS-B.

Constraints enter through an augmented Lagrangian.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, minimize

from harvestode.continuous.control.path import Path
from harvestode.continuous.control.plan import Piece, Plan
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.control.transcription import LEAST_WEIGHT, Transcription
from harvestode.formulas.numeric import Array

NEARLY_MET = 2e-3
"""Of a state's scale. A constraint that is missed by less is left to the refinement."""
_PENALTY, _PENALTY_GROWTH, _MOST_PENALTIES = 30.0, 4.0, 10
_SETTLED = 1e-9
"""Relative. An iteration that gains less ends a search."""
_MEMORY = 20
_FAILED = 1e3
"""The loss where a formula has no value. It is above any that `_softened` gives."""


@dataclass(frozen=True)
class Candidate:
    path: Path
    multipliers: Array

    @property
    def merit(self) -> float:
        """Its value if the constraints were met exactly, or else minus infinity."""
        value = float(self.path.payoffs.sum() + self.multipliers @ self.path.slack)
        return value if self.path.shortfall <= NEARLY_MET and math.isfinite(value) else -math.inf

    @property
    def variables(self) -> Array:
        return self.path.variables


class Search:
    def __init__(self, survey: Survey) -> None:
        self.survey, problem = survey, survey.problem
        pieces = tuple(
            Piece.constant(a, b, survey.usable[0], survey.pace)
            for a, b in pairwise(survey.edges.tolist())
        )
        self.transcription = Transcription(
            survey, Plan(pieces, problem.initial, 0 * problem.initial)
        )
        # With these units, each variable has about the same curvature.
        shares = np.diff(survey.edges) * np.maximum(problem.weight(survey.edges[:-1]), LEAST_WEIGHT)
        units = (survey.widths / np.sqrt(shares / shares.sum())[:, None]).ravel()
        lows, highs = (np.tile(side, len(pieces)) for side in survey.usable)
        if problem.is_periodic:
            units = np.append(units, survey.scales)
            lows = np.append(lows, np.where(problem.signed, -np.inf, 0))
            highs = np.append(highs, np.full(len(problem.signed), np.inf))
        self._units, self._bounds = units, Bounds(lows / units, highs / units)

    def variables(self, controls: Array, initial: Array | None = None) -> Array:
        """`controls` are by interval and then control, or one value for each control."""
        survey = self.survey
        each = np.broadcast_to(controls, (len(survey.edges) - 1, len(survey.widths))).ravel()
        if not survey.problem.is_periodic:
            return each.copy()
        return np.append(each, survey.problem.initial if initial is None else initial)

    def start(self, variables: Array) -> Candidate:
        return Candidate(
            Path.at(self.transcription, variables), np.zeros(len(self.transcription.levels))
        )

    def climb(self, start: Candidate, worth: float, iterations: int) -> Candidate:
        """`worth` is about the size of a good plan's value."""
        own = self.transcription
        found = start if start.multipliers.any() or not own.equalities else self._priced(start)
        penalty = _PENALTY * max(worth, abs(found.multipliers).max(initial=0.0))
        for _ in range(_MOST_PENALTIES):
            own.charge_rent(found.multipliers)
            before, found = found, self._ascend(found, worth, penalty, iterations)
            gap = abs(found.multipliers - before.multipliers).max(initial=0.0) / penalty
            if not gap > NEARLY_MET / 2:
                break
            if found.path.shortfall > before.path.shortfall / _PENALTY_GROWTH:
                penalty *= _PENALTY_GROWTH
        return found

    def _priced(self, start: Candidate) -> Candidate:
        """With the prices that repeat along it. Without them, the first states would come free."""
        own, multipliers, size = (
            self.transcription,
            start.multipliers.copy(),
            len(self.survey.scales),
        )

        def first_slopes(trial: Array) -> Array:
            own.charge_rent(trial)
            return start.path.gradient(trial)[-size:]

        base = first_slopes(multipliers)
        changes = np.array([first_slopes(unit) - base for unit in np.eye(size, len(multipliers))])
        if np.isfinite(changes).all():
            multipliers[:size] = np.linalg.lstsq(changes.T, -base)[0]
        return Candidate(start.path, multipliers)

    def _ascend(self, start: Candidate, worth: float, penalty: float, iterations: int) -> Candidate:
        own = self.transcription

        def updated(path: Path) -> Array:
            multipliers = start.multipliers - penalty * path.slack
            multipliers[own.equalities :] = multipliers[own.equalities :].clip(min=0)
            return multipliers

        def loss(path: Path) -> tuple[float, Array]:
            multipliers = updated(path)
            gradient = path.gradient(multipliers) * self._units
            cost = (multipliers @ multipliers - start.multipliers @ start.multipliers) / penalty
            return (cost / 2 - path.value) / worth, -gradient / worth

        first, _ = loss(start.path)
        found = minimize(
            lambda scaled: _softened(*loss(Path.at(own, scaled * self._units)), first),
            start.variables / self._units,
            jac=True,
            method="L-BFGS-B",
            bounds=self._bounds,
            options={"maxiter": iterations, "maxcor": _MEMORY, "ftol": _SETTLED, "gtol": 0},
        )
        path = Path.at(own, found.x * self._units)
        return Candidate(path, updated(path))

    def fullest(self, start: Candidate) -> Candidate:
        """The plan that leaves the most stock at the end."""
        own = self.transcription

        def loss(scaled: Array) -> tuple[float, Array]:
            path = Path.at(own, scaled * self._units)
            return _softened(-path.slack[0], -path.slack_jacobian[0] * self._units, 0.0)

        scaled = start.variables / self._units
        found = minimize(loss, scaled, jac=True, method="L-BFGS-B", bounds=self._bounds)
        return self.start(found.x * self._units)


def _softened(loss: float, gradient: Array, first: float) -> tuple[float, Array]:
    """A trial far worse than the start counts by its logarithm, or no line search would recover."""
    if not (math.isfinite(loss - first) and np.isfinite(gradient).all()):
        return _FAILED, np.zeros_like(gradient)
    if loss <= first:
        return loss - first, gradient
    return math.asinh(loss - first), gradient / math.hypot(1, loss - first)
