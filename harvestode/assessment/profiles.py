"""Profile-likelihood intervals, for parameters and derived quantities alike.

A residual pulls a quantity towards a target. Wherever the search then stops, it is an exact point
of that quantity's profile, so the pull need not be stiff.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from harvestode.assessment.descent import Descent, Stop, descend
from harvestode.assessment.likelihood import Likelihood, Paths
from harvestode.formulas.numeric import Array

LEVEL = 0.95
FAR = math.log(100)
_FLAT = 0.1
"""A deviance below this, over a factor of 10 away, means the likelihood has no peak that way."""
_LADDER = np.array([1.0, 2, 3, 5, 9])
"""The first targets, in standard errors. They reach far, since a profile is often skewed."""
_CHECKS, _CHECK_STEPS = 6, 40
"""The rounds in which doubtful ends are pushed again, and the steps of each."""
_TIGHT = 0.3
"""The widest gap, in the root of the deviance, across which an end is interpolated unchecked."""
_STILL = 0.01
"""An end stands if another push changes its distance from the estimate by less than this share."""
_PROBE, _ROUNDING = 0.5, 1e-12
"""A quantity is fixed if such a move of any free number changes its log by no more than this."""

_Side = tuple[int, int]
"""A quantity's position, and -1 or 1."""
_LEAST_CURVATURE = 1e-9
"""Added, so that a flat direction gets a large standard error rather than none."""
_SPREADS = (1e-7, 0.5)
"""Limits on the ladder's unit, in logs: above rounding, and within reach of one search."""
_STIFFNESS = 12
"""The pull at the start, in standard errors. It far outweighs the 2 or so at an interval's end."""
_SMALL_GAIN = 1e-4
"""In nll. It moves an interval's end by a far smaller share than `_STILL`."""
_OVERSHOOT, _PAST_FAR, _PAST_OUTSIDE = 1.02, 1.05, 1.2
"""Factors on a target. The pull is soft, so a search ends a little short of it."""
_FAR_SHARES = (0.1, 0.25, 0.5, 0.75, _PAST_FAR)
"""Of `FAR`: the targets on a side that the ladder did not close."""
_CLOSING_IN = (0.15, 0.03)
"""Of an end's distance: how far to either side of it the targets lie, in each round."""
_LADDER_STEPS, _FAR_STEPS, _CLOSING_STEPS = 40, 70, 15
"""A search gets more steps the farther it starts from its target."""
_OPEN_PUSHES, _GAP_PUSHES = (0.03, 0.1, 0.3, 1), (0.25, 0.5, 0.75, 1)
"""Shares of the way from the last point inside: to `FAR`, or to the first point outside."""


class _Point(NamedTuple):
    distance: float
    deviance: float
    free: Array
    settled: bool


@dataclass
class Profile:
    low: float | None
    high: float | None
    """None where the interval does not close within a factor of 100, or is unfinished."""
    is_flat: bool
    is_finished: bool
    """False if the search for an end ran out of steps."""


def critical_deviance(observations: int, parameters: int) -> float:
    """From Student's t, which for a short series covers better than the chi-squared 3.84."""
    spare = observations - parameters
    return observations * math.log1p(float(stdtrit(spare, (1 + LEVEL) / 2)) ** 2 / spare)


def profile_all(
    likelihood: Likelihood, best: Descent, critical: float
) -> tuple[dict[str, Profile], Array]:
    """The profile of each quantity, and the sets met inside the intervals, likeliest first."""
    free, size = best.free, len(best.free)
    with np.errstate(all="ignore"):
        nearby = likelihood.quantities(likelihood.stencil(free))
    names = [
        name for name, values in nearby.items() if np.isfinite(values).all() and values[0] != 0
    ]
    # A key that may be negative is profiled on a scale that is logarithmic only far from 0.
    floors = {
        key: allowed.low
        for key in likelihood.growth.keys
        if -math.inf < (allowed := likelihood.growth.example.model.allowed(key)).low < 0
    }
    shifts = np.array([floors.get(name, 0.0) for name in names])[:, None]

    def logs(paths: Paths) -> Array:
        found = likelihood.quantities(paths)
        return np.asarray(np.log(np.array([found[name] for name in names]) - shifts))

    around = np.log(np.array([nearby[name] for name in names]) - shifts)
    centre, slopes = around[:, 0], (around[:, 1:] - around[:, :1]) / likelihood.nudge
    covariance = np.linalg.pinv(best.curvature[0] + _LEAST_CURVATURE * np.eye(size), hermitian=True)
    spread = np.sqrt(np.einsum("qp,pr,qr->q", slopes, covariance, slopes)).clip(*_SPREADS)
    with np.errstate(all="ignore"):
        afar = logs(likelihood.paths(free + _PROBE * np.hstack([np.eye(size), -np.eye(size)])))
    # The keys that are held can fix a quantity, as r does the logistic Fmsy.
    fixed = ~(abs(np.hstack([around, afar]) - centre[:, None]) > _ROUNDING).any(axis=1)
    sides = [(q, sign) for q in range(len(names)) if not fixed[q] for sign in (-1, 1)]
    points = {side: [_Point(0.0, 0.0, free[:, 0], True)] for side in sides}

    def explore(targets: list[tuple[_Side, float]], steps: int) -> None:
        which, signs = np.array([side for side, _ in targets]).T
        distances = np.array([distance for _, distance in targets])
        starts = np.array(
            [
                max((p for p in points[side] if p.distance <= d), key=_distance).free
                for side, d in targets
            ]
        ).T
        stiffness = _STIFFNESS / np.minimum(distances, 1)

        def pull(paths: Paths, owners: Array) -> Array:
            moved = logs(paths)[which[owners], np.arange(len(owners))] - centre[which[owners]]
            return np.asarray(stiffness[owners] * (moved - signs[owners] * distances[owners]))

        found = descend(likelihood, starts, likelihood.log_index, Stop(_SMALL_GAIN, steps), pull)
        with np.errstate(all="ignore"):
            reached = signs * (
                logs(likelihood.paths(found.free))[which, np.arange(len(which))] - centre[which]
            )
        for i, (side, _) in enumerate(targets):
            if reached[i] > 0 and np.isfinite(found.nll[i]):
                deviance = 2 * float(found.nll[i] - best.nll[0])
                points[side].append(
                    _Point(float(reached[i]), deviance, found.free[:, i], bool(found.settled[i]))
                )

    explore(
        [(side, min(float(spread[side[0]] * k), FAR)) for side in sides for k in _LADDER],
        _LADDER_STEPS,
    )
    if unclosed := [side for side in sides if _edge(points[side], critical) is None]:
        explore([(side, FAR * k) for side in unclosed for k in _FAR_SHARES], _FAR_STEPS)
    for reach in _CLOSING_IN:
        edges = {side: edge for side in sides if (edge := _edge(points[side], critical))}
        if edges:
            explore(
                [
                    (side, edge * (_OVERSHOOT + k * reach))
                    for side, edge in edges.items()
                    for k in (-1, 1)
                ],
                _CLOSING_STEPS,
            )

    def overtaken() -> list[_Side]:
        """The sides that a set inside another quantity's interval passes, which then gain it."""
        inside = [p for found in points.values() for p in found if p.deviance <= critical]
        with np.errstate(all="ignore"):
            moved = logs(likelihood.paths(np.array([p.free for p in inside]).T)) - centre[:, None]
        passed = []
        for q, sign in sides:
            distances = np.nan_to_num(sign * moved[q], posinf=0, neginf=0)
            edge, farthest = _edge(points[q, sign], critical), int(distances.argmax())
            if edge and distances[farthest] > (1 + _STILL) * edge:
                points[q, sign].append(inside[farthest]._replace(distance=distances[farthest]))
                passed.append((q, sign))
        return passed

    # A search that stalls, or slips into another valley, overstates the deviance. So an end counts
    # only once a push from the last point inside it has failed to move it.
    doubtful = sorted({*overtaken(), *(s for s in sides if not _is_sure(points[s], critical))})
    for _ in range(_CHECKS):
        if not doubtful:
            break
        before = {side: _extent(points[side], critical) for side in doubtful}
        targets = [(side, d) for side in doubtful for d in _pushes(points[side], critical)]
        for side in doubtful:
            points[side] = [p for p in points[side] if p.deviance <= critical]
        explore(targets, _CHECK_STEPS)
        moving = [side for side in doubtful if not _stands(points[side], critical, before[side])]
        doubtful = sorted({*moving, *overtaken()})
    profiles = {}
    for q, name in enumerate(names):
        if fixed[q]:
            value = float(nearby[name][0])
            profiles[name] = Profile(value, value, is_flat=False, is_finished=True)
            continue
        both = [(q, -1), (q, 1)]
        ends = [None if side in doubtful else _edge(points[side], critical) for side in both]
        low, high = (
            None if d is None else math.exp(centre[q] + s * d) + shifts[q, 0]
            for s, d in zip((-1, 1), ends, strict=True)
        )
        flat = any(p.distance > FAR / 2 and p.deviance < _FLAT for s in both for p in points[s])
        profiles[name] = Profile(low, high, flat, not any(side in doubtful for side in both))
    inside = (p for side in points.values() for p in side if p.deviance <= critical)
    return profiles, np.array([p.free for p in sorted(inside, key=lambda p: p.deviance)]).T


def _distance(point: _Point) -> float:
    return point.distance


def _bracket(points: list[_Point], critical: float) -> tuple[_Point, _Point | None]:
    """The farthest point inside the interval, and the next one beyond it."""
    inside = max((p for p in points if p.deviance <= critical), key=_distance)
    beyond = (p for p in points if p.distance > inside.distance)
    return inside, min(beyond, key=_distance, default=None)


def _root(deviance: float) -> float:
    """Near a regular peak, this rises in proportion to the distance."""
    return math.sqrt(max(deviance, 0))


def _edge(points: list[_Point], critical: float) -> float | None:
    """The farthest distance at which the deviance passes the critical value, if it does."""
    inside, outside = _bracket(points, critical)
    if outside is None:
        return None
    near, far = _root(inside.deviance), _root(outside.deviance)
    share = (_root(critical) - near) / (far - near)
    return inside.distance + (outside.distance - inside.distance) * share


def _extent(points: list[_Point], critical: float) -> float:
    """How far the interval is known to reach."""
    return _edge(points, critical) or _bracket(points, critical)[0].distance


def _is_sure(points: list[_Point], critical: float) -> bool:
    inside, outside = _bracket(points, critical)
    if outside is None:
        return inside.distance >= FAR
    return outside.settled and _root(outside.deviance) - _root(inside.deviance) < _TIGHT


def _stands(points: list[_Point], critical: float, before: float) -> bool:
    outside = _bracket(points, critical)[1]
    still = abs(_extent(points, critical) - before) <= _STILL * before
    return _is_sure(points, critical) or (still and (outside is None or outside.settled))


def _pushes(points: list[_Point], critical: float) -> list[float]:
    """The distances at which to look next, from the last point inside."""
    inside, outside = _bracket(points, critical)
    if outside is None:
        return [inside.distance + k * (_PAST_FAR * FAR - inside.distance) for k in _OPEN_PUSHES]
    gap = outside.distance - inside.distance
    return [_OVERSHOOT * (inside.distance + k * gap) for k in _GAP_PUSHES] + [
        _PAST_OUTSIDE * outside.distance
    ]
