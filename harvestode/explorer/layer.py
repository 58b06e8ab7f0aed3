"""All the marks of one kind in a plot, as the rows of one Bokeh source."""

import numpy as np
from bokeh.core.properties import validate
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

from harvestode.explorer.drawing import Mark, Panel
from harvestode.formulas.numeric import Array

_PIXELS_A_POINT = 4 / 3
_DASHES = {"--": [7, 4], ":": [2, 3], "-.": [8, 3, 2, 3]}
_MARKERS = {"s": "square", "D": "diamond", "d": "diamond", "x": "x", "X": "plus", "+": "cross"}
_MARKERS |= {"P": "plus", "*": "star", **dict.fromkeys("^v<>", "triangle")}
_TURNS = {"X": 1 / 8, "<": 1 / 4, "v": 1 / 2, ">": 3 / 4}
FIELDS = {
    "area": ("x", "y", "colour", "size", "fill"),
    "line": ("x", "y", "colour", "size", "dash"),
    "points": ("x", "y", "colour", "size", "fill", "marker", "turn"),
    "text": ("x", "y", "colour", "text", "corner"),
}


class Layer:
    def __init__(self, plot: figure, name: str, kind: str, is_live: bool) -> None:
        self._kind, self._is_live = kind, is_live
        self._shown: list[tuple[Mark, Array, Array]] = []
        name = f"{name} {'live ' * is_live}{kind}"
        self._source = source = ColumnDataSource({field: [] for field in FIELDS[kind]}, name=name)
        options = {"source": source, "level": "overlay" if is_live else "glyph", "visible": False}
        edged = {"line_color": "colour", "fill_color": "fill", **options}
        if kind == "area":
            self.renderer = plot.patches("x", "y", line_width="size", **edged)
        elif kind == "line":
            looks = {"line_color": "colour", "line_width": "size", "line_dash": "dash"}
            self.renderer = plot.multi_line("x", "y", **looks, **options)
        elif kind == "points":
            self.renderer = plot.scatter("x", "y", "size", marker="marker", angle="turn", **edged)
        else:
            words = {
                "text_color": "colour",
                "text_font_size": "12px",
                "anchor": {"field": "corner"},
            }
            self.renderer = plot.text("x", "y", "text", **words, **options)

    def show(self, panel: Panel) -> None:
        own = filter(self._is_own, panel.marks)
        shown = [(mark, panel.x.place(mark.x), panel.y.place(mark.y)) for mark in own]
        if len(shown) == len(self._shown) and all(map(_are_alike, shown, self._shown)):
            return
        self._shown, rows = shown, [row for each in shown for row in _rows(*each)]
        columns = {field: [row[i] for row in rows] for i, field in enumerate(FIELDS[self._kind])}
        with validate(False):  # Checking each number would take as long as the run.
            self._source.data = columns
        if rows:
            self.renderer.visible = True

    def _is_own(self, mark: Mark) -> bool:
        return (mark.kind, mark.is_live) == (self._kind, self._is_live)


def _are_alike(one: tuple[Mark, Array, Array], other: tuple[Mark, Array, Array]) -> bool:
    looks = [
        (m.colour, m.kind == "text" and m.label, m.size, m.style, m.fill)
        for m in (one[0], other[0])
    ]
    return looks[0] == looks[1] and np.array_equal(one[1:], other[1:], equal_nan=True)


def _rows(mark: Mark, x: Array, y: Array) -> list[tuple[object, ...]]:
    size = mark.size * _PIXELS_A_POINT
    if mark.kind == "line":
        return [(x, y, mark.colour, size, _DASHES.get(mark.style, []))]
    if mark.kind == "area":
        return [(x, y, mark.colour, size, mark.fill)]
    if mark.kind == "text":
        return [(x[0], y[0], mark.colour, mark.label, mark.style)]
    size /= 2 if mark.style == "." else 1
    looks = _MARKERS.get(mark.style, "circle"), 2 * np.pi * _TURNS.get(mark.style, 0)
    return [
        (*at, mark.colour, size, mark.fill, *looks)
        for at in zip(x.tolist(), y.tolist(), strict=True)
    ]
