"""The catch series, joined on the year, with every impossible value refused."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np

from harvestode import limits
from harvestode.assessment.fields import UsedColumn
from harvestode.assessment.headings import Kind
from harvestode.assessment.inputs import Choices, Column, Data, read_columns
from harvestode.assessment.omissions import tell_unused, where_hint
from harvestode.assessment.roles import FROM_EFFORT, Roles, assign, unit_of
from harvestode.errors import InputError, naming
from harvestode.formulas.numeric import Array
from harvestode.reading.account import Account, spans
from harvestode.reading.numbers import is_open_ended
from harvestode.reading.tables import YEAR_DECIMALS

LEAST_OBSERVATIONS = 3
"""Of an index: one goes to its q, and two leave its error all but unknown."""
_LARGEST_CV = 3
"""A larger one is a percentage, or a standard error."""
_MID_YEAR = 0.25
"""From this share of the year on, the middle is nearer than the start."""


@dataclass(frozen=True)
class Series:
    years: Array
    """Those that have a catch."""
    catch: Array
    indices: dict[str, Array]
    """By `index_years`, with NaN where a year has no value."""
    cvs: dict[str, Array] = field(default_factory=dict, kw_only=True)
    """The coefficients of variation of those indices that have them, by year likewise."""
    unit: str | None = field(default=None, kw_only=True)
    """That of the catches, if their heading gives it."""
    sources: list[Path] = field(default_factory=list)
    columns: list[UsedColumn] = field(default_factory=list)
    """Which column served as what."""
    notes: list[str] = field(default_factory=list)
    """All that was left out, or not taken as it stands."""
    warnings: list[str] = field(default_factory=list)
    """Those of the notes that were given as warnings."""

    @property
    def index_years(self) -> Array:
        """`years`, and the next if an index has a value in it."""
        length = len(next(iter(self.indices.values())))
        return np.append(self.years, self.years[-1] + 1)[:length]


@dataclass(frozen=True)
class _Values:
    """A column's numbers, in the order of its rows."""

    column: Column
    name: str
    times: Array
    values: Array

    @property
    def years(self) -> Array:
        return np.floor(self.times)

    @property
    def account(self) -> Account:
        return self.column.grid.account

    def on(self, years: Array) -> Array:
        known = np.isfinite(self.values)
        by_year = dict(zip(self.years[known], self.values[known], strict=True))
        return np.array([by_year.get(year, math.nan) for year in np.floor(years)])

    def refuse(self, bad: Array, cause: str, *, of_year: bool = False) -> None:
        """Raise for the first row that `bad` marks."""
        if bad.any():
            row = int(np.argmax(bad))
            name, value = ("year", self.times[row]) if of_year else (self.name, self.values[row])
            found = f"{name} is missing" if np.isnan(value) else f"{name} = {value:g}"
            position = self.column.year_position if of_year else self.column.position
            with naming(self.account.origin):
                raise InputError(f"{self.column.grid.place(row, position)}: {found}. {cause}")


def read_series(data: Data | Sequence[Data], choices: Choices | None = None) -> Series:
    choices = choices or Choices()
    is_several = isinstance(data, Sequence) and not isinstance(data, str)
    tables = cast(list[Data], data if is_several else [data])
    if not tables:
        raise InputError("The data must be a file, or columns of numbers by name.")
    accounts, columns = read_columns(tables, choices)
    with naming(accounts[0].origin if len(accounts) == 1 else None):
        roles = assign(columns, choices)
        series = _joined(roles)
        if len(series.indices) > 1 and not choices.indices:
            next(iter(roles.indices.values())).grid.account.remark(
                f"these are each fitted as an index of abundance: {', '.join(series.indices)}. "
                "--index chooses."
            )
    for account in accounts:
        account.warn()
    return replace(
        series,
        sources=[Path(table) for table in tables if isinstance(table, str | Path)],
        columns=_served(roles),
        notes=[text for account in accounts for text in account.statements()],
        warnings=[text for account in accounts for text in account.statements(only_warnings=True)],
    )


def _joined(roles: Roles) -> Series:
    names = {column: "catch" if len(roles.catch) == 1 else column.heading for column in roles.catch}
    names |= {column: name for name, column in roles.indices.items()}
    names |= {roles.effort: "effort"} if roles.effort else {}
    names |= {column: f"the CV of {name}" for name, column in roles.cvs.items()}
    read = {column: _read(column, names, roles.unused) for column in names}
    parts = [read[column] for column in roles.catch]
    years, catch = _catches(parts)
    span = np.append(years, years[-1] + 1)
    indices = {name: _index(read[c], span, parts) for name, c in roles.indices.items()}
    if roles.effort:
        indices[FROM_EFFORT] = np.append(_per_effort(read[roles.effort], years, catch), math.nan)
    for name, values in indices.items():
        if np.isfinite(values).sum() < LEAST_OBSERVATIONS:
            raise InputError(
                f"the index '{name}' has fewer than {LEAST_OBSERVATIONS} values in the years "
                f"{spans(years)}. --index chooses others."
            )
    if np.isnan([values[-1] for values in indices.values()]).all():
        indices = {name: values[:-1] for name, values in indices.items()}
    _tell_idle_rows(list(read.values()), years)
    tell_unused(roles, dict(zip(np.floor(years), catch, strict=True)))
    cvs = {name: _cvs(read[column], span, indices[name]) for name, column in roles.cvs.items()}
    return Series(years, catch, indices, cvs=cvs, unit=unit_of(roles.catch))


def _cvs(cv: _Values, span: Array, index: Array) -> Array:
    cv.refuse(cv.values < 0, "A CV cannot be negative.")
    cv.refuse(cv.values > _LARGEST_CV, "Give it as a fraction, such as 0.2 for 20%.")
    values = cv.on(span)[: len(index)]
    if (lacking := np.isfinite(index) & np.isnan(values)).any():
        raise InputError(f"{cv.name} is missing in {spans(span[: len(index)][lacking])}.")
    return values


def _read(column: Column, names: Mapping[Column, str], unused: Sequence[Column]) -> _Values:
    grid, year = column.grid, column.year_position
    # Columns are read together, since one may show the decimal mark of another.
    beside = [other for other in names if other.grid is grid]
    with naming(grid.account.origin):
        numbers = grid.numbers(
            {year: "year"} | {c.position: names[c] for c in beside}, labels=[year]
        )
    found = _Values(column, names[column], numbers[year], numbers[column.position])
    lost = np.isnan(found.times) & np.isfinite(found.values)
    found.refuse(lost, "Every row needs its year.", of_year=True)
    is_open = np.array([is_open_ended(cell) for cell in grid.cells(year)])
    found.refuse(is_open, "A row holds one year, and this has a +.", of_year=True)
    order = np.argsort(found.years, kind="stable")
    repeated = np.zeros(len(order), dtype=bool)
    repeated[order[1:]] = np.diff(found.years[order]) == 0
    if repeated.any():
        others = [replace(c, grid=grid) for c in unused if c.grid.account is grid.account]
        others.sort(key=lambda c: grid.is_numeric(c.position))
        hint = next(filter(None, map(where_hint, others)), "Each year has one row.")
        found.refuse(repeated, f"That year is repeated. {hint}", of_year=True)
    return found


def _catches(parts: list[_Values]) -> tuple[Array, Array]:
    """From the first year that has a catch to the last."""
    caught = np.concatenate([part.times[np.isfinite(part.values)] for part in parts])
    cause = "Every year needs its catch; write 0 if there was none."
    parts[0].refuse(np.array([not caught.size]), cause)
    first, last = caught.min(), caught.max()
    for part in parts:
        part.refuse(part.values < 0, "A catch cannot be negative.")
        steps = (part.times - first).round(YEAR_DECIMALS) % 1
        part.refuse(steps > 0, "Rows must be one year apart.", of_year=True)
    listed = np.unique(
        np.concatenate([p.times[(p.times >= first) & (p.times <= last)] for p in parts])
    )
    for gap in np.flatnonzero(np.diff(listed).round(YEAR_DECIMALS) > 1)[:1]:
        for part in parts:
            missing = f"The row for year {listed[gap] + 1:g} is missing."
            part.refuse(part.times == listed[gap + 1], missing, of_year=True)
    if len(listed) > limits.FIT_YEARS:
        raise InputError(f"it has more than the limit of {limits.FIT_YEARS} years.")
    years, total = listed, np.zeros(len(listed))
    for part in parts:
        values = part.on(years)
        # In a sum, a fleet or a record of discards may begin late.
        early = np.isfinite(values).cumsum() == 0
        blank = years[np.isnan(values) & ~early]
        part.refuse(np.isin(part.times, blank), cause)
        if blank.size:
            raise InputError(f"{part.name} has no row for {spans(blank)}. {cause}")
        if early.any():
            part.account.remark(f"'{part.name}' has no value in {spans(years[early])}, and adds 0.")
        total += np.nan_to_num(values)
    if not total[:-1].any():
        raise InputError("every catch is 0, so nothing shows how large the stock is.")
    return years, total


def _index(index: _Values, span: Array, parts: list[_Values]) -> Array:
    """`span` is the years with a catch, and one more."""
    index.refuse(index.values <= 0, "An index must be positive. Leave a missing one blank.")
    known = np.isfinite(index.values)
    outside = known & ~np.isin(index.years, np.floor(span))
    for part in parts:
        if (part.column.grid, part.column.year_position) == (
            index.column.grid,
            index.column.year_position,
        ):
            part.refuse(
                outside,
                "Every year needs its catch, but for the one after the last. Write 0 if there was "
                "none, or delete the row.",
            )
    if outside.any():
        index.account.remark(
            f"'{index.name}' is left out in {spans(index.years[outside])}, since the catches "
            f"cover only {spans(span[:-1])}."
        )
    values = index.on(span)
    if np.isfinite(values[-1]):
        index.account.remark(
            f"{span[-1]:g} has no catch, so its '{index.name}' is taken for a survey at the start "
            f"of that year, and F/Fmsy is that of {span[-2]:g}."
        )
    if known.any() and (late := np.median((index.times - span[0])[known] % 1)) >= _MID_YEAR:
        index.account.remark(
            f"'{index.name}' is taken {late:.0%} of the way through the year. Only its year is "
            "used: --timing chooses the start or the middle."
        )
    return values


def _per_effort(effort: _Values, years: Array, catch: Array) -> Array:
    values = effort.on(years)
    bad = (values < 0) | ((values == 0) != (catch == 0)) & ~np.isnan(values)
    effort.refuse(
        np.isin(effort.years, np.floor(years[bad])), "It gives no positive catch per effort."
    )
    outside = np.isfinite(effort.values) & ~np.isin(effort.years, np.floor(years))
    if outside.any():
        effort.account.remark(f"effort is left out in {spans(effort.years[outside])}: no catch.")
    return np.divide(catch, values, out=np.full_like(catch, np.nan), where=values > 0)


def _tell_idle_rows(read: list[_Values], years: Array) -> None:
    """Those that hold nothing to fit, outside the years of the catches."""
    for grid in dict.fromkeys(found.column.grid for found in read):
        serving = [
            np.isfinite(found.values) | np.isin(found.years, np.floor(years))
            for found in read
            if found.column.grid is grid
        ]
        for row in np.flatnonzero(~np.any(serving, axis=0)):
            line, cells = grid.rows[row]
            grid.account.leave_line(line, "no catch and no index", cells)


def _served(roles: Roles) -> list[UsedColumn]:
    serving: list[tuple[Column, str, str | None]] = [(c, Kind.CATCH, None) for c in roles.catch]
    serving += [(column, Kind.INDEX, name) for name, column in roles.indices.items()]
    serving += [(roles.effort, Kind.EFFORT, FROM_EFFORT)] if roles.effort else []
    serving += [(column, "cv", name) for name, column in roles.cvs.items()]
    found: dict[tuple[int, str, str], UsedColumn] = {}
    for column, role, name in serving:
        account, headings = column.grid.account, column.grid.headings
        for heading, part, index in (
            (headings[column.year_position], str(Kind.YEAR), None),
            (column.heading, str(role), name),
        ):
            record = UsedColumn(table=account.origin, heading=heading, role=part, index=index)
            found.setdefault((id(account), heading, part), record)
    return list(found.values())
