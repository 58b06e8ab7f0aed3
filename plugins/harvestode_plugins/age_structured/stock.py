"""The Leslie and Usher model: one year of a stock, and its equilibrium."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, naming
from harvestode_plugins.age_structured.settings import Environment
from harvestode_plugins.discrete.density import Density, density


@dataclass(frozen=True)
class Harvest:
    """One year's fishing. The arrays have the class as their last axis."""

    intensity: Any = 0.0
    rates: Any = 0.0
    """The instantaneous rate after the closed season, before the stock's own selectivity."""
    fractions: Any = 0.0
    """The share taken at the year's end, of the fish that enter each class."""


@dataclass(frozen=True)
class Steady:
    """An equilibrium under a constant harvest."""

    reproduction: Any
    numbers: Array
    catch: Any
    revenue: Any
    eggs_per_recruit: Any
    catch_per_recruit: Any
    revenue_per_recruit: Any


@dataclass(frozen=True)
class Stock:
    ages: Array
    mortality: Array
    weight: Array
    spawning_weight: Array
    fecundity: Array
    catch_weight: Array
    selectivity: Array
    discard_selectivity: Array
    price: Array
    advancing: Array
    """The share of each class's survivors that moves up."""
    staying: Array
    is_juvenile: Array
    closed_season: float
    c: float
    E0: float
    density: Density

    def under(self, stress: Environment) -> "Stock":
        mortality = self.mortality + np.where(self.is_juvenile, stress.juvenile, stress.adult)
        if np.any(mortality < 0):
            raise ho.InputError(
                "environment.juvenile or environment.adult makes a survival above 1."
            )
        return replace(self, mortality=mortality, c=self.c * math.exp(-stress.oviposition))

    def season(self, rates: Any) -> tuple[Array, Array]:
        """For each fish at the year's start: its survival, and its chance of being landed."""
        fishing = rates * (self.selectivity + self.discard_selectivity)
        open_share = 1 - self.closed_season
        total = self.mortality + fishing
        with np.errstate(all="ignore"):
            exposure = np.where(
                abs(total) > 1e-12, -np.expm1(-total * open_share) / total, open_share
            )
        landed = np.exp(-self.mortality * self.closed_season) * rates * self.selectivity * exposure
        return np.exp(-self.mortality - open_share * fishing), landed

    def aged(self, survivors: Array) -> Array:
        following = survivors * self.staying
        following[..., 1:] += (survivors * self.advancing)[..., :-1]
        return following

    def recruits(self, eggs: Array) -> Array:
        return self.c * eggs * self.density.survivals(eggs / self.E0)

    def step(self, numbers: Array, harvest: Harvest, luck: Any = 1.0) -> tuple[Array, Array]:
        """Next year's numbers, and the weight landed from each class. `luck` scales recruitment."""
        survival, landed = self.season(harvest.rates)
        entering = self.aged(numbers * survival)
        entering[..., 0] += luck * self.recruits(numbers @ self.fecundity)
        caught = numbers * landed + entering * harvest.fractions
        return entering * (1 - harvest.fractions), caught * self.catch_weight

    def per_recruit(self, harvest: Harvest) -> tuple[Array, Array]:
        """The numbers and the landed weight in each class, for one recruit a year."""
        survival, landed = self.season(harvest.rates)
        spared = np.broadcast_to(1 - harvest.fractions, self.ages.shape)
        with np.errstate(all="ignore"):
            lingering = 1 / (1 - survival * self.staying * spared)
        passing = (spared * survival * self.advancing)[:-1]
        entering = np.cumprod(lingering * np.append(1, passing))
        numbers = entering * spared
        return numbers, (numbers * landed + entering * harvest.fractions) * self.catch_weight

    def steady(self, harvest: Harvest) -> Steady:
        numbers, catch = self.per_recruit(harvest)
        eggs, revenue, weight = numbers @ self.fecundity, catch @ self.price, catch.sum()
        u = self.density.balance(self.c * eggs)
        recruits = u * self.E0 / eggs if u else 0.0
        return Steady(
            self.c * eggs,
            recruits * numbers,
            recruits * weight,
            recruits * revenue,
            eggs,
            weight,
            revenue,
        )

    def jacobian(self, numbers: Array, harvest: Harvest) -> Array:
        survival, _ = self.season(harvest.rates)
        matrix = self.aged(np.diag(survival)).T
        matrix[0] += (
            self.c * self.density.slope(numbers @ self.fecundity / self.E0) * self.fecundity
        )
        return np.asarray(matrix * np.broadcast_to(1 - harvest.fractions, survival.shape)[:, None])


def build_stock(scenario: ho.Scenario) -> Stock:
    """The stock without any stress."""
    model = scenario.table("model")
    count = model.class_count()
    index = np.arange(count)

    def by_class(value: Any) -> Array:
        return np.broadcast_to(np.asarray(value, dtype=float), count)

    ages = by_class(model.age or model.first_age + index)
    if model.weight is None:
        length = -np.expm1(-model.growth_rate * np.maximum(ages - model.age_at_zero_weight, 0))
        weight = model.max_weight * length**3 * (index >= model.weightless_classes)
    else:
        weight = by_class(model.weight)
    if model.maturity is not None:
        maturity = by_class(model.maturity)
    else:
        maturity = (
            by_class(model.fecundity) > 0
            if model.maturity_age is None
            else ages >= model.maturity_age
        )
    mortality = (
        by_class(model.mortality) if model.survival is None else -np.log(by_class(model.survival))
    )
    advancing = np.where(index == 0, 1 / model.juvenile_years, 1.0)
    staying = 1 - advancing
    if model.plus_group:
        staying[-1] = 1
        if mortality[-1] == 0:
            raise ho.InputError("model.plus_group needs a mortality above 0 in the last class.")
    with naming("model.recruitment"):
        curve = scenario.registry.find("recruitment", model.recruitment)
    stock = Stock(
        ages=ages,
        mortality=mortality,
        weight=weight,
        spawning_weight=maturity * weight,
        fecundity=model.eggs_per_weight * maturity * weight
        if model.fecundity is None
        else by_class(model.fecundity),
        catch_weight=weight if model.catch_weight is None else by_class(model.catch_weight),
        selectivity=by_class(model.selectivity),
        discard_selectivity=by_class(model.discard_selectivity),
        price=by_class(model.price),
        advancing=advancing,
        staying=staying,
        is_juvenile=index < model.juvenile_classes,
        closed_season=model.closed_season,
        c=model.c,
        E0=model.E0,
        density=density(curve, model.shape),
    )
    if model.n0 is not None:
        eggs = float(stock.per_recruit(Harvest())[0] @ stock.fecundity)
        if eggs == 0:
            raise ho.InputError(
                "model.n0 cannot be met, because no class lays eggs. Check maturity."
            )
        stock = replace(stock, c=model.n0 / eggs)
    return stock if model.E0 else replace(stock, E0=model.recruit_scale / (stock.c or 1))
