"""The best switch times and curves for one order of arcs, by SLSQP."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize, nnls

from harvestode.continuous.control.path import Path
from harvestode.continuous.control.step_counts import STRETCH, paces
from harvestode.continuous.control.transcription import LEAST_WEIGHT, Transcription
from harvestode.formulas.numeric import Array

MET = 1e-8
"""Of a state's scale. A constraint that is missed by less is met."""
_NEARLY_ACTIVE, _ACTIVE = 1e-2, 1e-7
"""Scaled slacks below which a constraint has a multiplier, before and after a search."""
_FAR = 0.3
"""Of its reach. A variable that has gone this far and met a limit may have further to go."""
_FLATTEST = 1e-9
"""Of the greatest curvature. A flatter direction is given this much, to bound its steps."""
_OPTIONS = {"maxiter": 20, "ftol": 1e-14}
_LENIENT = 1e-3
"""SLSQP holds constraints to `ftol` too, which rounding does not allow. They are shrunk by this."""
_MOST_RENTS, _SAME_RENT = 30, 1e-8
_FAILED = 1e3
"""Times a plan's worth: the loss where a formula has no value."""


@dataclass(frozen=True)
class Solution:
    path: Path
    multipliers: Array
    is_settled: bool = True
    """False if the search was still on its way when it stopped."""

    @property
    def value(self) -> float:
        """What it would be if the constraints were met exactly."""
        return float(self.path.payoffs.sum() + self.multipliers @ self.path.slack)


def polish(path: Path, worth: float) -> Solution:
    own = path.transcription
    for _ in range(_MOST_RENTS):
        rent, solution = own.rent, _Polisher(path, worth).solution()
        own.charge_rent(solution.multipliers)
        if not abs(own.rent - rent) @ own.survey.scales > _SAME_RENT * worth:
            break
        path = solution.path
    return solution


def multipliers_of(path: Path, worth: float) -> Array:
    return _Polisher(path, worth).multipliers(path, _NEARLY_ACTIVE)


def paths_along(own: Transcription, origin: Array, to_move: Array) -> Callable[[Array], Path]:
    """SLSQP asks for the loss, its gradient and the constraints one by one, at the same point."""

    @lru_cache(maxsize=2)
    def cached(point: bytes) -> Path:
        return Path.at(own, origin + to_move @ np.frombuffer(point))

    return lambda point: cached(point.tobytes())


def state_constraints(
    path: Callable[[Array], Path], to_move: Array, is_exact: Array
) -> list[dict[str, object]]:
    """As SLSQP takes them."""

    def constraint(kind: str, chosen: Array) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: _LENIENT * np.nan_to_num(path(x).slack[chosen], nan=-_FAILED),
            "jac": lambda x: _LENIENT * path(x).slack_jacobian[chosen] @ to_move,
        }

    return [constraint(*each) for each in (("eq", is_exact), ("ineq", ~is_exact)) if each[1].any()]


class _Polisher:
    def __init__(self, start: Path, worth: float) -> None:
        self._start, self._worth, self._own = start, worth, start.transcription
        self._origin = start.variables
        self._reach, self._rows, self._limits = self._linear_constraints()

    def _linear_constraints(self) -> tuple[Array, Array, Array]:
        """How far each variable may go, and rows whose product with a move must reach the limits.

        Besides its bounds, a variable keeps within the range for which the steps were chosen.
        """
        own, survey, numbers = self._own, self._own.survey, self._start.numbers
        points, edges, states = np.split(numbers, [own.first_edge, own.first_state])
        lengths, steps = np.diff(edges), np.diff(own.nodes)
        longest = np.minimum(steps / paces(self._start), STRETCH * (lengths + survey.interval))
        longest = np.maximum(longest, STRETCH * lengths)
        beside = np.minimum(np.append(longest, np.inf), np.append(np.inf, longest))
        widths = np.maximum(survey.widths[own.control_of], abs(points))
        scales = np.resize(survey.scales, len(states))
        reach = np.concatenate([widths, beside, scales])
        lows, highs = survey.bounds[:, own.control_of]
        least = np.where(survey.problem.signed, -np.inf, 0.0)
        by_point, by_edge, by_state = np.split(
            np.eye(len(numbers))[:, own.moves], [own.first_edge, own.first_state]
        )
        growth = np.diff(by_edge, axis=0)
        blocks = [
            (by_point, np.maximum(lows - points, -widths), widths),
            (-by_point, np.maximum(points - highs, -widths), widths),
            (growth, -lengths, longest),
            (-growth, lengths - longest, longest),
            (by_state, np.maximum(np.resize(least, len(states)) - states, -scales), scales),
        ]
        rows, limits, units = map(np.concatenate, zip(*blocks, strict=True))
        used = rows.any(axis=1)
        return reach[own.moves], (rows / units[:, None])[used], (limits / units)[used]

    def multipliers(self, path: Path, active: float) -> Array:
        """Those that leave least of the gradient, among the constraints that hold it back."""
        own, found = self._own, np.zeros(len(path.slack))
        chosen = np.flatnonzero(
            (path.slack < active * own.emphasis) | (np.arange(len(found)) < own.equalities)
        )
        if not (len(chosen) and len(self._origin)):
            return found
        move = path.variables - self._origin
        normals, held = path.slack_jacobian[chosen], self._rows @ move - self._limits < _ACTIVE
        columns = np.vstack([normals, -normals[: own.equalities], self._rows[held]]) * self._reach
        gradient = path.gradient(found) * self._reach / self._worth
        if not (np.isfinite(columns).all() and np.isfinite(gradient).all()):
            return found
        weights, _ = nnls(columns.T, -gradient, maxiter=_OPTIONS["maxiter"] * len(columns))
        found[chosen] = weights[: len(chosen)]
        found[: own.equalities] -= weights[len(chosen) : len(chosen) + own.equalities]
        return self._worth * found

    def _whitening(self, multipliers: Array) -> Array:
        """From variables in which the value curves alike in all directions, to moves."""
        start, reach = self._start, self._reach
        curvature = (
            -np.nan_to_num(start.hessian(multipliers)) * np.outer(reach, reach) / self._worth
        )
        slope = np.nan_to_num(start.gradient(multipliers)) * reach / self._worth
        units = np.maximum(abs(np.diag(curvature)) + abs(slope), _FLATTEST * LEAST_WEIGHT) ** -0.5
        curvature *= np.outer(units, units)
        # Across a constraint that holds, the curvature may have any sign. Only the rest counts.
        pressed = (self._limits > -_ACTIVE) & (self._rows @ (slope * reach) < 0)
        normals = self._rows[pressed]
        if multipliers.any():
            normals = np.vstack([normals, start.slack_jacobian[multipliers != 0]])
        along = (
            null_space(normals * reach * units, rcond=_FLATTEST)
            if len(normals)
            else np.eye(len(units))
        )
        sizes, turned = np.linalg.eigh(along.T @ curvature @ along)
        across = null_space(along.T) if along.size else np.eye(len(units))
        along, sizes = along @ turned, np.maximum(abs(sizes), _FLATTEST)
        # Each move across then brings the move along that it calls for, as in Newton's method.
        across -= along @ (
            along.T @ curvature @ across / np.maximum(sizes, _FLATTEST**0.5)[:, None]
        )
        directions = units[:, None] * np.hstack([along, across])
        # Where the value is flat, its slope says how far a step should go.
        least = np.maximum(abs(slope @ directions) * abs(directions).max(axis=0), _FLATTEST)
        sizes = np.maximum(np.append(sizes, np.ones(across.shape[1])), least)
        return np.asarray(reach[:, None] * directions / np.sqrt(sizes))

    def solution(self) -> Solution:
        start, own = self._start, self._own
        if not len(self._origin):
            return Solution(start, np.zeros(len(start.slack)))
        # A constraint that is nearly met is taken to hold, unless that leads nowhere.
        found = self._searched(likely := self.multipliers(start, _NEARLY_ACTIVE))
        if found is None and likely[own.equalities :].any():
            found = self._searched(self.multipliers(start, _ACTIVE))
        return found or Solution(start, self.multipliers(start, _ACTIVE))

    def _searched(self, prices: Array) -> Solution | None:
        start, own = self._start, self._own
        # Held as equalities and priced into the loss, curved constraints do not stall SLSQP.
        is_exact = (prices != 0) | (np.arange(len(prices)) < own.equalities)
        to_move = self._whitening(prices)
        rows = self._rows @ to_move

        path = paths_along(own, self._origin, to_move)

        def loss(point: Array) -> float:
            at = path(point)
            found = (start.value - at.value + prices @ (start.slack - at.slack)) / self._worth
            return float(found) if math.isfinite(found) else _FAILED

        linear = {"type": "ineq", "fun": lambda x: rows @ x - self._limits, "jac": lambda _: rows}
        found = minimize(
            loss,
            np.zeros(len(self._origin)),
            jac=lambda point: -path(point).gradient(prices) @ to_move / self._worth,
            method="SLSQP",
            constraints=[linear, *state_constraints(path, to_move, is_exact)],
            options=_OPTIONS,
        )
        room = rows @ found.x - self._limits
        best = path(found.x)
        is_better = (
            loss(found.x) < MET or best.value > start.value or best.shortfall < start.shortfall
        )
        if not (is_better and loss(found.x) < _FAILED and room.min() > -_ACTIVE):
            return None
        multipliers = self.multipliers(best, _ACTIVE)
        is_held = ((room < _ACTIVE) & (self._limits < -_FAR)).any() or (multipliers[is_exact] == 0)[
            own.equalities :
        ].any()
        is_hurried = found.nit >= _OPTIONS["maxiter"] and abs(loss(found.x)) > MET
        return Solution(best, multipliers, not (is_held or is_hurried))
