"""The short tables of any result, under headings that a manager can read."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from harvestode.engine.result import Result
from harvestode.numerics.tolerances import ROUNDING_ERROR
from harvestode.output.words import figure, listed
from harvestode.scenario.labels import Labels
from harvestode.studies.report import wording
from harvestode.studies.report.parts import Cell, Grid, grouped

Entry = TypeVar("Entry")
_LONGEST_TABLE, _MOST_COLUMNS = 12, 6


def grids(result: Result, labels: Labels, but: tuple[str, ...] = ()) -> Iterator[Grid]:
    import pandas as pd

    for name, table in result.tables().items():
        if name in but or (name in wording.DRAWN and result.charts()):
            continue
        if not 0 < len(frame := pd.DataFrame(table)) <= _LONGEST_TABLE:
            continue
        if name == "reference_points" and "profit" in frame:
            # A profit of 0 is found by a search, which leaves rounding in it.
            size = frame["profit"].astype(float).abs()
            frame.loc[size < ROUNDING_ERROR * size.max(), "profit"] = 0.0
        records = frame.to_dict("records")
        texts = {
            column: [_text(name, str(column), row[column], labels) for row in records]
            for column in frame
            if not _is_technical(str(column))
        }
        shown = {str(column): cells for column, cells in texts.items() if any(cells)}
        if not shown:
            continue
        if name == "equilibria" and set(shown.get("kind", ())) == {"ordinary"}:
            del shown["kind"]
        reasons = shown.pop("reason") if name == "reference_points" and "reason" in shown else []
        rows = [[Cell(text) for text in row] for row in zip(*shown.values(), strict=True)]
        # A sentence in a column would squeeze the numbers.
        absent = {row[0].text: why for row, why in zip(rows, reasons, strict=False) if why}
        notes = [
            f"{listed([point for point in absent if absent[point] == why])}: {why}"
            for why in dict.fromkeys(absent.values())
        ]
        grid = Grid(
            wording.CAPTIONS.get(name) or _spelled_out(name),
            [_heading(name, column, labels) for column in shown],
            [row for row in rows if row[0].text not in absent],
            " ".join(notes),
        )
        is_wide = len(grid.columns) > _MOST_COLUMNS >= len(grid.rows) + 1
        yield _turned(grid) if is_wide else grid


def _turned(grid: Grid) -> Grid:
    """With its rows as columns, so that it fits the page."""
    head, *rows = zip(map(Cell, grid.columns), *grid.rows, strict=True)
    return replace(grid, columns=[cell.text for cell in head], rows=rows)


def _is_technical(column: str) -> bool:
    field = column.partition(".")[0]
    return field in wording.TECHNICAL or any(part in field for part in wording.FORMULAS)


def _listed(entries: Mapping[str, Entry], table: str, column: str) -> Entry | None:
    return entries.get(f"{table}.{column}", entries.get(column))


def _spelled_out(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def _heading(table: str, column: str, labels: Labels) -> str:
    field, _, state = column.partition(".")
    if state and field in wording.BY_STATE:
        return wording.BY_STATE[field].format(state)
    if state and field in wording.CATCH_BY_STATE:
        return labels.heading(wording.CATCH_BY_STATE[field].format(state))
    # The same word may mean something else in a plugin's own table.
    if table in wording.CAPTIONS:
        if words := _listed(wording.AMOUNTS, table, column):
            return labels.heading(words)
        if words := _listed(wording.TIMES, table, column):
            return words + " (years from the start)" * (labels.first_year is None)
        if words := _listed(wording.HEADINGS, table, column):
            return words
    return _spelled_out(column)


def _text(table: str, column: str, value: object, labels: Labels) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value != value:
        return ""
    if not isinstance(value, int | float):
        return (_listed(wording.ENTRIES, table, column) or {}).get(str(value), str(value))
    if labels.first_year is not None and wording.TIMES.keys() & {column, f"{table}.{column}"}:
        return f"{labels.first_year + value:.2f}".rstrip("0").rstrip(".")
    if "probability" in column or "variability" in column:
        return f"{value:.1%}"
    text = figure(value, 4)
    return grouped(text) if table in wording.CAPTIONS and text != "unknown" else text
