"""Replicates of an age-structured scenario, with noise in recruitment and imperfect management."""

from functools import cache

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Futures, Randomness
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.stock import Harvest, Stock
from harvestode_plugins.age_structured.strategies import IntensityRule


class NoisyRuns:
    def __init__(self, scenario: ho.Scenario) -> None:
        self._settings, self._years = scenario.table("uncertainty"), scenario.table("run").horizon()
        if (self._settings.decision_interval or 1) % 1:
            raise ho.InputError(
                "uncertainty.decision_interval must be whole years for an age-structured stock."
            )
        draws = self._settings.draws or {}
        plain = scenario.with_values({"uncertainty.draws": None})
        self._fishery = cache(
            lambda index: Fishery(plain.with_values({a: x[index] for a, x in draws.items()}))
        )
        self._stock_at_msy = cache(lambda index: _stock_at_msy(self._fishery(index)))

    def __call__(self, randomness: Randomness) -> Futures:
        years, count, settings = self._years, randomness.count, self._settings
        luck, seen, taken = (
            np.array([draw() for _ in range(years)])
            for draw in (randomness.recruitment, randomness.observation, randomness.implementation)
        )
        found = Futures(
            np.arange(years + 1.0),
            np.empty((years + 1, count)),
            np.empty((years, count)),
            *np.empty((3, count)),
        )
        for index in np.unique(randomness.draw_index).tolist():
            rows, fishery = np.flatnonzero(randomness.draw_index == index), self._fishery(index)
            weight = fishery.stock.weight
            state = np.tile(fishery.initial_state(), (len(rows), 1))
            found.stock[0, rows], planned = fishery.stock.numbers(state) @ weight, None
            for year in range(1, years + 1):
                stock = fishery.stock_in(year)
                decides = (year - 1) % (settings.decision_interval or 1) == 0
                if decides:
                    believed, missed = state * seen[year - 1, rows, None], taken[year - 1, rows]
                    scale: Array | float = 1.0
                harvest = fishery.harvest(year, believed)
                if decides and settings.max_change is not None:
                    wanted = stock.step(believed, harvest)[1].sum(axis=1)
                    planned = settings.within_cap(wanted, planned)
                    harvest = _never_idle(fishery, harvest, wanted)
                    scale = _scale_for(stock, believed, harvest, planned, wanted)
                    idle = wanted
                elif settings.max_change is not None:
                    harvest = _never_idle(fishery, harvest, idle)
                if settings.implementation or settings.max_change is not None:
                    harvest = _scaled(harvest, scale * missed)
                state, landed = stock.step(state, harvest, luck[year - 1, rows])
                found.stock[year, rows], found.catch[year - 1, rows] = (
                    stock.numbers(state) @ weight,
                    landed.sum(axis=1),
                )
            found.unfished[rows] = fishery.unstressed.steady(Harvest()).numbers @ weight
            found.stock_at_msy[rows] = self._stock_at_msy(index)
        found.least = found.stock.min(axis=0)
        return found


def _stock_at_msy(fishery: Fishery) -> float:
    if not isinstance(fishery.strategy, IntensityRule):
        return np.nan
    best = fishery.curves.peak(fishery.curves.curve("catch"))
    return np.nan if best is None else float(fishery.curves.at(best).numbers @ fishery.stock.weight)


def _scaled(harvest: Harvest, factor: Array) -> Harvest:
    return Harvest(
        harvest.intensity * factor,
        harvest.rates * factor[:, None],
        np.minimum(harvest.fractions * factor[:, None], 1),
    )


def _never_idle(fishery: Fishery, harvest: Harvest, wanted: Array) -> Harvest:
    """Where a rule closes the fishery but the cap keeps it open, something must be scaled."""
    if not isinstance(fishery.strategy, IntensityRule):
        return harvest
    return fishery.strategy.at_intensity(
        fishery.classes, np.where(wanted > 0, harvest.intensity, 0.01)
    )


def _scale_for(
    stock: Stock, state: Array, harvest: Harvest, planned: Array, wanted: Array
) -> Array:
    """The factor on the harvest that gives the planned catch, as nearly as the stock allows."""
    scale = np.where(planned > 0, 1.0, 0.0)
    rows = np.flatnonzero((planned != wanted) & (planned > 0))
    rates, fractions = (
        np.broadcast_to(part, stock.numbers(state).shape)[rows]
        for part in (harvest.rates, harvest.fractions)
    )
    low, high = np.full(len(rows), -20.0), np.full(len(rows), 7.0)
    for _ in range(26):
        centre = (low + high) / 2
        tried = _scaled(Harvest(0.0, rates, fractions), np.exp(centre))
        short = stock.step(state[rows], tried)[1].sum(axis=1) < planned[rows]
        low, high = np.where(short, centre, low), np.where(short, high, centre)
    scale[rows] = np.exp((low + high) / 2)
    return scale
