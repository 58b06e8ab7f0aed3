"""The management loop: observe the stock, decide on a catch, take it, and go on."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from harvestode.engine.operating_model import (
    AnyOperatingModel,
    Decision,
    Observed,
    OperatingModel,
    State,
)
from harvestode.engine.timetable import Span
from harvestode.engine.uncertainty import Futures, Randomness, Uncertainty
from harvestode.errors import ComputationError, InputError
from harvestode.formulas.numeric import Array
from harvestode.scenario.scenario import Scenario


class ManagementLoop:
    """Simulates blocks of replicates on an operating model. `Engine.futures` returns one."""

    def __init__(self, model: type[AnyOperatingModel], scenario: Scenario) -> None:
        check_timing(model, scenario)
        self._build, self._scenario = model, scenario
        self._settings: Uncertainty = scenario.table("uncertainty")
        self._by_draw: dict[int, AnyOperatingModel] = {}
        self._whole = model(scenario) if model.takes_draws or not self._settings.draws else None
        if self._whole is None:
            self._scenario = scenario.with_values({"uncertainty.draws": None})
        self.followed: set[str] = set()
        """As `Decision.followed`, over all decisions so far."""

    def __call__(self, randomness: Randomness) -> Futures:
        if self._whole is not None:
            return self._run(self._whole, randomness)
        parts = randomness.by_draw()
        found = [self._run(self._model_for(part.draw), part) for part in parts]
        order = np.argsort(np.concatenate([part.rows for part in parts]))
        return _joined(found, order)

    def _model_for(self, draw: int) -> AnyOperatingModel:
        if draw not in self._by_draw:
            values = {address: x[draw] for address, x in (self._settings.draws or {}).items()}
            self._by_draw[draw] = self._build(self._scenario.with_values(values))
        return self._by_draw[draw]

    def _run(self, model: OperatingModel[State, Observed], randomness: Randomness) -> Futures:
        timetable, count = model.timetable, randomness.count
        stock = np.empty((len(timetable.years), count))
        catch = np.zeros((len(timetable.years) - 1, count))
        state, year = model.start(randomness), 0
        stock[0] = model.stock(state)
        planned: Array | None = None
        each = model.managed_apart
        for start, end in pairwise(timetable.stops):
            # A yearly model's errors belong to the year, whichever years have decisions.
            if model.yearly or start in timetable.decisions:
                seen, taken = randomness.observation(each), randomness.implementation(each)
            if period := timetable.decisions.get(start):
                observed = model.observe(state, seen)
                intend = _intention(model, observed, period, count)
                if self._settings.max_change is not None:
                    planned = self._settings.within_cap(intend(), planned)
                decision = Decision(period, observed, intend, planned, taken)
            state, caught = model.advance(state, decision, Span(start, end), randomness)
            self.followed |= decision.followed
            catch[year] += caught
            for _ in range(timetable.year_ends[end]):
                year += 1
                stock[year] = model.stock(state)
        _check_finite(timetable.years, stock, catch)
        unfished, at_msy = (
            np.full(count, level, dtype=float)
            for level in (model.unfished(state), model.stock_at_msy(state))
        )
        return model.finish(
            state, Futures(timetable.years, stock, catch, stock.min(axis=0), unfished, at_msy)
        )


def check_timing(model: type[AnyOperatingModel], scenario: Scenario) -> None:
    """Raise InputError if the model could not stop where the scenario needs it to."""
    for address in ("run.end", "uncertainty.decision_interval") if model.yearly else ():
        if (years := scenario.value(address) or 1) % 1:
            raise InputError(
                f"{address} = {years:g} must be whole years: the {scenario.engine.name} engine "
                "steps a year at a time."
            )


def _joined(parts: list[Futures], order: Array) -> Futures:
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts], axis=-1).take(order, -1)
        for name in ("stock", "catch", "least", "unfished", "stock_at_msy")
    }
    states = {
        name: _joined([part.states[name] for part in parts], order) for name in parts[0].states
    }
    ratios = [part.fishing_ratio for part in parts if part.fishing_ratio is not None]
    ratio = np.concatenate(ratios, axis=-1).take(order, -1) if len(ratios) == len(parts) else None
    return Futures(parts[0].times, **arrays, states=states, fishing_ratio=ratio)


def _intention(
    model: OperatingModel[State, Observed], observed: Observed, span: Span, count: int
) -> Callable[[], Array]:
    """Worked out at most once. It can cost a whole step, and a model that sets effort skips it."""
    found: list[Array] = []
    shape = (*model.managed_apart, count)

    def intend() -> Array:
        if not found:
            found.append(np.full(shape, model.intended_catch(observed, span), dtype=float))
        return found[0]

    return intend


def _check_finite(years: Array, stock: Array, catch: Array) -> None:
    for name, values, times in (("stock", stock, years), ("catch", catch, years[1:])):
        if not (finite := np.isfinite(values).all(axis=1)).all():
            raise ComputationError(
                f"The {name} is not a finite number at t = {times[finite.argmin()]:g}."
            )
