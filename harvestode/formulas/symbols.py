"""The symbols that every formula shares, and the binding of names to them."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, TypeAlias

import sympy

from harvestode.errors import InputError, suggest
from harvestode.formulas.cache_size import make_room_for

Expr: TypeAlias = Any
"""A sympy expression."""

N = sympy.Symbol("N", positive=True)
t = sympy.Symbol("t", real=True)
# The brackets keep these apart from any name that a user can write.
AREA = sympy.Symbol("<area>", integer=True, nonnegative=True)
MEAN = sympy.Symbol("<mean>", positive=True)

RESERVED = ("N", "t", "pi")


def state_symbol(name: str, signed: bool) -> Expr:
    """One state of several. Unlike N, it can be 0 while the equations go on."""
    return sympy.Symbol(f"[{name}]", **{"real" if signed else "nonnegative": True})


def exact(value: float) -> Expr:
    """The decimal that the user typed, as a fraction, so that algebra on it is exact."""
    return sympy.Rational(repr(float(value)))


def signed_symbol(symbol: Expr, value: float) -> Expr:
    """The symbol, known to have the sign of this value."""
    if value == 0:
        return symbol
    return sympy.Symbol(symbol.name, **{"positive" if value > 0 else "negative": True})


def bind(expression: Expr, names: Mapping[str, Expr]) -> Expr:
    """Replace symbols by name, since sympy tells equal names apart by their assumptions."""
    atoms = expression.atoms()
    make_room_for(len(atoms))
    replacements = {atom: exact(atom) for atom in atoms if atom.is_Float}
    for symbol in sorted(expression.free_symbols, key=lambda symbol: symbol.name):
        if symbol.name not in names:
            offered = [name for name in names if name[0] not in "<["]
            raise InputError(f"'{symbol.name}' has no value. {suggest(symbol.name, offered)}")
        replacements[symbol] = names[symbol.name]
    return _replaced(expression, frozenset(replacements.items()))


@lru_cache(maxsize=256)
def _replaced(expression: Expr, replacements: frozenset[tuple[Expr, Expr]]) -> Expr:
    """Each copy of a scenario binds the same formulas, and a long one outgrows sympy's cache."""
    return expression.xreplace(dict(replacements))


def substitution(
    replacements: Mapping[Expr, Expr], kept: tuple[type, ...] = ()
) -> Callable[[Expr], Expr]:
    """As `xreplace`, but `Mod` and any `kept` function stay as written. Reworking them is slow."""

    @cache
    def change(part: Expr) -> Expr:
        if part in replacements:
            return replacements[part]
        if (parts := tuple(map(change, part.args))) == part.args:
            return part
        is_kept = isinstance(part, (sympy.Mod, *kept)) and not all(x.is_number for x in parts)
        return part.func(*parts, evaluate=False) if is_kept else part.func(*parts)

    return change


def size_of_terms(expression: Expr) -> Expr:
    """What it would be if none of its terms cancelled. Rounding is in proportion to this."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(size_of_terms, expression.args))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return size_of_terms(expression.base) ** expression.exp
    if expression.is_Number or (expression.is_Symbol and expression.is_nonnegative):
        return abs(expression)
    # A logarithm's error is absolute.
    return sympy.Abs(expression, evaluate=False) + int(isinstance(expression, sympy.log))


def per_capita(expression: Expr, stock: Expr = N) -> Expr:
    """expression / stock, cancelled inside sums and branches so that it holds towards 0."""
    if expression.is_Add:
        return sympy.Add(*(per_capita(term, stock) for term in expression.args))
    if isinstance(expression, sympy.Piecewise):
        branches = ((per_capita(value, stock), when) for value, when in expression.args)
        return sympy.Piecewise(*branches)
    if expression.is_Mul and stock not in expression.args:
        constant, varying = expression.as_independent(stock, as_Add=False)
        if varying.is_Add or isinstance(varying, sympy.Piecewise):
            return constant * per_capita(varying, stock)
    return expression / stock
