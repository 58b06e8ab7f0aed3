"""Expressions as MathML, which browsers set without a script or a font from the network."""

from typing import Any

import sympy
from sympy.printing.mathml import MathMLPresentationPrinter

from harvestode.formulas.symbols import Expr
from harvestode.formulas.text import formula_text


def formula_mathml(expression: Expr) -> str:
    markup = _Printer().doprint(expression).replace("<mo>-</mo>", "<mo>&#8722;</mo>")
    return f'<math display="block">{markup}</math>'


class _Printer(MathMLPresentationPrinter):  # type: ignore[misc]
    def _node(self, tag: str, *children: Any, **attributes: str) -> Any:
        node = self.dom.createElement(tag)
        for name, value in attributes.items():
            node.setAttribute(name, value)
        for child in children:
            node.appendChild(self.dom.createTextNode(child) if isinstance(child, str) else child)
        return node

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> Any:
        stem = symbol.name.split("_")[0].split("^")[0].rstrip("0123456789")
        if len(stem) == 1 or sympy.pretty(sympy.Symbol(stem), use_unicode=True) != stem:
            return super()._print_Symbol(symbol, style)
        space = {"width": "0.15em"}
        return self._node(
            "mrow",
            self._node("mspace", **space),
            self._node("mi", symbol.name),
            self._node("mspace", **space),
        )

    def _print_Mod(self, call: Expr) -> Any:
        first, second = map(self._print, call.args)
        inside = self._node(
            "mrow",
            self._node("mo", "("),
            first,
            self._node("mo", ","),
            second,
            self._node("mo", ")"),
        )
        return self._node("mrow", self._node("mi", "mod"), inside)

    def _print_Piecewise(self, choice: Expr) -> Any:
        rows = []
        for value, when in choice.args:
            condition = "otherwise" if when == sympy.true else f"if {formula_text(when)}"
            cells = (self._print(value), self._node("mtext", condition))
            rows.append(self._node("mtr", *(self._node("mtd", cell) for cell in cells)))
        return self._node("mrow", self._node("mo", "{"), self._node("mtable", *rows))
