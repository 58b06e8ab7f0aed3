"""The state of one block of continuous replicates, and how it moves.

The noise dN = process N dW is applied as exact lognormal kicks, one for each half of a step, and
the whole step is solved without noise between the two (Strang's splitting).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harvestode.continuous.futures.advance import Advancer
from harvestode.continuous.futures.barrier import Barrier
from harvestode.continuous.futures.brownian import SAME_TIME, BrownianPaths
from harvestode.continuous.futures.held_levels import HeldLevels, Shift
from harvestode.continuous.futures.management import OBSERVED_MEAN, QUOTA, SEEN, TAKEN
from harvestode.continuous.solve.flow import TINY
from harvestode.continuous.solve.survival import UNDERFLOW
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.engine.operating_model import Decision
from harvestode.engine.uncertainty import Randomness, Uncertainty
from harvestode.formulas.numeric import Array, Bindings
from harvestode.formulas.symbols import Expr

_TURNED = 1 - 1e-9
"""A least stock this far below both ends of a step is a trough, and not rounding."""


@dataclass(frozen=True)
class Dynamics:
    """What moves every block of a scenario."""

    system: System
    settings: Uncertainty
    run: Run
    advance: Advancer
    held_levels: HeldLevels
    pulse_fraction: float


@dataclass(frozen=True)
class Survey:
    """What the manager knows at a decision."""

    stocks: Array
    """As they are seen, by area and replicate."""
    error: Array
    alive: Array
    """The replicates that still have fish."""
    drawn: Bindings


class Block:
    def __init__(
        self,
        dynamics: Dynamics,
        randomness: Randomness,
        paths: BrownianPaths,
        edges: Array,
        *,
        initial: Array,
        unfished: Array,
        drawn: Bindings,
    ) -> None:
        self.dynamics, self.settings, self.run = dynamics, dynamics.settings, dynamics.run
        self.randomness, self.paths, self.edges, self.drawn = randomness, paths, edges, drawn
        areas, count = len(dynamics.system.equations), randomness.count
        self.least = initial.astype(float)
        self.stocks = np.tile(self.least / areas, (areas, 1))
        self.observed, self.caught, self.work = self.stocks, np.zeros(count), 0
        self.held: dict[Expr, Array] = {}
        self.collapse = Barrier(self.settings.collapse_level * unfished)
        (floor,) = self.run.levels(dynamics.system)
        self.floor = max(floor, UNDERFLOW)
        self.extinction = Barrier(np.full(count, floor)) if floor else None
        self.luck = randomness.stream("dips").random(count)
        """A replicate has dipped below a level once the chance of that passes its luck."""
        self.shifts: dict[float, list[Shift]] = {}
        """By the length of the step, for as long as they hold."""
        self.bury()

    def bury(self) -> None:
        lost = self.stocks.sum(axis=0) <= self.floor
        if self.extinction:
            lost |= self.extinction.chance > self.luck
        self.stocks *= ~lost
        self.least *= ~lost

    def collapses(self) -> tuple[Array, Array]:
        """The least stock, put just below the collapse level by a dip, and the chance of that."""
        level, chance = self.collapse.level, self.collapse.chance
        least = np.minimum(self.least, np.where(chance > self.luck, np.nextafter(level, 0), np.inf))
        return least, np.where((self.least < level) | (self.least == 0), 1.0, chance)

    def go(self, start: float, end: float) -> None:
        """Takes the steps between two times that have no pulse between them."""
        first, last = np.searchsorted(self.edges, [start + SAME_TIME, end - SAME_TIME])
        for earlier, later in pairwise([start, *self.edges[first:last].tolist(), end]):
            self.step(earlier, later)
        self.bury()

    def step(self, start: float, end: float) -> None:
        if not self.settings.process:
            np.minimum(self.least, self.solve(start, end, {}), out=self.least)
        elif self.run.step:
            opening = self.stocks.sum(axis=0)
            self.solve(start, end, {})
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
        least = self.solve(start, end, self.corrected_view(before, start, end))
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
        levels, length = self.dynamics.held_levels, round(end - start, 12)
        if levels.moves or length not in self.shifts:
            varied = {**self.drawn, **self.held}
            self.shifts[length] = levels.shifts(varied, (start + end) / 2, end - start)
        seen = self.held[SEEN]
        for shift in self.shifts[length]:
            near = (shift.low < stock) & (stock < shift.high)
            seen = np.where(near, self.held[SEEN] * shift.factor, seen)
        return {SEEN: seen}

    def survey(self, error: Array) -> Survey:
        alive = np.flatnonzero(self.stocks.any(axis=0))
        return Survey(np.maximum(self.stocks * error, TINY), error, alive, self.drawn)

    def follow(self, decision: Decision[Survey]) -> None:
        """Sets the symbols through which the managed equations meet a decision."""
        seen, taken = decision.observed.error, decision.error
        self.shifts, self.observed = {}, decision.observed.stocks
        self.held = {
            SEEN: seen,
            TAKEN: taken,
            QUOTA: np.zeros_like(seen),
            OBSERVED_MEAN: self.observed.mean(axis=0),
        }
        if not self.settings.decision_interval:
            return
        wanted, planned = decision.intended, decision.planned
        in_formula = (wanted > 0) & (not self.dynamics.system.functions)
        self.held[TAKEN] = taken * np.divide(
            planned, wanted, out=np.ones_like(seen), where=in_formula
        )
        self.held[QUOTA] = np.where(in_formula, 0, taken * planned / len(self.stocks))

    def pulse(self, times: int) -> None:
        fraction, is_held = self.dynamics.pulse_fraction, self.settings.decision_interval
        for _ in range(times):
            believed = self.observed if is_held else self.stocks * self.held[SEEN]
            taken = np.minimum(fraction * believed * self.held[TAKEN], self.stocks)
            self.stocks = self.stocks - taken
            self.caught += taken.sum(axis=0)
            np.minimum(self.least, self.stocks.sum(axis=0), out=self.least)
            self.bury()

    def solve(self, start: float, end: float, changed: Bindings) -> Array:
        """Goes on without noise, and gives the least stock on the way."""
        least = self.stocks.sum(axis=0)
        living = least > 0
        if not living.any():
            return np.asarray(least)
        alive = slice(None) if living.all() else np.flatnonzero(living)
        varied = {s: values[alive] for s, values in {**self.drawn, **self.held, **changed}.items()}
        self.stocks[:, alive], caught, least[alive], work = self.dynamics.advance(
            self.stocks[:, alive], varied, self.observed[:, alive], (start, end)
        )
        self.caught[alive] += caught
        self.work += work
        return np.asarray(least)
