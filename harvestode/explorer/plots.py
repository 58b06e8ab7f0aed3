"""Shows a drawing with Bokeh. Each panel keeps its plot, and only the numbers in it change."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bokeh.core.properties import value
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

from harvestode.explorer.drawing import NOWHERE, Backdrop, Drawing, Mark, Panel
from harvestode.explorer.layer import FIELDS, Layer
from harvestode.explorer.markup import picture, text_block

Click = Callable[[Panel, float, float], None]
_HEIGHT_ALONE, _HEIGHT_STACKED = 250, 140
_LEAST_WIDTH = 280
_LEGEND_COLUMNS = 3
_FOLLOWS_THE_NUMBERS = {
    "opacity": "var(--beside-a-sketch, 1)",
    "transition": "opacity 0s var(--fade-after, 0s)",
}
_TICK = """
const value = Number(tick.toPrecision(12)), size = Math.abs(value)
return size >= 1e6 || (0 < size && size < 1e-4) ? value.toExponential() : String(value)
"""
_LAYERS = [*((kind, False) for kind in FIELDS), ("line", True), ("points", True)]
"""By kind, and whether its marks are live. Bokeh repaints those without the rest."""
_KEYS = ("area", "line", "points")


class Plots:
    def __init__(self, name: str, on_click: Click) -> None:
        self.layout = Column(children=[Spacer()], sizing_mode="stretch_width")
        self._name, self._on_click = name, on_click
        self._plots: list[_Plot] = []
        self._shape: object = None

    def show(self, drawing: Drawing) -> None:
        panels = drawing.panels
        shape = drawing.svg, drawing.share_x, [(p.x.is_log, p.y.is_log) for p in panels]
        if is_new := shape != self._shape:
            self._shape, self._plots = shape, []
            for index, panel in enumerate(panels):
                shared = self._plots[0].x_range if index and drawing.share_x else None
                self._plots.append(_Plot(f"{self._name} {index}", panel, self._on_click, shared))
            for plot in self._plots:
                plot.figure.frame_height = _HEIGHT_STACKED if panels[1:] else _HEIGHT_ALONE
        for plot, panel in zip(self._plots, panels, strict=True):
            plot.show(panel, has_x_label=not drawing.share_x or plot is self._plots[-1])
        # Last, since Bokeh walks the whole page at each change to a plot that is on it.
        if is_new:
            whole = [text_block(picture(drawing.svg, drawing.caption))] if drawing.svg else []
            self.layout.children = [*(plot.figure for plot in self._plots), *whole]

    def zoomed(self, drawing: Drawing) -> Drawing:
        """The one that is shown, with the limits that its reader has chosen."""
        return replace(drawing, panels=tuple(plot.zoomed() for plot in self._plots))


class _Plot:
    def __init__(self, name: str, panel: Panel, on_click: Click, x_range: Range1d | None) -> None:
        self._panel = replace(panel, backdrop=None)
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
        self._backdrop = ColumnDataSource(_image(None))
        plot.image_rgba("image", "x", "y", "dw", "dh", source=self._backdrop)
        self._layers = {layer: Layer(plot, name, *layer) for layer in _LAYERS}
        # Bokeh blanks a legend whose layers change, unless the whole plot is repainted. So it has
        # layers of its own, whose marks are nowhere.
        self._keys = {kind: Layer(plot, f"{name} key", kind, False) for kind in _KEYS}
        # Between its points a line is only an interpolation, so the digits are few.
        hover = HoverTool(tooltips="$snap_x{%.3g}, $snap_y{%.3g}", line_policy="nearest")
        hover.formatters = {"$snap_x": "printf", "$snap_y": "printf"}
        hover.update(renderers=[self._layers["line", False].renderer], visible=False)
        plot.add_tools(hover)
        self._listed: Sequence[str] = []
        self._legend = Legend(location="top_right", border_line_color=None, padding=0, margin=2)
        self._legend.update(ncols=_LEGEND_COLUMNS, label_text_font_size="12px", spacing=2)
        self._legend.update(glyph_height=14, label_height=14, orientation="horizontal")
        plot.add_layout(self._legend, "above")
        plot.on_event(Tap, partial(self._tapped, on_click))

    def zoomed(self) -> Panel:
        x, y = ((shown.start, shown.end) for shown in (self.x_range, self._y_range))
        panel = self._panel
        return replace(panel, x=replace(panel.x, limits=x), y=replace(panel.y, limits=y))

    def _tapped(self, on_click: Click, event: Event) -> None:
        assert isinstance(event, Tap)
        if event.x is not None and event.y is not None:
            on_click(self.zoomed(), event.x, event.y)

    def show(self, panel: Panel, has_x_label: bool) -> None:
        if panel.backdrop is not self._panel.backdrop:
            self._backdrop.data = _image(panel.backdrop)
        self._panel = panel
        self.figure.styles = _FOLLOWS_THE_NUMBERS if panel.state is None else {}
        for layer in self._layers.values():
            layer.show(panel)
        for shown, (low, high) in ((self.x_range, panel.x.limits), (self._y_range, panel.y.limits)):
            if (shown.reset_start, shown.reset_end) != (low, high):
                shown.update(start=low, end=high, reset_start=low, reset_end=high)
        _label(self.figure.xaxis[0], panel.x.label if has_x_label else "")
        _label(self.figure.yaxis[0], panel.y.label)
        self._list(panel.legend())

    def _list(self, marks: list[Mark]) -> None:
        """New items make Bokeh walk the whole page, so where only words change they are kept."""
        keys = tuple(replace(mark, x=NOWHERE, y=NOWHERE, is_live=False) for mark in marks)
        for layer in self._keys.values():
            layer.show(replace(self._panel, marks=keys))
        items = self._legend.items
        if is_new := (listed := [mark.kind for mark in marks]) != self._listed:
            items = [
                LegendItem(renderers=[self._keys[kind].renderer], index=listed[:i].count(kind))
                for i, kind in enumerate(listed)
            ]
        for item, mark in zip(items, marks, strict=True):
            item.label = value(f"{mark.label}\N{EM SPACE}")
        if is_new:
            self._listed, self._legend.items = listed, items


def _label(axis: Any, label: str) -> None:
    """A bare string would be searched for mathematics."""
    if getattr(axis.axis_label, "text", "") != label:
        axis.axis_label = PlainText(label) if label else None


def _image(backdrop: Backdrop | None) -> dict[str, list[object]]:
    if backdrop is None:
        return {field: [] for field in ("image", "x", "y", "dw", "dh")}
    (left, right), (bottom, top) = backdrop.x, backdrop.y
    pixels = backdrop.pixels.view(np.uint32)[:, :, 0]
    return {
        "image": [pixels],
        "x": [left],
        "y": [bottom],
        "dw": [right - left],
        "dh": [top - bottom],
    }
