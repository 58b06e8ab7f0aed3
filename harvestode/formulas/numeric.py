"""Numeric functions from expressions. Symbols are renamed, so no user's text reaches the source."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy
import sympy
from numpy.typing import NDArray
from sympy.core.relational import Relational
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import PythonCodePrinter

from harvestode.errors import InputError
from harvestode.formulas.symbols import Expr, substitution

Array: TypeAlias = NDArray[Any]
Bindings: TypeAlias = Mapping[Expr, Any]
"""A number or an array for each symbol."""

UNDEFINED = (ArithmeticError, ValueError, TypeError)
"""What a scalar function raises outside its domain."""
_NUDGE = 1e-7
"""Near the square root of rounding, where a forward difference is most accurate."""
_LARGEST_POWER = 709.78
"""Of e, that a float can hold."""
_IMAGINARY_BY_ROUNDING = 1e-12
"""Of the real part. A real value that is reached through complex ones keeps this much."""


class SourcePrinter(PythonCodePrinter):  # type: ignore[misc]
    """Prints Python in which branches are lazy and each symbol is the given piece of source."""

    def __init__(self, names: Mapping[Expr, str]) -> None:
        super().__init__({"fully_qualified_modules": True, "order": "none"})
        self.names = names

    def _print_Symbol(self, symbol: Expr) -> str:
        return self.names[symbol]

    _print_Dummy = _print_Symbol

    def _print_Rational(self, number: Expr) -> str:
        return repr(float(number))

    _print_Integer = _print_Float = _print_Half = _print_Zero = _print_Rational

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        base = self._print(power.base)
        if power.exp.is_Integer and abs(power.exp) <= 4:
            raised = f"({base})" if abs(power.exp) == 1 else f"({base})**{abs(int(power.exp))}"
            return f"({raised})" if power.exp > 0 else f"(1.0/{raised})"
        if power.exp == sympy.S.Half:
            return f"math.sqrt({base})"
        return f"math.pow({base}, {self._print(power.exp)})"

    def _print_exp(self, call: Expr) -> str:
        return f"exp({self._print(call.args[0])})"

    def _print_Mod(self, call: Expr) -> str:
        return f"(({self._print(call.args[0])}) % ({self._print(call.args[1])}))"

    def _print_Piecewise(self, choice: Expr) -> str:
        source = ""
        for value, when in choice.args:
            if when == sympy.true:
                return f"({source}({self._print(value)}))"
            source += f"({self._print(value)}) if ({self._print(when)}) else "
        return f"({source}math.nan)"

    def _print_ITE(self, condition: Expr) -> str:
        when, then, otherwise = (self._print(part) for part in condition.args)
        return f"(({then}) if ({when}) else ({otherwise}))"


def _exp(power: float) -> float:
    # A steep sigmoid overflows on its way to a perfectly good 0.
    return math.inf if power > _LARGEST_POWER else math.exp(power)


def scalar_function(
    body: Expr | Sequence[Expr], arguments: Sequence[Expr | Sequence[Expr]]
) -> Callable[..., Any]:
    """A function of floats. An argument given as a sequence of symbols takes a sequence."""
    return ScalarCompiler(arguments)(body)


class Whole(sympy.Function):  # type: ignore[misc]
    """An expression that arithmetic leaves in one piece, so that its source is reused."""


class ScalarCompiler:
    """Makes many functions of the same arguments. A part that they share is printed once."""

    def __init__(self, arguments: Sequence[Expr | Sequence[Expr]]) -> None:
        names = {}
        for position, argument in enumerate(arguments):
            if isinstance(argument, Sequence):
                names.update({symbol: f"a{position}[{i}]" for i, symbol in enumerate(argument)})
            else:
                names[argument] = f"a{position}"
        self._names, self._printed = names, dict[Expr, str]()
        self._header = ", ".join(f"a{position}" for position in range(len(arguments)))

    def __call__(self, body: Expr | Sequence[Expr]) -> Callable[..., Any]:
        return self._compiled(body, {"math": math, "exp": _exp})

    def over_arrays(self, body: Expr | Sequence[Expr]) -> Callable[..., Any]:
        """The same for arrays, where the body has no branches. It is NaN outside its domain."""
        return self._compiled(body, {"math": _ArrayMath(), "exp": np.exp})

    def _compiled(
        self, body: Expr | Sequence[Expr], namespace: dict[str, object]
    ) -> Callable[..., Any]:
        printer = _RememberingPrinter(self._names, self._printed)
        try:
            if isinstance(body, Sequence):
                source = f"({''.join(f'{printer.doprint(part)}, ' for part in body)})"
            else:
                source = printer.doprint(body)
        except NotImplementedError as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"A formula cannot be evaluated. {reason}") from None
        function: Callable[..., Any] = eval(f"lambda {self._header}: {source}", namespace)
        return function


class _ArrayMath:
    """The names of `math`, for arrays."""

    def __getattr__(self, name: str) -> Any:
        spelled = {"pow": "power"}.get(name) or re.sub("^a(?=sin|cos|tan)", "arc", name)
        found = getattr(np, spelled, None) or np.vectorize(getattr(math, name), otypes=[float])
        setattr(self, name, found)
        return found


class _RememberingPrinter(SourcePrinter):
    def __init__(self, names: Mapping[Expr, str], printed: dict[Expr, str]) -> None:
        super().__init__(names)
        self._printed = printed

    def _print_Whole(self, whole: Expr) -> str:
        return f"({self._print(whole.args[0])})"

    def _print(self, expression: Expr, **options: object) -> str:
        if options or not isinstance(expression, sympy.Basic):
            return str(super()._print(expression, **options))
        if expression not in self._printed:
            self._printed[expression] = super()._print(expression)
        return self._printed[expression]


def evaluate(expression: Expr, bindings: Bindings) -> Array:
    """The expression over arrays, broadcast to their shape. It is NaN outside its domain."""
    symbols, function = _array_function(expression)
    arguments = [np.asarray(bindings[symbol], dtype=float) for symbol in symbols]
    with np.errstate(all="ignore"):
        values = np.asarray(function(*arguments))
    if np.iscomplexobj(values):
        values = np.where(
            abs(values.imag) <= _IMAGINARY_BY_ROUNDING * abs(values.real), values.real, np.nan
        )
    shape = np.broadcast_shapes(*(np.shape(value) for value in bindings.values()))
    return np.broadcast_to(values.astype(float), shape)


@functools.lru_cache(maxsize=4096)
def _array_function(expression: Expr) -> tuple[list[Expr], Callable[..., Any]]:
    if expression.is_Symbol:
        return [expression], np.asarray
    symbols = sorted(expression.free_symbols, key=sympy.default_sort_key)
    return symbols, array_function(expression, symbols)


def array_function(expression: Expr, symbols: Sequence[Expr]) -> Callable[..., Any]:
    """The bare function of arrays, for a loop in which `evaluate` would cost too much."""
    renamed = {symbol: sympy.Symbol(f"x{i}", real=True) for i, symbol in enumerate(symbols)}
    # numpy cannot hold a whole number beyond 64 bits.
    huge = {n: sympy.Float(n, 17) for n in expression.atoms(sympy.Integer) if abs(n) > 2**53}
    rename = substitution(renamed | huge, kept=(sympy.Piecewise, Relational, sympy.Abs))
    source = _ArrayPrinter().doprint(rename(expression))
    header = ", ".join(str(symbol) for symbol in renamed.values())
    namespace = {"numpy": np, "functools": functools, "scipy": scipy}
    function: Callable[..., Any] = eval(f"lambda {header}: {source}", namespace)
    return function


class _ArrayPrinter(SciPyPrinter):  # type: ignore[misc]
    """sympy's own versions of these two fail on a mix of arrays and scalars."""

    def _print_And(self, condition: Expr) -> str:
        return f"functools.reduce(numpy.logical_and, [{self.stringify(condition.args, ', ')}])"

    def _print_Or(self, condition: Expr) -> str:
        return f"functools.reduce(numpy.logical_or, [{self.stringify(condition.args, ', ')}])"


def jacobian_of(function: Callable[[Array], Array], point: Array) -> Array:
    """By forward differences, each in proportion to its coordinate, which must not be 0."""
    nudges = _NUDGE * point
    moved = np.array([function(point + row) for row in np.diag(nudges)])
    return np.asarray((moved - function(point)).T / nudges)


def unique_rows(columns: list[Array]) -> tuple[list[Array], Array]:
    """The distinct rows, as columns, and which of them each row is."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values, inverse = np.unique(column, return_inverse=True)
        _, first, code = np.unique(
            code * len(values) + inverse, return_index=True, return_inverse=True
        )
    return [column[first] for column in columns], code
