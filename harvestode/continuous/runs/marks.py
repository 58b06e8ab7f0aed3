"""What the figures of a run share: shaded seasons, a mark for each event, and the axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.solve.trajectory import Event
from harvestode.formulas.numeric import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {
    "switch": ("o", "rule switches"),
    "slide-start": (">", "held on the level"),
    "slide-end": ("<", "leaves the level"),
    "clamp-start": ("s", "effort falls to 0"),
    "clamp-end": ("D", "effort resumes"),
    "pulse": ("v", "pulse"),
    "extinction": ("X", "extinction"),
    "recovery": ("^", "recovery"),
}
_CROWDED = 20
"""This many marks of a kind are drawn smaller."""
_UNLIKE = 100
"""Where one line's peak is this many times another's, a shared panel has a logarithmic scale."""
_DECADES_BELOW = 1e-3
"""Of the lowest peak: how far down such a scale goes."""
_FLAT, _AT_REST = 0.05, 1e-3
"""Of a line's height. A change between these is real, but is not seen on an axis from 0."""


def mark_events(ax: Axes, marked: Sequence[tuple[Event, float]], colour: str) -> None:
    """Each event at its height."""
    for kind, (marker, label) in _MARKS.items():
        if places := [(event.time, height) for event, height in marked if event.kind == kind]:
            size = 6 if len(places) < _CROWDED else 3
            ax.plot(
                *zip(*places, strict=True),
                marker,
                color=colour,
                ms=size,
                label=label,
                clip_on=False,
            )


def shade_seasons(ax: Axes, events: Sequence[Event], end: float, label: str | None) -> None:
    """`events` are those of one population. A season that never closes is not shaded."""
    edges = [e.time for e in events if e.kind.startswith("season-") and not e.area]
    if edges in ([], [0]):
        return
    last = next((event.time for event in events if event.kind == "extinction"), end)
    ax.broken_barh(
        [(a, b - a) for a, b in zip(edges[::2], [*edges[1::2], last], strict=False)],
        (0, 1),
        transform=ax.get_xaxis_transform(),
        color="0.88",
        linewidth=0.3,
        zorder=0,
        label=label,
    )


def frame(ax: Axes, label: str, values: Array, end: float) -> None:
    """Time across, and upwards a range that holds the values and 0."""
    low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
    margin = 0.05 * (high - low) or 1
    ax.set(xlabel="Time (years)", ylabel=label, xlim=(0, end))
    ax.set_ylim(low - 0.4 * margin, high + margin)


def zoom_if_flat(ax: Axes, values: Array) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    if _AT_REST * high < high - low < _FLAT * high:
        ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))


def widen_for_unlike(ax: Axes, lines: Array) -> None:
    """A logarithmic scale, where the largest line would flatten the smallest."""
    peaks = [peak for peak in lines.max(axis=1) if peak > 0]
    if peaks and lines.min() >= 0 and max(peaks) > _UNLIKE * min(peaks):
        ax.set_ylim(_DECADES_BELOW * min(peaks), 2 * max(peaks))
        ax.set_yscale("log")
