"""Replicates of a continuous scenario under noise and imperfect management.

The noise dN = process N dW is applied as exact lognormal kicks, each in the middle of its step, and
the equation is solved without noise between them (Strang's splitting).
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from harvestode.batch.advance import Advancer
from harvestode.batch.management import OBSERVED_MEAN, QUOTA, SEEN, TAKEN, as_managed, planned_catch
from harvestode.errors import InputError
from harvestode.extend.uncertainty import Futures, Randomness
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.pieces import refuse_too_many
from harvestode.formulas.symbols import Expr, N, t
from harvestode.formulas.zeros import rows_of
from harvestode.ode.flow import TINY
from harvestode.ode.integrate import UNDERFLOW
from harvestode.ode.roots import peak_stocks, slope, unfished_stocks
from harvestode.ode.simulate import horizon
from harvestode.ode.system import build_system
from harvestode.ode.timeplan import plan_time, pulse_times
from harvestode.scenario.scenario import Scenario

_START_KEYS = ("run.initial", "run.initial_fraction")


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
        self.unfished = unfished_stocks(production, bindings, sets)
        if np.isnan(self.unfished).any():
            raise InputError(
                "`compare` measures risk against the unfished stock, and this model has no "
                "steady one."
            )
        self.stock_at_msy = peak_stocks(production, bindings, sets)
        share = draws.get(
            "run.initial_fraction",
            1.0 if self.run.initial_fraction is None else self.run.initial_fraction,
        )
        initial = draws.get(
            "run.initial", None if "run.initial_fraction" in draws else self.run.initial
        )
        self.initial = np.broadcast_to(share * self.unfished if initial is None else initial, sets)
        pace = abs(evaluate(slope(production), {**bindings, t: 0.0, N: self.unfished})).max()
        self.kicks_a_year = self.settings.steps_per_year or int(np.clip(math.ceil(4 * pace), 8, 64))
        varied = frozenset([*self.symbols.values(), SEEN, TAKEN, QUOTA, OBSERVED_MEAN])
        self.advance = Advancer(
            as_managed(system, self.settings), varied, self.run, float(self.unfished.max())
        )
        self.years = np.append(np.arange(math.ceil(self.end - 1e-9)), self.end)
        self.stops = self._stops()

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

        def edges(spacing: float) -> Array:
            refuse_too_many(end / spacing)
            return np.append(spacing * np.arange(math.ceil(end / spacing - 1e-9)), end)

        add("year", self.years)
        looks = edges(self.settings.decision_interval or 1.0)
        add("look", looks[:-1], np.diff(looks))
        add("pulse", pulse_times(self.system, 0.0, end)[0])
        steps = edges(step or 1 / self.kicks_a_year)
        if step:
            add("kick", steps[1:], np.diff(steps))
        elif self.settings.process:
            add("kick", (steps[:-1] + steps[1:]) / 2, np.diff(steps))
        return dict(sorted(stops.items()))

    def __call__(self, randomness: Randomness) -> Futures:
        block = _Block(self, randomness)
        stock, caught = [], []
        for time, following in pairwise([*self.stops, math.inf]):
            happening = self.stops[time]
            if "kick" in happening and self.settings.process:
                block.kick(happening["kick"])
            block.bury()
            for _ in range(int(happening.get("year", 0))):
                stock.append(block.stocks.sum(axis=0))
                caught.append(block.caught.copy())
            if "look" in happening:
                block.decide(time, min(time + happening["look"], self.end))
            for _ in range(int(happening.get("pulse", 0))):
                block.pulse()
            if following < math.inf:
                block.advance(time, following)
        which = randomness.draw_index
        return Futures(
            self.years,
            np.array(stock),
            np.diff(caught, axis=0),
            block.least,
            self.unfished[which],
            self.stock_at_msy[which],
        )


class _Block:
    """The state of one block of replicates."""

    def __init__(self, runs: NoisyRuns, randomness: Randomness) -> None:
        self.runs, self.randomness, self.settings = runs, randomness, runs.settings
        areas, count = runs.system.equations.areas, randomness.count
        self.least = runs.initial[randomness.draw_index].astype(float)
        self.stocks = np.tile(self.least / areas, (areas, 1))
        self.observed, self.caught = self.stocks, np.zeros(count)
        self.drawn: Bindings = {symbol: randomness.draws[a] for a, symbol in runs.symbols.items()}
        self.held: dict[Expr, Array] = {}
        self.planned: Array | None = None
        self.fraction = pulse_times(runs.system, 0.0, runs.end)[1]

    def bury(self) -> None:
        lost = self.stocks.sum(axis=0) <= max(self.runs.run.extinction_level, UNDERFLOW)
        self.stocks *= ~lost
        self.least *= ~lost

    def kick(self, duration: float) -> None:
        variance, stream = self.settings.process**2 * duration, self.randomness.process
        change = (
            math.sqrt(variance) * stream.standard_normal(self.randomness.count, np.float32)
            - variance / 2
        )
        # The lowest point of a Brownian bridge, so that a dip between two kicks still counts.
        depth = stream.standard_exponential(len(change), np.float32)
        dip = (change - np.sqrt(change**2 + 2 * variance * depth)) / 2
        np.minimum(self.least, self.stocks.sum(axis=0) * np.exp(dip), out=self.least)
        self.stocks *= np.exp(change)

    def decide(self, start: float, end: float) -> None:
        seen, taken = self.randomness.observation(), self.randomness.implementation()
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

    def advance(self, start: float, end: float) -> None:
        living = self.stocks.sum(axis=0) > 0
        if not living.any():
            return
        alive = slice(None) if living.all() else np.flatnonzero(living)
        varied = {symbol: values[alive] for symbol, values in {**self.drawn, **self.held}.items()}
        after, caught, least = self.runs.advance(
            self.stocks[:, alive], varied, self.observed[:, alive], (start, end)
        )
        self.stocks[:, alive] = after
        self.caught[alive] += caught
        self.least[alive] = np.minimum(self.least[alive], least)
