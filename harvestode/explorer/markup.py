"""Pieces of the page's HTML. All text is escaped here, since it may be a user's."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files
from typing import Any

from bokeh.models import Div

STYLE = (files("harvestode.explorer") / "templates" / "parts.css").read_text()
"""Each of Bokeh's parts has a shadow root, which the page's own rules do not reach."""
_NO_MATH = str.maketrans({"$": "&#36;", "\\": "&#92;"})
_NO_TAGS = str.maketrans({"<": r"\lt ", ">": r"\gt "})


def text_block(html: str = "", **properties: Any) -> Div:
    properties = {"sizing_mode": "stretch_width", "margin": 0, "disable_math": True} | properties
    return Div(text=html, stylesheets=[STYLE], **properties)


def tag(name: str, text: str, kind: str = "", hint: str = "") -> str:
    return f'<{name} class="{kind}" title="{escape(hint)}">{escape(text)}</{name}>' if text else ""


def error(message: str) -> str:
    return f'<p class="error" role="alert">{escape(message)}</p>'


def findings(summary: str, warnings: Iterable[str]) -> str:
    return tag("p", summary, "summary") + "".join(tag("p", text, "warning") for text in warnings)


def pinned(
    number: int, changes: Mapping[str, object], summary: str, warnings: Iterable[str]
) -> str:
    """`changes` holds its values where they differ from the present ones."""
    # The keys of another strategy are not the pinned one's to lack.
    others = tuple(address.removesuffix("name") for address in changes if address.endswith(".name"))
    listed = [
        f"{address} not set" if value is None else f"{address} = {value}"
        for address, value in changes.items()
        if (value is not None or not address.startswith(others))
        and address.rpartition(".")[0] not in changes  # Such as an entry of a list.
    ]
    heading = f"Pinned {number}" + (f", with {', '.join(listed)}" if listed else "")
    return tag("h3", heading) + findings(summary, warnings)


def closed_forms(formulas: Mapping[str, list[str]]) -> str:
    """From the LaTeX of each formula and of the definitions of its parts.

    Bokeh's MathJax sets them, since a browser's own MathML needs a font that many machines lack.
    """
    return "".join(
        f'<div class="formula">{tag("span", heading).translate(_NO_MATH)}'
        rf"<div>\(\displaystyle {latex.translate(_NO_TAGS)}\)</div></div>"
        for label, (formula, *definitions) in formulas.items()
        for heading, latex in [(label, formula), *(("where", each) for each in definitions)]
    )


def picture(svg: bytes, caption: str) -> str:
    """As an image, in which nothing can run."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img src="{source}" alt="{escape(caption)}">'
