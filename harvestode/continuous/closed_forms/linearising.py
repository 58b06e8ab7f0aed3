"""Changes of variable that make an equation linear."""

from collections.abc import Iterator

import sympy

from harvestode.formulas.symbols import Expr, N

U = sympy.Symbol("<u>", positive=True)


def changes_of_variable(rate: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each as U in terms of N, and N in terms of U."""
    yield N, U
    yield 1 / N, 1 / U
    if rate.has(sympy.log):
        yield sympy.log(N), sympy.exp(U)
    powers = sympy.expand(rate / N, force=True).atoms(sympy.Pow)
    for power in sorted(powers, key=sympy.default_sort_key):
        if power.base == N:
            yield N**-power.exp, U ** (-1 / power.exp)


def as_linear(rate: Expr, forward: Expr, back: Expr) -> tuple[Expr, Expr] | None:
    """The inflow and the growth in dU/dt = inflow + growth U, if it has that form."""
    changed = sympy.expand((forward.diff(N) * rate).xreplace({N: back}), force=True)
    changed = sympy.expand(sympy.powdenest(changed, force=True))
    growth = sympy.factor(changed.diff(U))
    return None if growth.has(U) else (sympy.factor(changed - growth * U), growth)
