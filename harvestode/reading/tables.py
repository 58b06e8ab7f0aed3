"""Named columns of numbers from a table: an age table, parameter sets, or a plugin's own."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from harvestode.errors import InputError, naming, shorten
from harvestode.formulas.numeric import Array
from harvestode.reading.grid import Grid, read_grid
from harvestode.reading.locating import Namer
from harvestode.reading.numbers import is_open_ended
from harvestode.reading.sources import file_layouts

YEAR_DECIMALS = 9
"""Steps between years such as 1990.1 are whole only once they are rounded to this many."""


@dataclass(frozen=True)
class DataTable:
    columns: dict[str, Array]
    """By name, with NaN where a value is missing."""
    lines: Array
    """Of each row; its column, if the table runs across."""
    ignored: list[str]
    """The headings that were not recognised. The caller names them to the user."""
    unused: dict[str, Array] = field(default_factory=dict)
    """The numbers under those headings, in a table with a key."""
    open_ended: bool = False
    """Whether the highest key is written as in 8+."""
    heading_lines: dict[str, int] = field(default_factory=dict)
    """The line of each name, if the table runs across."""

    def refuse(self, name: str, bad: Array, cause: str) -> None:
        """Raise for the first row that `bad` marks."""
        if bad.any():
            row = int(np.argmax(bad))
            value = self.columns[name][row]
            found = f"{name} is missing" if np.isnan(value) else f"{name} = {value:g}"
            across = f"{self.heading_lines[name]}, column " if self.heading_lines else ""
            raise InputError(f"line {across}{self.lines[row]}: {found}. {cause}")

    def in_order_of(self, name: str, *, first_gap: bool = False) -> "DataTable":
        """Sorted by a column that must count up in ones.

        `first_gap` lets its first step be longer.
        """
        self.refuse(name, np.isnan(self.columns[name]), f"Every row needs its {name}.")
        order = np.argsort(self.columns[name], kind="stable")
        columns = {key: values[order] for key, values in self.columns.items()}
        unused = {key: values[order] for key, values in self.unused.items()}
        table = replace(self, columns=columns, lines=self.lines[order], unused=unused)
        keys = columns[name]
        steps = np.diff(keys, prepend=keys[0] - 1).round(YEAR_DECIMALS)
        table.refuse(name, steps == 0, f"That {name} is repeated.")
        table.refuse(name, steps % 1 != 0, "Rows must be one year apart.")
        gaps = steps > 1
        gaps[1:2] &= not first_gap
        missing = keys[np.argmax(gaps) - 1] + 1
        table.refuse(name, gaps, f"The row for {name} {missing:g} is missing.")
        return table


def read_table(
    path: Path, name_of: Namer, required: Sequence[str], *, key: str | None = None
) -> DataTable:
    """The columns whose headings `name_of` recognises. A warning names the lines left out.

    The header is the first row that has all of `required`, or, if that is empty, any such column.
    `key` names the column of years or ages. They may then run across the top, and be written as
    in 2000-01 or 8+.
    """
    names = list(dict.fromkeys([key, *required] if key else required))
    with naming(path):
        grid = read_grid(file_layouts(path), str(path), name_of, [names], keyed=bool(key))
        table = table_of(grid, name_of)
    grid.account.warn()
    return table


def table_of(grid: Grid, name_of: Namer) -> DataTable:
    positions: dict[str, int] = {}
    spare = []
    for position in grid.filled():
        heading = grid.headings[position]
        name = name_of(heading) if heading else None
        if name in positions:
            first = shorten(grid.headings[positions[name]])
            raise InputError(
                f"line {grid.line_of(position)}: both {first} and {shorten(heading)} could be the "
                f"{name}. Keep one."
            )
        if name:
            positions[name] = position
        elif position == 0 and not heading:
            grid.account.remark("column 1 has no heading, and is left out as row names.")
        else:
            spare.append(position)
    keys = [] if grid.key is None else [grid.key]
    numbers = grid.numbers({k: name for name, k in positions.items()}, labels=keys)
    titles = {position: grid.headings[position] or grid.title(position) for position in spare}
    unused = grid.numbers(titles, strict=False) if keys else {}
    return DataTable(
        {name: numbers[position] for name, position in positions.items()},
        np.array([line for line, _ in grid.rows]),
        list(titles.values()),
        {titles[position]: values for position, values in unused.items()},
        any(_is_open_ended(grid, position, numbers[position]) for position in keys),
        {name: grid.line_of(k) for name, k in positions.items() if grid.heading_lines},
    )


def _is_open_ended(grid: Grid, position: int, keys: Array) -> bool:
    cells = grid.cells(position)
    marked = [row for row, cell in enumerate(cells) if is_open_ended(cell)]
    for row in marked:
        if keys[row] < np.nanmax(keys):
            raise InputError(
                f"{grid.place(row, position)}: {shorten(cells[row])} is not the highest, so it "
                "cannot be a plus group."
            )
    return bool(marked)
