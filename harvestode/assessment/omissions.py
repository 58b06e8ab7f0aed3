"""Says which columns a fit leaves out and, where that probably matters, how."""

from collections.abc import Mapping

import numpy as np

from harvestode.assessment.headings import Kind, is_landings, is_whole_catch
from harvestode.assessment.inputs import Column
from harvestode.assessment.roles import Roles, catch_options, peek
from harvestode.reading.cells import as_text
from harvestode.reading.headers import words
from harvestode.reading.numbers import is_missing

_REMOVALS = (Kind.CATCH, Kind.SPARE_CATCH, Kind.REMOVALS)
_GROUPS = {"stock", "stockid", "stock id", "fishstock", "species", "assessid", "area", "fleet"}
_ROUNDING = 0.01
"""Published parts add up to their total to within this share."""
_VALUES_SHOWN = 3
"""Enough to show what a column holds."""


def tell_unused(roles: Roles, catch: Mapping[float, float]) -> None:
    """`catch` is what is fitted, by year."""
    titles: dict[int, list[str]] = {}
    for column in roles.unused:
        titles.setdefault(id(column.grid.account), []).append(column.grid.title(column.position))
    for column in roles.unused:
        account = column.grid.account
        account.remark(f"these columns are not used: {', '.join(titles[id(account)])}.")
        if words(column.heading) in _GROUPS and (hint := where_hint(column)):
            account.remark(f"the rows are fitted as one series. {hint}")
    shares = {c: _share(c, catch) for c in roles.unused if c.kind in _REMOVALS}
    shares = {column: share for column, share in shares.items() if share > 0}
    is_whole = any(is_whole_catch(column.heading) for column in roles.catch)
    landed = [share for c, share in shares.items() if is_landings(c.heading)]
    # A catch that exceeds the landings beside it already holds what was not landed.
    if is_whole and (
        abs(sum(shares.values()) - 1) < _ROUNDING or any(s < 1 - _ROUNDING for s in landed)
    ):
        return
    for column, share in shares.items():
        if abs(share - 1) < _ROUNDING:
            continue
        size = (
            f"'{column.heading}' is left out, and comes to {share:.0%} of the catch that is used."
        )
        if share > 1 and is_whole_catch(column.heading):
            advice = f"If it is the whole catch, {catch_options([column])} fits it"
        else:
            advice = (
                f"If it is not part of that catch, {catch_options([*roles.catch, column])} adds it"
            )
        column.grid.account.remark(
            f"{size} {advice}; without it, MSY and the stock's size are probably too low."
        )


def _share(column: Column, catch: Mapping[float, float]) -> float:
    years = np.floor(peek(column, column.year_position))
    return float(np.nansum(peek(column)[np.isin(years, list(catch))]) / sum(catch.values()))


def where_hint(column: Column) -> str:
    """How to keep one group, if the column sorts its rows into groups."""
    cells = column.grid.cells(column.position)
    values = list(dict.fromkeys(as_text(cell) for cell in cells if not is_missing(cell)))
    if not (column.heading and 1 < len(values) <= len(cells) / 2):
        return ""
    shown = ", ".join(values[:_VALUES_SHOWN]) + ", ..." * (len(values) > _VALUES_SHOWN)
    option = f"{column.heading}={values[0]}"
    return f"'{column.heading}' holds {shown}: --where {option!r} keeps one."
