"""Shows the advice: next year's catch under each strategy, and the Kobe II matrix."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart
from harvestode.output.words import figure
from harvestode.studies.compare.digits import error_of, percent, stated
from harvestode.studies.compare.fields import KobeMatrix, Performance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANCES = {
    "above_bmsy": "Year-end stock at least Bmsy",
    "below_fmsy": "Fishing at most Fmsy",
    "both": "Both",
}
_ENDS = ("median", "low", "high")
_FIRST_YEARS, _MOST_YEARS, _MOST_CATCHES_DRAWN = 5, 12, 17
"""Advice is mostly for the first years. More cells would not be read; the table holds them all."""
SHADES = {50: "#f3c9c2", 60: "#faf0c8", 80: "#cfe8d5", 101: "#8fc7a8"}
"""By the percentage below which each is used."""
_CATCH_DIGITS = 6
_TYPE, _PANEL_HEIGHT = 8, 108
"""Points. Many rows get smaller type."""


@dataclass(frozen=True)
class Advice:
    strategies: Mapping[str, Performance]
    matrix: KobeMatrix | None
    first_year: float | None
    """The calendar year that starts at time 0."""

    def _year(self, time: float) -> float:
        """The name of the year that ends at this time."""
        return time if self.first_year is None else self.first_year + time - 1

    def lines(self) -> list[str]:
        if not self.strategies:
            return []
        year = "the first year" if self.first_year is None else f"{self.first_year:g}"
        lines = ["", f"Catch in {year}: the median, and the range of 95% of the futures."]
        width = max(8, *map(len, self.strategies)) + 2
        for label, found in self.strategies.items():
            median, low, high = (stated(found, f"next_catch.{end}") for end in _ENDS)
            lines.append(f"{label:{width}} {median}" + f" ({low} to {high})" * (low != high))
        return lines + (self._matrix_lines(self.matrix) if self.matrix else [])

    def _matrix_lines(self, matrix: KobeMatrix) -> list[str]:
        shown, catches = some_years(matrix), named_catches(matrix.catches)
        years = [f"{self._year(time):g}" for time in matrix.times[shown]]
        width, cell = max(map(len, [*_CHANCES.values(), *catches])), max(3, *map(len, years)) + 2

        def row(head: str, cells: list[str]) -> str:
            return f"{head:>{width}}" + "".join(f"{text:>{cell}}" for text in cells)

        lines = ["", *_meaning(matrix)]
        for name, title in _CHANCES.items():
            lines.append(row(title.ljust(width), years))
            for catch, chances in zip(catches, matrix[name][:, shown], strict=True):
                lines.append(row(catch, [percent(x, matrix.standard_error) for x in chances]))
        return lines

    def tables(self) -> dict[str, list[dict[str, object]]]:
        tables: dict[str, list[dict[str, object]]] = {}
        for label, found in self.strategies.items():
            row: dict[str, object] = {"strategy": label, "year": self._year(1.0)}
            row |= {end: found.next_catch[end] for end in _ENDS}
            row |= {f"{end}_error": error_of(found, f"next_catch.{end}") for end in _ENDS}
            tables.setdefault("next_catch", []).append(row)
        if matrix := self.matrix:
            tables["kobe_matrix"] = [
                {
                    "catch": catch,
                    "time": time,
                    "year": self._year(time),
                    **{name: matrix[name][i, j] for name in _CHANCES},
                }
                for i, catch in enumerate(matrix.catches.tolist())
                for j, time in enumerate(matrix.times.tolist())
            ]
        return tables

    def charts(self) -> dict[str, Chart]:
        if not self.matrix:
            return {}
        caption = " ".join(_meaning(self.matrix))
        caption += " Red is under 50, yellow under 60, and dark green 80 or more."
        if len(some_years(self.matrix)) < len(self.matrix.times):
            caption += " Only some of the later years are shown."
        panels = [partial(self._draw, self.matrix, name) for name in _CHANCES]
        return {"kobe_matrix": Chart(panels, caption, share_x=False)}

    def _draw(self, matrix: KobeMatrix, name: str, ax: Axes) -> None:
        from matplotlib.colors import ListedColormap

        count, columns = len(matrix.catches), some_years(matrix)
        rows = np.linspace(0, count - 1, min(count, _MOST_CATCHES_DRAWN)).round().astype(int)
        size = min(_TYPE, _PANEL_HEIGHT / len(rows))
        chances = matrix[name][rows][:, columns]
        texts = [[percent(x, matrix.standard_error) for x in row] for row in chances]
        # By the number as it is written, so that no two cells that read alike differ in colour.
        written = [[int(text.lstrip("<>")) for text in row] for row in texts]
        ax.pcolormesh(
            np.digitize(written, list(SHADES)),
            cmap=ListedColormap(list(SHADES.values())),
            vmin=0,
            vmax=len(SHADES) - 1,
            edgecolors="white",
            linewidth=0.8,
        )
        for i, row in enumerate(texts):
            for j, text in enumerate(row):
                ax.text(j + 0.5, i + 0.54, text, ha="center", va="center", fontsize=size)
        years = [f"{self._year(time):g}" for time in matrix.times[columns]]
        ax.set_xticks(np.arange(len(columns)) + 0.5, years)
        ax.set_yticks(np.arange(len(rows)) + 0.5, named_catches(matrix.catches[rows]))
        ax.set(ylabel="Catch a year", ylim=(len(rows), 0))
        if self.first_year is None and name == "both":
            ax.set_xlabel("Year")
        thinned = f", for {len(rows)} of the {count} catches" * (len(rows) < count)
        ax.set_title(f"{_CHANCES[name]} (% of futures){thinned}", loc="left", fontsize=10)
        ax.tick_params(length=0, labelsize=_TYPE)
        ax.tick_params(axis="y", labelsize=size)
        ax.spines[:].set_visible(False)


def _meaning(matrix: KobeMatrix) -> list[str]:
    lines = [
        "Chances (%) under each constant catch, for the fishing in a year and the stock after it."
    ]
    if error := matrix.standard_error:
        lines.append(f"Their Monte Carlo error is at most {figure(100 * error, 2)} points.")
    return lines


def named_catches(catches: Array) -> list[str]:
    return [figure(catch, _CATCH_DIGITS) for catch in catches.tolist()]


def some_years(matrix: KobeMatrix) -> list[int]:
    """The places of the first years, of round ones after them, and of the last."""
    count, spacing = len(matrix.times), _FIRST_YEARS
    if count <= _MOST_YEARS:
        return list(range(count))
    while count / spacing > _MOST_YEARS - _FIRST_YEARS:
        spacing *= 2
    return sorted({*range(_FIRST_YEARS), *range(spacing - 1, count, spacing), count - 1})
