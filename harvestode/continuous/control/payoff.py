"""What a plan earns a year, as an expression in the System's own symbols."""

from collections import defaultdict

import numpy as np
import sympy

from harvestode.continuous.system.equations import Population, System
from harvestode.continuous.system.names import Names
from harvestode.continuous.system.settings import Economics
from harvestode.errors import InputError, naming
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.parse import names_in, parse_formula
from harvestode.formulas.symbols import Expr, bind, exact, per_capita, t
from harvestode.scenario.scenario import Scenario


class Payoff:
    """The profit of `[economics]`, or its own `payoff` formula."""

    def __init__(self, scenario: Scenario, system: System) -> None:
        table: Economics = scenario.table("economics")
        symbolic, numbers = table.with_symbols("economics")
        self.system = system.with_values(numbers)
        """With the keys of `[economics]` among its parameters."""
        self.catches = [sympy.Dummy(f"catch_{p.name}", real=True) for p in system.populations]
        self.efforts = [sympy.Dummy(f"effort_{p.name}", real=True) for p in system.populations]
        if table.payoff is None:
            formula = self._profit(symbolic)
        else:
            with naming("economics.payoff"):
                formula = self._own(str(table.payoff))
        unwritten = {s: exact(x) for s, x in numbers.items() if not scenario.has(s.name)}
        self.formula = formula.xreplace(unwritten)
        """In `catches` and `efforts`, so that a run's own record of them can be put in."""
        if self.formula.has(*self.efforts) and not scenario.table("effort").q:
            raise InputError(
                "With effort.q = 0 a catch takes infinite effort, so it has no profit."
            )

    def _profit(self, table: Economics) -> Expr:
        earned = zip(table.prices(self.system), self.catches, self.system.populations, strict=True)
        revenue = sympy.Add(*(price * catch for price, catch, p in earned if p.is_fished))
        has_cost = self.system.values[table.effort_cost]
        return revenue - table.effort_cost * self._total(self.efforts) if has_cost else revenue

    def _total(self, parts: list[Expr]) -> Expr:
        pairs = zip(parts, self.system.populations, strict=True)
        return sympy.Add(*(part for part, population in pairs if population.is_fished))

    def _own(self, text: str) -> Expr:
        system, short = self.system, Names.of(self.system)
        meanings = defaultdict[str, set[Expr]](set)
        for symbol in system.values:
            for name in (symbol.name, symbol.name.rpartition(".")[2], short.short(symbol.name)):
                meanings[name].add(symbol)
        fixed = {x.name: x for x in (*self.catches, *self.efforts) if x.name not in meanings}
        fixed |= {"effort": self._total(self.efforts)} if "effort" not in meanings else {}
        fixed |= {"catch": self._total(self.catches), "t": t}
        fixed |= {population.name: population.symbol for population in system.populations}
        for name in names_in(text):
            if name not in fixed and len(meanings.get(name, ())) > 1:
                options = " or ".join(sorted(symbol.name for symbol in meanings[name]))
                raise InputError(f"'{name}' could be {options}. Write the whole address.")
        keys = {name: next(iter(symbols)) for name, symbols in meanings.items()}
        return bind(parse_formula(text), keys | fixed)

    def in_states(self) -> Expr:
        """With each catch and effort written out."""
        populations = self.system.populations
        catches = (sympy.Add(*(e.catch for e in each.equations)) for each in populations)
        written = zip(
            [*self.catches, *self.efforts], [*catches, *map(_effort, populations)], strict=True
        )
        return self.formula.xreplace(dict(written))

    def when_empty(self, controls: Bindings) -> float:
        """A year's payoff once nothing is left. With such as log(catch), it is not finite."""
        populations = (population.symbol for population in self.system.populations)
        nothing = dict.fromkeys([t, *populations, *self.catches, *self.efforts], 0.0)
        return float(evaluate(self.formula, {**self.system.values, **nothing, **controls}))

    def along(self, point: Bindings, catches: Array) -> Array:
        """At the samples of a run. Its own catches count, since it stops them at an empty stock."""
        known = {**point, **dict(zip(self.catches, catches, strict=True))}
        for population, effort, catch in zip(
            self.system.populations, self.efforts, catches, strict=True
        ):
            if len(population.equations) > 1:
                found = evaluate(_effort(population), point)
            else:
                found = catch / evaluate(
                    population.shown.harvest.catchability * population.symbol, point
                )
            known[effort] = np.where(catch != 0, found, 0.0)
        return evaluate(self.formula, known)


def _effort(population: Population) -> Expr:
    """Y/(qN), as the mean of any areas'."""
    each = (per_capita(e.catch, e.state) / e.harvest.catchability for e in population.equations)
    return sympy.Add(*each) / len(population.equations)
