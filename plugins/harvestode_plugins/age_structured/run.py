"""`run` for an age-structured scenario."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Chart
from harvestode_plugins.age_structured import charts
from harvestode_plugins.age_structured.fields import AgeFinalState, AgeSeries
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.discrete.maps import iterate
from harvestode_plugins.discrete.yearly_run import YearlyRun

_ROUNDING = 1e-12
"""Relative. A stock that starts exactly on its target must not count as below it."""


@dataclass(kw_only=True, repr=False, eq=False)
class AgeRun(YearlyRun):
    """A simulation of an age-structured stock."""

    ages: Array = field(repr=False)
    """The age of each class."""
    final: AgeFinalState
    """The state after the last year."""
    series: AgeSeries
    """The run, year by year."""
    recovery_time: int | None
    """The years until the spawning biomass stays near its long-run value, or None."""

    def summary(self) -> str:
        lines = [
            f"Spawning biomass: {self.series.spawning_biomass[0]:.6g} at the start, "
            f"{self.final.spawning_biomass:.6g} after {self.final.time} years.",
            super().summary(),
        ]
        if self.recovery_time is None:
            lines.append("The spawning biomass has not recovered by the end.")
        elif self.recovery_time:
            lines.append(f"The spawning biomass has recovered after {self.recovery_time} years.")
        return "\n".join(lines)

    def tables(self) -> dict[str, Any]:
        columns = dict(vars(self.series))
        by_class = {f"class_{i + 1}": column for i, column in enumerate(columns.pop("numbers").T)}
        return {"series": columns, "numbers": {"time": columns["time"], **by_class}}

    def charts(self) -> dict[str, Chart]:
        stress = self.scenario.table("environment").years
        return {
            "run": charts.history(self.series, stress, self.recovery_time),
            "numbers": charts.numbers_at_age(self.series.time, self.ages, self.series.numbers),
        }


def run(scenario: ho.Scenario) -> AgeRun:
    fishery, settings = Fishery(scenario), scenario.table("run")
    stock = fishery.stock

    def step(year: int, state: Array) -> tuple[Array, tuple[Any, ...]]:
        harvest = fishery.harvest(year, state)
        following, landed = fishery.stock_in(year).step(state, harvest)
        return following, (landed.sum(), landed @ stock.price, harvest.intensity)

    states, reports = iterate(step, fishery.initial_state(), settings.horizon())
    numbers = stock.numbers(states)
    catch, revenue, intensity = np.array(reports).T
    spawning = numbers @ stock.spawning_weight
    warnings = list(fishery.warnings)
    if not numbers[0].any() and settings.initial is None and settings.initial_fraction != 0:
        warnings.append(
            "The stock cannot replace itself, so the equilibrium that the run starts from is "
            "empty. Give run.initial."
        )
    series = {
        "spawning_biomass": spawning[:-1],
        "catch": catch,
        "effort": intensity,
        "revenue": revenue,
        "net_gain": fishery.net_gain(revenue, intensity),
        "numbers": numbers[:-1],
    }
    final = {"spawning_biomass": spawning[-1], "numbers": numbers[-1]}
    return AgeRun(
        warnings=warnings,
        ages=stock.ages,
        recovery_time=_recovery_time(fishery, spawning, settings.recovery_level),
        **YearlyRun.fields(
            scenario, states, numbers @ stock.weight, series, final, (AgeFinalState, AgeSeries)
        ),
    )


def _recovery_time(fishery: Fishery, spawning: Array, level: float) -> int | None:
    """The years until the spawning biomass is, and stays, near its long-run value."""
    stock = fishery.stock
    try:
        target = level * stock.steady(fishery.steady_harvest(stock)).numbers @ stock.spawning_weight
    except ho.ComputationError:
        return None
    below = spawning < target * (1 - _ROUNDING)
    if target == 0 or below[-1]:
        return None
    return int(np.flatnonzero(below)[-1]) + 1 if below.any() else 0
