"""A figure as plain numbers, which one process can make and another can show or save."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLEAR = "#00000000"
NOWHERE = np.full(1, np.nan)
"""The place of a mark that is only in the legend."""
Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Mark:
    """NaN breaks it into pieces, and an infinite coordinate lies on the panel's edge."""

    kind: Literal["line", "points", "area", "text"]
    x: Array
    y: Array
    colour: str
    label: str = ""
    """Its name in the legend, or the text itself."""
    size: float = 1.4
    """In points: the width of a line or of an area's edge, or the size of a marker or a text."""
    style: str = "-"
    """matplotlib's line style or marker, or the corner of a text, such as "top_right"."""
    fill: str = CLEAR
    is_live: bool = False
    """Whether it moves while the rest of its panel stands still."""


@dataclass(frozen=True)
class Axis:
    label: str
    limits: Limits
    is_log: bool = False

    def place(self, values: Array) -> Array:
        low, high = self.limits
        return np.nan_to_num(values, nan=np.nan, neginf=low, posinf=high)

    def holding(self, values: Array | Limits) -> Axis:
        """Widened, if need be, to show these too."""
        shown = [
            x for x in (*self.limits, *values) if np.isfinite(x) and (x > 0 or not self.is_log)
        ]
        return replace(self, limits=(min(shown), max(shown)))


@dataclass(frozen=True)
class Backdrop:
    pixels: NDArray[np.uint8]
    """Rows of RGBA, from the bottom up."""
    x: Limits
    y: Limits


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    marks: tuple[Mark, ...]
    backdrop: Backdrop | None = None
    state: str | None = None
    """In the figure of a run: the state whose path it shows, or "" for the stock."""

    def legend(self) -> list[Mark]:
        """The last mark of each label, as the markers are of a line that has them."""
        return list({m.label: m for m in self.marks if m.label and m.kind != "text"}.values())


@dataclass(frozen=True)
class Drawing:
    panels: tuple[Panel, ...]
    caption: str = ""
    share_x: bool = True
    svg: bytes = b""
    """In place of panels, for a figure with parts that marks cannot express."""

    def chart(self) -> Chart:
        return Chart([partial(_draw, panel) for panel in self.panels], self.caption, self.share_x)


def pieces(x: Array, y: Array) -> list[tuple[Array, Array]]:
    """The stretches between NaNs."""
    is_kept = ~(np.isnan(x) | np.isnan(y))
    edges = np.flatnonzero(np.diff(is_kept, prepend=False, append=False)).reshape(-1, 2)
    return [(x[start:end], y[start:end]) for start, end in edges]


def _draw(panel: Panel, ax: Axes) -> None:
    if backdrop := panel.backdrop:
        ax.imshow(backdrop.pixels, origin="lower", extent=(*backdrop.x, *backdrop.y), aspect="auto")
    legend = panel.legend()
    for mark in panel.marks:
        x, y = panel.x.place(mark.x), panel.y.place(mark.y)
        label = plain(mark.label) if mark.kind == "text" or mark in legend else ""
        plot = partial(ax.plot, x, y, color=mark.colour, label=label)
        if mark.kind == "line":
            plot(linestyle=mark.style, linewidth=mark.size)
        elif mark.kind == "points":
            plot(linestyle="", marker=mark.style, markersize=mark.size, mfc=mark.fill)
        elif mark.kind == "text":
            upright, _, across = mark.style.partition("_")
            ax.text(x[0], y[0], label, size=mark.size, color=mark.colour, va=upright, ha=across)
        else:
            for index, piece in enumerate(pieces(x, y) or [(x, y)]):
                named = None if index else label
                ax.fill(*piece, fc=mark.fill, ec=mark.colour, lw=mark.size, label=named)
    ax.set_xscale("log" if panel.x.is_log else "linear")
    ax.set_yscale("log" if panel.y.is_log else "linear")
    ax.set(xlabel=plain(panel.x.label), xlim=panel.x.limits)
    ax.set(ylabel=plain(panel.y.label), ylim=panel.y.limits)
    legend_above(ax, columns=3)
