"""A scenario in a notebook: its title, its equations and its values."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from harvestode.errors import shorten
from harvestode.extend.definitions import Definition
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.symbols import Expr
from harvestode.output.notebook import formula_table, plain_text, text_table


def scenario_html(
    title: str,
    engine: object,
    formulas: Mapping[str, Expr],
    chosen: Mapping[str, Definition],
    tables: Mapping[str, Mapping[str, Any]],
) -> str:
    """`chosen` holds the model and the strategies by address, and `tables` the other tables."""
    values = {address: choice.resolved() for address, choice in chosen.items()}
    taken = [key for keys in values.values() for key in keys]
    taken += [symbol.name for formula in formulas.values() for symbol in formula.free_symbols]
    rows = [
        (f"[{address}]", choice.name, _listed(values[address]), _purpose(choice))
        for address, choice in chosen.items()
    ]
    rows += [(f"[{name}]", "", _listed(keys), "") for name, keys in tables.items()]
    return "".join(
        [
            plain_text("h4", title) if title else "",
            plain_text("p", _purpose(engine)),
            formula_table(Glossary(formulas.values(), taken=taken).explain(formulas)),
            text_table(rows),
        ]
    )


def _purpose(supplied: object) -> str:
    return inspect.cleandoc(type(supplied).__doc__ or "").partition("\n")[0]


def _listed(keys: Mapping[str, Any]) -> str:
    return ", ".join(_assignments(keys, ""))


def _assignments(keys: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            # A list may hold a thousand age classes or draws.
            shown = f"{value:.7g}" if isinstance(value, float) else shorten(value)
            yield f"{prefix}{key} = {shown}"
