"""The two species with a scenario's numbers: any expression's value, and the equilibria."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Array, Expr, evaluate, scalar_function
from harvestode_plugins.discrete.density import density
from harvestode_plugins.discrete.maps import largest_root
from harvestode_plugins.discrete.recruitment import BevertonHolt
from harvestode_plugins.predator_prey import equations as eq
from harvestode_plugins.predator_prey.keys import SPECIES, Fractions

State = tuple[float, float]
SYMBOLS = (eq.PREY, eq.PREDATOR)
CAPPED = "Predation exceeds the whole prey stock, and is capped at 1. Check model.predation_scale."


@cache
def _function(expression: Expr) -> Callable[..., Any]:
    return scalar_function(expression, [eq.X, eq.Y, eq.PARAMETERS])


@dataclass(frozen=True)
class Community:
    values: Mapping[Expr, float]

    @classmethod
    def of(cls, scenario: ho.Scenario) -> "Community":
        model, strategy = scenario.table("model"), scenario.single_strategy() or Fractions()
        values = {
            eq.PREDATION_SCALE: model.predation_scale,
            eq.PREDATION_EXPONENT: model.predation_exponent,
            eq.FEEDING_EXPONENT: model.feeding_exponent,
        }
        for name, symbols in zip(SPECIES, SYMBOLS, strict=True):
            catchability = getattr(strategy, f"{name}_catchability", 1.0)
            keys = {
                **dict(getattr(model, name)),
                **dict(getattr(scenario.table("economics"), name)),
                "catchability": catchability,
                "fraction": catchability * getattr(strategy, name),
            }
            values |= {getattr(symbols, key): value for key, value in keys.items()}
        return cls({symbol: values[symbol] for symbol in eq.PARAMETERS})

    @property
    def fractions(self) -> State:
        return self.values[eq.PREY.fraction], self.values[eq.PREDATOR.fraction]

    def fished_at(self, prey: float, predator: float) -> "Community":
        return Community({**self.values, eq.PREY.fraction: prey, eq.PREDATOR.fraction: predator})

    def at(self, expression: Expr, state: Any) -> float:
        return float(_function(expression)(*state, tuple(self.values.values())))

    def along(self, expression: Expr, states: Array) -> Array:
        return evaluate(expression, {**self.values, eq.X: states[..., 0], eq.Y: states[..., 1]})

    def steady_beside(self, species: int, other: float) -> float:
        """Where one species settles while the other is held fixed."""
        symbols, state = SYMBOLS[species], (other, 0.0) if species else (0.0, other)
        spawning = self.at(eq.WEIGHTS[species], state) * self.values[symbols.spawning_share]
        maturing = self.values[symbols.immature_survival] * self.values[symbols.alpha] * spawning
        reproduction = maturing / (1 - self.at(eq.SURVIVALS[species], state))
        crowding = density(BevertonHolt, None).balance(reproduction)
        return float(crowding / (self.values[symbols.beta] * spawning)) if crowding else 0.0

    def settled(self) -> State:
        """The equilibrium with every species that can live there.

        More prey feeds more predators, who leave less prey, so there is just one.
        """
        most = self.steady_beside(0, 0.0)

        def excess(prey: float) -> float:
            return self.steady_beside(0, self.steady_beside(1, prey)) - prey

        prey = largest_root(np.vectorize(excess), np.array([0, most])) if most else 0.0
        return prey, self.steady_beside(1, prey)

    def equilibria(self) -> list[State]:
        alone = [(self.steady_beside(0, 0.0), 0.0), (0.0, self.steady_beside(1, 0.0))]
        both = [self.settled()] if all(self.settled()) else []
        return list(dict.fromkeys([(0.0, 0.0), *alone, *both]))

    def jacobian(self, state: State) -> Array:
        matrix = self.along_each(sympy.Matrix(eq.NEXT).jacobian([eq.X, eq.Y]), state).reshape(2, 2)
        # With a species absent the matrix is triangular, and its corner, which may be infinite, is
        # idle.
        return matrix if all(state) else np.diag(np.diag(matrix))

    def along_each(self, expressions: Iterable[Expr], state: State) -> Array:
        return np.array([self.along(part, np.array(state)) for part in expressions])

    def gain(self, objective: str, state: State) -> float:
        return sum(self.at(part, state) for part in eq.GAINS[objective])

    def long_run_value(self, objective: str) -> float:
        return self.gain(objective, self.settled())

    def cautions(self, states: Array | list[State]) -> list[str]:
        return [CAPPED] if np.any(self.along(eq.UNCAPPED_PREDATION, np.array(states)) > 1) else []
