"""From a plan to the local optimum above it: roughly for many plans, and precisely for one."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression, minimize

from harvestode.toolkit import Array
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.batch import Batch

TOLERANCE = 1e-5
"""On the projected gradient, relative to a year's revenue. The value errs by its square."""
_OPTIONS = {"maxiter": 3000, "maxcor": 30, "ftol": 1e-16, "gtol": TOLERANCE / 30}
"""Only the gradient may end the search, since the value settles long before the plan does."""
_RESTARTS = 4
"""A search that stalls starts again from where it is, without its memory of the curvature."""
_LEAST_WEIGHT = 1e-200
"""The discount of a far year can underflow, and the search divides by it."""
_YEARLY_SHARE = 0.1
"""A year's revenue is taken to be about this share of the stock's worth."""
_LIGHT_MORTALITY = 0.3
"""Above about this, the catch levels off with the intensity, so a step may grow with it."""
_FIRST_STEP, _LONGEST_STEP = 0.3, 1e4
"""Times the gradient, in years' revenues. The first is cautious, as no curvature is known yet."""
_BACK_OFF = 4
"""A step shrinks by this after it fails, and grows by this where the value curves upward."""

Stages = Sequence[tuple[int, int]]
"""For each stage of a race, its steps and how many plans go on from it."""


class Climber:
    def __init__(self, plan: Plan, maximum: float, usual: Array) -> None:
        """`usual` is a reasonable plan, from which the size of a year's revenue is judged."""
        self.plan, self.maximum, self._batch = plan, maximum, Batch(plan)
        self.weights = np.maximum(plan.weights, _LEAST_WEIGHT)
        stock = plan.stock
        exposure = float(np.max(plan.mesh * (stock.selectivity + stock.discard_selectivity)))
        self.unit = 1 / (exposure or 1)
        """The intensity that gives the most exposed class a fishing mortality of 1."""
        self.size = self._yearly_revenue(usual)

    def _yearly_revenue(self, path: Array) -> float:
        _, _, numbers, prices = self.plan.evaluate(path)
        worth = (numbers * prices).sum(axis=1) / self.weights
        return _YEARLY_SHARE * float(abs(worth).max()) + self.plan.fishery.costs[1] or 1.0

    def polish(self, path: Array) -> tuple[Array, float]:
        """The local optimum, and its largest projected gradient relative to a year's revenue."""
        # Scaling by the root of the discount gives every year's control a like curvature.
        unit, size = np.sqrt(self.weights), self._yearly_revenue(path)

        def loss(scaled: Array) -> tuple[float, Array]:
            value, gradient, _, _ = self.plan.evaluate(scaled / unit)
            return -value / size, -gradient / unit / size

        scaled, bounds = path * unit, np.column_stack([0 * unit, self.maximum * unit])
        for _ in range(_RESTARTS):
            found = minimize(
                loss, scaled, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIONS
            )
            scaled = found.x
            residual = float(abs(np.clip(scaled - found.jac, *bounds.T) - scaled).max())
            if residual < TOLERANCE:
                break
        return np.clip(scaled / unit, 0, self.maximum), residual

    def race(self, paths: Array, stages: Stages, turns: Array | None = None) -> tuple[Array, Array]:
        """Climb every row and drop the worst by stages. Gives the rest, best first, and values.

        The steps are Barzilai and Borwein's, along the projected gradient. With `turns`, a row
        may only fall before its year there, and only rise from then on.
        """
        paths = paths.copy()
        values, gradients = self._batch.evaluate(paths)
        lengths = np.full(len(paths), _FIRST_STEP)
        for steps, kept in stages:
            for _ in range(steps):
                reach = (_LIGHT_MORTALITY * self.unit + paths) ** 2 / self.size
                tried = paths + lengths[:, None] * reach * gradients / self.weights
                if turns is not None:
                    tried = _valleys(tried, self.weights / reach, turns)
                tried = np.clip(tried, 0, self.maximum)
                new_values, new_gradients = self._batch.evaluate(tried)
                step, better = tried - paths, new_values > values
                bend = (step * (gradients - new_gradients)).sum(axis=1)
                with np.errstate(all="ignore"):
                    secant = (step**2 * self.weights / reach).sum(axis=1) / bend
                proposed = np.where(bend > 0, secant, lengths * _BACK_OFF)
                lengths = np.fmin(proposed, np.where(better, _LONGEST_STEP, lengths / _BACK_OFF))
                paths[better], values[better] = tried[better], new_values[better]
                gradients[better] = new_gradients[better]
            order = leading(paths, values, kept) if turns is None else np.argsort(-values)[:kept]
            paths, values, gradients, lengths = (
                x[order] for x in (paths, values, gradients, lengths)
            )
            turns = None if turns is None else turns[order]
        return paths, values


def leading(paths: Array, values: Array, count: int) -> Array:
    """The rows of the best plans, of which no two close the same years."""
    order = np.argsort(-values, kind="stable")
    _, first = np.unique(np.packbits(paths[order] > 0, axis=1), axis=0, return_index=True)
    return np.asarray(order[np.sort(first)[:count]])


def _valleys(paths: Array, weights: Array, turns: Array) -> Array:
    """For each row, the nearest plan that falls until its turn and then rises."""
    nearest = np.empty_like(paths)
    for row, turn in enumerate(turns):
        for years, rising in ((np.s_[row, :turn], False), (np.s_[row, turn:], True)):
            if paths[years].size:
                fit = isotonic_regression(paths[years], weights=weights[years], increasing=rising)
                nearest[years] = fit.x
    return nearest
