"""Shows a drawing with Bokeh. Each panel keeps its plot, and only the numbers in it change."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bokeh.events import Event, Tap
from bokeh.models import (
    BoxZoomTool,
    Column,
    ColumnDataSource,
    CustomJSTickFormatter,
    HoverTool,
    Legend,
    LegendItem,
    PlainText,
    Range1d,
    ResetTool,
    Spacer,
)
from bokeh.plotting import figure

from harvestode.explorer.drawing import Drawing, Mark, Panel
from harvestode.explorer.markup import picture, text_block

Click = Callable[[Panel, float, float], None]
Columns = dict[str, list[Any]]
_PIXELS_A_POINT = 4 / 3
_HEIGHT_ALONE, _HEIGHT_STACKED, _HEIGHT_OF_AXIS = 250, 140, 22
_LEAST_WIDTH = 280
_LEGEND_COLUMNS = 3
_DASHES = {"--": [7, 4], ":": [2, 3], "-.": [8, 3, 2, 3]}
_MARKERS = {"s": "square", "D": "diamond", "d": "diamond", "x": "x", "X": "plus", "+": "cross"}
_MARKERS |= {"P": "plus", "*": "star", **dict.fromkeys("^v<>", "triangle")}
_TURNS = {"X": 1 / 8, "<": 1 / 4, "v": 1 / 2, ">": 3 / 4}
_TICK = """
const value = Number(tick.toPrecision(12)), size = Math.abs(value)
return size >= 1e6 || (0 < size && size < 1e-4) ? value.toExponential() : String(value)
"""
_NOWHERE = np.full(1, np.nan)
_FIELDS = {
    "backdrop": ("image", "x", "y", "dw", "dh"),
    "area": ("x", "y", "colour", "size", "fill"),
    "line": ("x", "y", "colour", "size", "dash"),
    "points": ("x", "y", "colour", "size", "fill", "marker", "turn"),
    "text": ("x", "y", "colour", "text", "corner"),
}


class Plots:
    def __init__(self, name: str, on_click: Click) -> None:
        self.layout = Column(children=[Spacer()], sizing_mode="stretch_width")
        self._name, self._on_click = name, on_click
        self._plots: list[_Plot] = []
        self._shape: object = None

    def show(self, drawing: Drawing) -> None:
        panels = drawing.panels
        shape = drawing.svg, drawing.share_x, [(p.x.is_log, p.y.is_log) for p in panels]
        if shape != self._shape:
            self._shape, self._plots = shape, []
            for index, panel in enumerate(panels):
                shared = self._plots[0].x_range if index and drawing.share_x else None
                self._plots.append(_Plot(f"{self._name} {index}", panel, self._on_click, shared))
            for plot in self._plots:
                plot.figure.frame_height = _HEIGHT_STACKED if panels[1:] else _HEIGHT_ALONE
            whole = [text_block(picture(drawing.svg, drawing.caption))] if drawing.svg else []
            self.layout.children = [*(plot.figure for plot in self._plots), *whole]
        for plot, panel in zip(self._plots, panels, strict=True):
            plot.show(panel, has_x_label=not drawing.share_x or plot is self._plots[-1])

    def zoomed(self, drawing: Drawing) -> Drawing:
        """The one that is shown, with the limits that its reader has chosen."""
        return replace(drawing, panels=tuple(plot.zoomed() for plot in self._plots))


class _Plot:
    def __init__(self, name: str, panel: Panel, on_click: Click, x_range: Range1d | None) -> None:
        self._panel = panel
        self.x_range, self._y_range = x_range or Range1d(), Range1d()
        self.figure = plot = figure(
            name=name,
            sizing_mode="stretch_width",
            x_range=self.x_range,
            y_range=self._y_range,
            x_axis_type="log" if panel.x.is_log else "linear",
            y_axis_type="log" if panel.y.is_log else "linear",
            tools=[BoxZoomTool(), ResetTool()],
            min_width=_LEAST_WIDTH,
            min_border_left=64,
            outline_line_color=None,
        )
        plot.toolbar.update(logo=None, autohide=True)
        plot.grid.visible = False
        for axis in plot.axis:
            axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
            axis.formatter = CustomJSTickFormatter(code=_TICK)
        self._sources = {
            kind: ColumnDataSource({field: [] for field in fields}, name=f"{name} {kind}")
            for kind, fields in _FIELDS.items()
        }
        self._renderers = self._add_renderers()
        self._columns: dict[str, Columns] = {}
        self._labels: list[tuple[str, str]] = []
        self._legend = Legend(location="top_right", border_line_color=None, padding=0, margin=2)
        self._legend.update(ncols=_LEGEND_COLUMNS, label_text_font_size="12px", spacing=2)
        self._legend.update(glyph_height=14, label_height=14, orientation="horizontal")
        plot.add_layout(self._legend, "above")
        plot.on_event(Tap, partial(self._tapped, on_click))

    def _add_renderers(self) -> dict[str, Any]:
        plot, source = self.figure, self._sources
        edged = {"line_color": "colour", "fill_color": "fill"}
        plot.image_rgba("image", "x", "y", "dw", "dh", source=source["backdrop"])
        renderers = {
            "area": plot.patches("x", "y", line_width="size", source=source["area"], **edged),
            "line": plot.multi_line(
                "x",
                "y",
                line_color="colour",
                line_width="size",
                line_dash="dash",
                source=source["line"],
            ),
            "points": plot.scatter(
                "x", "y", "size", marker="marker", angle="turn", source=source["points"], **edged
            ),
        }
        words = {"text_color": "colour", "text_font_size": "12px", "anchor": {"field": "corner"}}
        plot.text("x", "y", "text", source=source["text"], **words)
        # Between its points a line is only an interpolation, so the digits are few.
        tips = "$snap_x{%.3g}, $snap_y{%.3g}"
        formats = {"$snap_x": "printf", "$snap_y": "printf"}
        hover = HoverTool(renderers=[renderers["line"]], tooltips=tips, formatters=formats)
        plot.add_tools(hover)
        hover.update(line_policy="nearest", visible=False)
        return renderers

    def zoomed(self) -> Panel:
        x, y = ((shown.start, shown.end) for shown in (self.x_range, self._y_range))
        panel = self._panel
        return replace(panel, x=replace(panel.x, limits=x), y=replace(panel.y, limits=y))

    def _tapped(self, on_click: Click, event: Event) -> None:
        assert isinstance(event, Tap)
        if event.x is not None and event.y is not None:
            on_click(self._panel, event.x, event.y)

    def show(self, panel: Panel, has_x_label: bool) -> None:
        self._panel = panel
        columns, entries = _columns(panel)
        for kind, own in columns.items():
            if not _are_equal(own, self._columns.get(kind)):
                self._sources[kind].data = own
        self._columns = columns
        for shown, (low, high) in ((self.x_range, panel.x.limits), (self._y_range, panel.y.limits)):
            if (shown.reset_start, shown.reset_end) != (low, high):
                shown.update(start=low, end=high, reset_start=low, reset_end=high)
        _label(self.figure.xaxis[0], panel.x.label if has_x_label else "")
        _label(self.figure.yaxis[0], panel.y.label)
        if (labels := [(label, kind) for label, kind, _ in entries]) != self._labels:
            self._labels = labels
            self._legend.items = [
                LegendItem(
                    label={"value": f"{label}\N{EM SPACE}"},
                    renderers=[self._renderers[kind]],
                    index=index,
                )
                for label, kind, index in entries
            ]


def _label(axis: Any, label: str) -> None:
    """A bare string would be searched for mathematics."""
    if getattr(axis.axis_label, "text", "") != label:
        axis.axis_label = PlainText(label) if label else None


def _columns(panel: Panel) -> tuple[dict[str, Columns], list[tuple[str, str, int]]]:
    """The columns for each kind of mark, and each legend entry's label, kind and row."""
    rows: dict[str, list[tuple[Any, ...]]] = {kind: [] for kind in _FIELDS}
    entries: list[tuple[str, str, int]] = []
    # The legend has rows of its own, drawn nowhere, so that it need not change when the marks do.
    for mark in panel.legend():
        entries.append((mark.label, mark.kind, len(rows[mark.kind])))
        rows[mark.kind] += _rows(mark, _NOWHERE, _NOWHERE)
    for mark in panel.marks:
        rows[mark.kind] += _rows(mark, panel.x.place(mark.x), panel.y.place(mark.y))
    if backdrop := panel.backdrop:
        (left, right), (bottom, top) = backdrop.x, backdrop.y
        pixels = backdrop.pixels.view(np.uint32)[:, :, 0]
        rows["backdrop"].append((pixels, left, bottom, right - left, top - bottom))
    columns = {
        kind: {field: [row[place] for row in rows[kind]] for place, field in enumerate(fields)}
        for kind, fields in _FIELDS.items()
    }
    return columns, entries


def _rows(mark: Mark, x: Any, y: Any) -> list[tuple[Any, ...]]:
    size = mark.size * _PIXELS_A_POINT
    if mark.kind == "line":
        return [(x, y, mark.colour, size, _DASHES.get(mark.style, []))]
    if mark.kind == "area":
        return [(x, y, mark.colour, size, mark.fill)]
    if mark.kind == "text":
        return [(x[0], y[0], mark.colour, mark.label, mark.style)]
    size /= 2 if mark.style == "." else 1
    looks = _MARKERS.get(mark.style, "circle"), 2 * np.pi * _TURNS.get(mark.style, 0)
    return [(*at, mark.colour, size, mark.fill, *looks) for at in zip(x, y, strict=True)]


def _are_equal(columns: Columns, others: Columns | None) -> bool:
    return others is not None and all(
        len(own) == len(others[field])
        and all(
            a == b if isinstance(a, str) else np.array_equal(a, b, equal_nan=True)
            for a, b in zip(own, others[field], strict=True)
        )
        for field, own in columns.items()
    )
