"""Profile-likelihood intervals, for parameters and derived quantities alike.

A residual pulls a quantity towards a target. Wherever the search then stops, it is an exact point
of that quantity's profile, so the pull need not be stiff.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from harvestode.formulas.numeric import Array
from harvestode.studies.fit.descent import Descent, descend
from harvestode.studies.fit.likelihood import Likelihood, Paths

LEVEL = 0.95
FAR = math.log(100)
_FLAT = 0.1
"""A deviance below this, over a factor of 10 away, means the likelihood has no peak that way."""
_LADDER = np.array([1.0, 2, 3, 5, 9])


@dataclass
class Profile:
    low: float | None
    high: float | None
    """None where the interval does not close within a factor of 100."""
    is_flat: bool

    @property
    def is_determined(self) -> bool:
        return not self.is_flat and (self.low, self.high) != (None, None)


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
        nearby = likelihood.quantities(likelihood.paths(free + 1e-4 * np.eye(size, size + 1, 1)))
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
    centre, slopes = around[:, 0], (around[:, 1:] - around[:, :1]) / 1e-4
    covariance = np.linalg.pinv(best.curvature[0] + 1e-9 * np.eye(size), hermitian=True)
    spread = np.sqrt(np.einsum("qp,pr,qr->q", slopes, covariance, slopes)).clip(1e-7, 0.5)
    sides = [(q, sign) for q in range(len(names)) for sign in (-1, 1)]
    points: dict[tuple[int, int], list[tuple[float, float, Array]]] = {
        side: [(0.0, 0.0, free[:, 0])] for side in sides
    }

    def explore(targets: list[tuple[tuple[int, int], float]], steps: int) -> None:
        which, signs = np.array([side for side, _ in targets]).T
        distances = np.array([distance for _, distance in targets])
        starts = np.array(
            [
                max((p for p in points[side] if p[0] <= d), key=lambda p: p[0])[2]
                for side, d in targets
            ]
        ).T
        stiffness = 12 / np.minimum(distances, 1)

        def pull(paths: Paths, owners: Array) -> Array:
            moved = logs(paths)[which[owners], np.arange(len(owners))] - centre[which[owners]]
            return np.asarray(stiffness[owners] * (moved - signs[owners] * distances[owners]))

        found = descend(likelihood, starts, likelihood.log_index, pull, tolerance=1e-4, steps=steps)
        with np.errstate(all="ignore"):
            reached = signs * (
                logs(likelihood.paths(found.free))[which, np.arange(len(which))] - centre[which]
            )
        for i, (side, _) in enumerate(targets):
            if reached[i] > 0 and np.isfinite(found.nll[i]):
                points[side].append(
                    (float(reached[i]), 2 * float(found.nll[i] - best.nll[0]), found.free[:, i])
                )

    explore([(side, min(float(spread[side[0]] * k), FAR)) for side in sides for k in _LADDER], 40)
    if unclosed := [side for side in sides if _edge(points[side], critical) is None]:
        explore([(side, FAR * k) for side in unclosed for k in (0.1, 0.25, 0.5, 0.75, 1.05)], 70)
    for reach in (0.15, 0.03):
        edges = {side: edge for side in sides if (edge := _edge(points[side], critical))}
        if edges:
            explore(
                [
                    (side, edge * (1.02 + k * reach))
                    for side, edge in edges.items()
                    for k in (-1, 1)
                ],
                15,
            )
    profiles = {}
    for q, name in enumerate(names):
        ends = [_edge(points[q, sign], critical) for sign in (-1, 1)]
        low, high = (
            None if d is None else math.exp(centre[q] + s * d) + shifts[q, 0]
            for s, d in zip((-1, 1), ends, strict=True)
        )
        flat = any(p[0] > FAR / 2 and p[1] < _FLAT for sign in (-1, 1) for p in points[q, sign])
        profiles[name] = Profile(low, high, flat)
    inside = (p for side in points.values() for p in side if p[1] <= critical)
    return profiles, np.array([p[2] for p in sorted(inside, key=lambda p: p[1])]).T


def _edge(points: list[tuple[float, float, Array]], critical: float) -> float | None:
    """The farthest distance at which the deviance passes the critical value, if it does."""
    inside = max((p for p in points if p[1] <= critical), key=lambda p: p[0])
    outside = min((p for p in points if p[0] > inside[0]), key=lambda p: p[0], default=None)
    if outside is None:
        return None
    near, far, level = (
        math.sqrt(max(deviance, 0)) for deviance in (inside[1], outside[1], critical)
    )
    return inside[0] + (outside[0] - inside[0]) * (level - near) / (far - near)
