"""Prints expressions for a kernel: without branches, and grouped so that LLVM can hoist them."""

from collections.abc import Mapping
from itertools import groupby

import sympy

from harvestode.formulas.numeric import SourcePrinter
from harvestode.formulas.symbols import Expr

SHARED, TIME, LANE, STATE = range(4)
"""How often a value changes: never, with each stage, with each lane, or with both."""


class KernelPrinter(SourcePrinter):
    def __init__(self, names: Mapping[Expr, str], levels: Mapping[Expr, int]) -> None:
        super().__init__(names)
        self._levels = levels

    def _level(self, part: Expr) -> int:
        levels = {self._levels[symbol] for symbol in part.free_symbols}
        return STATE if {TIME, LANE} <= levels else max(levels, default=SHARED)

    def _grouped(self, node: Expr, operator: str) -> str:
        parts = sorted(
            node.args, key=lambda part: (self._level(part), sympy.default_sort_key(part))
        )
        groups = (
            operator.join(f"({self._print(p)})" for p in group)
            for _, group in groupby(parts, self._level)
        )
        return "(" + operator.join(f"({group})" for group in groups) + ")"

    def _print_Add(self, node: Expr, order: object = None) -> str:
        return self._grouped(node, " + ")

    def _print_Mul(self, node: Expr) -> str:
        return self._grouped(node, "*")

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        base = f"({self._print(power.base)})"
        if power.exp.is_Integer:
            raised = base if abs(power.exp) == 1 else f"{base}**{abs(int(power.exp))}"
            return raised if power.exp > 0 else f"(1.0/{raised})"
        if power.exp == sympy.S.Half:
            return f"math.sqrt{base}"
        return f"power({base}, {self._print(power.exp)})"

    def _print_exp(self, call: Expr) -> str:
        return f"{type(call).__name__}({self._print(call.args[0])})"

    _print_log = _print_sin = _print_cos = _print_tanh = _print_exp

    def _print_Piecewise(self, choice: Expr) -> str:
        source = "math.nan"
        for value, when in reversed(choice.args):
            printed = self._print(value)
            source = (
                printed if when == sympy.true else f"pick({self._print(when)}, {printed}, {source})"
            )
        return source

    def _print_And(self, condition: Expr) -> str:
        return " & ".join(f"({self._print(part)})" for part in condition.args)

    def _print_Or(self, condition: Expr) -> str:
        return " | ".join(f"({self._print(part)})" for part in condition.args)

    def _print_ITE(self, condition: Expr) -> str:
        return str(self._print(condition.to_nnf(simplify=False)))
