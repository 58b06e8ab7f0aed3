"""`run` for an age-structured scenario."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Chart, Record
from harvestode_plugins.age_structured import charts
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.discrete.maps import iterate, present_value


@dataclass(kw_only=True, repr=False, eq=False)
class AgeRun(ho.Result):
    ages: Array = field(repr=False)
    final: Record
    total_catch: float
    mean_catch: float
    least_stock: float
    mean_stock: float
    extinct_at: int | None
    recovery_time: int | None
    present_value: float | None
    events: list[Record]
    series: Record

    def summary(self) -> str:
        series, years = self.series, len(self.series.time)
        lines = [
            f"Spawning biomass: {series.spawning_biomass[0]:.6g} at the start, "
            f"{self.final.spawning_biomass:.6g} after {years} years.",
            f"Catch: {self.total_catch:.6g} in all, {series.catch[-1]:.6g} in the last year.",
        ]
        if self.present_value is not None:
            lines.append(f"Present value of the net gain: {self.present_value:.6g}.")
        if self.extinct_at is not None:
            lines.append(f"No fish are left after year {self.extinct_at}.")
        elif self.recovery_time is None:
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
            "run": charts.history(self.series, stress),
            "numbers": charts.numbers_at_age(self.series.time, self.ages, self.series.numbers),
        }


def run(scenario: ho.Scenario) -> AgeRun:
    fishery, settings = Fishery(scenario), scenario.table("run")
    stock, years = fishery.stock, settings.horizon()

    def step(year: int, numbers: Array) -> tuple[Array, tuple[Any, ...]]:
        harvest = fishery.harvest(year, numbers)
        following, landed = fishery.stock_in(year).step(numbers, harvest)
        return following, (landed.sum(), landed @ stock.price, harvest.intensity)

    numbers, reports = iterate(step, fishery.initial_numbers(), years)
    catch, revenue, intensity = np.array(reports).T
    biomass, spawning = numbers @ stock.weight, numbers @ stock.spawning_weight
    net_gain = fishery.net_gain(revenue, intensity)
    # Numbers that only underflow, after a decline of centuries, have not been fished out.
    emptied = np.flatnonzero(~numbers.any(axis=1))
    lost = len(emptied) > 0 and (emptied[0] == 0 or numbers[emptied[0] - 1].sum() > 1e-290)
    extinct_at = int(emptied[0]) if lost else None
    warnings = []
    if extinct_at == 0 and settings.initial is None and settings.initial_fraction != 0:
        warnings.append(
            "The stock cannot replace itself, so the equilibrium that the run starts from is "
            "empty. Give run.initial."
        )
    discount = scenario.table("economics").discount
    return AgeRun(
        scenario=scenario,
        warnings=warnings,
        ages=stock.ages,
        final=Record(
            time=years, stock=biomass[-1], spawning_biomass=spawning[-1], numbers=numbers[-1]
        ),
        total_catch=catch.sum(),
        mean_catch=catch.mean(),
        least_stock=biomass.min(),
        mean_stock=biomass[:-1].mean(),
        extinct_at=extinct_at,
        recovery_time=_recovery_time(fishery, spawning, settings.recovery_level),
        present_value=present_value(net_gain, discount) if scenario.has("economics") else None,
        events=[]
        if extinct_at is None
        else [Record(time=extinct_at, kind="extinction", stock=0.0)],
        series=Record(
            time=np.arange(1, years + 1),
            stock=biomass[:-1],
            spawning_biomass=spawning[:-1],
            catch=catch,
            catch_rate=catch,
            effort=intensity,
            revenue=revenue,
            net_gain=net_gain,
            numbers=numbers[:-1],
        ),
    )


def _recovery_time(fishery: Fishery, spawning: Array, level: float) -> int | None:
    """The years until the spawning biomass is, and stays, near its long-run value."""
    stock = fishery.stock
    try:
        target = level * stock.steady(fishery.steady_harvest(stock)).numbers @ stock.spawning_weight
    except ho.ComputationError:
        return None
    below = spawning < target * (1 - 1e-12)
    if target == 0 or below[-1]:
        return None
    return int(np.flatnonzero(below)[-1]) + 1 if below.any() else 0
