"""The present values and gradients of many plans at once, to screen them cheaply."""

from dataclasses import replace

import numpy as np

from harvestode.toolkit import Array
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.curves import COMPLEX_STEP

_MOST_NUMBERS = 4_000_000
"""Years times classes times plans that are held at once, which bounds the memory."""


class Batch:
    """The equations of `Plan`, with the plan as a last axis. That spreads numpy's overhead."""

    def __init__(self, plan: Plan) -> None:
        self.plan, stock = plan, plan.stock
        # Classes that die and are caught alike share their exponentials, the dearest part.
        traits = [plan.mesh, stock.selectivity, stock.discard_selectivity]
        traits += [each.mortality for each in plan.stocks]
        _, first, self._kind = np.unique(
            np.column_stack(traits), axis=0, return_index=True, return_inverse=True
        )
        self._kind, self._mesh = self._kind.ravel(), plan.mesh[first]
        self._stocks = [
            replace(
                each,
                mortality=each.mortality[first, None],
                selectivity=each.selectivity[first, None],
                discard_selectivity=each.discard_selectivity[first, None],
            )
            for each in plan.stocks
        ]
        self._members = (self._kind == np.arange(len(first))[:, None]).astype(float)
        self._worth = stock.catch_weight * stock.price
        # Most classes move up whole, so only the others need arithmetic.
        self._ageing = [
            (i, stock.advancing[i], stock.staying[i]) for i in stock.staying.nonzero()[0]
        ]

    def evaluate(self, paths: Array) -> tuple[Array, Array]:
        """The value and the gradient of each row."""
        most = max(_MOST_NUMBERS // (paths.shape[1] * len(self._kind)), 1)
        parts = [self._evaluate(paths[i : i + most].T) for i in range(0, len(paths), most)]
        values, gradients = zip(*parts, strict=True)
        return np.concatenate(values), np.hstack(gradients).T

    def _evaluate(self, paths: Array) -> tuple[Array, Array]:
        plan, weights = self.plan, self.plan.weights[:, None]
        survival, landed = self._seasons(paths)
        surviving = survival.real.copy()
        numbers, gains = self._forward(surviving)
        carried = self._backward(surviving, weights[..., None] * landed.real, numbers, gains)
        earned = (landed * ((self._members * self._worth) @ numbers[:-1])).sum(axis=1)
        gradient = (weights * earned.imag + (survival.imag * carried).sum(axis=1)) / COMPLEX_STEP
        values = plan.weights @ plan.fishery.net_gain(earned.real, paths)
        return values, gradient - weights * plan.fishery.costs[1]

    def _seasons(self, paths: Array) -> tuple[Array, Array]:
        """Survival and the chance of being landed, by year, kind and plan, with a complex step."""
        shape = (2, len(paths), len(self._mesh), paths.shape[1])
        seasons = np.empty(shape, dtype=complex)
        stressed = self.plan.stressed[:, None]
        for stock, years in zip(self._stocks, (~stressed, stressed), strict=True):
            # Most years of most plans are closed, and those are all alike.
            fished = years & (paths > 0)
            rates = self._mesh[:, None] * (np.append(0, paths[fished]) + COMPLEX_STEP * 1j)
            for whole, part in zip(seasons, stock.season(rates), strict=True):
                whole[years[:, 0]] = part[:, :1]
                whole.transpose(1, 0, 2)[:, fished] = part[:, 1:]
        return seasons[0], seasons[1]

    def _forward(self, survival: Array) -> tuple[Array, Array]:
        """The numbers by year, and the recruits from one more egg at each step's spawning."""
        plan, stock, relation = self.plan, self.plan.stock, self.plan.stock.recruitment
        years, _, count = survival.shape
        classes = len(self._kind)
        # A spare class takes those that leave the last one.
        numbers, u = np.empty((years + 1, classes + 1, count)), np.empty((years, count))
        numbers[0, :-1], numbers[1:, 0] = stock.numbers(plan.initial)[:, None], 0
        recruits, eggs = plan.initial[classes:].tolist(), stock.fecundity / relation.E0
        for year, c in enumerate(plan.c):
            now, following = numbers[year, :-1], numbers[year + 1]
            np.multiply(survival[year].take(self._kind, axis=0), now, out=following[1:])
            for i, advancing, staying in reversed(self._ageing):
                following[i] += staying * following[i + 1]
                following[i + 1] *= advancing
            u[year] = eggs @ (now if relation.lag else following[:-1])
            recruits.append(c * relation.E0 * u[year] * relation.density.survivals(u[year]))
            following[0] += recruits[year]
        return numbers[:, :-1], np.array(plan.c)[:, None] * relation.density.slopes(u)

    def _backward(self, survival: Array, landed: Array, numbers: Array, gains: Array) -> Array:
        """By year, kind and plan: the present value of the fish, were they all to survive."""
        stock, (years, _, count) = self.plan.stock, survival.shape
        lag, fecundity, worth = (
            stock.recruitment.lag,
            stock.fecundity[:, None],
            self._worth[:, None],
        )
        carried, recruit = np.empty_like(survival), np.zeros((years + lag, count))
        prices = np.zeros((len(self._kind) + 1, count))
        for year in range(years - 1, -1, -1):
            survivor = prices[1:].copy()
            for i, advancing, staying in self._ageing:
                survivor[i] = advancing * prices[i + 1] + staying * prices[i]
            carried[year] = self._members @ (survivor * numbers[year])
            now = prices[:-1]
            np.multiply(survival[year].take(self._kind, axis=0), survivor, out=now)
            now += landed[year].take(self._kind, axis=0) * worth
            if lag:
                now += gains[year] * recruit[year + lag] * fecundity
            elif year:
                now += gains[year - 1] * now[0] * fecundity
            recruit[year] = now[0]
        return carried
