"""The present value of a plan, with its exact gradient from the adjoint equations."""

import numpy as np

from harvestode.toolkit import Array
from harvestode_plugins.age_structured.curves import COMPLEX_STEP
from harvestode_plugins.age_structured.fishery import Fishery


class Plan:
    def __init__(self, fishery: Fishery, years: int) -> None:
        self.fishery, self.stock = fishery, fishery.stock
        self.mesh = fishery.rule("control").mesh_shares(fishery.classes)
        self.initial = fishery.initial_state()
        self.weights = fishery.scenario.table("economics").discount ** np.arange(1.0, years + 1)
        self.stressed = np.array([fishery.environment.acts_in(y + 1) for y in range(years)])
        """For each year, which of `stocks` it has."""
        self.stocks = (fishery.unstressed, fishery.unstressed.under(fishery.environment))
        self.c = [fishery.stock_in(y + 1).recruitment.c for y in range(years)]
        """For each year, the recruits from an egg at low density."""

    def _seasons(self, path: Array) -> tuple[Array, Array]:
        """Survival and revenue for each fish, by year and class, with a complex step."""
        survival, landed = np.empty((2, len(path), len(self.mesh)), dtype=complex)
        for stock, years in zip(self.stocks, (~self.stressed, self.stressed), strict=True):
            survival[years], landed[years] = stock.season(
                np.outer(path[years] + COMPLEX_STEP * 1j, self.mesh)
            )
        return survival, landed * self.stock.catch_weight * self.stock.price

    def spawners_left(self, path: Array) -> float:
        """The spawning biomass after the last year."""
        survival, stock = self._seasons(path)[0].real, self.stock
        numbers, _ = self._forward((survival * stock.advancing)[:, :-1], survival * stock.staying)
        return float(numbers[-1] @ stock.spawning_weight)

    def evaluate(self, path: Array) -> tuple[float, Array, Array, Array]:
        """The present value, its gradient, the numbers, and the shadow prices by year and class."""
        stock = self.stock
        survival, revenue = self._seasons(path)
        moving, staying = (survival.real * stock.advancing)[:, :-1], survival.real * stock.staying
        numbers, gains = self._forward(moving, staying)
        prices = self._backward(moving, staying, self.weights[:, None] * revenue.real, gains)
        earned = (revenue * numbers[:-1]).sum(axis=1)
        carried = (stock.aged(survival.imag * numbers[:-1]) * prices[1:]).sum(axis=1)
        gradient = (
            self.weights * earned.imag + carried
        ) / COMPLEX_STEP - self.weights * self.fishery.costs[1]
        return (
            float(self.weights @ self.fishery.net_gain(earned.real, path)),
            gradient,
            numbers[:-1],
            prices[:-1],
        )

    def _forward(self, moving: Array, staying: Array) -> tuple[Array, list[float]]:
        """The numbers by year, and the recruits from one more egg at each step's spawning."""
        stock, relation = self.stock, self.stock.recruitment
        numbers = np.empty((len(self.c) + 1, len(self.mesh)))
        numbers[0] = stock.numbers(self.initial)
        recruits, gains = self.initial[len(self.mesh) :].tolist(), []
        for year, c in enumerate(self.c):
            now, following = numbers[year], numbers[year + 1]
            np.multiply(staying[year], now, out=following)
            following[1:] += moving[year] * now[:-1]
            u = float((now if relation.lag else following) @ stock.fecundity) / relation.E0
            recruits.append(c * relation.E0 * u * relation.density.survival(u))
            following[0] += recruits[year]
            gains.append(c * relation.density.slope(u))
        return numbers, gains

    def _backward(self, moving: Array, staying: Array, earning: Array, gains: list[float]) -> Array:
        """The shadow prices, which are 0 after the last year."""
        years, lag, fecundity = len(gains), self.stock.recruitment.lag, self.stock.fecundity
        prices = np.zeros((years + 1 + lag, len(self.mesh)))
        prices[:years] = earning
        for year in range(years - 1, -1, -1):
            now, later = prices[year], prices[year + 1]
            egg = gains[year] * prices[year + lag, 0] if lag else 0.0
            now += staying[year] * later + egg * fecundity
            now[:-1] += moving[year] * later[1:]
            if lag == 0 and year:  # The step before spawned them; those of year 1 are given.
                now += gains[year - 1] * now[0] * fecundity
        return prices[: years + 1]
