"""From eggs to recruits: how many, and how many years later."""

import math
from dataclasses import dataclass

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array
from harvestode_plugins.age_structured.models import AgeStructured
from harvestode_plugins.discrete.density import Density, reproduction_for


@dataclass(frozen=True)
class StockRecruit:
    c: float
    E0: float
    density: Density
    lag: int
    """The eggs of year t are in class 1 at the start of year t + lag."""

    def recruits(self, eggs: Array) -> Array:
        return self.c * eggs * self.density.survivals(eggs / self.E0)

    def slope(self, eggs: float) -> float:
        """The recruits from one more egg."""
        return float(self.c * self.density.slope(eggs / self.E0))


def build_stock_recruit(model: AgeStructured, density: Density, eggs: float) -> StockRecruit:
    """`eggs` are those of one recruit in its life, without fishing or stress."""
    c, n0 = model.c, model.n0
    if model.steepness is not None:
        n0 = reproduction_for(density, model.steepness)
    if n0 is not None:
        if eggs == 0:
            key = "n0" if model.steepness is None else "steepness"
            raise ho.InputError(
                f"model.{key} cannot be met, because no class lays eggs. Check maturity."
            )
        c = n0 / eggs
    assert c is not None
    scale = model.E0 if model.recruit_scale is None else model.recruit_scale / (c or 1)
    assert scale is not None
    lag = 1 if model.recruitment_lag is None else model.recruitment_lag
    return StockRecruit(c, scale, density, lag)


def check_lag(model: AgeStructured, ages: Array, fecundity: Array) -> None:
    if model.recruitment_lag != 0:
        return
    start = "model.recruitment_lag = 0 puts recruits in class 1 as they are spawned"
    if (age := _age_at_entry(model, ages)) >= 1:
        raise ho.InputError(f"{start}, but they enter it at age {age:g}. Ages must start at 0.")
    if fecundity[0]:
        raise ho.InputError(f"{start}, so that class cannot lay eggs. Make its maturity 0.")


def lag_warnings(model: AgeStructured, ages: Array) -> list[str]:
    age = _age_at_entry(model, ages)
    if model.recruitment_lag is not None or age == 1 or not model.has_recruitment():
        return []
    return [
        f"Fish enter class 1 at age {age:g}, but model.recruitment_lag is not given, so they "
        "enter it 1 year after spawning. Stability and the course of a run depend on this; "
        f"equilibria do not. Set model.recruitment_lag = {max(math.floor(age), 0)} if ages are "
        "years since spawning, or 1 to keep these results."
    ]


def _age_at_entry(model: AgeStructured, ages: Array) -> float:
    """A lumped class may be labelled with any of its ages, so count back from the next class."""
    if model.juvenile_years == 1:
        return float(ages[0])
    leaving = ages[1] if len(ages) > 1 else ages[0] + 1
    return float(np.clip(leaving - model.juvenile_years, min(ages[0], 1), ages[0]))
