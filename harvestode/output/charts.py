"""Figures as lists of panels, drawn in one style for the screen or for a file."""

from __future__ import annotations

import io
import os
import re
import sys
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
_INCHES = 7
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"]
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "figure.titlesize": 11,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
}
_LEFT_TO_THE_USER = ("backend", "interactive", "font.family", "font.sans-serif", "font.serif")
"""A title in another script needs the user's own font."""
_drawing = threading.RLock()
"""matplotlib's settings are shared by all threads."""


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics or hidden from a legend."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend_above(ax: Axes, columns: int = 4) -> None:
    """A legend that cannot cover the data."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.2)


@dataclass(frozen=True)
class Chart:
    """Panels stacked from top to bottom. Each is a function that draws on the axes it is given."""

    panels: Sequence[Callable[[Axes], None]]
    caption: str = ""
    share_x: bool = True

    def show(self, ax: Axes | None, title: str) -> Axes:
        with _style(for_file=False):
            import matplotlib.pyplot as plt

            if ax is None:
                ax = self._draw(plt.figure(), title)
                _fix_colours(ax.figure.axes)
            else:
                self.panels[0](ax)
                _fix_colours([ax])
        return ax

    def render(self, figure_format: str, title: str = "", *, width: float = _INCHES) -> bytes:
        buffer = io.BytesIO()
        with _style(for_file=True):
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            figure = FigureCanvasAgg(Figure()).figure
            self._draw(figure, title, width)
            figure.savefig(buffer, format=figure_format, dpi=200)
        return buffer.getvalue()

    def _draw(self, figure: Figure, title: str, width: float = _INCHES) -> Axes:
        count = len(self.panels)
        figure.set_size_inches(width, 4.2 if count == 1 else 1 + 1.9 * count)
        figure.set_layout_engine("constrained")
        axes = figure.subplots(count, sharex=self.share_x, squeeze=False)[:, 0]
        for draw, ax in zip(self.panels, axes, strict=True):
            draw(ax)
        if self.share_x:
            for ax in axes[:-1]:
                ax.set_xlabel("")
        if title:
            figure.suptitle(plain(textwrap.fill(title, 75, max_lines=3)))
        first: Axes = axes[0]
        return first


def _fix_colours(axes: Sequence[Axes]) -> None:
    """A line looks "C0" up when it is rendered, by when the user's own palette is back."""
    from matplotlib.colors import to_hex

    for ax in axes:
        legend = ax.get_legend()
        for line in (*ax.lines, *(legend.get_lines() if legend else ())):
            for name in ("color", "markerfacecolor", "markeredgecolor"):
                colour = getattr(line, f"get_{name}")()
                if isinstance(colour, str) and re.fullmatch(r"C\d+", colour):
                    line.set(**{name: to_hex(colour)})


@contextmanager
def unrendered(chart: Chart) -> Iterator[list[Axes]]:
    """The axes with the panels drawn on them. A colour such as "C0" can be read only in here."""
    with _style(for_file=True):
        from matplotlib.figure import Figure

        chart._draw(figure := Figure(), "")
        yield figure.axes


@contextmanager
def _style(for_file: bool) -> Iterator[None]:
    """No matplotlibrc can spoil a file. The user's settings are put back."""
    with _drawing:
        matplotlib = _matplotlib()
        defaults = dict(dict.items(matplotlib.rcParamsDefault)) if for_file else {}
        for untouched in _LEFT_TO_THE_USER:
            defaults.pop(untouched, None)
        with matplotlib.rc_context(
            defaults | _STYLE | {"axes.prop_cycle": matplotlib.cycler(color=_COLOURS)}
        ):
            yield


def _matplotlib() -> ModuleType:
    """A file needs no backend, so a name in MPLBACKEND that is not known must not stop it."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return import_module("matplotlib")
    try:
        matplotlib = import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
    return matplotlib
