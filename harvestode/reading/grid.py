"""A table's headings and rows of data, with an account of every other line."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from harvestode import limits
from harvestode.errors import InputError, shorten
from harvestode.formulas.numeric import Array
from harvestode.reading.account import Account
from harvestode.reading.cells import Layout, Row, as_text
from harvestode.reading.headers import matching
from harvestode.reading.locating import Header, Namer, find_header
from harvestode.reading.numbers import (
    Cell,
    decimal_marks,
    is_missing,
    is_numeric,
    label_number,
    to_number,
)
from harvestode.reading.rows import RowSorter, holds_number, is_blank, is_comment, padded

_EARLIEST_YEAR = 1000
"""Tells a column of years from one of row numbers."""


@dataclass(frozen=True, eq=False)
class Grid:
    headings: list[str]
    """An empty one for a column that has none."""
    rows: list[Row]
    units: list[Row]
    key: int | None
    """The position of the years or ages."""
    layout: Layout
    account: Account
    header_line: int
    heading_lines: list[int] | None = None
    """The line of each heading, if the years or ages run across."""

    def cells(self, position: int) -> list[Cell]:
        return [cells[position] for _, cells in self.rows]

    def place(self, row: int, position: int) -> str:
        along = self.account.line(self.rows[row][0])
        return f"line {self.heading_lines[position]}, {along}" if self.heading_lines else along

    def line_of(self, position: int) -> int:
        return self.heading_lines[position] if self.heading_lines else self.header_line

    def title(self, position: int) -> str:
        """A column as it is named to the user."""
        if self.heading_lines:
            return f"{self.headings[position]} (line {self.heading_lines[position]})".strip()
        return self.headings[position] or f"column {position + 1}, which has no heading"

    def filled(self) -> list[int]:
        """The positions of the columns that have a heading or any content."""
        return [k for k, h in enumerate(self.headings) if h or not is_blank(self.cells(k))]

    def is_numeric(self, position: int) -> bool:
        """Whether it has numbers, and no more words than numbers."""
        written = [is_numeric(cell) for cell in self.cells(position) if not is_missing(cell)]
        return any(written) and 2 * sum(written) >= len(written)

    def numbers(
        self, names: Mapping[int, str], *, labels: Iterable[int] = (), strict: bool = True
    ) -> dict[int, Array]:
        """Columns by position, with NaN for a missing value and, unless `strict`, for a bad one.

        Those in `labels` may hold labels such as 2000-01 or 8+.
        """
        cells, labelled = {position: self.cells(position) for position in names}, set(labels)
        marks = {position: decimal_marks(column) for position, column in cells.items()}
        in_table = set().union(*marks.values())
        columns = {}
        for position, column in cells.items():
            # Without a sign to the contrary a point is a decimal point. Semicolons are such a sign.
            is_plain = self.layout.separator != ";" and not any("," in str(c) for c in column)
            mark = marks[position] or in_table or ({"."} if is_plain else set())
            columns[position] = values = np.full(len(column), math.nan)
            for row, cell in enumerate(column):
                label = None
                if position in labelled and not is_numeric(cell):
                    label = label_number(cell)
                try:
                    values[row] = to_number(cell, mark) if label is None else label
                except InputError as error:
                    if strict:
                        column_name = "" if self.heading_lines else "column "
                        place = f"{self.place(row, position)}, {column_name}{names[position]}"
                        raise InputError(f"{place}: {error}") from None
        if strict and self.layout.hides_errors:
            blanks = [line for line, row in self.rows if any(row[k] == "" for k in names)]
            _doubt_blanks(self.account, blanks)
        return columns


def read_grid(
    layouts: Sequence[Layout],
    origin: str | None,
    name_of: Namer,
    choices: Sequence[Sequence[str]],
    *,
    keyed: bool = False,
    where: Mapping[str, str] | None = None,
) -> Grid:
    """`choices` and `keyed` find the header. `where` keeps some rows, by the columns it has."""
    header = find_header(layouts, name_of, choices, keyed)
    layout, account = header.layout, Account(origin, "line" if origin else "row")
    if others := [f"'{other.sheet}'" for other in layouts if other.sheet != layout.sheet]:
        account.remark(f"sheet '{layout.sheet}' is read, and not {', '.join(others)}.")
    if layout.unread_sheets:
        unread = ", ".join(layout.unread_sheets)
        account.remark(f"these sheets are not read: {unread}.", matters=False)
    for line, cells in header.head[: header.place]:
        _leave_aside(account, line, cells, "above the header")
    headings, rows, heading_lines = header.head[header.place][1], header.rows_below(), None
    names = header.names
    if header.across:
        headings, heading_lines, turned = _turned(header, account)
        rows, account.unit = iter(turned), "column"
        names = [header.required[0], *(name_of(as_text(h)) if h else None for h in headings[1:])]
    elif keyed and layout.separator and _has_row_names(header):
        headings, names = ["", *headings], [None, *names]
    width = max(position for position, heading in enumerate(headings) if heading != "") + 1
    if width > limits.TABLE_COLUMNS:
        raise InputError(f"it has more than the limit of {limits.TABLE_COLUMNS} columns.")
    texts = [as_text(heading) for heading in headings]
    key = names.index(header.required[0]) if keyed else None
    used = [position for position, name in enumerate(names) if name]
    if keyed and len(used) == 1:
        used = list(range(width))
    chosen = {k: value for name, value in (where or {}).items() for k in matching(name, texts)}
    sorter = RowSorter(headings, used, key, chosen, account)
    data = sorter.data_rows(rows)
    if layout.separator and not header.across:
        _check_widths(data, width, max(used), layout.separator, account)
    if layout.hides_errors and not header.across:
        _doubt_blanks(account, _blank_edges(header, data))
    widest = max(len(texts), *(len(cells) for _, cells in data))
    return Grid(
        [*texts, *[""] * (widest - len(texts))],
        [(line, padded(cells, widest)) for line, cells in data],
        [(line, padded(cells, widest)) for line, cells in sorter.units],
        key,
        layout,
        account,
        header.head[header.place][0],
        heading_lines,
    )


def _leave_aside(account: Account, line: int, cells: list[Cell], reason: str) -> None:
    if is_comment(cells):
        account.leave_line(line, "a comment", matters=False)
    elif not is_blank(cells):
        account.leave_line(line, reason, cells)


def _turned(header: Header, account: Account) -> tuple[list[Cell], list[int], list[Row]]:
    """The headings, their lines and the rows of a table whose years or ages run across."""
    corner, (top, keys) = len(header.names) - 1, header.head[header.place]
    lines, kept = [top], [[header.required[0], *keys[corner + 1 :]]]
    for line, cells in header.rows_below():
        if is_comment(cells) or not any(map(holds_number, cells[corner + 1 :])):
            _leave_aside(account, line, cells, "no numbers")
            continue
        if separator := header.layout.separator:
            width = max(k for k, cell in enumerate(keys) if cell != "") + 1
            _check_widths([(line, cells)], width, width - 1, separator, account)
        if not is_blank(cells[:corner]):
            account.remark(f"what stands left of column {corner + 1} is left out.")
        lines.append(line)
        kept.append(cells[corner:])
        if len(kept) > limits.TABLE_COLUMNS:
            raise InputError(f"it has more than the limit of {limits.TABLE_COLUMNS} quantities.")
    headings, *rows = map(list, zip_longest(*kept, fillvalue=""))
    return headings, lines, list(enumerate(rows, corner + 2))


def _has_row_names(header: Header) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    rows = [cells for _, cells in header.head[header.place + 1 :] if not is_blank(cells)]
    key = header.names.index(header.required[0])
    return bool(rows) and all(
        len(cells) == len(header.names) + 1
        and cells[0] == str(number)
        and (label_number(cells[key + 1]) or 0) >= _EARLIEST_YEAR
        for number, cells in enumerate(rows, 1)
    )


def _check_widths(
    rows: list[Row], width: int, last_used: int, separator: str, account: Account
) -> None:
    """A separator too many or too few moves numbers into the wrong columns."""
    usual = min(width, Counter(len(cells) for _, cells in rows).most_common(1)[0][0])
    short = []
    for line, cells in rows:
        if not is_blank(cells[width:]):
            raise InputError(
                f"line {line} has more cells than the header. Does a number or a remark hold the "
                f"separator {separator!r}? It reads {shorten(cells)}."
            )
        if separator == " " and len(cells) < width:
            raise InputError(f"line {line} has fewer cells than the header. Write NA for a blank.")
        if len(cells) < max(usual, last_used + 1):
            short.append(line)
    if short:
        account.remark(
            f"on {account.lines(short)} there are fewer cells than headings, and the last columns "
            "are taken as blank. Check that no number has moved to the left."
        )


def _blank_edges(header: Header, data: list[Row]) -> list[int]:
    """The empty lines just before and after the data, where no gap would show a lost row."""
    blank = {line for line, cells in header.head if is_blank(cells)}
    return sorted(blank & {data[0][0] - 1, data[-1][0] + 1})


def _doubt_blanks(account: Account, lines: list[int]) -> None:
    if lines:
        account.remark(
            f"check the blanks on {account.lines(lines)}. In an .xls file, an error or a formula "
            "that was never computed is read as a blank; in .xlsx it is refused."
        )
