"""Sympy to text, in the formula language, so that what is printed can be read back."""

import re

import sympy
from sympy.printing.latex import translate
from sympy.printing.str import StrPrinter

from harvestode.formulas.symbols import Expr

_RENAMED = {"Abs": "abs", "Mod": "mod", "Min": "min", "Max": "max"}


def formula_text(expression: Expr) -> str:
    return str(_FormulaPrinter().doprint(expression))


def formula_latex(expression: Expr) -> str:
    """LaTeX in which a name of several letters is upright and set apart, unless it is Greek."""
    names = {}
    for symbol in expression.free_symbols:
        stem = re.split(r"[_^(\d]", symbol.name)[0]
        if len(stem) > 1 and translate(stem) == stem:
            names[symbol] = r"\,\mathrm{" + symbol.name.replace("_", r"\_") + r"}\,"
    return str(sympy.latex(expression, symbol_names=names))


def without_step_functions(expression: Expr) -> Expr:
    """Spell sympy's other discontinuous functions with the few that formulas have."""
    return (
        expression.replace(sympy.ceiling, lambda x: -sympy.floor(-x))
        .replace(sympy.frac, lambda x: x - sympy.floor(x))
        .replace(
            lambda part: isinstance(part, sympy.Heaviside | sympy.sign),
            lambda part: sympy.Piecewise(
                (part.func(1), part.args[0] > 0),
                (part.func(-1), part.args[0] < 0),
                (part.func(0, *part.args[1:]), True),
            ),
        )
    )


class _FormulaPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Dummy(self, symbol: Expr) -> str:
        return str(symbol.name)

    def _print_Function(self, call: Expr) -> str:
        name = type(call).__name__
        return f"{_RENAMED.get(name, name)}({self.stringify(call.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Piecewise(self, choice: Expr) -> str:
        parts = [
            self._print(value) + ("" if when == sympy.true else f" if {self._print(when)}")
            for value, when in choice.args
        ]
        return f"({' else '.join(parts)})"

    def _print_Relational(self, relation: Expr) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_And(self, condition: Expr) -> str:
        return " and ".join(self._print(part) for part in condition.args)

    def _print_Or(self, condition: Expr) -> str:
        return f"({' or '.join(self._print(part) for part in condition.args)})"

    def _print_Not(self, condition: Expr) -> str:
        return f"not ({self._print(condition.args[0])})"

    def _print_ITE(self, condition: Expr) -> str:
        return str(self._print(condition.to_nnf(simplify=False)))
