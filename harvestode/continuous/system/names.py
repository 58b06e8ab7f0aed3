"""The short names under which a system's parameters are shown to, and written by, people."""

from collections import Counter
from collections.abc import Iterable

import sympy

from harvestode.formulas.symbols import AREA, MEAN, Expr


class Names:
    """`model.r` is `r`. A key that two tables share keeps its table: `model_alpha`.

    Only the system's own parameters compete, so a default that nobody wrote renames nothing.
    """

    def __init__(self, parameters: Iterable[Expr]) -> None:
        self._addresses = {symbol.name for symbol in parameters}
        self._uses = Counter(address.partition(".")[2] for address in self._addresses)

    def short(self, address: str) -> str:
        key = address.partition(".")[2]
        alone = key and self._uses[key] == (address in self._addresses)
        return (key if alone else address).replace(".", "_")

    def displayed(self, expression: Expr | None) -> Expr | None:
        """The expression in plain symbols, equal to those of `sympy.symbols("r K")`."""
        if expression is None:
            return None
        special = {AREA: "area", MEAN: "N_mean"}
        return expression.xreplace(
            {
                s: sympy.Symbol(special.get(s) or self.short(s.name).strip("[]"))
                for s in expression.free_symbols
            }
        )
