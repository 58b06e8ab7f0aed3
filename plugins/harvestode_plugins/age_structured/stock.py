"""The Leslie and Usher model: one year of a stock, and its equilibrium."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, naming
from harvestode_plugins.age_structured.settings import Environment
from harvestode_plugins.age_structured.stock_recruit import (
    StockRecruit,
    build_stock_recruit,
    check_lag,
)
from harvestode_plugins.discrete.density import density

NO_RECRUITMENT = (
    "This needs a stock-recruit relation. Give model.steepness, model.n0 or model.c, and model.E0 "
    "or model.recruit_scale. Without them, `analyze` gives the results per recruit."
)
_NO_MORTALITY = 1e-12
"""Below this, Baranov's equation is all but 0/0, and its limit is used."""


@dataclass(frozen=True)
class Harvest:
    """One year's fishing. The arrays have the class as their last axis."""

    intensity: Any = 0.0
    rates: Any = 0.0
    """The instantaneous rate after the closed season, before the stock's own selectivity."""
    fractions: Any = 0.0
    """The share taken at the year's end, of the fish that enter each class."""


@dataclass(frozen=True)
class PerRecruit:
    """What one recruit gives in its life, under a constant harvest."""

    numbers_per_recruit: Array
    eggs_per_recruit: Any
    catch_per_recruit: Any
    revenue_per_recruit: Any


@dataclass(frozen=True)
class Steady(PerRecruit):
    """An equilibrium under a constant harvest."""

    reproduction: Any
    numbers: Array
    catch: Any
    revenue: Any


@dataclass(frozen=True)
class Stock:
    """Its state is the numbers in each class, then any recruits on their way, the oldest first."""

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
    stock_recruit: StockRecruit | None

    @property
    def recruitment(self) -> StockRecruit:
        if self.stock_recruit is None:
            raise ho.InputError(NO_RECRUITMENT)
        return self.stock_recruit

    def under(self, stress: Environment) -> "Stock":
        mortality = self.mortality + np.where(self.is_juvenile, stress.juvenile, stress.adult)
        if np.any(mortality < 0):
            raise ho.InputError(
                "environment.juvenile or environment.adult makes a survival above 1."
            )
        if relation := self.stock_recruit:
            relation = replace(relation, c=relation.c * math.exp(-stress.oviposition))
        return replace(self, mortality=mortality, stock_recruit=relation)

    def season(self, rates: Any) -> tuple[Array, Array]:
        """For each fish at the year's start: its survival, and its chance of being landed."""
        fishing = rates * (self.selectivity + self.discard_selectivity)
        open_share = 1 - self.closed_season
        total = self.mortality + fishing
        with np.errstate(all="ignore"):
            exposure = np.where(
                abs(total) > _NO_MORTALITY, -np.expm1(-total * open_share) / total, open_share
            )
        landed = np.exp(-self.mortality * self.closed_season) * rates * self.selectivity * exposure
        return np.exp(-self.mortality - open_share * fishing), landed

    def aged(self, survivors: Array) -> Array:
        following = survivors * self.staying
        following[..., 1:] += (survivors * self.advancing)[..., :-1]
        return following

    def numbers(self, state: Array) -> Array:
        return state[..., : len(self.ages)]

    def state_at(self, numbers: Array) -> Array:
        """The state of a stock that has laid as many eggs in each past year as it does now."""
        recruits = self.recruitment.recruits(numbers @ self.fecundity)
        return np.append(numbers, np.full(max(self.recruitment.lag - 1, 0), recruits))

    def step(self, state: Array, harvest: Harvest, luck: Any = 1.0) -> tuple[Array, Array]:
        """Next year's state, and the weight landed from each class.

        `luck` scales the recruits that enter class 1.
        """
        numbers, spared = self.numbers(state), 1 - harvest.fractions
        survival, landed = self.season(harvest.rates)
        entering = self.aged(numbers * survival)
        spawners = numbers if self.recruitment.lag else entering * spared
        spawned = self.recruitment.recruits(spawners @ self.fecundity)
        young = np.concatenate([state[..., len(self.ages) :], spawned[..., None]], axis=-1)
        entering[..., 0] += luck * young[..., 0]
        caught = numbers * landed + entering * harvest.fractions
        following = np.concatenate([entering * spared, young[..., 1:]], axis=-1)
        return following, caught * self.catch_weight

    def per_recruit(self, harvest: Harvest) -> PerRecruit:
        survival, landed = self.season(harvest.rates)
        spared = np.broadcast_to(1 - harvest.fractions, self.ages.shape)
        with np.errstate(all="ignore"):
            lingering = 1 / (1 - survival * self.staying * spared)
        passing = (spared * survival * self.advancing)[:-1]
        entering = np.cumprod(lingering * np.append(1, passing))
        numbers = entering * spared
        catch = (numbers * landed + entering * harvest.fractions) * self.catch_weight
        return PerRecruit(numbers, numbers @ self.fecundity, catch.sum(), catch @ self.price)

    def steady(self, harvest: Harvest) -> Steady:
        each, relation = self.per_recruit(harvest), self.recruitment
        reproduction = relation.c * each.eggs_per_recruit
        u = relation.density.balance(reproduction)
        recruits = u * relation.E0 / each.eggs_per_recruit if u else 0.0
        return Steady(
            **vars(each),
            reproduction=reproduction,
            numbers=recruits * each.numbers_per_recruit,
            catch=recruits * each.catch_per_recruit,
            revenue=recruits * each.revenue_per_recruit,
        )

    def jacobian(self, numbers: Array, harvest: Harvest) -> Array:
        """Of `step`, at an equilibrium with these numbers."""
        count, waiting = len(self.ages), max(self.recruitment.lag - 1, 0)
        spared = np.broadcast_to(1 - harvest.fractions, count)[:, None]
        entering = self.aged(np.diag(self.season(harvest.rates)[0])).T
        eggs = self.fecundity if self.recruitment.lag else self.fecundity @ (entering * spared)
        spawned = self.recruitment.slope(float(numbers @ self.fecundity)) * eggs
        young = np.vstack([np.eye(waiting, count + waiting, count), np.pad(spawned, (0, waiting))])
        entering = np.pad(entering, ((0, 0), (0, waiting)))
        entering[0] += young[0]
        return np.vstack([entering * spared, young[1:]])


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
    crowding = density(curve, model.shape)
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
        stock_recruit=None,
    )
    check_lag(model, ages, stock.fecundity)
    if not model.has_recruitment():
        return stock
    eggs = float(stock.per_recruit(Harvest()).eggs_per_recruit)
    return replace(stock, stock_recruit=build_stock_recruit(model, crowding, eggs))
