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
_NUDGE = 1e-6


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
            [free + _NUDGE * unit[:, None] for unit in np.eye(size + 1, size, -1)], axis=1
        )
        owners = np.tile(rows, size + 1)
        paths = likelihood.paths(stencil)
        misfit = likelihood.misfit(paths, data[..., owners])
        sigma = np.tile(misfit.sigma[:, : len(rows)], size + 1)
        extra = np.array([likelihood.penalty(paths), *([pull(paths, owners)] if pull else [])])
        scaled = np.vstack([(misfit.residuals / sigma[:, None]).reshape(-1, len(owners)), extra])
        scaled = scaled.reshape(len(scaled), size + 1, len(rows))
        jacobian = np.nan_to_num((scaled[:, 1:] - scaled[:, :1]) / _NUDGE, posinf=0, neginf=0)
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
        free, damping = start.copy(), np.full(count, 1e-3)
        objective, nll, gradient, curvature = linearise(free, np.arange(count))
        rows = np.flatnonzero(objective < np.inf)
        for _ in range(steps):
            if not len(rows):
                break
            stiffness = np.einsum("npp->np", curvature[rows])
            damped = curvature[rows] + damping[rows, None, None] * np.eye(size) * (
                stiffness[:, None] * 1e-2 + 1
            )
            move = -(
                np.linalg.pinv(np.nan_to_num(damped), hermitian=True) @ gradient[rows, :, None]
            )[..., 0].T
            trial = np.clip(
                free[:, rows] + move / np.maximum(1, abs(move).max(axis=0)), -REACH, REACH
            )
            found = linearise(trial, rows)
            gain = objective[rows] - found[0]
            better = gain > 0
            free[:, rows[better]] = trial[:, better]
            for kept, new in zip((objective, nll, gradient, curvature), found, strict=True):
                kept[rows[better]] = new[better]
            settled = (abs(gain) < tolerance) & ((damping[rows] < 1e-2) | ~better) | (
                damping[rows] > 1e9
            )
            damping[rows] *= np.where(better, 0.2, 8)
            rows = rows[~settled]
    return Descent(free, np.where(objective < np.inf, nll, np.inf), curvature)
