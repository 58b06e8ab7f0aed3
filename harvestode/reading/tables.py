"""The one reader of numeric tables: catch series, age tables and parameter sets."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from harvestode import limits
from harvestode.errors import HarvestodeWarning, InputError, naming, shorten
from harvestode.formulas.numeric import Array
from harvestode.reading.cells import Row, readings
from harvestode.reading.numbers import decimal_marks, is_missing, is_numeric, to_number

Namer = Callable[[str], str | None]
_HEADER_WITHIN = 200


@dataclass(frozen=True)
class DataTable:
    columns: dict[str, Array]
    """By name, with NaN where a value is missing."""
    lines: Array
    ignored: list[str]
    """The headings that were not recognised."""

    def refuse(self, name: str, bad: Array, cause: str) -> None:
        """Raise for the first row that `bad` marks."""
        if bad.any():
            row = int(np.argmax(bad))
            value = self.columns[name][row]
            found = f"{name} is missing" if np.isnan(value) else f"{name} = {value:g}"
            raise InputError(f"line {self.lines[row]}: {found}. {cause}")

    def in_order_of(self, name: str, *, first_gap: bool = False) -> "DataTable":
        """Sorted by a column that must count up in ones.

        `first_gap` lets its first step be longer.
        """
        self.refuse(name, np.isnan(self.columns[name]), f"Every row needs its {name}.")
        order = np.argsort(self.columns[name], kind="stable")
        columns = {key: values[order] for key, values in self.columns.items()}
        table, keys = DataTable(columns, self.lines[order], self.ignored), columns[name]
        steps = np.diff(keys, prepend=keys[0] - 1).round(9)
        table.refuse(name, steps == 0, f"That {name} is repeated.")
        table.refuse(name, steps % 1 != 0, "Rows must be one year apart.")
        gaps = steps > 1
        gaps[1:2] &= not first_gap
        missing = keys[np.argmax(gaps) - 1] + 1
        table.refuse(name, gaps, f"The row for {name} {missing:g} is missing.")
        return table


def read_table(path: Path, name_of: Namer, required: Sequence[str]) -> DataTable:
    """The columns whose headings `name_of` recognises.

    The header is the first row that has all of `required`, or, if that is empty, any such column.
    """
    with naming(path):
        nearest: list[str] = []
        found = []
        for layout, rows in readings(path):
            for line, cells in islice(rows, _HEADER_WITHIN):
                names = [
                    name_of(str(cell)) if cell != "" else None
                    for cell in cells[: limits.TABLE_COLUMNS]
                ]
                known = [name for name in names if name]
                if known and set(required) <= set(known):
                    found.append((len(known), layout, (line, cells), names, rows))
                    break
                nearest = max(nearest, known, key=len)
        if not found:
            lacking = [name for name in required if name not in nearest]
            raise InputError(
                f"no header row has a column for {' and '.join(lacking) or 'any known name'}."
                + (f" Found: {', '.join(nearest)}." if nearest else "")
                + " Each year or age is a row, under one row of headings."
            )
        sheets = [layout for _, layout, *_ in found if len(layout) > 1]
        if len(sheets) > 1:
            raise InputError(f"{' and '.join(sheets)} each hold such a table. Keep one.")
        _, layout, header, names, rows = max(found, key=lambda candidate: candidate[0])
        return _table(path, layout, header, names, rows)


def _table(
    path: Path, layout: str, header: Row, names: list[str | None], rows: Iterator[Row]
) -> DataTable:
    line, headings = header
    if len(headings) > limits.TABLE_COLUMNS:
        raise InputError(f"it has more than the limit of {limits.TABLE_COLUMNS} columns.")
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        if name in positions:
            first, second = shorten(headings[positions[name]]), shorten(headings[position])
            raise InputError(
                f"line {line}: both {first} and {second} could be the {name}. Keep one."
            )
        if name:
            positions[name] = position
    data = _data_rows(path, layout, headings, list(positions.values()), rows)
    cells = {name: [row[position] for _, row in data] for name, position in positions.items()}
    marks = {name: decimal_marks(column) for name, column in cells.items()}
    in_table = set().union(*marks.values())
    columns = {}
    for name, column in cells.items():
        # Without a sign to the contrary a point is a decimal point, but semicolons are such a sign.
        fallback = (
            {"."} if layout != ";" and not any("," in str(cell) for cell in column) else set()
        )
        columns[name] = np.empty(len(data))
        for row, cell in enumerate(column):
            try:
                columns[name][row] = to_number(cell, marks[name] or in_table or fallback)
            except InputError as error:
                raise InputError(f"line {data[row][0]}, column {name}: {error}") from None
    ignored = [str(h) for h, name in zip(headings, names, strict=True) if h != "" and not name]
    filled = {k for _, row in data for k, cell in enumerate(row[1:], 1) if cell != ""}
    unheaded = sorted(k for k in filled if k >= len(headings) or headings[k] == "")
    ignored += [f"column {k + 1}, which has no heading" for k in unheaded]
    return DataTable(columns, np.array([number for number, _ in data]), ignored)


def _data_rows(
    path: Path, layout: str, headings: list[Any], used: list[int], rows: Iterator[Row]
) -> list[Row]:
    width = max(position for position, heading in enumerate(headings) if heading != "") + 1
    data: list[Row] = []
    notes: list[Row] = []
    for line, cells in rows:
        if (
            all(cell == "" for cell in cells)
            or cells == headings
            or (str(cells[0]).startswith("#") and not is_missing(cells[0]))
        ):
            continue
        padded = [*cells, *[""] * (width - len(cells))]
        first = padded[used[0]]
        has_numbers = any(is_numeric(padded[position]) for position in used)
        if not has_numbers and not data:
            continue  # A row of units under the header.
        if (not has_numbers and len(used) > 1) or str(first).lower().startswith(
            ("total", "sum", "mean", "average")
        ):
            notes.append((line, cells))
            continue
        if notes:
            raise InputError(f"line {notes[0][0]}: {shorten(notes[0][1])} is not a row of numbers.")
        if len(layout) == 1 and any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"line {line} has more cells than the header. Does a number hold the separator "
                f"{layout!r}?"
            )
        if layout == " " and len(cells) < width:
            raise InputError(f"line {line} has fewer cells than the header. Write NA for a blank.")
        data.append((line, padded))
        if len(data) > limits.TABLE_ROWS:
            raise InputError(f"it has more than the limit of {limits.TABLE_ROWS} rows.")
    if not data:
        raise InputError("there are no rows of numbers under its header.")
    if notes:
        skipped = f"{path}: line {notes[0][0]} and what follows were taken for notes, not data."
        warnings.warn(skipped, HarvestodeWarning, stacklevel=2)
    return data
