"""The operating model of an age-structured scenario, with noise in recruitment."""

from dataclasses import dataclass

import numpy as np

import harvestode as ho
from harvestode.toolkit import (
    Array,
    Decision,
    OperatingModel,
    Randomness,
    Span,
    Uncertainty,
    bisect_each,
)
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.stock import Harvest, Stock
from harvestode_plugins.age_structured.strategies import IntensityRule

_REOPENED = 0.01
"""Any intensity above 0 will do for a closed fishery, since it is then scaled to the plan."""
_LOG_SCALES, _BISECTIONS = (-20.0, 7.0), 26
"""Where the factor on a harvest is sought, and the halvings that find it to seven digits."""


@dataclass
class Cohorts:
    state: Array
    """By replicate, as `Stock.step` takes it."""
    scale: Array | float = 1.0
    """The factor on the rule's harvest that met the last plan."""


class AgeOperatingModel(OperatingModel[Cohorts, Array]):
    """The rule sets an intensity, so a cap and an error act through a factor on that."""

    def __init__(self, scenario: ho.Scenario) -> None:
        super().__init__(scenario)
        self._settings: Uncertainty = scenario.table("uncertainty")
        self._fishery = fishery = Fishery(scenario)
        self._initial, self._stock_at_msy = fishery.initial_state(), _stock_at_msy(fishery)
        self._unfished = float(fishery.unstressed.steady(Harvest()).numbers @ fishery.stock.weight)

    def start(self, randomness: Randomness) -> Cohorts:
        return Cohorts(np.tile(self._initial, (randomness.count, 1)))

    def stock(self, state: Cohorts) -> Array:
        return self._fishery.stock.numbers(state.state) @ self._fishery.stock.weight

    def unfished(self, state: Cohorts) -> float:
        return self._unfished

    def stock_at_msy(self, state: Cohorts) -> float:
        return self._stock_at_msy

    def observe(self, state: Cohorts, error: Array) -> Array:
        return state.state * error[:, None]

    def intended_catch(self, observed: Array, span: Span) -> Array:
        year = round(span.start) + 1
        harvest = self._fishery.harvest(year, observed)
        return np.asarray(self._fishery.stock_in(year).step(observed, harvest)[1].sum(axis=1))

    def advance(
        self, state: Cohorts, decision: Decision[Array], span: Span, randomness: Randomness
    ) -> tuple[Cohorts, Array]:
        year, believed, scale = round(span.end), decision.observed, state.scale
        stock, harvest = self._fishery.stock_in(year), self._fishery.harvest(year, believed)
        is_capped = self._settings.max_change is not None
        if is_capped:
            harvest = _never_idle(self._fishery, harvest, decision.intended)
            if span.start == decision.span.start:
                scale = _scale_for(stock, believed, harvest, decision.planned, decision.intended)
        if is_capped or self._settings.implementation:
            harvest = _scaled(harvest, scale * decision.error)
        following, landed = stock.step(state.state, harvest, randomness.recruitment())
        return Cohorts(following, scale), landed.sum(axis=1)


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
        fishery.classes, np.where(wanted > 0, harvest.intensity, _REOPENED)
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

    def falls_short(log_scale: Array) -> Array:
        tried = _scaled(Harvest(0.0, rates, fractions), np.exp(log_scale))
        return np.asarray(stock.step(state[rows], tried)[1].sum(axis=1) < planned[rows])

    low, high = (np.full(len(rows), bound) for bound in _LOG_SCALES)
    low, high = bisect_each(falls_short, low, high, _BISECTIONS)
    scale[rows] = np.exp((low + high) / 2)
    return scale
