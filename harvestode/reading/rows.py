"""Gives every line under a header one fate: it is data, or it is left out for a stated reason.

A line that might be data counts as data, so that what is wrong with it is refused later.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from harvestode import limits
from harvestode.errors import InputError, shorten, suggest
from harvestode.reading.account import Account
from harvestode.reading.cells import Row, as_text
from harvestode.reading.numbers import Cell, is_fault, is_missing, is_numeric, label_number

_SUMMARY = re.compile(r"(grand |sub-?)?total|sum|mean|average|avg|median", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(r"\W*(?!1 ?/|1?[ ,.]?000|10\^)\d")
"""Such as 12*, but not units such as 1/yr or 1000 t."""
_UNIT_ROWS = 3
"""Enough for a description, the units and a rule. More rows without numbers are lost data."""
_CHOICES_SHOWN = 20
"""A long table may hold a thousand stocks."""


def is_blank(cells: Sequence[Cell]) -> bool:
    return all(cell == "" for cell in cells)


def is_comment(cells: Sequence[Cell]) -> bool:
    first = cells[0] if cells else ""
    return (
        isinstance(first, str) and first[:1] == "#" and not (is_fault(first) or is_missing(first))
    )


def holds_number(cell: Cell) -> bool:
    return is_numeric(cell) or label_number(cell) is not None


def padded(cells: list[Cell], width: int) -> list[Cell]:
    return [*cells, *[""] * (width - len(cells))]


@dataclass
class RowSorter:
    headings: list[Cell]
    used: list[int]
    key: int | None
    """The position of the years or ages."""
    where: Mapping[int, str]
    account: Account
    units: list[Row] = field(default_factory=list)
    """The rows between the header and the data."""
    _data: list[Row] = field(default_factory=list)
    _first_note: Row | None = None
    _after_gap: bool = False
    _span: tuple[float, float] = (math.inf, -math.inf)
    _others: dict[int, dict[str, None]] = field(default_factory=dict)

    def data_rows(self, rows: Iterable[Row]) -> list[Row]:
        for line, cells in rows:
            if is_blank(cells):
                self._after_gap = True
            elif fate := self._reason_to_leave(line, cells):
                self.account.leave_line(line, fate[0], cells, matters=fate[1])
            else:
                self._take(line, cells)
        if not self._data:
            raise InputError(self._why_empty())
        return self._data

    def _reason_to_leave(self, line: int, written: list[Cell]) -> tuple[str, bool] | None:
        """With whether it deserves a warning."""
        cells = padded(written, len(self.headings))
        used = [cells[position] for position in self.used]
        if written == self.headings:
            return "the header again", False
        if is_comment(cells) and self.account.origin:  # A DataFrame has no comments.
            first = as_text(cells[0]).lstrip("# ")
            if any(map(holds_number, [first, *used])):
                return "a comment with numbers", True
            return "a comment", False
        for position, wanted in self.where.items():
            if not _is_same(cell := cells[position], wanted):
                heading = as_text(self.headings[position])
                if is_missing(cell) or is_fault(cell):
                    return f"no {heading} for --where to go by", True
                self._others.setdefault(position, {})[as_text(cell)] = None
                return f"{heading} is not {wanted}", False
        if not self._data:
            if len(self.units) == _UNIT_ROWS or not _is_units(used):
                return None
            self.units.append((line, cells))
            return "taken for units", True
        if self._is_note(cells, used):
            self._first_note = self._first_note or (line, written)
            return "taken for notes", True
        return None

    def _is_note(self, cells: list[Cell], used: list[Cell]) -> bool:
        lead = cells[self.used[0] if self.key is None else self.key]
        if self.key is not None and lead == "":
            lead = next(cell for cell in cells if cell != "")
        if isinstance(lead, str) and _SUMMARY.match(lead):
            return True
        if any(map(is_fault, used)):
            return False
        if self.key is None:
            written = [cell for cell in used if cell != ""]
            return len(used) > 1 and not (
                any(map(is_numeric, written))
                or (written and all(map(is_missing, written)))
                or (len(written) > 1 and not _is_units(written))
            )
        if not any(map(holds_number, used)):
            return True
        if not (self._after_gap or self._first_note):
            return False
        # Apart from the series, a block of other figures is a note unless it could continue it.
        values = [cells[position] for position in self.used if position != self.key]
        key = label_number(cells[self.key])
        if key is None:
            name = as_text(cells[self.key])
            return not (is_missing(name) or _SPOILT_NUMBER.match(name))
        if self._span[0] - 1 <= key <= self._span[1] + 1:
            return False
        if self._first_note:
            return not (key.is_integer() and any(map(is_numeric, values)))
        return not any(map(is_numeric, values)) and not all(map(is_missing, values))

    def _take(self, line: int, cells: list[Cell]) -> None:
        if self._first_note:
            at, note = self._first_note
            raise InputError(
                f"{self.account.line(at)}: {shorten(note)} is not a row of numbers, yet "
                f"{self.account.line(line)} is. Start a note with #, and keep one table."
            )
        self._data.append((line, cells))
        self._after_gap = False
        if len(self._data) > limits.TABLE_ROWS:
            raise InputError(f"it has more than the limit of {limits.TABLE_ROWS} rows.")
        if self.key is not None and self.key < len(cells):
            key = label_number(cells[self.key])
            if key is not None:
                self._span = min(self._span[0], key), max(self._span[1], key)

    def _why_empty(self) -> str:
        if not self._others:
            return "there are no rows of numbers under its header."
        position = [position for position in self.where if position in self._others][-1]
        values, wanted = self._others[position], self.where[position]
        advice = suggest(wanted, values)
        if len(values) > _CHOICES_SHOWN and advice.startswith("Choose"):
            advice = f"Its {len(values)} values start: {', '.join([*values][:_CHOICES_SHOWN])}."
        return f"no row has {as_text(self.headings[position])} = '{wanted}'. {advice}"


def _is_units(used: list[Cell]) -> bool:
    written = [as_text(cell) for cell in used if cell != ""]
    if written and all(map(is_missing, written)):
        return all(set(cell) <= set("-\u2013\u2014") for cell in written)  # A dash means no unit.
    return not any(is_numeric(c) or is_fault(c) or _SPOILT_NUMBER.match(c) for c in written)


def _is_same(cell: Cell, wanted: str) -> bool:
    text, wanted = as_text(cell).casefold(), wanted.strip().casefold()
    return text == wanted or f"{text}.0" == wanted or text == f"{wanted}.0"
