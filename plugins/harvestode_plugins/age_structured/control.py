"""`control`: the intensity for each year that has the greatest present value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Chart, HarvestPlan
from harvestode_plugins.age_structured import charts, search, starts
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.climb import TOLERANCE, Climber
from harvestode_plugins.age_structured.fields import SimplePlan, SimplePlans
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.pulses import fished_years, is_steady, rhythm
from harvestode_plugins.age_structured.run import run
from harvestode_plugins.age_structured.stock import Harvest
from harvestode_plugins.age_structured.strategies import Recovery

MOST_YEARS = 2000
_PLANS = {
    "scenario": "The scenario's strategy",
    "near_optimal": "The near-optimal plan",
    "constant": "The constant plan",
    "steady": "The best steady plan found",
}
_USUAL_RECOVERY = (10, 0.3)
"""The years and share of the near-optimal plan, where the scenario has no recovery of its own."""
_WIPED_OUT = 0.01
"""Of the unfished spawning biomass. A stock that ends below this is as good as gone."""


@dataclass(kw_only=True, repr=False, eq=False)
class OptimalPath(HarvestPlan):
    """The intensity for each year that has the greatest present value."""

    ages: Array = field(repr=False)
    """The age of each class."""
    present_value: float
    converged: bool
    assurance: str
    """Either "local": it meets the first-order conditions and is the best from several starts,
    with no proof that it is the best of all. Or "none": the search did not converge."""
    starts: int
    """How many starting plans were searched from."""
    wipes_out: list[str]
    """["stock"] if the plan leaves under 1% of the unfished spawning biomass, and otherwise []."""
    residual: float
    """The largest projected gradient, relative to a year's revenue."""
    path: Array
    spawning_biomass: Array
    """The spawning biomass at the start of each year."""
    final_spawning_biomass: float
    """The spawning biomass after the last year."""
    numbers: Array
    """The fish at the start of each year, by year and then class."""
    shadow_prices: Array
    plans: SimplePlans
    """Simpler plans, and what each loses."""

    @property
    def succeeded(self) -> bool:
        return self.converged

    def summary(self) -> str:
        verdict = "converged" if self.converged else "did not converge"
        lines = [
            f"Present value: {self.present_value:.7g} ({verdict}, residual {self.residual:.1e}).",
            f"This is a local optimum, the best found from {self.starts} starting plans. "
            "There is no proof that it is the best of all."
            if self.converged
            else f"This is the best plan found from {self.starts} starting plans, "
            "with no assurance that it is even a local optimum.",
        ]
        if pulses := rhythm(self.path):
            lines.append(
                f"It is a pulse plan: it fishes in {pulses.years_fished} of {len(self.path)} "
                f"years, about every {pulses.period:g} years, at an intensity of about "
                f"{pulses.peak:.3g}."
            )
        else:
            lines.append(
                f"Intensity: {self.path[0]:.4g} in year 1, {self.path[len(self.path) // 2]:.4g} "
                f"midway, {self.path[-1]:.4g} in the last year."
            )
            if closed := len(self.path) - len(fished_years(self.path)):
                lines[-1] += f" It closes {closed} of {len(self.path)} years."
        if self.wipes_out:
            lines.append("It wipes out the stock.")
        for name, label in _PLANS.items():
            if name == "steady" and not pulses:
                continue
            plan = self.plans[name]
            share = "" if plan.relative_loss is None else f" ({plan.relative_loss:.2%})"
            lines.append(
                f"{label} gives {plan.present_value:.7g}, a loss of {plan.loss:.4g}{share}."
            )
        return "\n".join(lines)

    def tables(self) -> dict[str, Any]:
        time = np.arange(1, len(self.path) + 1)
        plans = {name: self.plans[name].path for name in _PLANS}
        prices = {f"class_{i + 1}": column for i, column in enumerate(self.shadow_prices.T)}
        return {
            "path": {
                "time": time,
                "intensity": self.path,
                "spawning_biomass": self.spawning_biomass,
                **plans,
            },
            "shadow_prices": {"time": time, **prices},
        }

    def charts(self) -> dict[str, Chart]:
        time = np.arange(1, len(self.path) + 1)
        spawning = np.append(self.spawning_biomass, self.final_spawning_biomass)
        return {
            "path": charts.pulsed_path(self.path, self.plans.steady, spawning)
            if rhythm(self.path)
            else charts.optimal_path(self.path, self.plans, spawning),
            "numbers": charts.numbers_at_age(time, self.ages, self.numbers),
        }


def control(scenario: ho.Scenario, maximum: float) -> OptimalPath:
    fishery, years = Fishery(scenario), scenario.table("run").horizon()
    if years > MOST_YEARS:
        raise ho.InputError(f"run.end = {years}: control plans at most {MOST_YEARS} years.")
    plan = Plan(fishery, years)
    plans = _simple_plans(fishery, years, maximum)
    values = {name: plan.evaluate(path)[0] for name, path in plans.items()}
    allowed = [plans[name] for name in sorted(plans, key=lambda name: -values[name])]
    allowed = [path for path in allowed if path.max() <= maximum]
    climber, hold = Climber(plan, maximum, allowed[0]), float(plans["constant"][0])
    first = search.climbed(climber, allowed[0])
    others = starts.structured(years, maximum, hold, climber.unit)
    others = np.unique(np.vstack([others, *allowed]), axis=0)
    path, _, residual = search.best_of(climber, first, others)
    plans["steady"] = _steady_plan(climber, path, [first.path, *allowed], hold)
    values["steady"] = plan.evaluate(plans["steady"])[0]
    value, _, numbers, prices = plan.evaluate(path)
    beside = {
        name: SimplePlan(
            present_value=values[name],
            loss=value - values[name],
            relative_loss=(value - values[name]) / value if value > 0 else None,
            path=plans[name],
        )
        for name in _PLANS
    }
    converged, warnings = residual < TOLERANCE, list(fishery.warnings)
    if not converged:
        warnings.append("The search stopped short of the optimum. The plan shown is its best.")
    left = plan.spawners_left(path)
    if wiped := _wipes_out(plan, left):
        warnings.append(
            f"The best plan wipes out the stock: after year {years}, the spawning biomass is under "
            f"{_WIPED_OUT:.0%} of the unfished level. The present value gives no worth to fish "
            "that are left at the end."
        )
    return OptimalPath(
        scenario=scenario,
        warnings=warnings,
        ages=fishery.stock.ages,
        present_value=value,
        converged=converged,
        assurance="local" if converged else "none",
        starts=len(others),
        wipes_out=["stock"] if wiped else [],
        residual=residual,
        path=path,
        spawning_biomass=numbers @ fishery.stock.spawning_weight,
        final_spawning_biomass=left,
        numbers=numbers,
        shadow_prices=prices,
        plans=SimplePlans(**beside),
    )


def _simple_plans(fishery: Fishery, years: int, maximum: float) -> dict[str, Array]:
    """The constant plan fishes at the best long-run intensity.

    The near-optimal one waits for it.
    """
    profit = fishery.curves.profit(*fishery.costs)
    peak = fishery.curves.peak(profit)
    steady = max(0.0, maximum, min(peak or 0.0, maximum), key=profit)
    strategy = fishery.strategy
    wait, share = (
        (strategy.years, strategy.share) if isinstance(strategy, Recovery) else _USUAL_RECOVERY
    )
    return {
        "scenario": run(fishery.scenario).series.effort,
        "near_optimal": steady * np.where(np.arange(years) < wait, share, 1.0),
        "constant": np.full(years, steady),
    }


def _steady_plan(climber: Climber, best: Array, known: list[Array], hold: float) -> Array:
    """The best plan, unless that is pulsed. Then it is the best one found with no pulses.

    A free climb from a steady plan often ends in pulses, so one is also held to a valley.
    """
    if not rhythm(best):
        return best
    steady = [path for path in [*known, search.best_valley(climber, hold)] if is_steady(path)]
    return max(steady, key=lambda path: climber.plan.evaluate(path)[0])


def _wipes_out(plan: Plan, left: float) -> bool:
    stock = plan.stock
    # A stock that cannot replace itself has no unfished level but the one it starts from.
    unfished = stock.steady(Harvest()).numbers
    level = (unfished if unfished.any() else stock.numbers(plan.initial)) @ stock.spawning_weight
    # A stock that ends as low without any fishing is not the plan's doing.
    return bool(left < min(_WIPED_OUT * level, plan.spawners_left(0 * plan.weights)))
