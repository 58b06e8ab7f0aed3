"""Pieces of HTML for a notebook. All text is escaped, since it may be a user's."""

import html
from collections.abc import Iterable, Mapping

from harvestode.formulas.latex import formula_latex
from harvestode.formulas.symbols import Expr

# Without these, MathJax would set what lies between two dollar signs as a formula.
_NO_MATH = 'class="tex2jax_ignore mathjax_ignore"'


def plain_text(tag: str, text: str) -> str:
    return f"<{tag} {_NO_MATH}>{html.escape(text)}</{tag}>"


def formula_table(explained: Mapping[str, tuple[Expr, list[Expr]]]) -> str:
    """Each formula by its label, followed by the definitions of its parts."""
    return _table(
        plain_text("td", heading) + f"<td>${html.escape(formula_latex(shown))}$</td>"
        for label, (formula, definitions) in explained.items()
        for heading, shown in [(label, formula), *(("where", d) for d in definitions)]
    )


def text_table(rows: Iterable[Iterable[str]]) -> str:
    # Notebooks set cells to the right, which suits numbers but not sentences.
    cell = f'<td {_NO_MATH} style="text-align: left">{{}}</td>'
    return _table("".join(cell.format(html.escape(text)) for text in row) for row in rows)


def _table(rows: Iterable[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table>{body}</table>" if body else ""
