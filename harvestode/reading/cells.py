"""A file as rows of cells, in each way that it might be meant."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

from harvestode.errors import InputError
from harvestode.reading.numbers import Cell, is_numeric

Row = tuple[int, list[Cell]]
"""A line number and its cells."""
_SEPARATORS = ("\t", ";", ",", "|", " ")
_CELL_LINES = 50
"""A quote that stays open for more lines than this was never meant to open a cell."""


@dataclass(frozen=True)
class Layout:
    """A text under one separator, a sheet, or columns given in Python."""

    rows: Iterator[Row]
    separator: str | None = None
    sheet: str | None = None
    unread_sheets: tuple[str, ...] = ()
    hides_errors: bool = False
    """Whether an error, or a formula that was never computed, comes as a blank."""


def as_cell(value: object) -> Cell:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(number := float(value)) else number
    return "" if value is None else re.sub(r"\s+", " ", str(value)).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def text_layouts(text: str) -> list[Layout]:
    lines = text.split("\n")
    return [Layout(_text_rows(lines, separator), separator) for separator in _SEPARATORS]


def _text_rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    start = 0
    while start < len(lines):
        try:
            cells, count = _record(lines, start, separator)
        except csv.Error as error:
            raise InputError(f"line {start + 1}: {error}. Check its quotes.") from None
        yield start + 1, [cell.strip().strip("\u200b\ufeff") for cell in cells]
        start += count


def _record(lines: Sequence[str], start: int, separator: str) -> tuple[list[str], int]:
    """The cells that begin on a line, and how many lines they take.

    A ditto mark or a stray quote stays in its cell as text, so that it cannot swallow rows.
    """
    line = lines[start]
    plain = _split(line, separator)
    if '"' not in line or all(cell.strip() == '"' for cell in plain if '"' in cell):
        return plain, 1
    cells = _parsed(line, separator)
    if not cells[-1].endswith("\n"):
        return cells, 1
    if not line.lstrip().startswith("#"):
        for end in range(start + 1, min(start + _CELL_LINES, len(lines))):
            if '"' not in lines[end]:
                continue
            joined = _parsed("\n".join(lines[start : end + 1]), separator)
            inside = [part for cell in joined if "\n" in cell for part in cell.split("\n")]
            if any(_is_row(_split(part, separator)) for part in inside):
                break
            if not joined[-1].endswith("\n"):
                return joined, end + 1 - start
    return [*cells[:-1], *_split(f'"{cells[-1]}', separator)], 1


def _split(line: str, separator: str) -> list[str]:
    cells = line.split(separator)
    return [cell for cell in cells if cell] if separator == " " else cells


def _parsed(record: str, separator: str) -> list[str]:
    """If a quote is left open, the last cell ends with a line break."""
    record = record.strip(" ") if separator == " " else record
    return next(csv.reader([f"{record}\n"], delimiter=separator, skipinitialspace=True))


def _is_row(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(is_numeric(cell.strip()) for cell in cells)
