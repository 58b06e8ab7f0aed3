"""The user's files, sheets or columns, as columns that each know their years."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self

from harvestode.assessment.headings import Kind, kind_of
from harvestode.errors import InputError, naming, shorten, suggest
from harvestode.reading.account import Account
from harvestode.reading.cells import Layout, Row, as_text
from harvestode.reading.grid import Grid, read_grid
from harvestode.reading.headers import matching, words
from harvestode.reading.locating import NoHeader
from harvestode.reading.sources import Columns, column_layout, file_layouts

Data = str | Path | Columns
Names = str | Sequence[str] | None
_NAMED_YEAR = "named year"
_YEAR_KINDS = (Kind.YEAR, Kind.SPARE_YEAR, Kind.INDEX_YEAR)
_QUANTITIES = {"tsid", "qname", "slot", "variable", "quantity", "series"}
_VALUES = {"tsvalue", "data", "value"}
"""The headings of a table with one value to a row, as RAM Legacy and FLR export it."""


@dataclass(frozen=True)
class Choices:
    """What the user says of the data. Named columns take the place of those recognised."""

    catch: Sequence[str] = ()
    indices: Sequence[str] = ()
    year: str | None = None
    effort: str | None = None
    sheets: Sequence[str] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    cvs: Mapping[str, str] = field(default_factory=dict)
    """The heading of each index's CVs, by that index's name or by "" for the only."""

    @classmethod
    def of(
        cls,
        catch: Names = None,
        indices: Names = None,
        year: str | None = None,
        effort: str | None = None,
        sheet: Names = None,
        where: Mapping[str, str | float] | None = None,
        cv: str | Mapping[str, str] | None = None,
    ) -> Self:
        """From the keywords of `fit`."""
        if not isinstance(where, Mapping | None):
            raise InputError(f"where = {shorten(where)} must be like {{'Stock': 'cod'}}.")
        values = {str(heading): str(value) for heading, value in (where or {}).items()}
        if not isinstance(cv, str | Mapping | None):
            raise InputError(f"cv = {shorten(cv)} must be a heading, or like {{'survey': 'CV'}}.")
        cvs = {"": cv} if isinstance(cv, str) else {str(k): str(v) for k, v in (cv or {}).items()}
        year, effort = (None if name is None else str(name) for name in (year, effort))
        return cls(_listed(catch), _listed(indices), year, effort, _listed(sheet), values, cvs)


def _listed(names: Names) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [] if names is None else [str(names)]
    return [str(name) for name in names]


@dataclass(frozen=True)
class Column:
    grid: Grid
    position: int
    year_position: int
    source: Path | None
    is_stacked: bool = False
    """Whether it is one quantity of a table that has one value to a row."""

    @property
    def heading(self) -> str:
        return self.grid.headings[self.position]

    @property
    def kind(self) -> Kind | None:
        # A second row of headings may say that this is the CV or a bound.
        for _, cells in self.grid.units:
            if kind_of(f"({as_text(cells[self.position])})") is Kind.ABOUT:
                return Kind.ABOUT
        # RAM Legacy puts the units after a hyphen, as in TC-MT.
        return kind_of(self.heading) or (
            kind_of(self.heading.split("-")[0]) if self.is_stacked else None
        )


def read_columns(data: Sequence[Data], choices: Choices) -> tuple[list[Account], list[Column]]:
    """Each table's account, and every column but those of the years and of `where`."""
    name_of = partial(_name, choices)
    keys = [*[_NAMED_YEAR] * bool(choices.year), *_YEAR_KINDS]
    headers = [*([key, Kind.CATCH] for key in keys), *([key] for key in keys)]
    grids: list[tuple[Grid, Path | None]] = []
    for source, origin, layouts in _layouts(data, choices):
        with naming(origin):
            try:
                grid = read_grid(layouts, origin, name_of, headers, keyed=True, where=choices.where)
            except NoHeader as error:
                text = str(error).replace(_NAMED_YEAR, f"'{choices.year}'")
                raise InputError(f"{text} --year and --catch name the columns.") from None
        grids.append((grid, source))
    headings = [heading for grid, _ in grids for heading in grid.headings if heading]
    for wanted in filter(None, [*choices.where, choices.year]):
        if not matching(wanted, headings):
            with naming(grids[0][0].account.origin if len(grids) == 1 else None):
                raise InputError(f"there is no column '{wanted}'. {suggest(wanted, headings)}")
    columns = []
    for grid, source in grids:
        with naming(grid.account.origin):
            found = _columns(grid, source, choices)
            if not found:
                raise InputError("it has no column but the years.")
        columns += found
    return [grid.account for grid, _ in grids], columns


def _name(choices: Choices, heading: str) -> str | None:
    """Enough to find the header and the rows. Each column's part is settled later."""
    for name, named in (
        (_NAMED_YEAR, [choices.year]),
        (Kind.CATCH, choices.catch),
        (Kind.INDEX, choices.indices),
        (Kind.EFFORT, [choices.effort]),
    ):
        if any(matching(wanted, [heading]) for wanted in named if wanted):
            return name
    if words(heading) in _VALUES:
        return "value"
    kind = kind_of(heading)
    if kind is Kind.SPARE_CATCH:
        return Kind.CATCH
    return None if kind in (Kind.ABOUT, Kind.REMOVALS) else kind


def _layouts(
    data: Sequence[Data], choices: Choices
) -> Iterator[tuple[Path | None, str | None, list[Layout]]]:
    """For each table: its file, its name in messages, and the ways to read it."""
    seen: list[str] = []
    for item in data:
        if not isinstance(item, str | Path):
            yield None, None, [column_layout(item, partial(_name, choices))]
            continue
        with naming(item):
            layouts = file_layouts(path := Path(item))
        sheets = [layout.sheet for layout in layouts if layout.sheet is not None]
        seen += sheets
        chosen = dict.fromkeys(k for name in choices.sheets for k in _sheet(name, sheets))
        others = tuple(sheet for k, sheet in enumerate(sheets) if k not in chosen)
        for k in chosen:
            yield path, f"{path}, sheet '{sheets[k]}'", [replace(layouts[k], unread_sheets=others)]
        if not chosen and (len(data) > 1 or not choices.sheets):
            yield path, str(path), layouts
    for name in choices.sheets:
        if not _sheet(name, seen):
            raise InputError(f"--sheet: there is no sheet '{name}'. {suggest(name, seen)}")


def _sheet(wanted: str, sheets: Sequence[str]) -> list[int]:
    return [k for k, name in enumerate(sheets) if name.strip().lower() == wanted.strip().lower()]


def _columns(grid: Grid, source: Path | None, choices: Choices) -> list[Column]:
    year = _year_position(grid, choices.year)
    taken = {year, *(k for name in choices.where for k in matching(name, grid.headings))}
    others = [position for position in grid.filled() if position not in taken]
    columns = [Column(grid, position, year, source) for position in others]
    values = [c for c in columns if words(c.heading) in _VALUES]
    named = [*choices.catch, *choices.indices]
    # FLR's slot stays the same while qname varies, or the other way round.
    quantities = [
        c
        for c in columns
        if words(c.heading) in _QUANTITIES and len(set(grid.cells(c.position))) > 1
    ]
    if (
        len(values) != 1
        or len(quantities) != 1
        or any(matching(n, [values[0].heading]) for n in named)
    ):
        return columns
    rest = [column for column in columns if column not in (*values, *quantities)]
    return [*_unstacked(values[0], quantities[0].position), *rest]


def _unstacked(values: Column, position: int) -> Iterator[Column]:
    grid = values.grid
    groups: dict[str, list[Row]] = {}
    for row in grid.rows:
        groups.setdefault(as_text(row[1][position]), []).append(row)
    for name, rows in groups.items():
        if not name:
            raise InputError(f"{grid.account.line(rows[0][0])}: {grid.title(position)} is missing.")
        headings = [name if k == values.position else h for k, h in enumerate(grid.headings)]
        yield replace(values, grid=replace(grid, headings=headings, rows=rows), is_stacked=True)


def _year_position(grid: Grid, named: str | None) -> int:
    if grid.heading_lines:
        return 0
    kinds = [kind_of(heading) for heading in grid.headings]
    tiers = ([k for k, kind in enumerate(kinds) if kind is wanted] for wanted in _YEAR_KINDS)
    first, *others = (matching(named, grid.headings) if named else []) or next(filter(None, tiers))
    if others and kinds[first] is not Kind.INDEX_YEAR:
        raise InputError(
            f"line {grid.line_of(first)}: both {shorten(grid.headings[first])} and "
            f"{shorten(grid.headings[others[0]])} could be the year. Name one with --year."
        )
    return first
