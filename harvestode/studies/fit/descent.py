"""Levenberg and Marquardt's method on many problems at once.

scipy's solves one at a time, and a fit needs hundreds: starts, profiles, peels and draws.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.studies.fit.likelihood import Likelihood, Paths

Pull = Callable[[Paths, Array], Array]
"""A further residual for each set, given which problem each belongs to."""
REACH = 16.0
"""How far a free number may stray.

A stock that is e^16 times the catches is as good as infinite.
"""
_SCOUT_TRIES = 4


@dataclass
class Descent:
    free: Array
    nll: Array
    """Without any pull, and infinite where the set is impossible."""
    curvature: Array


def descend(
    likelihood: Likelihood,
    start: Array,
    log_index: Array,
    pull: Pull | None = None,
    *,
    tolerance: float = 1e-9,
    steps: int = 80,
) -> Descent:
    size, count = start.shape
    data = np.broadcast_to(log_index, (*log_index.shape[:2], count))

    def linearise(free: Array, rows: Array) -> tuple[Array, Array, Array, Array]:
        """The objective, the likelihood alone, the gradient and Gauss and Newton's curvature."""
        stencil = np.concatenate(
            [free + likelihood.nudge * unit[:, None] for unit in np.eye(size + 1, size, -1)], axis=1
        )
        owners = np.tile(rows, size + 1)
        paths = likelihood.paths(stencil)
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
        return (
            np.where(np.isfinite(objective), objective, np.inf),
            nll,
            gradient,
            np.einsum("rpn,rqn->npq", jacobian, jacobian),
        )

    with np.errstate(all="ignore"):
        free, damping = start.copy(), np.full(count, 1.0)
        objective, nll, gradient, curvature = linearise(free, np.arange(count))
        # On a depleted stock the valley is narrow and curved, so a good step lands on its wall.
        # Such a step is not dropped at once: a scout first gets some tries to slide back down.
        scout, scout_gradient, scout_curvature = free.copy(), gradient.copy(), curvature.copy()
        tries, rows = np.zeros(count, dtype=int), np.flatnonzero(objective < np.inf)
        for _ in range(round(steps * likelihood.patience)):
            if not len(rows):
                break
            stiffness, directions = np.linalg.eigh(
                np.nan_to_num(scout_curvature[rows], posinf=0, neginf=0)
            )
            brake = np.where(
                tries[rows] > 0, np.maximum(1e-2 * stiffness[:, -1], damping[rows]), damping[rows]
            )
            along = np.einsum("npq,np->nq", directions, scout_gradient[rows]) / (
                abs(stiffness) + brake[:, None]
            )
            move = -np.einsum("npq,nq->pn", directions, along)
            trial = np.clip(
                scout[:, rows] + move / np.maximum(1, abs(move).max(axis=0)), -REACH, REACH
            )
            found = linearise(trial, rows)
            gain = objective[rows] - found[0]
            better, direct = gain > 0, tries[rows] == 0
            free[:, rows[better]] = trial[:, better]
            for kept, new in zip((objective, nll, gradient, curvature), found, strict=True):
                kept[rows[better]] = new[better]
            scouting = ~better & (found[0] < np.inf) & (tries[rows] < _SCOUT_TRIES)
            scout[:, rows] = np.where(scouting, trial, free[:, rows])
            scout_gradient[rows] = np.where(scouting[:, None], found[2], gradient[rows])
            scout_curvature[rows] = np.where(scouting[:, None, None], found[3], curvature[rows])
            settled = direct & (abs(gain) < tolerance) & (~better | (damping[rows] < 1e-3))
            damping[rows] *= np.where(better, np.where(direct, 0.2, 0.7), np.where(scouting, 1, 6))
            tries[rows] = np.where(scouting, tries[rows] + 1, 0)
            rows = rows[~settled & (damping[rows] < 1e14)]
    return Descent(free, np.where(objective < np.inf, nll, np.inf), curvature)
