"""A scenario's stock, strategy, stress and costs, put together."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array
from harvestode_plugins.age_structured.curves import Curves
from harvestode_plugins.age_structured.stock import NO_RECRUITMENT, Harvest, Stock, build_stock
from harvestode_plugins.age_structured.stock_recruit import lag_warnings
from harvestode_plugins.age_structured.strategies import LONG_RUN, AgeStrategy, IntensityRule, Mesh

_LATE_YEARS = range(LONG_RUN, LONG_RUN + 31)
"""Enough years to see whether a rule keeps changing with them."""
_ANY_BIOMASS = np.geomspace(1e-30, 1e30, 61)
"""Spawning biomasses in any unit, to see whether a rule looks at them."""
_recent_costs: dict[str, tuple[float, float]] = {}


class Fishery:
    def __init__(self, scenario: ho.Scenario, *, needs_recruitment: bool = True) -> None:
        self.scenario = scenario
        model = scenario.table("model")
        if needs_recruitment and not model.has_recruitment():
            raise ho.InputError(NO_RECRUITMENT)
        # Results per recruit would say nothing without an intensity to vary.
        unfished = AgeStrategy() if model.has_recruitment() else Mesh(intensity=0.0)
        self.strategy: Any = scenario.single_strategy() or unfished
        self.environment = scenario.table("environment")
        self.unstressed = build_stock(scenario)
        self._stressed = self.unstressed.under(self.environment)
        self.stock = self._acting_in(math.inf)
        """The stock in the long run, once any passing stress is over."""
        self.classes = len(self.stock.ages)
        self.warnings = lag_warnings(model, self.stock.ages)

    def _acting_in(self, year: float) -> Stock:
        return self._stressed if self.environment.acts_in(year) else self.unstressed

    def stock_in(self, year: int) -> Stock:
        """For the step to the next year. With no lag, the step ends with that year's spawning."""
        stock = self._acting_in(year)
        if stock.recruitment.lag:
            return stock
        return replace(stock, stock_recruit=self._acting_in(year + 1).recruitment)

    def rule(self, purpose: str) -> IntensityRule:
        if not isinstance(self.strategy, IntensityRule):
            raise ho.InputError(f'{purpose} needs a strategy with an intensity, such as "mesh".')
        return self.strategy

    def harvest(self, year: float, state: Array) -> Harvest:
        harvest: Harvest = self.strategy.harvest(
            self.classes, year, self.stock.numbers(state) @ self.stock.spawning_weight
        )
        return harvest

    def fixed_harvest(self) -> Harvest | None:
        """The long-run harvest, if it depends on neither the year nor the size of the stock."""
        try:
            harvests: list[Harvest] = [
                self.strategy.harvest(self.classes, year, biomass)
                for year in _LATE_YEARS
                for biomass in _ANY_BIOMASS
            ]
        except ho.ComputationError:  # A rule need not be defined at every biomass.
            return None
        return harvests[0] if len({float(one.intensity) for one in harvests}) == 1 else None

    def steady_harvest(self, stock: Stock) -> Harvest:
        """The harvest that the strategy chooses at the largest equilibrium that it leads to."""
        unfished = stock.steady(Harvest()).numbers
        harvest = self.harvest(LONG_RUN, unfished)
        if not isinstance(self.strategy, IntensityRule):
            return harvest
        rule = self.strategy
        if any(self.harvest(year, unfished).intensity != harvest.intensity for year in _LATE_YEARS):
            raise ho.ComputationError(
                f"The strategy '{rule.name}' keeps changing with the year, so it has no "
                "equilibrium. Use `run`."
            )

        def wanted_more(intensity: float) -> float:
            numbers = stock.steady(rule.at_intensity(self.classes, intensity)).numbers
            return float(self.harvest(LONG_RUN, numbers).intensity) - intensity

        if wanted_more(harvest.intensity) == 0:
            return harvest
        balanced = Curves(stock, rule.mesh_shares(self.classes)).fall_through(wanted_more)
        if balanced is None and wanted_more(0.0) > 0:
            raise ho.ComputationError(f"The strategy '{rule.name}' has no steady intensity.")
        return rule.at_intensity(self.classes, balanced or 0.0)

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.stock, self.rule("This").mesh_shares(self.classes))

    @cached_property
    def costs(self) -> tuple[float, float]:
        """The fixed cost, and the cost of a unit of intensity."""
        economics = self.scenario.table("economics")
        if economics.cost_share is None:
            return economics.fixed_cost or 0.0, economics.effort_cost or 0.0
        rule = self.rule("economics.cost_share")
        # An optimizer asks again for every intensity, on which the answer does not depend.
        key = repr(
            (
                self.scenario.model,
                id(self.stock.recruitment.density),
                self.environment,
                economics,
                rule.mesh_shares(self.classes).tolist(),
            )
        )
        if key not in _recent_costs:
            _recent_costs.clear()
            _recent_costs[key] = self.curves.self_consistent_costs(economics.cost_share)
        return _recent_costs[key]

    def net_gain(self, revenue: Any, intensity: Any) -> Any:
        return revenue - self.costs[0] - self.costs[1] * intensity

    def long_run_value(self, objective: str) -> float:
        harvest = self.steady_harvest(self.stock)
        steady = self.stock.steady(harvest)
        if objective != "profit":
            return float(getattr(steady, objective))
        if not self.scenario.has("economics"):
            raise ho.InputError("Profit needs an [economics] table, with costs or a cost_share.")
        return float(self.net_gain(steady.revenue, harvest.intensity))

    def initial_state(self) -> Array:
        """At the start of year 1. The years before it had the same eggs, and no stress."""
        settings, stock = self.scenario.table("run"), self.unstressed

        def equilibrium() -> Array:
            harvest = (
                self.steady_harvest(stock) if settings.initial_state == "fished" else Harvest()
            )
            numbers = stock.steady(harvest).numbers
            if stock.recruitment.lag == 0:
                # Class 1 holds the young of year 1, which that year's stress has already met.
                eggs, stressed = numbers @ stock.fecundity, self._acting_in(1).recruitment
                lost = stock.recruitment.recruits(eggs) - stressed.recruits(eggs)
                numbers[0] = max(numbers[0] - lost * (1 - np.ravel(harvest.fractions)[0]), 0)
            return numbers

        return stock.state_at(settings.start(equilibrium))
