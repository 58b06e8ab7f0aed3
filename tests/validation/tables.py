"""Reads the printed figures from data/.

A table has the settings `given` for all of it, and blocks of `rows` under `columns`. A column's
heading is made of words:

- a field of `Case`: the column sets it for its row;
- a name in `QUANTITIES`: the column is recomputed and compared;
- `field=value`: a setting for that column alone;
- `unit=1e8`: the power of ten that the paper prints in the heading.
"""

import json
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from validation.case import Case
from validation.quantities import QUANTITIES

_FIELDS = {field.name for field in fields(Case)}


@dataclass(frozen=True)
class Cell:
    table: str
    quantity: str
    label: str
    """The quantity, and the settings that tell this cell from the others of its table."""
    case: Case
    printed: str
    unit: float


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    cells: list[Cell]


def read_tables() -> list[Table]:
    return [
        Table(table["name"], table["title"], list(_cells(table)))
        for path in sorted((Path(__file__).parent / "data").glob("*.toml"))
        for table in tomllib.loads(path.read_text(encoding="utf-8"))["table"]
    ]


def _cells(table: dict[str, Any]) -> Iterator[Cell]:
    for block in table["block"]:
        for line in block["rows"].splitlines():
            row = list(zip(map(str.split, block["columns"]), line.split(), strict=True))
            inputs = {words[0]: text for words, text in row if words[0] in _FIELDS}
            for words, text in row:
                settings = inputs | dict(word.split("=") for word in words if "=" in word)
                unit = float(settings.pop("unit", 1))
                case = Case(**table["given"] | {k: _value(v) for k, v in settings.items()})
                where = " ".join(f"{key}={value}" for key, value in settings.items())
                for word in words:
                    if word in QUANTITIES:
                        yield Cell(table["name"], word, f"{word} at {where}", case, text, unit)
                    elif word not in _FIELDS and "=" not in word:
                        raise ValueError(f"Table {table['name']}: '{word}' is not known.")


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return text
