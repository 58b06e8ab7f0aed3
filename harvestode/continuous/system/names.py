"""The short names under which a system's parameters are shown to, and written by, people."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Self

import sympy

from harvestode.continuous.system.equations import System
from harvestode.formulas.symbols import AREA, MEAN, Expr, N

INITIAL = sympy.Symbol("run.N0", positive=True)
"""The stock at t = 0, in a solution."""


class Names:
    """`model.r` is `r`. A key that two tables share keeps its table: `model_alpha`.

    A state's own strategy has the state as a subscript: `strategy.P.rate` is `rate_P`.

    Only the system's own parameters compete, so a default that nobody wrote renames nothing.

    A system's only state is N in the equations. If it is called B, then N is `B` and N0 is `B0`.
    """

    def __init__(self, parameters: Iterable[Expr], states: Collection[str] = ()) -> None:
        self._addresses, self._states = {symbol.name for symbol in parameters}, states
        self._stock = next(iter(states)) if len(states) == 1 else N.name
        self._uses = Counter(address.partition(".")[2] for address in self._addresses)

    @classmethod
    def of(cls, system: System) -> Self:
        return cls(system.values, [population.name for population in system.populations])

    def short(self, address: str) -> str:
        address = f"run.{self._stock}0" if address == INITIAL.name else address
        table, _, key = address.partition(".")
        state, _, own = key.partition(".")
        if table == "strategy" and own and state in self._states:
            return f"{own}.{state}".replace(".", "_")
        alone = key and self._uses[key] == (address in self._addresses)
        return (key if alone else address).replace(".", "_")

    def displayed(self, expression: Expr | None) -> Expr | None:
        """The expression in plain symbols, equal to those of `sympy.symbols("r K")`."""
        if expression is None:
            return None
        special = {N: self._stock, AREA: "area", MEAN: f"{self._stock}_mean"}
        return expression.xreplace(
            {
                s: sympy.Symbol(special.get(s) or self.short(s.name).strip("[]"))
                for s in expression.free_symbols
            }
        )
