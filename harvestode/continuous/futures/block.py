"""The state of one block of continuous replicates, and how it moves.

Each population's noise dN = process N dW is applied as exact lognormal kicks, one for each half
of a step, and the whole step is solved without noise between the two (Strang's splitting).
Yearly noise is instead one kick after the step that ends a year.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harvestode.continuous.futures.advance import Advancer, Conditions
from harvestode.continuous.futures.barrier import Barrier
from harvestode.continuous.futures.brownian import SAME_TIME, BrownianPaths
from harvestode.continuous.futures.held_levels import HeldLevels, Shift
from harvestode.continuous.futures.management import controls, observed_means, observed_symbols
from harvestode.continuous.futures.triggers import has_triggers, set_off
from harvestode.continuous.futures.yearly_noise import YearlyKicks
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.engine.operating_model import Decision
from harvestode.engine.uncertainty import Randomness, Uncertainty
from harvestode.formulas.numeric import Array, Bindings
from harvestode.formulas.symbols import Expr
from harvestode.numerics.tolerances import TINY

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
    noise: Array
    """Each population's continuous noise, as a column."""


@dataclass(frozen=True)
class Survey:
    """What the manager knows at a decision."""

    stocks: Array
    """As they are seen, by state and replicate."""
    error: Array
    """By population and replicate."""
    alive: Array
    """The replicates that still have fish, or may have again."""
    drawn: Bindings


class Block:
    """`stocks` and `observed` have a row for each state, and its other tables one by population."""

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
        yearly_kicks: YearlyKicks | None,
    ) -> None:
        self.yearly_kicks = yearly_kicks
        self.dynamics, self.settings, self.run = dynamics, dynamics.settings, dynamics.run
        self.randomness, self.paths, self.edges, self.drawn = randomness, paths, edges, drawn
        self.layout, system = dynamics.advance.layout, dynamics.system
        self.least = initial.astype(float)
        self.stocks = self.layout.spread(self.least)
        self.observed, self.caught, self.work = self.stocks, np.zeros_like(self.least), 0
        self.held: dict[Expr, Array] = {}
        self._given: Conditions | None = None
        self._living = np.empty(0, dtype=bool)
        """`_given` is for these replicates, until the next decision."""
        self._seen_as = [*observed_means(system), *observed_symbols(system)]
        self.noisy = np.flatnonzero(dynamics.noise).tolist()
        self.collapse = [Barrier(self.settings.collapse_level * level) for level in unfished]
        self.floors = np.where(self.layout.signed, -np.inf, dynamics.advance.floors)
        self.extinction = {
            index: Barrier(np.full(randomness.count, level))
            for index, level in enumerate(self.run.levels(system))
            if level and not system.populations[index].signed
        }
        self.luck = randomness.stream("dips").random(self.least.shape)
        """A population has dipped below a level once the chance of that passes its luck."""
        self.shifts: dict[float, list[Shift]] = {}
        """By the length of the step, for as long as they hold."""
        self.yearly: list[tuple[Array, Array]] = []
        """Where the states are reported: the sizes, and the catch since the entry before."""
        self.unrecorded = np.zeros_like(self.least)
        self.bury()

    def totals(self) -> Array:
        return self.layout.totals(self.stocks)

    def bury(self) -> None:
        lost = self.totals() <= self.floors
        for index, barrier in self.extinction.items():
            lost[index] |= barrier.chance > self.luck[index]
        self.stocks *= self.layout.of_states(~lost)
        self.least *= ~lost

    def record(self, years: int) -> None:
        """Keeps each population's catch, and its size for each of the years that end here."""
        self.unrecorded += self.caught
        for _ in range(years):
            self.yearly.append((self.totals(), self.unrecorded))
            self.unrecorded = np.zeros_like(self.caught)

    def collapses(self) -> tuple[Array, Array]:
        """The least sizes, put just below the collapse level by a dip, and the chance of that."""
        level = np.array([barrier.level for barrier in self.collapse])
        chance = np.array([barrier.chance for barrier in self.collapse])
        least = np.minimum(self.least, np.where(chance > self.luck, np.nextafter(level, 0), np.inf))
        has_fallen = ((self.least < level) | (self.least == 0)) & ~np.isnan(level)
        return least, np.where(has_fallen, 1.0, chance)

    def go(self, start: float, end: float) -> None:
        """Takes the steps between two times that have no pulse of the calendar between them."""
        first, last = np.searchsorted(self.edges, [start + SAME_TIME, end - SAME_TIME])
        for earlier, later in pairwise([start, *self.edges[first:last].tolist(), end]):
            self.step(earlier, later)
        self.bury()

    def step(self, start: float, end: float) -> None:
        if self.run.step and has_triggers(managed := self.dynamics.advance.system):
            self.take(set_off(managed, self.stocks, self.held))
        if not self.noisy:
            self.whole_step(start, end)
        elif self.run.step:
            opening = self.totals()
            self.solve(start, end, {})
            self.kick(start, end)
            self.passes(opening, self.totals(), end - start)
        else:
            self.split_step(start, end)
        if self.extinction:
            self.bury()

    def whole_step(self, start: float, end: float) -> None:
        least = self.solve(start, end, {})
        if self.yearly_kicks and (factors := self.yearly_kicks.due(end)) is not None:
            self.stocks *= self.layout.of_states(factors)
            # Euler's recursion has one stock at each step: the one after the kick.
            least = self.totals() if self.run.step else np.minimum(least, self.totals())
        np.minimum(self.least, least, out=self.least)

    def split_step(self, start: float, end: float) -> None:
        opening, middle = self.totals(), (start + end) / 2
        self.kick(start, middle)
        before = self.totals()
        least = self.solve(start, end, self.corrected_view(before[0], start, end))
        after = self.totals()
        self.kick(middle, end)
        # The true path has half the drift when it has half the noise, so neither `before` nor
        # `after` lies on it. A trough between them does, as at the close of a season.
        for index in self.noisy:
            first, last = before[index], after[index]
            is_straight = least[index] >= _TURNED * np.minimum(first, last)
            np.copyto(least[index], np.sqrt(first) * np.sqrt(last), where=is_straight)
        self.passes(opening, least, middle - start)
        self.passes(least, self.totals(), end - middle)

    def kick(self, start: float, end: float) -> None:
        noise = self.dynamics.noise
        change = self.paths.move_to(end)
        change -= noise * (end - start) / 2
        change *= noise
        self.stocks *= self.layout.of_states(np.exp(change, out=change))

    def passes(self, start: Array, end: Array, duration: float) -> None:
        np.minimum(self.least, end, out=self.least)
        for index in self.noisy:
            variance = self.dynamics.noise.item(index) ** 2 * duration
            for barrier in filter(None, (self.collapse[index], self.extinction.get(index))):
                barrier.passes(start[index], end[index], variance)

    def corrected_view(self, stock: Array, start: float, end: float) -> Bindings:
        """What the rule sees in this step, if a held level changes that."""
        levels, length = self.dynamics.held_levels, round(end - start, 12)
        if levels.moves or length not in self.shifts:
            varied = {**self.drawn, **self.held}
            self.shifts[length] = levels.shifts(varied, (start + end) / 2, end - start)
        symbol = controls(0).seen
        seen = self.held[symbol]
        for shift in self.shifts[length]:
            near = (shift.low < stock) & (stock < shift.high)
            seen = np.where(near, self.held[symbol] * shift.factor, seen)
        return {symbol: seen} if self.shifts[length] else {}

    def survey(self, error: Array) -> Survey:
        system = self.dynamics.system
        is_surveyed = [[each.counted or each.is_fished] for each in system.populations]
        error = np.where(is_surveyed, error, 1.0)
        seen, alive = self.stocks * self.layout.of_states(error), self.layout.active(self.totals())
        # The formulas of one stock take it to be positive.
        seen = np.maximum(seen, TINY) if system.is_one_stock else seen
        return Survey(seen, error, np.flatnonzero(alive), self.drawn)

    def follow(self, decision: Decision[Survey]) -> None:
        """Sets the symbols through which the managed equations meet a decision."""
        system, layout = self.dynamics.system, self.layout
        seen, taken, self.observed = (
            decision.observed.error,
            decision.error,
            decision.observed.stocks,
        )
        quota = np.zeros_like(seen)
        if self.settings.decision_interval:
            wanted, planned = decision.intended, decision.planned
            is_formula = [[members[0] not in system.functions] for members in system.members]
            in_formula = (wanted > 0) & is_formula
            quota = np.where(in_formula, 0, taken * planned / layout.areas)
            taken = taken * np.divide(planned, wanted, out=np.ones_like(seen), where=in_formula)
        means, self._given = layout.totals(self.observed) / layout.areas, None
        self.shifts, self.held = {}, dict(zip(self._seen_as, [*means, *self.observed], strict=True))
        for index, values in enumerate(zip(seen, taken, quota, strict=True)):
            self.held |= zip(controls(index), values, strict=True)
        if self.settings.decision_interval and has_triggers(system):
            missed = layout.of_states(taken)
            self.take(np.minimum(set_off(system, self.observed, {}) * missed, abs(self.stocks)))

    def pulse(self, population: int, fraction: float) -> None:
        rows, own = self.layout.rows[population], controls(population)
        stocks, taken = self.stocks[rows], np.zeros_like(self.stocks)
        is_held = self.settings.decision_interval
        believed = self.observed[rows] if is_held else stocks * self.held[own.seen]
        most = np.inf if self.layout.signed[population] else stocks
        taken[rows] = np.minimum(fraction * believed * self.held[own.taken], most)
        self.take(taken)

    def take(self, taken: Array) -> None:
        self.stocks = self.stocks - taken
        self.caught += self.layout.totals(taken)
        np.minimum(self.least, self.totals(), out=self.least)
        self.bury()

    def solve(self, start: float, end: float, changed: Bindings) -> Array:
        """Goes on without noise, and gives the least sizes on the way."""
        least = self.totals()
        living = self.layout.active(least)
        if not living.any():
            return least
        alive = slice(None) if living.all() else np.flatnonzero(living)
        if changed or self._given is None or not np.array_equal(living, self._living):
            varied = {**self.drawn, **self.held, **changed}
            given = Conditions({symbol: values[alive] for symbol, values in varied.items()})
            self._given, self._living = None if changed else given, living
        else:
            given = self._given
        out, work = self.dynamics.advance(self.stocks[:, alive], given, (start, end))
        self.stocks[:, alive], least[:, alive] = out.stocks, out.least
        self.caught[:, alive] += out.caught
        self.work += work
        return least
