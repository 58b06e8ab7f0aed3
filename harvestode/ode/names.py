"""The short names under which a system's parameters are shown to, and written by, people."""

from collections import Counter
from collections.abc import Iterable

import sympy

from harvestode.formulas.symbols import AREA, MEAN, Expr


def short_names(parameters: Iterable[Expr]) -> dict[Expr, str]:
    """`model.r` is `r`. A key that two tables share keeps its table: `model_alpha`."""
    keys = {symbol: symbol.name.partition(".")[2] for symbol in parameters}
    uses = Counter(keys.values())
    return {
        symbol: (key if uses[key] == 1 else symbol.name).replace(".", "_")
        for symbol, key in keys.items()
    }


def displayed(expression: Expr, parameters: Iterable[Expr]) -> Expr:
    """The expression in plain symbols, equal to those of `sympy.symbols("r K")`."""
    names = {AREA: "area", MEAN: "N_mean", **short_names(parameters)}
    plain = {s: sympy.Symbol(names.get(s, s.name)) for s in expression.free_symbols}
    return expression.xreplace(plain)
