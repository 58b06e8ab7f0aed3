"""`analyze` for an age-structured scenario."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Array, Chart, Expr, Record, figure, formula_text
from harvestode_plugins.age_structured import charts
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.stock import Harvest
from harvestode_plugins.age_structured.strategies import LONG_RUN, IntensityRule
from harvestode_plugins.discrete.maps import stability, stability_sentence


@dataclass(kw_only=True, repr=False, eq=False)
class AgeAnalysis(ho.Result):
    fishery: Fishery = field(repr=False)
    c: float
    net_reproduction: float
    unfished_reproduction: float
    persists: bool
    spectral_radius: float | None
    stable: bool
    oscillation_period: float | None
    equilibrium: Record
    economics: Record | None
    reference_points: Record | None

    def summary(self) -> str:
        steady = self.equilibrium
        lines = [
            f"Net reproduction: {self.net_reproduction:.5g} ({self.unfished_reproduction:.5g} "
            f"unfished), with c = {self.c:.6g}."
        ]
        if self.persists:
            profit = "" if steady.profit is None else f", profit {steady.profit:.6g}"
            lines.append(
                f"Equilibrium: spawning biomass {steady.spawning_biomass:.6g}, catch "
                f"{steady.catch:.6g}, revenue {steady.revenue:.6g}{profit}."
            )
        else:
            lines.append("The stock cannot replace itself, so the only equilibrium is empty.")
        lines.append(stability_sentence(self))
        if steady.eggs_expression is not None:
            lines.append(
                f"Eggs at equilibrium: {formula_text(steady.eggs_expression)}, with n the net "
                "reproduction."
            )
        if self.reference_points:
            lines.append(f"{'Reference point':<18}{'intensity':>12}{'catch':>14}")
            for name, point in vars(self.reference_points).items():
                figures = (
                    f"{point.intensity:>12.6g}{point.catch:>14.6g}" if point else f"{'none':>12}"
                )
                lines.append(f"{charts.LABELS[name]:<18}{figures}")
        return "\n".join(lines)

    def finding(self) -> str:
        if not self.persists:
            return "Under this harvest the stock cannot replace itself, and dies out."
        msy = self.reference_points and self.reference_points.msy
        best = (
            f" The most that this mesh can yield is {figure(msy.catch)}, at an intensity of "
            f"{msy.intensity:.3g}."
            if msy
            else ""
        )
        swings = "" if self.stable else ", but swings around that level without settling"
        return (
            f"In the long run the stock yields {figure(self.equilibrium.catch)} a "
            f"year{swings}.{best}"
        )

    def tables(self) -> dict[str, Any]:
        stock = self.fishery.stock
        at_age = {
            "class": np.arange(1, len(stock.ages) + 1),
            "age": stock.ages,
            "numbers": self.equilibrium.numbers,
            "mortality": stock.mortality,
            "weight": stock.weight,
            "fecundity": stock.fecundity,
        }
        points = vars(self.reference_points or Record()).items()
        rows = [{"point": name, **vars(point)} for name, point in points if point]
        return {"equilibrium": at_age, **({"reference_points": rows} if rows else {})}

    def charts(self) -> dict[str, Chart]:
        found = {"equilibrium": charts.age_structure(self.fishery.stock, self.equilibrium.numbers)}
        if self.reference_points:
            curves = charts.reference_curves(
                self.fishery, self.reference_points, self.equilibrium.intensity
            )
            found = {"reference_points": curves, **found}
        if hasattr(self.fishery.strategy, "first_class") or hasattr(self.fishery.strategy, "mesh"):
            found["yield_surface"] = charts.yield_surface(self.fishery, "catch")
        return found

    def formulas(self) -> dict[str, Expr]:
        c, eggs, scale = sympy.symbols("c E E0")
        curve = self.fishery.stock.density.formula
        plain = {
            s: eggs / scale if s.name == "u" else sympy.Symbol("shape") for s in curve.free_symbols
        }
        found = {"Recruits": sympy.Eq(sympy.Symbol("R"), c * eggs * curve.xreplace(plain))}
        if self.equilibrium.eggs_expression is not None:
            found["Eggs at equilibrium"] = sympy.Eq(
                sympy.Symbol("E^*"), self.equilibrium.eggs_expression
            )
        return found


def analyze(scenario: ho.Scenario, time_limit: float) -> AgeAnalysis:
    fishery = Fishery(scenario)
    stock = fishery.stock
    harvest = fishery.steady_harvest(stock)
    steady, priced = stock.steady(harvest), scenario.has("economics")
    persists = bool(steady.numbers.any())
    balance = stock.density.balance_formula(steady.reproduction, time_limit) if persists else None
    verdict = stability(jacobian(fishery, steady.numbers, harvest))
    warnings = []
    if fishery.environment.years is not None:
        warnings.append("The stress passes, so the long run is without it.")
    if persists and not verdict["stable"]:
        warnings.append("The equilibrium is unstable: the stock oscillates around it. Use `run`.")
    return AgeAnalysis(
        scenario=scenario,
        warnings=warnings,
        fishery=fishery,
        c=fishery.unstressed.c,
        net_reproduction=steady.reproduction,
        unfished_reproduction=stock.steady(Harvest()).reproduction,
        persists=persists,
        **verdict,
        equilibrium=Record(
            numbers=steady.numbers,
            stock=steady.numbers @ stock.weight,
            spawning_biomass=steady.numbers @ stock.spawning_weight,
            eggs=steady.numbers @ stock.fecundity,
            eggs_expression=None if balance is None else sympy.Symbol("E0") * balance,
            intensity=harvest.intensity,
            catch=steady.catch,
            revenue=steady.revenue,
            profit=fishery.net_gain(steady.revenue, harvest.intensity) if priced else None,
        ),
        economics=cost_fields(fishery) if priced else None,
        reference_points=_reference_points(fishery)
        if isinstance(fishery.strategy, IntensityRule)
        else None,
    )


def cost_fields(fishery: Fishery) -> Record:
    return Record(fixed_cost=fishery.costs[0], effort_cost=fishery.costs[1])


def jacobian(fishery: Fishery, numbers: Array, harvest: Harvest) -> Array:
    """Of a year's step, with the strategy's response to the spawning biomass."""
    stock, matrix = fishery.stock, fishery.stock.jacobian(numbers, harvest)
    if biomass := numbers @ stock.spawning_weight:
        more, less = (
            stock.step(numbers, fishery.harvest(LONG_RUN, numbers * x))[0]
            for x in (1 + 1e-6, 1 - 1e-6)
        )
        matrix = matrix + np.outer((more - less) / (2e-6 * biomass), stock.spawning_weight)
    return matrix


def _reference_points(fishery: Fishery) -> Record:
    priced = fishery.scenario.has("economics")
    found = Record()
    for name, intensity in fishery.curves.reference_points(
        fishery.costs if priced else None
    ).items():
        point = None
        if intensity is not None:
            steady = fishery.curves.at(intensity * (1 + 1e-12 * (name == "crash")))
            point = Record(
                intensity=intensity,
                catch=steady.catch,
                revenue=steady.revenue,
                spawning_biomass=steady.numbers @ fishery.stock.spawning_weight,
                profit=fishery.net_gain(steady.revenue, intensity) if priced else None,
            )
        setattr(found, name, point)
    return found
