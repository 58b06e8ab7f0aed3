"""Replicates of a continuous scenario under noise and imperfect management.

The noise dN = process N dW is applied as exact lognormal kicks, one for each half of a step, and
the whole step is solved without noise between the two (Strang's splitting).
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from harvestode.continuous.futures.advance import Advancer
from harvestode.continuous.futures.barrier import Barrier
from harvestode.continuous.futures.brownian import SAME_TIME, BrownianPaths
from harvestode.continuous.futures.held_levels import HeldLevels, Shift
from harvestode.continuous.futures.management import (
    OBSERVED_MEAN,
    QUOTA,
    SEEN,
    TAKEN,
    as_managed,
    planned_catch,
)
from harvestode.continuous.solve.flow import TINY
from harvestode.continuous.solve.integrate import UNDERFLOW
from harvestode.continuous.solve.simulate import horizon
from harvestode.continuous.solve.timeplan import plan_time, pulse_times
from harvestode.continuous.solve.unfished import NO_UNFISHED_START, unfished_by_set
from harvestode.continuous.system.equations import build_system
from harvestode.engine.uncertainty import Futures, Randomness, SteppedFutures, Stepping
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, N, t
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
_TURNED = 1 - 1e-9
"""A least stock this far below both ends of a step is a trough, and not rounding."""


class NoisyRuns:
    def __init__(self, scenario: Scenario) -> None:
        self.settings, self.run = scenario.table("uncertainty"), scenario.table("run")
        draws = {address: np.array(x) for address, x in (self.settings.draws or {}).items()}
        self.system = system = build_system(scenario, list(draws))
        self.end = horizon(self.run)
        plan_time(system, 0.0, self.end)  # Refuses a singular effort, as `run` does.
        self.symbols = {a: system.symbol(a) for a in draws if a not in _START_KEYS}
        for address, symbol in self.symbols.items():
            if symbol is None or (
                system.equations.pulse and symbol in vars(system.equations.pulse).values()
            ):
                raise InputError(f"uncertainty.draws: {address} cannot differ between replicates.")
        bindings = {**system.values, **{symbol: draws[a] for a, symbol in self.symbols.items()}}
        sets = max(map(len, draws.values()), default=1)
        production = system.equations.production
        start, self.unfished = unfished_by_set(system, bindings, sets)
        if np.isnan(self.unfished).any():
            raise InputError(
                "`compare` measures risk against the unfished stock, and without fishing this "
                "model settles on no steady stock or cycle."
            )
        self.stock_at_msy = peak_stocks(production, bindings, sets)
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
        pace = abs(evaluate(slope(production), {**bindings, t: times, N: self.unfished})).max()
        wanted = _STEPS_PER_PACE * max(pace, self.settings.process**2)
        usual = np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS)
        # No strategy has a say in the coarsest grid, so that all meet the same Brownian paths.
        self.coarsest = self.settings.steps_per_year or math.ceil(usual / 2)
        varied = frozenset([*self.symbols.values(), SEEN, TAKEN, QUOTA, OBSERVED_MEAN])
        managed = as_managed(system, self.settings)
        self.advance = Advancer(managed, varied, self.run, float(self.unfished.max()))
        self.held_levels = HeldLevels(managed, self.settings.process)
        self.years = np.append(np.arange(math.ceil(self.end - 1e-9)), self.end)
        self.stops = self._stops()
        self.grid = self._grid()

    def _stops(self) -> dict[float, dict[str, float]]:
        """What happens at each time at which the replicates are stopped, with its size."""
        end, step = self.end, self.run.step
        stops: dict[float, dict[str, float]] = defaultdict(dict)

        def add(kind: str, times: Array, sizes: Array | float = 1.0) -> None:
            refuse_too_many(len(times))
            if step:
                times = np.minimum(np.ceil(times / step - 1e-9) * step, end)
            for time, size in zip(
                times.tolist(), np.broadcast_to(sizes, len(times)).tolist(), strict=True
            ):
                at = stops[end if time > end * (1 - 1e-12) else round(time, 12)]
                at[kind] = at.get(kind, 0.0) + size

        add("year", self.years)
        looks = self._edges(self.settings.decision_interval or 1.0)
        add("look", looks[:-1], np.diff(looks))
        add("pulse", pulse_times(self.system, 0.0, end)[0])
        return dict(sorted(stops.items()))

    def _edges(self, spacing: float) -> Array:
        refuse_too_many(self.end / spacing)
        return np.append(spacing * np.arange(math.ceil(self.end / spacing - 1e-9)), self.end)

    def _grid(self) -> Array:
        """The edges of the longest steps. Years and looks are among them, but not pulses."""
        if self.run.step:
            return self._edges(self.run.step)
        if not self.settings.process:
            return np.array([0.0, self.end])
        refuse_too_many(self.end * self.coarsest)
        common = [time for time, kinds in self.stops.items() if kinds.keys() != {"pulse"}]
        pieces = [
            np.linspace(start, end, math.ceil((end - start) * self.coarsest - SAME_TIME) + 1)[1:]
            for start, end in pairwise(common)
        ]
        return np.concatenate([[0.0], *pieces])

    def __call__(self, randomness: Randomness) -> Futures:
        is_split = bool(self.settings.process) and not self.run.step
        halvings = randomness.halvings + (not self.settings.steps_per_year) if is_split else 0
        knots = np.arange(len(self.grid))
        edges = np.interp(np.arange(knots[-1] * 2**halvings + 1) / 2**halvings, knots, self.grid)
        block = _Block(self, randomness, BrownianPaths(randomness, self.grid, halvings + is_split))
        stock, caught = [], []
        for time, following in pairwise([*self.stops, math.inf]):
            happening = self.stops[time]
            block.bury()
            for _ in range(int(happening.get("year", 0))):
                stock.append(block.stocks.sum(axis=0))
                caught.append(block.caught.copy())
            if "look" in happening:
                block.decide(time, min(time + happening["look"], self.end))
            for _ in range(int(happening.get("pulse", 0))):
                block.pulse()
            if following < math.inf:
                first, last = np.searchsorted(edges, [time + SAME_TIME, following - SAME_TIME])
                for start, end in pairwise([time, *edges[first:last].tolist(), following]):
                    block.step(start, end)
        which = randomness.draw_index
        least, chance = block.collapses()
        futures = Futures(
            self.years,
            np.array(stock),
            np.diff(caught, axis=0),
            least,
            self.unfished[which],
            self.stock_at_msy[which],
        )
        if not is_split:
            return futures
        order = 0.5 if self.held_levels.may_hold else 1.0
        stepping = Stepping(self.coarsest * 2**halvings, order, block.work)
        return SteppedFutures(**vars(futures), stepping=stepping, collapse_chance=chance)


class _Block:
    """The state of one block of replicates."""

    def __init__(self, runs: NoisyRuns, randomness: Randomness, paths: BrownianPaths) -> None:
        self.runs, self.randomness, self.settings = runs, randomness, runs.settings
        areas, count = runs.system.equations.areas, randomness.count
        self.least = runs.initial[randomness.draw_index].astype(float)
        self.stocks = np.tile(self.least / areas, (areas, 1))
        self.observed, self.caught = self.stocks, np.zeros(count)
        self.drawn: Bindings = {symbol: randomness.draws[a] for a, symbol in runs.symbols.items()}
        self.held: dict[Expr, Array] = {}
        self.planned: Array | None = None
        self.fraction = pulse_times(runs.system, 0.0, runs.end)[1]
        self.paths, self.work = paths, 0
        self.collapse = Barrier(self.settings.collapse_level * runs.unfished[randomness.draw_index])
        floor = runs.run.extinction_level
        self.extinction = Barrier(np.full(count, floor)) if floor else None
        self.luck = randomness.stream("dips").random(count)
        """A replicate has dipped below a level once the chance of that passes its luck."""
        self.shifts: dict[float, list[Shift]] = {}
        """By the length of the step, for as long as they hold."""

    def bury(self) -> None:
        lost = self.stocks.sum(axis=0) <= max(self.runs.run.extinction_level, UNDERFLOW)
        if self.extinction:
            lost |= self.extinction.chance > self.luck
        self.stocks *= ~lost
        self.least *= ~lost

    def collapses(self) -> tuple[Array, Array]:
        """The least stock, put just below the collapse level by a dip, and the chance of that."""
        level, chance = self.collapse.level, self.collapse.chance
        least = np.minimum(self.least, np.where(chance > self.luck, np.nextafter(level, 0), np.inf))
        return least, np.where((self.least < level) | (self.least == 0), 1.0, chance)

    def step(self, start: float, end: float) -> None:
        if not self.settings.process:
            np.minimum(self.least, self.advance(start, end, {}), out=self.least)
        elif self.runs.run.step:
            opening = self.stocks.sum(axis=0)
            self.advance(start, end, {})
            self.kick(start, end)
            self.passes(opening, self.stocks.sum(axis=0), end - start)
        else:
            self.split_step(start, end)
        if self.extinction:
            self.bury()

    def split_step(self, start: float, end: float) -> None:
        opening, middle = self.stocks.sum(axis=0), (start + end) / 2
        self.kick(start, middle)
        before = self.stocks.sum(axis=0)
        least = self.advance(start, end, self.corrected_view(before, start, end))
        after = self.stocks.sum(axis=0)
        self.kick(middle, end)
        # The true path has half the drift when it has half the noise, so neither `before` nor
        # `after` lies on it. A trough between them does, as at the close of a season.
        turned = least < _TURNED * np.minimum(before, after)
        halfway = np.where(turned, least, np.sqrt(before) * np.sqrt(after))
        self.passes(opening, halfway, middle - start)
        self.passes(halfway, self.stocks.sum(axis=0), end - middle)

    def kick(self, start: float, end: float) -> None:
        process = self.settings.process
        change = self.paths.move_to(end)
        change -= process * (end - start) / 2
        change *= process
        self.stocks *= np.exp(change, out=change)

    def passes(self, start: Array, end: Array, duration: float) -> None:
        np.minimum(self.least, end, out=self.least)
        for barrier in filter(None, (self.collapse, self.extinction)):
            barrier.passes(start, end, self.settings.process**2 * duration)

    def corrected_view(self, stock: Array, start: float, end: float) -> Bindings:
        """What the rule sees in this step, if a held level changes that."""
        levels, length = self.runs.held_levels, round(end - start, 12)
        if levels.moves or length not in self.shifts:
            varied = {**self.drawn, **self.held}
            self.shifts[length] = levels.shifts(varied, (start + end) / 2, end - start)
        seen = self.held[SEEN]
        for shift in self.shifts[length]:
            near = (shift.low < stock) & (stock < shift.high)
            seen = np.where(near, self.held[SEEN] * shift.factor, seen)
        return {SEEN: seen}

    def decide(self, start: float, end: float) -> None:
        seen, taken = self.randomness.observation(), self.randomness.implementation()
        self.shifts = {}
        self.observed = np.maximum(self.stocks * seen, TINY)
        self.held = {
            SEEN: seen,
            TAKEN: taken,
            QUOTA: np.zeros_like(seen),
            OBSERVED_MEAN: self.observed.mean(axis=0),
        }
        if not self.settings.decision_interval:
            return
        system, alive = self.runs.system, np.flatnonzero(self.stocks.any(axis=0))
        wanted = np.zeros_like(seen)
        if len(alive):
            wanted[alive] = planned_catch(
                system, rows_of(self.drawn, alive), self.observed[:, alive], start, end
            ).sum(axis=0)
        wanted += (
            len(pulse_times(system, start, end)[0])
            * self.fraction
            * self.observed.sum(axis=0)
            / (end - start)
        )
        self.planned = self.settings.within_cap(wanted, self.planned)
        in_formula = (wanted > 0) & (system.function is None)
        self.held[TAKEN] = taken * np.divide(
            self.planned, wanted, out=np.ones_like(seen), where=in_formula
        )
        self.held[QUOTA] = np.where(in_formula, 0, taken * self.planned / len(self.stocks))

    def pulse(self) -> None:
        believed = (
            self.observed if self.settings.decision_interval else self.stocks * self.held[SEEN]
        )
        taken = np.minimum(self.fraction * believed * self.held[TAKEN], self.stocks)
        self.stocks = self.stocks - taken
        self.caught += taken.sum(axis=0)
        np.minimum(self.least, self.stocks.sum(axis=0), out=self.least)
        self.bury()

    def advance(self, start: float, end: float, changed: Bindings) -> Array:
        """Goes on without noise, and gives the least stock on the way."""
        least = self.stocks.sum(axis=0)
        living = least > 0
        if not living.any():
            return np.asarray(least)
        alive = slice(None) if living.all() else np.flatnonzero(living)
        varied = {s: values[alive] for s, values in {**self.drawn, **self.held, **changed}.items()}
        self.stocks[:, alive], caught, least[alive], work = self.runs.advance(
            self.stocks[:, alive], varied, self.observed[:, alive], (start, end)
        )
        self.caught[alive] += caught
        self.work += work
        return np.asarray(least)
