"""A system's equations, as they are shown on a page."""

import sympy

from harvestode.continuous.closed_forms.branches import with_signs
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import Names
from harvestode.formulas.glossary import unused_name
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr


def system_formulas(system: System, names: Names | None = None) -> dict[str, Expr]:
    names, shown = names or Names.of(system), {}
    for index, population in enumerate(system.populations):
        growth, catch = population.shown.growth, population.shown.catch
        if growth.has(sympy.log):
            # Without values it keeps its author's shape, but log(K) - log(N) becomes log(K/N).
            growth = readable(with_signs(system).populations[index].shown.growth, {})
        of = "" if system.is_one_stock else f" of {population.name}"
        subscript = of and f"_{population.name}"
        shown[f"Growth{of}"] = (f"g{subscript}", growth)
        if catch != 0:
            shown[f"Catch rate{of}"] = (f"Y{subscript}", catch)
    taken = [names.short(symbol.name) for symbol in system.values]
    taken += [population.name for population in system.populations]
    return {
        label: sympy.Eq(
            sympy.Symbol(unused_name([name], taken)), names.displayed(formula), evaluate=False
        )
        for label, (name, formula) in shown.items()
    }
