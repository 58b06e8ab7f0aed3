"""`analyze` for an age-structured scenario."""

from dataclasses import replace

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Array
from harvestode_plugins.age_structured.analysis_result import AgeAnalysis
from harvestode_plugins.age_structured.fields import AgeEquilibrium, Costs, LifeOfRecruit
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.reference_points import reference_points, spawning_ratio
from harvestode_plugins.age_structured.stock import Harvest, Stock
from harvestode_plugins.age_structured.strategies import LONG_RUN, IntensityRule
from harvestode_plugins.discrete.maps import stability

_NUDGE = 1e-6
"""Relative. A central difference keeps ten digits, and seldom straddles a kink of the rule."""


def analyze(scenario: ho.Scenario, time_limit: float) -> AgeAnalysis:
    fishery = Fishery(scenario, needs_recruitment=False)
    stock, warnings = fishery.stock, list(fishery.warnings)
    alone = stock.stock_recruit is None
    harvest = fishery.fixed_harvest() if alone else fishery.steady_harvest(stock)
    if fishery.environment.years is not None:
        warnings.append("The stress passes, so the long run is without it.")
    if harvest is None:
        warnings.append(
            f"The intensity of the strategy '{fishery.strategy.name}' changes with the stock or "
            "the year, so `per_recruit` is null. The reference points hold for its mesh."
        )
    # A cost share is one of the equilibrium revenue.
    costs_known = not alone or scenario.table("economics").cost_share is None
    has_intensity = isinstance(fishery.strategy, IntensityRule)
    points, reasons = reference_points(fishery) if has_intensity else (None, None)
    for name, field in (("msy", "catch"), ("fmax", "catch_per_recruit")) if points else ():
        point = getattr(points, name)
        if point and fishery.curves.is_outdone_far_out(field, point.intensity):
            warnings.append(f"`{name}` is only a local peak: far heavier fishing yields more.")
    found = AgeAnalysis(
        scenario=scenario,
        warnings=warnings,
        fishery=fishery,
        per_recruit=None if harvest is None else _per_recruit(stock, harvest),
        economics=cost_fields(fishery) if scenario.has("economics") and costs_known else None,
        reference_points=points,
        msy_range_reasons=reasons,
    )
    return found if alone or harvest is None else _with_equilibrium(found, harvest, time_limit)


def _per_recruit(stock: Stock, harvest: Harvest) -> LifeOfRecruit:
    each = stock.per_recruit(harvest)
    return LifeOfRecruit(
        intensity=harvest.intensity,
        numbers=each.numbers_per_recruit,
        catch=each.catch_per_recruit,
        revenue=each.revenue_per_recruit,
        spawning_biomass=float(each.numbers_per_recruit @ stock.spawning_weight),
        eggs=each.eggs_per_recruit,
        spr=spawning_ratio(stock, each),
    )


def _with_equilibrium(found: AgeAnalysis, harvest: Harvest, time_limit: float) -> AgeAnalysis:
    fishery, warnings = found.fishery, list(found.warnings)
    stock = fishery.stock
    steady, priced = stock.steady(harvest), found.scenario.has("economics")
    persists = bool(steady.numbers.any())
    verdict = stability(jacobian(fishery, steady.numbers, harvest))
    if persists and not verdict["stable"]:
        warnings.append("The equilibrium is unstable: the stock oscillates around it. Use `run`.")
    balance, ran_out = (
        stock.recruitment.density.balance_formula(steady.reproduction, time_limit)
        if persists
        else (None, False)
    )
    if ran_out:
        warnings.append(
            "sympy ran past its time limit, so the eggs at equilibrium are numeric only. "
            "--time-limit gives it longer."
        )
    return replace(
        found,
        warnings=warnings,
        c=fishery.unstressed.recruitment.c,
        net_reproduction=steady.reproduction,
        unfished_reproduction=stock.steady(Harvest()).reproduction,
        persists=persists,
        **verdict,
        equilibrium=AgeEquilibrium(
            numbers=steady.numbers,
            stock=float(steady.numbers @ stock.weight),
            spawning_biomass=float(steady.numbers @ stock.spawning_weight),
            eggs=float(steady.numbers @ stock.fecundity),
            eggs_expression=None if balance is None else sympy.Symbol("E0") * balance,
            intensity=harvest.intensity,
            catch=steady.catch,
            revenue=steady.revenue,
            profit=fishery.net_gain(steady.revenue, harvest.intensity) if priced else None,
        ),
    )


def cost_fields(fishery: Fishery) -> Costs:
    return Costs(fixed_cost=fishery.costs[0], effort_cost=fishery.costs[1])


def jacobian(fishery: Fishery, numbers: Array, harvest: Harvest) -> Array:
    """Of a year's step, with the strategy's response to the spawning biomass."""
    stock, matrix = fishery.stock, fishery.stock.jacobian(numbers, harvest)
    if biomass := numbers @ stock.spawning_weight:
        state = stock.state_at(numbers)
        more, less = (
            stock.step(state, fishery.harvest(LONG_RUN, numbers * x))[0]
            for x in (1 + _NUDGE, 1 - _NUDGE)
        )
        response = (more - less) / (2 * _NUDGE * biomass)
        matrix[:, : len(numbers)] += np.outer(response, stock.spawning_weight)
    return matrix
