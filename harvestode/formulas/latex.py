"""Expressions as LaTeX, for a paper or a notebook."""

from collections.abc import Sequence

from sympy.printing.latex import LatexPrinter

from harvestode.formulas.layout import StackingTypesetter, is_word, unstarred
from harvestode.formulas.symbols import Expr


def formula_latex(expression: Expr) -> str:
    """LaTeX in which a name of several letters is upright and set apart, unless it is Greek."""
    return str(_Printer({"ln_notation": True, "inv_trig_style": "full"}).doprint(expression))


class _Printer(StackingTypesetter[str], LatexPrinter):  # type: ignore[misc]
    def _signed(self, terms: Sequence[tuple[str, str]]) -> str:
        return "".join(terms[0]) + "".join(f" {sign} {term}" for sign, term in terms[1:])

    def _times(self, factors: Sequence[str], spaced: bool) -> str:
        joined = factors[0]
        for factor in factors[1:]:
            starts_with_number = factor.lstrip("{")[:1].isdigit()
            joined += (r" \cdot " if starts_with_number else r" \, " if spaced else " ") + factor
        return joined

    def _bracketed(self, inside: str) -> str:
        return rf"\left({inside}\right)"

    def _fraction(self, above: str, below: str, slash: bool) -> str:
        return f"{above}/{below}" if slash else rf"\frac{{{above}}}{{{below}}}"

    def _root(self, inside: str) -> str:
        return rf"\sqrt{{{inside}}}"

    def _superscript(self, base: str, exponent: str) -> str:
        has_script = not base.startswith(r"\left(") and ("^" in base or "'" in base)
        return f"{{{base}}}^{{{exponent}}}" if has_script else f"{base}^{{{exponent}}}"

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        if (stem := unstarred(symbol)) is not None:
            return self._superscript(self._print_Symbol(stem), "*")
        if is_word(symbol):
            return r"\mathrm{" + str(symbol.name).replace("_", r"\_") + "}"
        return str(super()._print_Symbol(symbol, style))

    def _print_Mod(self, call: Expr) -> str:
        return r"\operatorname{mod}" + self._bracketed(", ".join(map(self._print, call.args)))
