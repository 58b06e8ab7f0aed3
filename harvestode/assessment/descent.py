"""Levenberg and Marquardt's method on many problems at once.

scipy's solves one at a time, and a fit needs hundreds: starts, profiles, peels and draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harvestode.assessment.likelihood import Likelihood, Paths
from harvestode.formulas.numeric import Array

Pull = Callable[[Paths, Array], Array]
"""A further residual for each set, given which problem each belongs to."""
REACH = 16.0
"""How far a free number may stray.

A stock that is e^16 times the catches is as good as infinite.
"""
_SCOUT_TRIES = 4
_ROOM = 4
"""A step that would cross the limit on pace ends this many nudges inside it."""
_SETTLED_GAIN = 0.01
"""A search has settled if a further step promises less than this in nll."""
_SCOUT_BRAKE = 1e-2
"""Of the greatest curvature. It lets a scout move down the valley's wall, but hardly along it."""
_EASED, _EASED_BY_SCOUT, _TIGHTENED = 0.2, 0.7, 6
"""Factors on the damping: after a gain, after one that needed a scout, and after a failure."""
_UNDAMPED = 1e-3
"""With less damping, a small gain means that the optimum is near, not that the step was short."""
_STALLED = 1e14
"""With this much damping, a step is lost in rounding."""


class Stop(NamedTuple):
    """A search ends once a step changes nll by less than `gain`, or after this many steps."""

    gain: float
    steps: int


@dataclass
class Descent:
    free: Array
    nll: Array
    """Without any pull, and infinite where the set is impossible."""
    curvature: Array
    settled: NDArray[np.bool_]
    """False where the search ran out of steps, or stalled, on its way down."""


class _Local(NamedTuple):
    """What is known around each set. Here the sets run along the first axis."""

    objective: Array
    nll: Array
    gradient: Array
    curvature: Array
    """Gauss and Newton's."""
    headroom: Array
    """The log of the fastest pace allowed over the set's own, less the room to nudge."""
    headroom_gradient: Array

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "_Local":
        return _Local(*(part[rows] for part in self))

    def put(self, rows: NDArray[np.intp], other: "_Local") -> None:
        for part, new in zip(self, other, strict=True):
            part[rows] = new

    def move(self, damping: Array, scouting: NDArray[np.bool_] | bool = False) -> Array:
        """The damped step, which slides along the limit on pace rather than crossing it."""
        stiffness, directions = np.linalg.eigh(np.nan_to_num(self.curvature, posinf=0, neginf=0))
        brake = np.where(scouting, np.maximum(_SCOUT_BRAKE * stiffness[:, -1], damping), damping)

        def solved(vector: Array) -> Array:
            along = np.einsum("npq,np->nq", directions, vector) / (abs(stiffness) + brake[:, None])
            return np.asarray(np.einsum("npq,nq->np", directions, along))

        move, back = -solved(self.gradient), solved(self.headroom_gradient)
        excess = -self.headroom - (self.headroom_gradient * move).sum(axis=1)
        share = np.maximum(excess, 0) / (self.headroom_gradient * back).sum(axis=1)
        return np.asarray(move + back * np.nan_to_num(share, posinf=0)[:, None])


def descend(
    likelihood: Likelihood,
    start: Array,
    log_index: Array,
    stop: Stop,
    pull: Pull | None = None,
    *,
    slide: bool = True,
) -> Descent:
    """Without `slide`, a step across the limit on pace is refused, so the limit draws no search."""
    size, count = start.shape
    data = np.broadcast_to(log_index, (*log_index.shape[:2], count))

    def linearise(free: Array, rows: Array) -> _Local:
        owners = np.tile(rows, size + 1)
        paths = likelihood.stencil(free)
        misfit = likelihood.misfit(paths, data[..., owners])
        sigma = np.tile(misfit.sigma[:, : len(rows)], size + 1)
        extra = np.array([likelihood.penalty(paths), *([pull(paths, owners)] if pull else [])])
        scaled = np.vstack([(misfit.residuals / sigma[:, None]).reshape(-1, len(owners)), extra])
        scaled = scaled.reshape(len(scaled), size + 1, len(rows))
        jacobian = np.nan_to_num(
            (scaled[:, 1:] - scaled[:, :1]) / likelihood.nudge, posinf=0, neginf=0
        )
        nll = misfit.nll[: len(rows)] + extra[0, : len(rows)] ** 2 / 2
        objective = nll + (extra[1:, : len(rows)] ** 2).sum(axis=0) / 2
        gradient = np.einsum("rpn,rn->np", jacobian, np.nan_to_num(scaled[:, 0]))
        pace = likelihood.pace(paths.values, paths.unfished)
        headroom = np.log(likelihood.fastest / pace).reshape(size + 1, len(rows))
        return _Local(
            np.where(np.isfinite(objective), objective, np.inf),
            nll,
            gradient,
            np.einsum("rpn,rqn->npq", jacobian, jacobian),
            headroom[0] - _ROOM * likelihood.nudge if slide else np.full(len(rows), np.inf),
            np.nan_to_num((headroom[1:] - headroom[0]).T / likelihood.nudge),
        )

    with np.errstate(all="ignore"):
        free, damping, everyone = start.copy(), np.full(count, 1.0), np.arange(count)
        here = linearise(free, everyone)
        # On a depleted stock the valley is narrow and curved, so a good step lands on its wall.
        # Such a step is not dropped at once: a scout first gets some tries to slide back down.
        scout, at_scout = free.copy(), here.take(everyone)
        tries, rows = np.zeros(count, dtype=int), np.flatnonzero(here.objective < np.inf)
        for _ in range(stop.steps):
            if not len(rows):
                break
            move = at_scout.take(rows).move(damping[rows], tries[rows] > 0).T
            trial = np.clip(
                scout[:, rows] + move / np.maximum(1, abs(move).max(axis=0)), -REACH, REACH
            )
            found = linearise(trial, rows)
            gain = here.objective[rows] - found.objective
            better, direct = gain > 0, tries[rows] == 0
            free[:, rows[better]] = trial[:, better]
            here.put(rows[better], found.take(better))
            scouting = ~better & (found.objective < np.inf) & (tries[rows] < _SCOUT_TRIES)
            scout[:, rows] = np.where(scouting, trial, free[:, rows])
            at_scout.put(rows, here.take(rows))
            at_scout.put(rows[scouting], found.take(scouting))
            done = direct & (abs(gain) < stop.gain) & (~better | (damping[rows] < _UNDAMPED))
            damping[rows] *= np.where(
                better, np.where(direct, _EASED, _EASED_BY_SCOUT), np.where(scouting, 1, _TIGHTENED)
            )
            tries[rows] = np.where(scouting, tries[rows] + 1, 0)
            done |= damping[rows] >= _STALLED
            likelihood.keep(free[:, rows[done]])
            rows = rows[~done]
        likelihood.keep(free[:, rows])
        promised = -(here.gradient * here.move(np.ones(count))).sum(axis=1) / 2
    promised = np.minimum(promised, here.objective - likelihood.least_nll(data))
    possible = here.objective < np.inf
    settled = possible & (promised < _SETTLED_GAIN)
    return Descent(free, np.where(possible, here.nll, np.inf), here.curvature, settled)
