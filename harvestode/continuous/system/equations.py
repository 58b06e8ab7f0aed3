"""The `System` that everything else reads: named populations, and an equation for each state."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np
import sympy

from harvestode.continuous.system.definitions import Pulse, TriggeredPulse
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr, N, substitution

ZERO, ONE = sympy.S.Zero, sympy.S.One
CatchFunction = Callable[[float, float], object]
Change = Callable[[Expr], Expr]


@dataclass(frozen=True)
class Harvest:
    """What is taken from one state. The default takes nothing."""

    strategy: str = ""
    """Its name."""
    catch: Expr = ZERO
    rule: Expr = ZERO
    """What the strategy itself gives: the catch rate, or the exposed stock."""
    catchability: Expr = ONE
    uses_effort: bool = False
    effort: Expr = ZERO
    beta: Expr = ZERO
    wanted_effort: Expr = ONE
    """alpha - beta g/N, which has the sign of the effort before any clamp."""
    denominator: Expr = ONE
    """1 - q beta X/N. The model is singular where this reaches 0."""
    steady_catch: Expr = ZERO
    """The catch rate where dN/dt = 0, so that E = alpha."""
    clamp: bool = True
    pulse: Pulse | None = None
    trigger: TriggeredPulse | None = None


@dataclass(frozen=True)
class Equation:
    """d(state)/dt = growth - catch, in t, the states, the populations and the parameters."""

    state: Expr
    growth: Expr
    harvest: Harvest = Harvest()

    @property
    def catch(self) -> Expr:
        return self.harvest.catch

    @property
    def rate(self) -> Expr:
        return self.growth - self.catch

    def mapped(self, change: Change) -> "Equation":
        return Equation(change(self.state), change(self.growth), _mapped(self.harvest, change))

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "Equation":
        return self.mapped(substitution(replacements))


def _mapped(harvest: Harvest, change: Change) -> Harvest:
    changed: dict[str, Expr] = {}
    for name, value in vars(harvest).items():
        if isinstance(value, sympy.Basic):
            changed[name] = change(value)
        elif isinstance(value, Pulse | TriggeredPulse):
            changed[name] = type(value)(*map(change, vars(value).values()))
    return replace(harvest, **changed)


@dataclass(frozen=True)
class Population:
    """What a user names, and what dies out as a whole. It is one state, or the sum of several."""

    name: str
    symbol: Expr
    production: Expr
    """Its growth as the model gives it."""
    equations: tuple[Equation, ...]
    shown: Equation
    """One equation that stands for all of them on a page."""
    counted: bool = True
    """Whether it is part of the stock."""
    signed: bool = False
    """Whether it may be negative, and so cannot die out."""
    recovers: bool = False
    """Whether its own growth can lift it from 0."""

    @classmethod
    def of(cls, equation: Equation) -> Self:
        """One stock, with this equation."""
        return cls("N", equation.state, equation.growth, (equation,), equation)

    @property
    def is_fished(self) -> bool:
        return bool(self.shown.harvest.strategy)

    def mapped(self, change: Change) -> "Population":
        equations = tuple(equation.mapped(change) for equation in self.equations)
        shown = equations[0] if len(equations) == 1 else self.shown.mapped(change)
        return replace(self, production=change(self.production), equations=equations, shown=shown)

    def with_equations(self, equations: Iterable[Equation]) -> "Population":
        return replace(self, equations=tuple(equations))


@dataclass(frozen=True)
class System:
    populations: tuple[Population, ...]
    """In the order of their names, so that the order in which they were written changes nothing."""
    values: Mapping[Expr, float]
    """The number for each parameter. A parameter's symbol is named by its address."""
    functions: Mapping[int, CatchFunction] = field(default_factory=dict)
    """By state, the catch rates that are Python functions, which the equations then lack."""

    @cached_property
    def equations(self) -> tuple[Equation, ...]:
        return tuple(equation for each in self.populations for equation in each.equations)

    @cached_property
    def members(self) -> tuple[range, ...]:
        """The positions of each population's states."""
        ends = accumulate((len(each.equations) for each in self.populations), initial=0)
        return tuple(range(*span) for span in pairwise(ends))

    @cached_property
    def owners(self) -> tuple[int, ...]:
        """The position of each state's population."""
        return tuple(owner for owner, states in enumerate(self.members) for _ in states)

    @property
    def is_one_stock(self) -> bool:
        """Whether it is a single population, whose symbol is then N."""
        return bool(self.populations[0].symbol == N)

    @property
    def lies_on_a_line(self) -> bool:
        """Whether it is one stock whose paths keep their order, which a trigger's pulses do not."""
        return self.is_one_stock and not self.equations[0].harvest.trigger

    @property
    def production(self) -> Expr:
        """g(N), where there is one stock."""
        (population,) = self.populations
        return population.production

    @property
    def equation(self) -> Equation:
        """dN/dt, where there is one state."""
        (equation,) = self.equations
        return equation

    @property
    def stock_name(self) -> str:
        """What N is called, where there is one stock. A system's only state has its own name."""
        (population,) = self.populations
        return population.name

    def title_of(self, population: Population) -> str:
        """What a sentence that starts with it calls it."""
        return "The stock" if self.is_one_stock else population.name

    def symbol(self, address: str) -> Expr | None:
        return next((symbol for symbol in self.values if symbol.name == address), None)

    def with_values(self, changes: Mapping[Expr, float]) -> "System":
        return replace(self, values={**self.values, **changes})

    def mapped(self, change: Change) -> "System":
        """With every expression changed."""
        return replace(self, populations=tuple(each.mapped(change) for each in self.populations))

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "System":
        return self.mapped(substitution(replacements))

    def with_harvests(self, harvests: Iterable[Harvest]) -> "System":
        """With a new harvest for each state."""
        changed = [replace(e, harvest=h) for e, h in zip(self.equations, harvests, strict=True)]
        populations = (
            population.with_equations(changed[state] for state in states)
            for population, states in zip(self.populations, self.members, strict=True)
        )
        return replace(self, populations=tuple(populations))

    def unfished(self) -> "System":
        """The model alone, with each population in one piece."""
        whole = (
            replace(p, equations=(e := Equation(p.symbol, p.production),), shown=e)
            for p in self.populations
        )
        return System(tuple(whole), self.values)

    def by_population(self, rows: Array | Sequence[float]) -> Array:
        """The sums, from a row for each state."""
        return np.add.reduceat(np.asarray(rows), [members.start for members in self.members])

    def at(self, states: Iterable[Expr]) -> dict[Expr, Expr]:
        """Bindings of every state and population, from a value or an array for each state."""
        values = list(states)
        totals = {
            population.symbol: sum(values[state] for state in members)
            for population, members in zip(self.populations, self.members, strict=True)
        }
        return totals | {e.state: value for e, value in zip(self.equations, values, strict=True)}
