"""`control`: the intensity for each year that has the greatest present value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize

import harvestode as ho
from harvestode.toolkit import Array, Chart, HarvestPlan
from harvestode_plugins.age_structured import charts
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.fields import SimplePlan, SimplePlans
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.run import run
from harvestode_plugins.age_structured.strategies import Recovery

MOST_YEARS = 2000
_TOLERANCE = 1e-5
"""On the projected gradient, relative to a year's revenue. The value errs by its square."""
_PLANS = {
    "scenario": "The scenario's strategy",
    "near_optimal": "The near-optimal plan",
    "constant": "The constant plan",
}
_OPTIONS = {"maxiter": 3000, "maxcor": 30, "ftol": 1e-16, "gtol": _TOLERANCE / 30}
"""Only the gradient may end the search, since the value settles long before the plan does."""
_STARTS = 4
"""A search that stalls starts again from where it is, without its memory of the curvature."""
_USUAL_RECOVERY = (10, 0.3)
"""The years and share of the near-optimal plan, where the scenario has no recovery of its own."""
_LEAST_WEIGHT = 1e-200
"""The discount of a far year can underflow, and the search divides by it."""
_YEARLY_SHARE = 0.1
"""A year's revenue is taken to be about this share of the stock's worth."""


@dataclass(kw_only=True, repr=False, eq=False)
class OptimalPath(HarvestPlan):
    """The intensity for each year that has the greatest present value."""

    ages: Array = field(repr=False)
    """The age of each class."""
    present_value: float
    converged: bool
    residual: float
    """The largest projected gradient, relative to a year's revenue."""
    path: Array
    spawning_biomass: Array
    """The spawning biomass at the start of each year."""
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
            f"Intensity: {self.path[0]:.4g} in year 1, {self.path[len(self.path) // 2]:.4g} "
            f"midway, {self.path[-1]:.4g} in the last year.",
        ]
        for name, label in _PLANS.items():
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
        return {
            "path": charts.optimal_path(self.path, self.plans, self.spawning_biomass),
            "numbers": charts.numbers_at_age(time, self.ages, self.numbers),
        }


def control(scenario: ho.Scenario, maximum: float) -> OptimalPath:
    fishery, years = Fishery(scenario), scenario.table("run").horizon()
    if years > MOST_YEARS:
        raise ho.InputError(f"run.end = {years}: control plans at most {MOST_YEARS} years.")
    plan = Plan(fishery, years)
    plans = _simple_plans(fishery, years, maximum)
    values = {name: plan.evaluate(path)[0] for name, path in plans.items()}
    allowed = [name for name, path in plans.items() if path.max() <= maximum]
    path, residual = _optimize(plan, plans[max(allowed, key=values.__getitem__)], maximum)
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
    converged, warnings = residual < _TOLERANCE, list(fishery.warnings)
    if not converged:
        warnings.append("The search stopped short of the optimum. The plan shown is its best.")
    return OptimalPath(
        scenario=scenario,
        warnings=warnings,
        ages=fishery.stock.ages,
        present_value=value,
        converged=converged,
        residual=residual,
        path=path,
        spawning_biomass=numbers @ fishery.stock.spawning_weight,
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


def _optimize(plan: Plan, path: Array, maximum: float) -> tuple[Array, float]:
    """The path, and its largest projected gradient relative to a year's revenue."""
    # Scaling by the root of the discount gives every year's control a like curvature.
    unit = np.sqrt(np.maximum(plan.weights, _LEAST_WEIGHT))
    _, _, numbers, prices = plan.evaluate(path)
    worth = (numbers * prices).sum(axis=1) / unit**2
    size = _YEARLY_SHARE * float(abs(worth).max()) + plan.fishery.costs[1] or 1.0

    def loss(scaled: Array) -> tuple[float, Array]:
        value, gradient, _, _ = plan.evaluate(scaled / unit)
        return -value / size, -gradient / unit / size

    scaled, bounds = path * unit, np.column_stack([0 * unit, maximum * unit])
    for _ in range(_STARTS):
        found = minimize(loss, scaled, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIONS)
        scaled = found.x
        residual = float(abs(np.clip(scaled - found.jac, *bounds.T) - scaled).max())
        if residual < _TOLERANCE:
            break
    return np.clip(scaled / unit, 0, maximum), residual
