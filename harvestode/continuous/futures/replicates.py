"""The operating model of a continuous scenario: what all its blocks of replicates share."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from itertools import pairwise

import numpy as np

from harvestode.continuous.futures.advance import Advancer
from harvestode.continuous.futures.block import Block, Dynamics, Survey
from harvestode.continuous.futures.brownian import SAME_TIME, BrownianPaths
from harvestode.continuous.futures.held_levels import HeldLevels
from harvestode.continuous.futures.management import (
    OBSERVED_MEAN,
    QUOTA,
    SEEN,
    TAKEN,
    as_managed,
    planned_catch,
)
from harvestode.continuous.solve.pulses import pulse_times
from harvestode.continuous.solve.simulate import horizon
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.solve.unfished import NO_UNFISHED_START, unfished_by_set
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.settings import Run
from harvestode.engine.operating_model import Decision, OperatingModel
from harvestode.engine.timetable import Span
from harvestode.engine.uncertainty import (
    Futures,
    Randomness,
    SteppedFutures,
    Stepping,
    Uncertainty,
)
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import N, t
from harvestode.numerics.pieces import refuse_too_many
from harvestode.numerics.stock_roots import peak_stocks, slope
from harvestode.numerics.zeros import rows_of
from harvestode.scenario.scenario import Scenario

_START_KEYS = ("run.initial", "run.initial_fraction")
_STEPS_PER_PACE = 4
"""Steps in the time in which the stock recovers, or noise changes its log by 1."""
_FEWEST_STEPS, _MOST_STEPS = 8, 64
"""A year, before `compare` refines them."""
_PACE_SAMPLES = 998
"""Times at which growth's pace is read. Their spacing is out of step with any usual season."""


class ContinuousOperatingModel(OperatingModel[Block, Survey]):
    yearly = False
    takes_draws = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.settings: Uncertainty = scenario.table("uncertainty")
        self.run: Run = scenario.table("run")
        draws = {address: np.array(x) for address, x in (self.settings.draws or {}).items()}
        self.system = system = build_system(scenario, list(draws))
        if scenario.model.state_names() or system.equations[0].harvest.trigger:
            raise InputError("`compare` takes one stock, and no pulse that a level sets off.")
        self.end = horizon(self.run)
        plan_time(system, 0.0, self.end)  # Refuses a singular effort, as `run` does.
        self.symbols = {a: system.symbol(a) for a in draws if a not in _START_KEYS}
        for address, symbol in self.symbols.items():
            if symbol is None or (
                (pulse := system.equations[0].harvest.pulse) and symbol in vars(pulse).values()
            ):
                raise InputError(f"uncertainty.draws: {address} cannot differ between replicates.")
        bindings = {**system.values, **{symbol: draws[a] for a, symbol in self.symbols.items()}}
        sets = max(map(len, draws.values()), default=1)
        production = system.production
        start, self.unfished_stock = unfished_by_set(system, bindings, sets)
        if np.isnan(self.unfished_stock).any():
            raise InputError(
                "`compare` measures risk against the unfished stock, and without fishing this "
                "model settles on no steady stock or cycle."
            )
        self.peak_stock = peak_stocks(production, bindings, sets)
        share = draws.get(
            "run.initial_fraction",
            1.0 if self.run.initial_fraction is None else self.run.initial_fraction,
        )
        initial = draws.get(
            "run.initial", None if "run.initial_fraction" in draws else self.run.initial
        )
        self.initial = np.broadcast_to(share * start if initial is None else initial, sets)
        if np.isnan(self.initial).any():
            raise InputError(NO_UNFISHED_START)
        times = np.linspace(0, self.end, _PACE_SAMPLES if production.has(t) else 1)[:, None]
        pace = abs(
            evaluate(slope(production), {**bindings, t: times, N: self.unfished_stock})
        ).max()
        wanted = _STEPS_PER_PACE * max(pace, self.settings.process**2)
        usual = np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS)
        # No strategy has a say in the coarsest grid, so that all meet the same Brownian paths.
        self.coarsest = self.settings.steps_per_year or math.ceil(usual / 2)
        varied = frozenset([*self.symbols.values(), SEEN, TAKEN, QUOTA, OBSERVED_MEAN])
        managed = as_managed(system, self.settings)
        pulses, fraction = pulse_times(system, 0, 0.0, self.end)
        self.pulses = Counter(self.timetable.placed(pulses))
        self.pulse_stops = sorted(self.pulses)
        self.dynamics = Dynamics(
            system,
            self.settings,
            self.run,
            Advancer(managed, varied, self.run, float(self.unfished_stock.max())),
            HeldLevels(managed, self.settings.process),
            fraction,
        )
        self.is_split = bool(self.settings.process) and not self.run.step
        self.grid = self._grid()

    def time_step(self) -> float | None:
        return self.run.step

    def _grid(self) -> Array:
        """The edges of the longest steps. Years and decisions are among them, but not pulses."""
        if self.run.step:
            return self.timetable.every(self.run.step)
        if not self.settings.process:
            return np.array([0.0, self.end])
        refuse_too_many(self.end * self.coarsest)
        pieces = [
            np.linspace(start, end, math.ceil((end - start) * self.coarsest - SAME_TIME) + 1)[1:]
            for start, end in pairwise(self.timetable.stops)
        ]
        return np.concatenate([[0.0], *pieces])

    def _halvings(self, randomness: Randomness) -> int:
        return randomness.halvings + (not self.settings.steps_per_year) if self.is_split else 0

    def start(self, randomness: Randomness) -> Block:
        halvings, knots = self._halvings(randomness), np.arange(len(self.grid))
        edges = np.interp(np.arange(knots[-1] * 2**halvings + 1) / 2**halvings, knots, self.grid)
        return Block(
            self.dynamics,
            randomness,
            BrownianPaths(randomness, self.grid, halvings + self.is_split),
            edges,
            initial=self.initial[randomness.draw_index],
            unfished=self.unfished_stock[randomness.draw_index],
            drawn={symbol: randomness.draws[a] for a, symbol in self.symbols.items()},
        )

    def stock(self, state: Block) -> Array:
        return np.asarray(state.stocks.sum(axis=0))

    def unfished(self, state: Block) -> Array:
        return self.unfished_stock[state.randomness.draw_index]

    def stock_at_msy(self, state: Block) -> Array:
        return self.peak_stock[state.randomness.draw_index]

    def observe(self, state: Block, error: Array) -> Survey:
        return state.survey(error)

    def intended_catch(self, observed: Survey, span: Span) -> Array:
        alive, wanted = observed.alive, np.zeros_like(observed.error)
        if len(alive):
            drawn, stocks = rows_of(observed.drawn, alive), observed.stocks[:, alive]
            by_area = planned_catch(self.system, drawn, stocks, span.start, span.end)
            wanted[alive] = by_area.sum(axis=0)
        pulses, fraction = pulse_times(self.system, 0, span.start, span.end)
        wanted += len(pulses) * fraction * observed.stocks.sum(axis=0) / (span.end - span.start)
        return wanted

    def advance(
        self, state: Block, decision: Decision[Survey], span: Span, randomness: Randomness
    ) -> tuple[Block, Array]:
        if span.start == decision.span.start:
            state.follow(decision)
        state.caught = np.zeros(randomness.count)
        stops = self.pulse_stops
        inside = stops[bisect_right(stops, span.start) : bisect_left(stops, span.end)]
        for start, end in pairwise([span.start, *inside, span.end]):
            state.pulse(self.pulses[start])
            state.go(start, end)
        return state, state.caught

    def finish(self, state: Block, futures: Futures) -> Futures:
        state.pulse(self.pulses[self.end])  # Euler's method puts off a pulse in the last step.
        futures.least, chance = state.collapses()
        if not self.is_split:
            return futures
        order = 0.5 if self.dynamics.held_levels.may_hold else 1.0
        steps = self.coarsest * 2 ** self._halvings(state.randomness)
        return SteppedFutures(
            **vars(futures), stepping=Stepping(steps, order, state.work), collapse_chance=chance
        )
