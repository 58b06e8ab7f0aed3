"""Finds a table's header among the layouts of a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice, pairwise

from harvestode import limits
from harvestode.errors import InputError
from harvestode.reading.cells import Layout, Row, as_text
from harvestode.reading.numbers import Cell, label_number
from harvestode.reading.rows import holds_number, is_comment

Namer = Callable[[str], str | None]
_HEADER_WITHIN = 250
"""Lines. No preamble is longer, and each layout of a large file is read only this far."""


class NoHeader(InputError):
    """No row has the headings that the table needs."""


@dataclass(frozen=True)
class Header:
    layout: Layout
    head: list[Row]
    """The first rows, which have been taken from the layout."""
    place: int
    """Of the header among them."""
    names: list[str | None]
    required: Sequence[str]
    across: bool = False
    """Whether the row holds the years or ages, with a named row for each quantity below it."""

    @property
    def known(self) -> int:
        return sum(map(bool, self.names))

    def rows_below(self) -> Iterator[Row]:
        return chain(self.head[self.place + 1 :], self.layout.rows)


def find_header(
    layouts: Sequence[Layout], name_of: Namer, choices: Sequence[Sequence[str]], keyed: bool
) -> Header:
    """The header that has all the names of the earliest choice, and numbers under it.

    If `keyed`, the first name of each choice is that of the years or ages.
    """

    @cache
    def name(cell: Cell) -> str | None:
        return name_of(as_text(cell)) if cell != "" else None

    heads = [(layout, list(islice(layout.rows, _HEADER_WITHIN))) for layout in layouts]
    named = [
        Header(layout, head, place, [name(cell) for cell in cells[: limits.TABLE_COLUMNS]], ())
        for layout, head in heads
        for place, (_, cells) in enumerate(head)
    ]
    empty: list[Header] = []
    for required in choices:
        fitting = [
            Header(h.layout, h.head, h.place, h.names, required)
            for h in named
            if h.known and set(required) <= set(h.names)
        ]
        empty += fitting
        found = []
        for layout, head in heads:
            header = _above_numbers([h for h in fitting if h.layout is layout])
            if keyed and not (header and _heads_keys(header)):
                header = _across(layout, head, name, required) or header
            found += [header] if header else []
        if len(sheets := [h.layout.sheet for h in found if h.layout.sheet is not None]) > 1:
            listed = " and ".join(f"sheet '{sheet}'" for sheet in sheets)
            raise InputError(f"{listed} each hold such a table. Keep one, or give `fit` a --sheet.")
        if found:
            return max(found, key=lambda header: header.known)
    if empty:
        return max(empty, key=lambda header: header.known)
    nearest = max(([n for n in h.names if n] for h in named), key=len, default=[])
    lacking = [name for name in choices[0] if name not in nearest]
    raise NoHeader(
        f"no header row has a column for {' and '.join(lacking) or 'any known name'}."
        + (f" Found: {', '.join(nearest)}." if nearest else "")
        + " Each year or age is a row, under one row of headings."
    )


def _heads_keys(header: Header) -> bool:
    """`Age` heads a column of ages, but `Age 1` is one of them."""
    cells = header.head[header.place][1]
    return label_number(cells[header.names.index(header.required[0])]) is None


def _above_numbers(headers: list[Header]) -> Header | None:
    """The best of those above the first numbers, since a title or comment may use their words."""
    for count, header in enumerate(headers, 1):
        end = headers[count].place if count < len(headers) else None
        for _, cells in header.head[header.place + 1 : end]:
            under = (cell for cell, name in zip(cells, header.names, strict=False) if name)
            if not is_comment(cells) and any(map(holds_number, under)):
                return max(
                    headers[:count], key=lambda h: (not is_comment(h.head[h.place][1]), h.known)
                )
    return None


def _across(
    layout: Layout, head: list[Row], name: Callable[[Cell], str | None], required: Sequence[str]
) -> Header | None:
    for place, (_, cells) in enumerate(head):
        numbers = [label_number(cell) for cell in cells]
        keys = [number for number in numbers if number is not None]
        if len(keys) < 2 or is_comment(cells):
            continue
        start = numbers.index(keys[0])
        corners = [name(cell) for cell in cells[:start]]
        counts_up = all(b - a == 1 for a, b in pairwise(keys)) and not any(corners)
        for column in range(start):
            below = [name(row[column]) for _, row in head[place + 1 :] if column < len(row)]
            is_labelled = corners[column] == required[0] and (any(below) or len(required) == 1)
            if (is_labelled or (counts_up and any(below))) and set(required[1:]) <= set(below):
                return Header(layout, head, place, [*[None] * column, required[0]], required, True)
        return None
    return None
