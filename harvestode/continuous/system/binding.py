"""Reads the expressions of a model or strategy, and binds every name in them to its symbol."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import sympy

from harvestode.errors import InputError, naming, shorten
from harvestode.extend.keys import Table
from harvestode.extend.varying import Varying
from harvestode.formulas.cache_size import make_room_for
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.symbols import AREA, Expr, bind, t

_TRIAL_POINTS = ((0.37, 0.61), (1.37, 613.0), (2.61, 0.61), (3.83, 613.0))
"""Times and stocks, small and large, that no formula is likely to single out."""
_SAME_VALUE = 1e-6
"""Relative. Rounding stays far below this, and a wrong branch far above."""
_tried: set[object] = set()


class Formulas:
    """The expressions of one table, with every name bound to its symbol."""

    def __init__(self, table: Table, address: str, outer: Mapping[str, Expr]) -> None:
        """`outer` holds the names that it may use besides its own keys."""
        self.table: Any
        self.table, self.values = table.with_symbols(address)
        make_room_for(len(self.values))
        keys = {key: value for key, value in self.table if isinstance(value, Varying)}
        stand_ins = {key: table.allowed(key).symbol(f"{address}.{key}") for key in keys}
        self.table = self.table.model_copy(update=stand_ins)
        self.varying = {stand_ins[key]: value for key, value in keys.items()}
        """The keys that change with time, by the symbols that stand for them until it is built."""
        self.address, self._numbers = address, table
        numbers = {
            key: sympy.sympify(value, strict=True)
            for key, value in self.table
            if isinstance(value, sympy.Basic) or type(value) is int
        }
        self.names: dict[str, Expr] = {
            **outer,
            **numbers,
            **{symbol.name: symbol for symbol in (*self.values, *self.varying, t, AREA)},
        }

    def bound(self, formula: object, states: Sequence[Expr] = ()) -> Expr:
        """`states` are the symbols that a method was handed, which stand for themselves."""
        if isinstance(formula, str):
            return bind(parse_formula(formula), self.names)
        try:
            expression = sympy.sympify(formula, strict=True)
        except sympy.SympifyError:
            expression = None
        if not isinstance(expression, sympy.Expr):
            raise InputError(f"it returned {shorten(formula)}, which is not an expression.")
        return bind(expression, {**self.names, **{state.name: state for state in states}})

    def of_key(self, key: str) -> Expr:
        with naming(f"{self.address}.{key}"):
            return self.bound(getattr(self.table, key))

    def of_method(
        self, method: str, *states: Expr, by_state: Mapping[str, Expr] | None = None
    ) -> Expr | dict[str, Expr] | None:
        """What `method(t, *states)` returns. Formulas given by state use `by_state`'s names."""
        with self.blamed():
            given = getattr(self.table, method)(t, *states)
        if given is None:
            return None
        key = next((key for key, value in self.table if value is given), None)
        if not isinstance(given, Mapping):
            return self._read(given, key, method, states, None)
        reader = copy(self)
        if by_state is not None:
            reader.names = {name: x for name, x in self.names.items() if name != "N"} | {**by_state}
        return {
            name: reader._read(formula, key and f"{key}.{name}", method, states, name)
            for name, formula in given.items()
        }

    def _read(
        self, formula: object, key: str | None, method: str, states: Sequence[Expr], of: str | None
    ) -> Expr:
        with naming(f"{self.address}.{key}") if key else self.blamed():
            expression = self.bound(formula, states)
            if not (key or isinstance(formula, str)):
                self._compare_with_numbers(method, states, of, expression)
            return expression

    def _compare_with_numbers(
        self, method: str, states: Sequence[Expr], of: str | None, expression: Expr
    ) -> None:
        """Python's == on a symbol is simply False, so a method can take a wrong branch unseen."""
        special = tuple(value in (0, 1) and value for value in self.values.values())
        if (trial := (type(self.table), method, of, special)) in _tried:
            return
        for time, stock in _TRIAL_POINTS:
            point = {t: time, **dict.fromkeys(states, stock)}
            try:
                given = getattr(self._numbers, method)(*point.values())
                direct = float(sympy.sympify(given if of is None else given[of], strict=True))
                symbolic = float(evaluate(expression, {**self.values, **point}))
            except Exception:
                return
            if abs(direct - symbolic) > _SAME_VALUE * max(abs(direct), abs(symbolic)):
                raise InputError(
                    f"{method} gives {direct:.6g} on numbers and {symbolic:.6g} on symbols, at t "
                    f"= {time}, {of or 'N'} = {stock}. Python's == and `if` cannot see into a "
                    "symbol: use sympy.Piecewise with sympy.Eq."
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
