"""A scenario's stock, strategy, stress and costs, put together."""

import math
from functools import cached_property
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array
from harvestode_plugins.age_structured.curves import Curves
from harvestode_plugins.age_structured.stock import Harvest, Stock, build_stock
from harvestode_plugins.age_structured.strategies import LONG_RUN, AgeStrategy, IntensityRule

_recent_costs: dict[str, tuple[float, float]] = {}


class Fishery:
    def __init__(self, scenario: ho.Scenario) -> None:
        self.scenario = scenario
        self.strategy: Any = scenario.single_strategy() or AgeStrategy()
        self.environment = scenario.table("environment")
        self.unstressed = build_stock(scenario)
        self._stressed = self.unstressed.under(self.environment)
        self.stock = self.stock_in(math.inf)
        """The stock in the long run, once any passing stress is over."""
        self.classes = len(self.stock.ages)

    def stock_in(self, year: float) -> Stock:
        return self._stressed if self.environment.acts_in(year) else self.unstressed

    def rule(self, purpose: str) -> IntensityRule:
        if not isinstance(self.strategy, IntensityRule):
            raise ho.InputError(f'{purpose} needs a strategy with an intensity, such as "mesh".')
        return self.strategy

    def harvest(self, year: float, numbers: Array) -> Harvest:
        harvest: Harvest = self.strategy.harvest(
            self.classes, year, numbers @ self.stock.spawning_weight
        )
        return harvest

    def steady_harvest(self, stock: Stock) -> Harvest:
        """The harvest that the strategy chooses at the largest equilibrium that it leads to."""
        unfished = stock.steady(Harvest()).numbers
        harvest = self.harvest(LONG_RUN, unfished)
        if not isinstance(self.strategy, IntensityRule):
            return harvest
        rule = self.strategy
        if any(
            self.harvest(LONG_RUN + k, unfished).intensity != harvest.intensity
            for k in range(1, 31)
        ):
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
                id(self.stock.density),
                self.environment,
                economics,
                rule.first_class,
                rule.ramp,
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

    def initial_numbers(self) -> Array:
        settings, stock = self.scenario.table("run"), self.unstressed

        def equilibrium() -> Array:
            fished = settings.initial_state == "fished"
            return stock.steady(self.steady_harvest(stock) if fished else Harvest()).numbers

        return np.asarray(settings.start(equilibrium))
