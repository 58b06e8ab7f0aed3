"""The present value of a plan, with its exact gradient from the adjoint equations."""

import numpy as np

from harvestode.toolkit import Array
from harvestode_plugins.age_structured.fishery import Fishery

_STEP = 1e-30


class Plan:
    def __init__(self, fishery: Fishery, years: int) -> None:
        self.fishery, self.stock = fishery, fishery.stock
        self.mesh = fishery.rule("control").mesh_shares(fishery.classes)
        self.initial = fishery.initial_numbers()
        self.weights = fishery.scenario.table("economics").discount ** np.arange(1.0, years + 1)
        self._stressed = np.array([fishery.environment.acts_in(y + 1) for y in range(years)])
        self._stocks = (fishery.unstressed, fishery.unstressed.under(fishery.environment))
        self._c = np.where(self._stressed, self._stocks[1].c, self._stocks[0].c).tolist()

    def _seasons(self, path: Array) -> tuple[Array, Array]:
        """Survival and revenue for each fish, by year and class, with a complex step."""
        survival, landed = np.empty((2, len(path), len(self.mesh)), dtype=complex)
        for stock, years in zip(self._stocks, (~self._stressed, self._stressed), strict=True):
            survival[years], landed[years] = stock.season(
                np.outer(path[years] + _STEP * 1j, self.mesh)
            )
        return survival, landed * self.stock.catch_weight * self.stock.price

    def evaluate(self, path: Array) -> tuple[float, Array, Array, Array]:
        """The present value, its gradient, the numbers, and the shadow prices by year and class."""
        stock, years = self.stock, len(path)
        survival, revenue = self._seasons(path)
        moving, staying = (survival.real * stock.advancing)[:, :-1], survival.real * stock.staying
        numbers = np.empty((years + 1, len(self.mesh)))
        numbers[0], spawning_gain = self.initial, []
        for year, c in enumerate(self._c):
            now, following = numbers[year], numbers[year + 1]
            u = float(now @ stock.fecundity) / stock.E0
            np.multiply(staying[year], now, out=following)
            following[1:] += moving[year] * now[:-1]
            following[0] += c * stock.E0 * u * stock.density.survival(u)
            spawning_gain.append(c * stock.density.slope(u))
        prices = np.zeros_like(numbers)
        prices[:-1] = self.weights[:, None] * revenue.real
        for year in range(years - 1, -1, -1):
            now, later = prices[year], prices[year + 1]
            now += staying[year] * later + (spawning_gain[year] * later[0]) * stock.fecundity
            now[:-1] += moving[year] * later[1:]
        earned = (revenue * numbers[:-1]).sum(axis=1)
        carried = (stock.aged(survival.imag * numbers[:-1]) * prices[1:]).sum(axis=1)
        gradient = (
            self.weights * earned.imag + carried
        ) / _STEP - self.weights * self.fishery.costs[1]
        return (
            float(self.weights @ self.fishery.net_gain(earned.real, path)),
            gradient,
            numbers[:-1],
            prices[:-1],
        )
