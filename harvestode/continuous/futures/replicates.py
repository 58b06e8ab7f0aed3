"""The operating model of a continuous scenario: what all its blocks of replicates share."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise

import numpy as np

from harvestode.continuous.futures.advance import Advancer, kernel_solver
from harvestode.continuous.futures.baseline import baseline, drawn_symbols
from harvestode.continuous.futures.block import Block, Dynamics, Survey
from harvestode.continuous.futures.brownian import SAME_TIME, BrownianPaths
from harvestode.continuous.futures.held_levels import HeldLevels
from harvestode.continuous.futures.management import as_managed, decided_symbols, planned_catch
from harvestode.continuous.futures.settings import ContinuousUncertainty
from harvestode.continuous.futures.triggers import set_off
from harvestode.continuous.futures.yearly_noise import YearlyKicks
from harvestode.continuous.solve.pulses import pulse_times, triggers
from harvestode.continuous.solve.simulate import horizon
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.engine.operating_model import Decision, OperatingModel
from harvestode.engine.timetable import Span
from harvestode.engine.uncertainty import Futures, Randomness, SteppedFutures, Stepping
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.numerics.pieces import refuse_too_many
from harvestode.numerics.zeros import rows_of
from harvestode.scenario.scenario import Scenario

_STEPS_PER_PACE = 4
"""Steps in the time in which the stock recovers, or noise changes its log by 1."""
_FEWEST_STEPS, _MOST_STEPS = 8, 64
"""A year, before `compare` refines them."""


def _varied(system: System, settings: ContinuousUncertainty) -> frozenset[Expr]:
    return frozenset([*drawn_symbols(system, settings).values(), *decided_symbols(system)])


def why_no_kernel(scenario: Scenario) -> str | None:
    """None too where none is expected: under Euler's method, and for a Python function."""
    settings, run = scenario.table("uncertainty"), scenario.table("run")
    system = build_system(scenario, list(settings.draws or ()))
    managed, varied = as_managed(system, settings), _varied(system, settings)
    try:
        if not (run.step or managed.functions):
            kernel_solver(managed, varied, run, settings.has_continuous_noise)
    except InputError as error:
        return str(error)
    return None


class ContinuousOperatingModel(OperatingModel[Block, Survey]):
    yearly = False
    takes_draws = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.settings: ContinuousUncertainty = scenario.table("uncertainty")
        self.run: Run = scenario.table("run")
        self.system = system = build_system(scenario, list(self.settings.draws or ()))
        self.managed_apart = (len(system.populations),)
        self.end = horizon(self.run)
        # These refuse a singular effort and an impossible trigger, as `run` does.
        plan_time(system, 0.0, self.end)
        triggers(system)
        self.symbols = drawn_symbols(system, self.settings)
        self.baseline = baseline(system, self.run, self.settings)
        noise = [x * self.settings.has_continuous_noise for x in self.settings.noise(system)]
        wanted = _STEPS_PER_PACE * max(self.baseline.pace, max(noise) ** 2)
        usual = np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS)
        # No strategy has a say in the coarsest grid, so that all meet the same Brownian paths.
        self.coarsest = self.settings.steps_per_year or math.ceil(usual / 2)
        managed, varied = as_managed(system, self.settings), _varied(system, self.settings)
        self.is_split = self.settings.has_continuous_noise and not self.run.step
        self.pulses: dict[float, list[tuple[int, float]]] = defaultdict(list)
        """By stop: each population that a pulse falls on, and the fraction that it takes."""
        for population in range(len(system.populations)):
            times, fraction = pulse_times(system, population, 0.0, self.end)
            for stop in self.timetable.placed(times):
                self.pulses[stop].append((population, fraction))
        self.pulse_stops = sorted(self.pulses)
        self.dynamics = Dynamics(
            system,
            self.settings,
            self.run,
            Advancer(managed, varied, self.run, self.baseline.sizes, self.is_split),
            HeldLevels(managed, noise[0]),
            np.array(noise)[:, None],
        )
        self.layout = self.dynamics.advance.layout
        self.names = scenario.model.state_names()
        self.grid = self._grid()

    @classmethod
    def constant_catch(cls, scenario: Scenario, catch: float) -> Mapping[str, object]:
        if not build_system(scenario.with_values({"strategies": None})).is_one_stock:
            raise InputError("a system has no one Bmsy or Fmsy. Remove the key.")
        if not scenario.table("run").steps_fit_years:
            raise InputError("the table is of whole years, so run.step must divide a year.")
        return {"name": "constant", "catch": catch}

    def time_step(self) -> float | None:
        return self.run.step

    def _grid(self) -> Array:
        """The edges of the longest steps. Years and decisions are among them, but not pulses."""
        if self.run.step:
            return self.timetable.every(self.run.step)
        if not self.settings.has_continuous_noise:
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
        noise = self.settings.noise_by_replicate(self.system, randomness.draw_index)
        block = Block(
            self.dynamics,
            randomness,
            BrownianPaths(randomness, self.grid, halvings + self.is_split, self.managed_apart),
            edges,
            initial=self.baseline.initial[:, randomness.draw_index],
            unfished=self.baseline.unfished[:, randomness.draw_index],
            drawn={symbol: randomness.draws[a] for a, symbol in self.symbols.items()},
            yearly_kicks=YearlyKicks(randomness, noise) if self.settings.has_yearly_noise else None,
        )
        if self.names:
            block.record(1)
        return block

    def stock(self, state: Block) -> Array:
        return np.asarray(state.totals()[self.layout.counted].sum(axis=0))

    def unfished(self, state: Block) -> Array:
        return np.asarray(np.nansum(self.baseline.unfished, axis=0)[state.randomness.draw_index])

    def stock_at_msy(self, state: Block) -> Array:
        return self.baseline.stock_at_msy[state.randomness.draw_index]

    def observe(self, state: Block, error: Array) -> Survey:
        return state.survey(error)

    def intended_catch(self, observed: Survey, span: Span) -> Array:
        system, layout, length = self.system, self.layout, span.end - span.start
        alive, wanted = observed.alive, np.zeros_like(observed.error)
        if len(alive):
            drawn, stocks = rows_of(observed.drawn, alive), observed.stocks[:, alive]
            by_state = planned_catch(system, drawn, stocks, span.start, span.end)
            wanted[:, alive] = layout.totals(by_state + set_off(system, stocks, {}) / length)
        for population, seen in enumerate(layout.totals(observed.stocks)):
            pulses, fraction = pulse_times(system, population, span.start, span.end)
            wanted[population] += len(pulses) * fraction * seen / length
        return wanted

    def advance(
        self, state: Block, decision: Decision[Survey], span: Span, randomness: Randomness
    ) -> tuple[Block, Array]:
        state.caught = np.zeros_like(state.caught)
        if span.start == decision.span.start:
            state.follow(decision)
        stops = self.pulse_stops
        inside = stops[bisect_right(stops, span.start) : bisect_left(stops, span.end)]
        for start, end in pairwise([span.start, *inside, span.end]):
            self._pulse(state, start)
            state.go(start, end)
        if span.end == self.end:
            self._pulse(state, self.end)  # Euler's method puts off a pulse in the last step.
        if self.names:
            state.record(self.timetable.year_ends[span.end])
        return state, state.caught.sum(axis=0)

    def _pulse(self, state: Block, stop: float) -> None:
        for population, fraction in self.pulses.get(stop, ()):
            state.pulse(population, fraction)

    def finish(self, state: Block, futures: Futures) -> Futures:
        least, chance = state.collapses()
        if self.system.is_one_stock:
            futures.least = least[0]
        if self.settings.catches:
            futures.fishing_ratio = self._fishing_ratio(futures, state.randomness)
        if self.names:
            sizes, catches = (np.stack(each, axis=1) for each in zip(*state.yearly, strict=True))
            unfished = self.baseline.unfished[:, state.randomness.draw_index]
            places = {each.name: index for index, each in enumerate(self.system.populations)}
            for name in self.names:
                own = places[name]
                parts = sizes[own], catches[own, 1:], least[own], unfished[own]
                found = Futures(futures.times, *parts, futures.stock_at_msy)
                futures.states[name] = self._stepped(state, found, chance[own])
        # Given the steps, the populations dip independently.
        return self._stepped(state, futures, reduce(lambda a, b: a + (1 - a) * b, chance))

    def _fishing_ratio(self, futures: Futures, randomness: Randomness) -> Array | None:
        """F is as `fit` defines it. Euler's method with a step of a year is its discrete model."""
        at_msy = self.baseline.rate_at_msy[randomness.draw_index]
        if not (at_msy > 0).all():
            return None
        start, end = futures.stock[:-1], futures.stock[1:]
        fished = start if self.run.step == 1 else (start + end) / 2
        allowed = at_msy * fished * np.diff(futures.times)[:, None]
        ratio = np.full_like(end, np.inf)
        np.divide(futures.catch, allowed, out=ratio, where=allowed > 0)
        return ratio

    def _stepped(self, state: Block, futures: Futures, chance: Array) -> Futures:
        if not self.is_split:
            return futures
        order = 0.5 if self.dynamics.held_levels.may_hold else 1.0
        steps = self.coarsest * 2 ** self._halvings(state.randomness)
        return SteppedFutures(
            **vars(futures), stepping=Stepping(steps, order, state.work), collapse_chance=chance
        )
