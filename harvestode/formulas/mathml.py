"""Expressions as MathML, which browsers set without a script or a font from the network."""

import html
from collections.abc import Sequence
from xml.dom.minidom import Element

import sympy
from sympy.printing.mathml import MathMLPresentationPrinter

from harvestode.formulas.layout import StackingTypesetter, is_word, unstarred
from harvestode.formulas.symbols import Expr

_SIGNS = {"-": "\N{MINUS SIGN}", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_CALLS = {"log": "ln", "atan": "arctan", "Mod": "mod", "LambertW": "W"}


def formula_mathml(expression: Expr) -> str:
    return f'<math display="block">{_Printer().doprint(expression)}</math>'


class _Printer(StackingTypesetter[Element], MathMLPresentationPrinter):  # type: ignore[misc]
    def _node(self, tag: str, *children: Element | str, **attributes: str) -> Element:
        node: Element = self.dom.createElement(tag)
        for name, value in attributes.items():
            node.setAttribute(name, value)
        for child in children:
            if isinstance(child, str):
                # sympy's text nodes are written as they are.
                node.appendChild(self.dom.createTextNode(html.escape(child)))
            else:
                node.appendChild(child)
        return node

    def _sign(self, sign: str) -> Element:
        return self._node("mo", _SIGNS.get(sign, sign))

    def _signed(self, terms: Sequence[tuple[str, Element]]) -> Element:
        row = []
        for sign, term in terms:
            row += [self._sign(sign), term] if sign else [term]
        return self._node("mrow", *row)

    def _times(self, factors: Sequence[Element], spaced: bool) -> Element:
        row, gap = [factors[0]], "0.17em" if spaced else "0"
        for factor in factors[1:]:
            first = factor.firstChild if factor.tagName == "msup" else factor
            sign = "\N{DOT OPERATOR}" if first and first.nodeName == "mn" else "\N{INVISIBLE TIMES}"
            row += [self._node("mo", sign, lspace="0", rspace=gap), factor]
        return self._node("mrow", *row)

    def _bracketed(self, inside: Element) -> Element:
        return self._node("mrow", self._sign("("), inside, self._sign(")"))

    def _fraction(self, above: Element, below: Element, slash: bool) -> Element:
        if slash:
            return self._node("mrow", above, self._node("mo", "/", lspace="0", rspace="0"), below)
        return self._node("mfrac", above, below)

    def _root(self, inside: Element) -> Element:
        return self._node("msqrt", inside)

    def _superscript(self, base: Element, exponent: Element) -> Element:
        return self._node("msup", base, exponent)

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> Element:
        if (stem := unstarred(symbol)) is not None:
            return self._superscript(self._print_Symbol(stem), self._sign("\N{ASTERISK OPERATOR}"))
        if is_word(symbol):
            return self._node("mi", symbol.name)
        node: Element = super()._print_Symbol(sympy.Symbol(html.escape(symbol.name, False)), style)
        return node

    def _print_Exp1(self, _: Expr) -> Element:
        return self._node("mi", "e")

    def _print_Function(self, call: Expr) -> Element:
        name, arguments = type(call).__name__, [self._print(part) for part in call.args]
        head = self._node("mi", _CALLS.get(name, name))
        if isinstance(call, sympy.LambertW) and len(arguments) > 1:
            head = self._node("msub", head, arguments.pop())
        row = [node for argument in arguments for node in (self._sign(","), argument)][1:]
        return self._node("mrow", head, self._bracketed(self._node("mrow", *row)))

    _print_Mod = _print_LambertW = _print_Function

    def _print_Relational(self, relation: Expr) -> Element:
        left, right = map(self._print, relation.args)
        return self._node("mrow", left, self._sign(relation.rel_op), right)

    def _print_Piecewise(self, choice: Expr) -> Element:
        rows = []
        for value, when in choice.args:
            condition = [self._node("mtext", "otherwise")]
            if when != sympy.true:
                condition = [self._node("mtext", "if\N{NO-BREAK SPACE}"), self._print(when)]
            cells = self._node("mtd", self._print(value)), self._node("mtd", *condition)
            rows.append(self._node("mtr", *cells))
        return self._node("mrow", self._sign("{"), self._node("mtable", *rows))
