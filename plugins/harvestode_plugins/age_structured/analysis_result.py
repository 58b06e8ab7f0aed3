"""The result of `analyze` for an age-structured scenario."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Chart, Expr, Record, figure, formula_text
from harvestode_plugins.age_structured import charts
from harvestode_plugins.age_structured.fields import (
    AgeEquilibrium,
    Costs,
    LifeOfRecruit,
    MsyRangeReasons,
    ReferencePoints,
)
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.reference_points import LABELS
from harvestode_plugins.discrete.maps import stability_sentence


@dataclass(kw_only=True, repr=False, eq=False)
class AgeAnalysis(ho.Result):
    """The long run. From `c` to `equilibrium`, all are None without a stock-recruit relation."""

    fishery: Fishery = field(repr=False)
    c: float | None = None
    """The recruits from an egg when eggs are few, without stress."""
    net_reproduction: float | None = None
    """The recruits that one recruit leaves when the stock is rare, under this harvest."""
    unfished_reproduction: float | None = None
    """The same without fishing."""
    persists: bool | None = None
    """Whether the stock can replace itself."""
    spectral_radius: float | None = None
    """The factor by which a small departure from the equilibrium changes in a year."""
    stable: bool | None = None
    """Whether that is below 1."""
    oscillation_period: float | None = None
    """The years that a swing around the equilibrium takes. None if it does not swing."""
    equilibrium: AgeEquilibrium | None = None
    """The steady state under the strategy."""
    per_recruit: LifeOfRecruit | None
    """What one recruit gives. None if, without recruitment, the intensity is not constant."""
    economics: Costs | None
    """The costs. None without `[economics]`, or if they need an unknown equilibrium."""
    reference_points: ReferencePoints | None
    """None for a strategy that has no intensity."""
    msy_range_reasons: MsyRangeReasons | None
    """Why an end of the Fmsy range is None."""

    def summary(self) -> str:
        if self.equilibrium is None:
            lines = [
                "Results are per recruit. For MSY, the equilibrium and its stability, give "
                "model.steepness or model.n0, and model.E0."
            ]
        else:
            lines = self._equilibrium_lines(self.equilibrium)
        if each := self.per_recruit:
            left = "" if each.spr is None else f", {each.spr:.1%} of the unfished eggs"
            lines.append(
                f"Per recruit, at an intensity of {each.intensity:.6g}: yield {each.catch:.6g}, "
                f"spawning biomass {each.spawning_biomass:.6g}{left}."
            )
        if self.reference_points:
            lines += self._point_lines(self.reference_points)
        return "\n".join(lines)

    def _equilibrium_lines(self, steady: AgeEquilibrium) -> list[str]:
        model = self.scenario.table("model")
        source = (
            ""
            if model.steepness is None
            else f", from a steepness of {model.steepness:g} on the {model.recruitment} curve"
        )
        lines = [
            f"Net reproduction: {self.net_reproduction:.5g} ({self.unfished_reproduction:.5g} "
            f"unfished), with c = {self.c:.6g}{source}."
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
        return lines

    def _point_lines(self, points: ReferencePoints) -> list[str]:
        alone = self.equilibrium is None
        key, heading = ("yield_per_recruit", "yield/recruit") if alone else ("catch", "catch")
        lines = [f"{'Reference point':<18}{'intensity':>12}{heading:>14}"]
        for name, point in vars(points).items():
            figures = f"{point.intensity:>12.6g}{point[key]:>14.6g}" if point else f"{'none':>12}"
            lines.append(f"{LABELS[name]:<18}{figures}  {self._reason(name) or ''}".rstrip())
        return lines

    def _reason(self, name: str) -> str | None:
        return getattr(self.msy_range_reasons, name, None)

    def finding(self) -> str:
        if self.equilibrium is None:
            fmax = self.reference_points.fmax if self.reference_points else None
            best = (
                f" The yield per recruit peaks at {figure(fmax.yield_per_recruit)}, at an "
                f"intensity of {fmax.intensity:.3g}."
                if fmax
                else ""
            )
            return f"With no stock-recruit relation, the sustainable catch is not known.{best}"
        if not self.persists:
            return "Under this harvest the stock cannot replace itself, and dies out."
        msy = self.reference_points.msy if self.reference_points else None
        best = (
            f" The most that this mesh can yield is {figure(msy.catch)}, at an intensity of "
            f"{msy.intensity:.3g}."
            if msy and msy.catch is not None
            else ""
        )
        swings = "" if self.stable else ", but swings around that level without settling"
        return (
            f"In the long run the stock yields {figure(self.equilibrium.catch)} a "
            f"year{swings}.{best}"
        )

    def tables(self) -> dict[str, Any]:
        stock, found = self.fishery.stock, dict[str, Any]()
        if shown := self.equilibrium or self.per_recruit:
            found["equilibrium" if self.equilibrium else "per_recruit"] = {
                "class": np.arange(1, len(stock.ages) + 1),
                "age": stock.ages,
                "numbers": shown.numbers,
                "mortality": stock.mortality,
                "weight": stock.weight,
                "fecundity": stock.fecundity,
            }
        points = vars(self.reference_points or Record())
        if rows := [{"point": name, **vars(point)} for name, point in points.items() if point]:
            absent = [{"point": n, "reason": why} for n in points if (why := self._reason(n))]
            found["reference_points"] = rows + absent
        return found

    def charts(self) -> dict[str, Chart]:
        fishery, found = self.fishery, dict[str, Chart]()
        intensity = self.per_recruit.intensity if self.per_recruit else None
        if self.reference_points:
            found["reference_points"] = charts.reference_curves(
                fishery, self.reference_points, intensity
            )
        if self.equilibrium:
            found["equilibrium"] = charts.age_structure(fishery.stock, self.equilibrium.numbers)
        has_mesh = hasattr(fishery.strategy, "first_class") or hasattr(fishery.strategy, "mesh")
        if has_mesh and intensity is not None:
            height = "catch" if self.equilibrium else "catch_per_recruit"
            found["yield_surface"] = charts.yield_surface(fishery, height, intensity)
        return found

    def formulas(self) -> dict[str, Expr]:
        if self.equilibrium is None:
            return {}
        c, eggs, scale = sympy.symbols("c E E0")
        curve = self.fishery.stock.recruitment.density.formula
        plain = {
            s: eggs / scale if s.name == "u" else sympy.Symbol("shape") for s in curve.free_symbols
        }
        found = {"Recruits": sympy.Eq(sympy.Symbol("R"), c * eggs * curve.xreplace(plain))}
        if self.equilibrium.eggs_expression is not None:
            found["Eggs at equilibrium"] = sympy.Eq(
                sympy.Symbol("E^*"), self.equilibrium.eggs_expression
            )
        return found
