"""Which column serves as what."""

import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harvestode.assessment.headings import Kind, is_of_errors, is_whole_catch
from harvestode.assessment.inputs import Choices, Column
from harvestode.errors import InputError, shorten, suggest
from harvestode.formulas.numeric import Array
from harvestode.reading.headers import all_words, matching, words
from harvestode.reading.numbers import is_fault, is_numeric

FROM_EFFORT = "catch per effort"
_RESERVED = ("year", "catch", "effort")
_YEARS = (1000, 3000)
"""Numbers between these, under a heading that speaks of time, are years."""
_MASSES = {"kg": 1, "t": 1e3, "mt": 1e3, "tonnes": 1e3, "kt": 1e6, "lb": 0.45, "lbs": 0.45}
"""In kilograms."""
_UNIT_NAMES = {"t": "tonnes", "lbs": "lb"}
_LONG_RUN = 8
"""No index rises by exactly 1 in so many rows, wherever the count starts."""
_NEAR = 1.5
"""Years. A column that stays this close to the year of its row holds times, not abundance."""


@dataclass(frozen=True)
class Roles:
    catch: list[Column]
    """These are summed."""
    indices: dict[str, Column]
    effort: Column | None
    unused: list[Column]
    cvs: dict[str, Column]
    """By the name of their index."""


def peek(column: Column, position: int | None = None) -> Array:
    """Its numbers, or those beside it, with NaN for whatever is none."""
    position = column.position if position is None else position
    return column.grid.numbers({position: ""}, labels=[column.year_position], strict=False)[
        position
    ]


def catch_options(columns: Sequence[Column]) -> str:
    return " ".join(f"--catch {shlex.quote(column.heading)}" for column in columns)


def assign(columns: list[Column], choices: Choices) -> Roles:
    cvs = {index: _named(name, columns, first=False) for index, name in choices.cvs.items()}
    columns = [column for column in columns if column not in cvs.values()]
    catch = [_named(name, columns, first=True) for name in choices.catch]
    free = [column for column in columns if column not in catch]
    indices = [_named(name, free or columns, first=False) for name in choices.indices]
    effort = _named(choices.effort, columns, first=True) if choices.effort else None
    named = [*catch, *dict.fromkeys(indices), *filter(None, [effort])]
    for column in named:
        if named.count(column) > 1:
            raise InputError(f"the column '{column.heading}' is named twice.")
    _tell_mixed_units(catch)
    free = [column for column in columns if column not in named]
    catch = catch or [_catch(free)]
    if not (indices or effort):
        free = [
            c for c in free if (c not in catch and c.grid.is_numeric(c.position)) or _is_spoilt(c)
        ]
        indices = _indices(free, catch)
        effort = None if indices else _only([c for c in free if c.kind is Kind.EFFORT], "effort")
        if not (indices or effort):
            indices = [column for column in free if column.kind is Kind.SPARE_INDEX]
    unused = [column for column in columns if column not in (*catch, *indices, effort)]
    if not (indices or effort):
        found = ", ".join(column.grid.title(column.position) for column in unused)
        raise InputError(
            "there is no column of abundance, such as index, cpue or survey. Name it with --index "
            "or --effort, or add its file."
            + f" These are not known as such, or hold no numbers: {found}."
            * bool(found)
        )
    timed = {
        name: _with_own_years(column, unused, len(indices))
        for name, column in _by_name(list(dict.fromkeys(indices))).items()
    }
    years = {(column.grid, column.year_position) for column in timed.values()}
    unused = [column for column in unused if (column.grid, column.position) not in years]
    return Roles(catch, timed, effort, unused, _by_index(cvs, timed, bool(effort)))


def index_called(written: str, names: Collection[str]) -> str:
    """The name of the index that a user means by this, if there is one."""
    return all_words(written) if all_words(written) in names else words(written)


def _by_index(
    cvs: dict[str, Column], indices: dict[str, Column], has_effort: bool
) -> dict[str, Column]:
    names, found = [*indices, *[FROM_EFFORT] * has_effort], {}
    for written, column in cvs.items():
        if not written and names[1:]:
            raise InputError(
                f"there are several indices, so write --cv INDEX={column.heading}. "
                f"They are: {', '.join(names)}."
            )
        if (name := index_called(written, names) if written else names[0]) not in names:
            raise InputError(f"--cv: there is no index '{written}'. {suggest(written, names)}")
        is_beside = name in indices and indices[name].grid is column.grid
        found[name] = (
            replace(column, year_position=indices[name].year_position) if is_beside else column
        )
    return found


def unit_of(catch: list[Column]) -> str | None:
    """That which their headings agree on."""
    units = {_UNIT_NAMES.get(unit, unit) for unit in _masses_in(catch)}
    is_scaled = any(
        re.search(r"000|thousand|million|10\W*\d|\de\d", c.heading, re.I) for c in catch
    )
    return units.pop() if len(units) == 1 and not is_scaled else None


def _masses_in(catch: list[Column]) -> set[str]:
    return {unit for c in catch for unit in all_words(c.heading).split() if unit in _MASSES}


def _tell_mixed_units(catch: list[Column]) -> None:
    units = _masses_in(catch)
    if len({_MASSES[unit] for unit in units}) > 1:
        listed = " and ".join(sorted(units))
        catch[0].grid.account.remark(f"the catches are summed as they stand, in both {listed}.")


def _is_spoilt(column: Column) -> bool:
    """An index with more bad cells than numbers is still refused, and not passed over."""
    cells = column.grid.cells(column.position)
    return column.kind is Kind.INDEX and any(is_numeric(c) or is_fault(c) for c in cells)


def _named(wanted: str, columns: list[Column], *, first: bool) -> Column:
    """Of a heading that several files have, the catch is the first and an index the last."""
    headings = [column.heading for column in columns]
    found = [columns[k] for k in matching(wanted, headings)]
    if not found:
        raise InputError(
            f"there is no column '{wanted}'. {suggest(wanted, filter(None, headings))}"
        )
    chosen = found[0 if first else -1]
    if len(alike := [c for c in found if c.grid.account is chosen.grid.account]) > 1:
        listed = " or ".join(shorten(column.heading) for column in alike)
        raise InputError(f"'{wanted}' could be {listed}. Give the whole heading, or keep one.")
    if len(found) > 1:
        chosen.grid.account.remark(f"'{wanted}' is taken from here, though another table has it.")
    return chosen


def _only(columns: list[Column], role: str, advice: str = "") -> Column | None:
    if len(columns) > 1:
        first, second = (shorten(column.heading) for column in columns[:2])
        raise InputError(
            f"both {first} and {second} could be the {role}. Name one with --{role}{advice}."
        )
    return columns[0] if columns else None


def _catch(columns: list[Column]) -> Column:
    plain, spare = ([c for c in columns if c.kind is k] for k in (Kind.CATCH, Kind.SPARE_CATCH))
    filled = [[c for c in kind if np.isfinite(peek(c)).any()] for kind in (plain, spare)]
    if all(np.array_equal(peek(c), peek(filled[1][0]), equal_nan=True) for c in filled[1]):
        del filled[1][1:]  # RAM Legacy's TCbest is mostly a copy of its TC.
    found = filled[0] or filled[1] or plain or spare
    whole = [column for column in found if is_whole_catch(column.heading)]
    if len(whole) == 1 and all(_is_within(column, whole[0]) for column in found):
        found = whole
    if len(found) == 1:
        # Catch1 is recognised, and Catch2 is its equal.
        stem = _stem(found[0].heading)
        if stem != words(found[0].heading):
            found = [c for c in columns if _stem(c.heading) == stem and c.kind is not Kind.ABOUT]
    are_parts = len({_stem(column.heading) for column in found}) == 1
    if chosen := _only(found, "catch", f", or add them up with {catch_options(found)}" * are_parts):
        return chosen
    headings = ", ".join(filter(None, (column.heading for column in columns)))
    raise InputError(
        "there is no column for catch. Name it with --catch, which can be repeated for a sum."
        + f" Found: {headings}." * bool(headings)
    )


def _stem(heading: str) -> str:
    return re.sub(r" \d\d?\b.*", "", words(heading))


def _is_within(part: Column, whole: Column) -> bool:
    values = peek(part)
    return part.grid is whole.grid and bool(((values <= peek(whole)) | np.isnan(values)).all())


def _indices(columns: list[Column], catch: list[Column]) -> list[Column]:
    with_catch = [column.grid.account for column in catch]
    found = []
    for column in columns:
        is_apart = all(column.grid.account is not a for a in with_catch)
        is_plain = is_apart and column.heading and column.kind in (None, Kind.SPARE_INDEX)
        if (column.kind is Kind.INDEX or is_plain) and not _counts_rows_or_years(column):
            found.append(column)
    # Beside "Survey (kg)", "Survey (n)" is as likely to count the hauls as the fish.
    return [
        column
        for column in found
        if not re.search(r"[(\[](n|std|min|max)[)\]]", column.heading, re.IGNORECASE)
        or sum(words(other.heading) == words(column.heading) for other in found) == 1
    ]


def _counts_rows_or_years(column: Column) -> bool:
    """A saved DataFrame may carry its row numbers under the heading "index"."""
    values, years = peek(column), peek(column, column.year_position)
    steps = np.diff(values)
    is_count = values[0] in (0, 1) or (values[0] % 1 == 0 and len(values) >= _LONG_RUN)
    counts = words(column.heading) == "index" and is_count and (steps == 1).all()
    known = np.isfinite(values) & (years >= _YEARS[0])
    return bool(counts or (known.any() and (abs(values - years)[known] < _NEAR).all()))


def _by_name(columns: list[Column]) -> dict[str, Column]:
    """Each under the shortest name that tells it from the others."""

    def spellings(column: Column) -> list[str]:
        short, full = words(column.heading), all_words(column.heading)
        table = column.grid.layout.sheet or (column.source.stem if column.source else "")
        names = [short or full, full, f"{full} {all_words(table)}".strip()]
        return [f"{name} index" if name in _RESERVED else name for name in names]

    found: dict[str, Column] = {}
    for column in columns:
        others = [spellings(other) for other in columns if other is not column]
        own = spellings(column)
        unique = [k for k, name in enumerate(own) if all(name != other[k] for other in others)]
        if not unique or own[unique[0]] in found:
            raise InputError(f"two indices are headed {shorten(column.heading)}. Rename one.")
        if unique[0] == len(own) - 1 and column.source and is_of_errors(column.source.stem):
            raise InputError(
                f"{column.source} seems to hold the errors of '{column.heading}', which would be "
                "fitted as abundance. Leave that file out, or name its columns with --cv."
            )
        found[own[unique[0]]] = column
    return found


def _with_own_years(index: Column, unused: list[Column], count: int) -> Column:
    """Read against the years that its table gives for it, if it gives any."""
    beside = [c for c in unused if c.grid is index.grid and c.kind is Kind.INDEX_YEAR]
    own = replace(index, position=index.year_position)
    beside += [own] if own.kind is Kind.INDEX_YEAR else []
    times = [c for c in beside if ((peek(c) >= _YEARS[0]) & (peek(c) <= _YEARS[1])).any()]
    number = re.findall(r"\d+", index.heading)
    paired = [c for c in times if re.findall(r"\d+", c.heading) == number]
    if len(paired) > 1 or count > 1:
        paired = [c for c in paired if _is_of(c, index)]
    elif not paired and len(times) == 1:
        paired = times
    if len(paired) == 1:
        return replace(index, year_position=paired[0].position)
    years = np.floor(peek(index, index.year_position))
    for column in times:
        if (abs(np.floor(peek(column)) - years) > 0).any() and not re.search(r"\d", column.heading):
            index.grid.account.remark(
                f"'{index.heading}' is read against the year of its row, though "
                f"'{column.heading}' gives other years. If those are its own, give it a file."
            )
    return index


def _is_of(times: Column, index: Column) -> bool:
    subject = re.sub(r"\b(time|year|yr)\b", "", all_words(times.heading)).split()
    return subject[0] == "timei" or subject == words(index.heading).split()
