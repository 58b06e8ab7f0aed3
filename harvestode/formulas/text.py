"""Sympy to text, in the formula language, so that what is printed can be read back."""

from collections.abc import Sequence

import sympy
from sympy.printing.str import StrPrinter

from harvestode.formulas.layout import Typesetter, is_divisor
from harvestode.formulas.symbols import Expr

_RENAMED = {"Abs": "abs", "Mod": "mod", "Min": "min", "Max": "max"}


def formula_text(expression: Expr) -> str:
    return str(_FormulaPrinter().doprint(expression))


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


class _FormulaPrinter(Typesetter[str], StrPrinter):  # type: ignore[misc]
    def _signed(self, terms: Sequence[tuple[str, str]]) -> str:
        return "".join(terms[0]) + "".join(f" {sign} {term}" for sign, term in terms[1:])

    def _times(self, factors: Sequence[str], spaced: bool) -> str:
        return "*".join(factors)

    def _over(self, above: Sequence[Expr], below: Sequence[Expr]) -> str:
        divisor = self._factors(below)
        return f"{self._factors(above)}/{self._bracketed(divisor) if len(below) > 1 else divisor}"

    def _bracketed(self, inside: str) -> str:
        return f"({inside})"

    def _print_Pow(self, power: Expr) -> str:
        return self._print_Mul(power) if is_divisor(power) else str(super()._print_Pow(power))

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
