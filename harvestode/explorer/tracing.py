"""Reads a chart's marks off its matplotlib axes.

So the page shows the figures that every engine already has, a plugin's too. Rendering them would
take several times as long as the run.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.contour import ContourSet
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator
from matplotlib.transforms import Transform
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from harvestode.explorer.drawing import CLEAR, NOWHERE, Axis, Backdrop, Drawing, Mark, Panel
from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, unrendered

MARKERS = "o.sDdxX+P*^v<>"
_AT_THE_EDGE = 1e-9
"""Of the panel. A mark that is placed by the panel and ends this near its edge reaches it."""
_BARB = 0.35 * np.exp(0.45j)
"""From an arrow's shaft to a side of its head, as a complex factor."""
_GAP = np.full((1, 2), np.nan)
_NOTHING = Mark("line", NOWHERE, NOWHERE, CLEAR)


class _Untraceable(Exception):
    """Leaving a part out could mislead, so the chart is then shown as matplotlib's picture."""


def traced(chart: Chart) -> Drawing:
    try:
        with unrendered(chart) as axes:
            # More are a colour bar or a second scale.
            if len(axes) != len(chart.panels):
                raise _Untraceable
            for ax in axes[:-1] if chart.share_x else ():
                ax.set_xlabel(axes[-1].get_xlabel())
            return Drawing(tuple(map(_panel, axes)), chart.caption, chart.share_x)
    except _Untraceable:
        return Drawing((), chart.caption, svg=chart.render("svg"))


def _panel(ax: Axes) -> Panel:
    for axis in (ax.xaxis, ax.yaxis):
        is_usual = isinstance(axis.get_major_locator(), AutoLocator | MaxNLocator | LogLocator)
        if not is_usual or axis.get_inverted() or axis.get_scale() not in ("linear", "log"):
            raise _Untraceable
    if ax.child_axes or ax.artists or ax.tables or ax.get_title() or len(ax.images) > 1:
        raise _Untraceable
    x = Axis(_as_typed(ax.get_xlabel()), ax.get_xlim(), ax.get_xscale() == "log")
    y = Axis(_as_typed(ax.get_ylabel()), ax.get_ylim(), ax.get_yscale() == "log")
    # The label of bars is on their container.
    labels = {id(each[0]): each.get_label() for each in ax.containers if len(each)}
    artists: list[Artist] = [*ax.collections, *ax.patches, *ax.lines, *ax.texts]
    marks = []
    for artist in sorted(filter(Artist.get_visible, artists), key=Artist.get_zorder):
        label = str(labels.get(id(artist), artist.get_label()) or "")
        is_listed = ax.get_legend() and not (label.startswith("_") or isinstance(artist, Text))
        own = list(_marks(artist, ax)) or [_NOTHING]  # A note in the legend.
        marks += [replace(mark, label=_as_typed(label)) for mark in own] if is_listed else own
    return Panel(x, y, tuple(_gathered(marks)), _backdrop(ax.images[0]) if ax.images else None)


def _gathered(marks: list[Mark]) -> Iterator[Mark]:
    """Neighbouring areas that look alike, such as bars, are far quicker to send as one."""

    def looks(mark: Mark) -> object:
        return (mark.colour, mark.size, mark.fill) if mark.kind == "area" else mark

    for _, group in groupby(marks, looks):
        first, *rest = group
        while any(mark.label for mark in rest):
            yield first
            first, *rest = rest
        if rest:
            x, y = np.hstack([part for m in (first, *rest) for part in (_GAP.T, [m.x, m.y])])
            first = replace(first, x=x, y=y)
        yield first


def _as_typed(text: str) -> str:
    return text.replace(r"\$", "$").strip()


def _marks(artist: Artist, ax: Axes) -> Iterator[Mark]:
    if isinstance(artist, Line2D):
        yield from _line(artist, ax)
    elif isinstance(artist, Quiver):
        yield _arrows(artist, ax)
    elif isinstance(artist, ContourSet | LineCollection | PolyCollection):
        yield from _collection(artist, ax)
    elif isinstance(artist, Patch) and not isinstance(artist, FancyArrowPatch):
        corners = artist.get_patch_transform().transform(_broken(artist.get_path()))
        x, y = _in_data(corners, artist.get_data_transform(), ax)
        fill, edge = _hex(artist.get_facecolor()), _hex(artist.get_edgecolor())
        kind: Any = "area" if artist.get_fill() else "line"
        yield Mark(kind, x, y, edge, size=artist.get_linewidth(), fill=fill)
    elif type(artist) is Text:
        x, y = _in_data([artist.get_unitless_position()], artist.get_transform(), ax)
        upright = {"top": "top", "center": "center"}.get(artist.get_verticalalignment(), "bottom")
        corner, size = f"{upright}_{artist.get_horizontalalignment()}", float(artist.get_fontsize())
        words = _as_typed(artist.get_text())
        yield Mark("text", x, y, _hex(artist.get_color()), words, size, corner)
    else:
        raise _Untraceable


def _line(line: Line2D, ax: Axes) -> Iterator[Mark]:
    alpha, style, marker = line.get_alpha(), str(line.get_linestyle()), str(line.get_marker())
    if style != "None":
        x, y = _in_data(line.get_path().vertices, line.get_transform(), ax)
        yield Mark("line", x, y, _hex(line.get_color(), alpha), "", line.get_linewidth(), style)
    if marker.lower().strip() in ("none", ""):
        return
    if marker not in MARKERS:
        raise _Untraceable
    x, y = _in_data(line.get_xydata(), line.get_transform(), ax)
    edge, fill = _hex(line.get_markeredgecolor(), alpha), _hex(line.get_markerfacecolor(), alpha)
    yield Mark("points", x, y, edge, "", line.get_markersize(), marker, fill)


def _collection(shapes: ContourSet | LineCollection | PolyCollection, ax: Axes) -> Iterator[Mark]:
    shapes.update_scalarmappable()
    paths = shapes.get_paths()
    fills, edges = (
        [_hex(colour) for colour in cast(Sequence[ColorType], colours)] or [CLEAR]
        for colours in (shapes.get_facecolor(), shapes.get_edgecolor())
    )
    # A filled contour has holes, and a colour for each path needs a key.
    if getattr(shapes, "filled", False) or len({*fills}) > 1 or len({*edges}) > 1:
        raise _Untraceable
    vertices = np.vstack([_GAP, *(part for path in paths for part in (_broken(path), _GAP))])
    x, y = _in_data(vertices, shapes.get_transform(), ax)
    width = float(np.max(shapes.get_linewidth()))
    if isinstance(shapes, PolyCollection):
        yield Mark("area", x, y, edges[0], size=width, fill=fills[0])
    else:
        is_dashed = any(dashes for _, dashes in cast(Any, shapes.get_linestyle()))
        yield Mark("line", x, y, edges[0], size=width, style="--" if is_dashed else "-")


def _arrows(field: Quiver, ax: Axes) -> Mark:
    if (field.angles, field.scale_units, field.pivot) != ("xy", "xy", "middle") or not field.scale:
        raise _Untraceable
    # In shares of the panel, so that the heads keep their shape whatever the units.
    width, height = np.diff([ax.get_xlim(), ax.get_ylim()])[:, 0]
    x, y, u, v = (np.asarray(each, float) for each in (field.X, field.Y, field.U, field.V))
    shafts = np.where(field.Umask, np.nan, u / width + 1j * v / height) / field.scale
    tips = x / width + 1j * y / height + shafts / 2
    strokes = np.ravel(
        tips[:, None] - shafts[:, None] * [1, 0, _BARB, 0, _BARB.conjugate(), np.nan]
    )
    colour = _hex(cast(Sequence[ColorType], field.get_facecolor())[0])
    return Mark("line", strokes.real * width, strokes.imag * height, colour, size=0.8)


def _backdrop(image: AxesImage) -> Backdrop:
    pixels = np.asarray(image.to_rgba(np.ma.asarray(image.get_array()), bytes=True), np.uint8)
    left, right, bottom, top = image.get_extent()
    upwards = pixels if image.origin == "lower" else pixels[::-1]
    return Backdrop(np.ascontiguousarray(upwards), (left, right), (bottom, top))


def _broken(path: Path) -> Array:
    """Its vertices, with NaN wherever the pen is lifted."""
    if path.codes is None:
        return np.asarray(path.vertices, float)
    codes = np.asarray(path.codes)
    if codes.size and np.isin(codes, (Path.CURVE3, Path.CURVE4)).any():
        raise _Untraceable
    vertices, starts = np.array(path.vertices, float), np.flatnonzero(codes == Path.MOVETO)
    closings = np.flatnonzero(codes == Path.CLOSEPOLY)
    vertices[closings] = vertices[starts[np.searchsorted(starts, closings) - 1]]
    return np.insert(vertices, starts[1:], np.nan, axis=0)


def _in_data(vertices: ArrayLike, transform: Transform, ax: Axes) -> tuple[Array, Array]:
    points = np.array(vertices, float).reshape(-1, 2)
    points[~np.isfinite(points).all(axis=1)] = np.nan
    if transform is ax.transData:
        return points[:, 0], points[:, 1]
    is_kept = ~np.isnan(points[:, 0])
    points[is_kept] = (transform - ax.transData).transform(points[is_kept])
    for values, (low, high), is_data in zip(
        points.T, (ax.get_xlim(), ax.get_ylim()), _data_directions(transform, ax), strict=True
    ):
        if not is_data:
            shares = (values - low) / (high - low)
            values[abs(shares) < _AT_THE_EDGE] = -np.inf
            values[abs(shares - 1) < _AT_THE_EDGE] = np.inf
    return points[:, 0], points[:, 1]


def _data_directions(transform: Transform, ax: Axes) -> tuple[bool, bool]:
    """Whether x, and y, are in the units of the data rather than shares of the panel."""
    # matplotlib 3.11 mended the spelling.
    test = getattr(transform, "contains_branch_separately", None)
    across, upwards = (test or transform.contains_branch_seperately)(ax.transData)
    return across, upwards


def _hex(colour: ColorType, alpha: float | None = None) -> str:
    return to_hex(to_rgba(colour, alpha), keep_alpha=True)
