"""Reads the expressions of a model or strategy, and binds every name in them to its symbol."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy

from harvestode.errors import InputError, naming, shorten
from harvestode.extend.keys import Table
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.symbols import AREA, Expr, N, bind, t

_tried: set[object] = set()


class Formulas:
    """The expressions of one table, with every name bound to its symbol."""

    def __init__(self, table: Table, address: str, outer: "Formulas | None" = None) -> None:
        self.table: Any
        self.table, self.values = table.with_symbols(address)
        self.address, self._numbers = address, table
        numbers = {
            key: sympy.sympify(value, strict=True)
            for key, value in self.table
            if isinstance(value, sympy.Basic) or type(value) is int
        }
        self.names: dict[str, Expr] = {
            **(outer.names if outer else {}),
            **numbers,
            **{symbol.name: symbol for symbol in (*self.values, N, t, AREA)},
        }

    def bound(self, formula: Any) -> Expr:
        if isinstance(formula, str):
            return bind(parse_formula(formula), self.names)
        try:
            expression = sympy.sympify(formula, strict=True)
        except sympy.SympifyError:
            expression = None
        if not isinstance(expression, sympy.Expr):
            raise InputError(f"it returned {shorten(formula)}, which is not an expression.")
        return bind(expression, self.names)

    def of_key(self, key: str) -> Expr:
        with naming(f"{self.address}.{key}"):
            return self.bound(getattr(self.table, key))

    def of_method(self, method: str) -> Expr | None:
        with self.blamed():
            formula = getattr(self.table, method)(t, N)
        if formula is None:
            return None
        keys = [key for key, value in self.table if value is formula]
        if keys:
            return self.of_key(keys[0])
        with self.blamed():
            expression = self.bound(formula)
            if not isinstance(formula, str):
                self._compare_with_numbers(method, expression)
            return expression

    def _compare_with_numbers(self, method: str, expression: Expr) -> None:
        """Python's == on a symbol is simply False, so a method can take a wrong branch unseen."""
        trial = (
            type(self.table),
            method,
            tuple(value in (0, 1) and value for value in self.values.values()),
        )
        if trial in _tried:
            return
        for time, stock in ((0.37, 0.61), (1.37, 613.0), (2.61, 0.61), (3.83, 613.0)):
            try:
                direct = float(
                    sympy.sympify(getattr(self._numbers, method)(time, stock), strict=True)
                )
                symbolic = float(evaluate(expression, {**self.values, t: time, N: stock}))
            except Exception:
                return
            if abs(direct - symbolic) > 1e-6 * max(abs(direct), abs(symbolic)):
                raise InputError(
                    f"{method} gives {direct:.6g} on numbers and {symbolic:.6g} on symbols, at t "
                    f"= {time}, N = {stock}. Python's == and `if` cannot see into a symbol: use "
                    "sympy.Piecewise with sympy.Eq."
                )
        _tried.add(trial)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the plugin's class in whatever goes wrong inside it."""
        with naming(f"{self.address} '{getattr(self.table, 'name', '')}'"):
            try:
                yield
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"it failed on symbols ({type(error).__name__}: {error}). Build the expression "
                    "with sympy (Piecewise, Max, exp), or use harvestode.function_strategy."
                ) from error
