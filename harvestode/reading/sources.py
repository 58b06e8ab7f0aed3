"""What a table can come from: a file, some of its sheets, or columns given in Python."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from harvestode import limits
from harvestode.errors import InputError, shorten
from harvestode.reading.cells import Layout, Row, as_cell, text_layouts
from harvestode.reading.decoding import decode, read_bytes
from harvestode.reading.numbers import Cell
from harvestode.reading.workbooks import is_workbook, sheet_layouts

Columns = Mapping[str, Iterable[object]]
"""Or a DataFrame."""


def file_layouts(path: Path) -> list[Layout]:
    content = read_bytes(path, limits.TABLE_BYTES)
    if not is_workbook(content):
        return text_layouts(decode(content, path))
    return [replace(sheet, rows=map(_trimmed, sheet.rows)) for sheet in sheet_layouts(content)]


def _trimmed(row: Row) -> Row:
    """Without the empty cells that only formatting put at its end."""
    cells = row[1]
    while cells and cells[-1] == "":
        cells.pop()
    return row


def column_layout(data: Columns, is_used: Callable[[str], object]) -> Layout:
    """The headings are line 0, so that a line is a row counted from 1."""
    try:
        pairs = list(data.items()) if hasattr(data, "items") else [(h, data[h]) for h in data]
        index = getattr(data, "index", None)
        levels = [name for name in getattr(index, "names", ()) if name and name not in data]
        pairs[:0] = [(name, index.get_level_values(name)) for name in levels if index is not None]
        columns = [(str(heading), _cells(values)) for heading, values in pairs]
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"The data must be a file, or columns of numbers by name, not {shorten(data)}."
        ) from None
    lengths = {heading: len(cells) for heading, cells in columns if is_used(heading)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{heading} has {length}" for heading, length in lengths.items())
        raise InputError(f"The columns must be equally long, but {found}.")
    length = max(lengths.values(), default=0)
    filled = [
        [heading, *(cells if len(cells) == length else [""] * length)] for heading, cells in columns
    ]
    return Layout(enumerate(map(list, zip(*filled, strict=True))))


def _cells(values: Iterable[object]) -> list[Cell]:
    return [
        as_cell(value) for value in np.ma.atleast_1d(np.ma.array(values, dtype=object)).tolist()
    ]
