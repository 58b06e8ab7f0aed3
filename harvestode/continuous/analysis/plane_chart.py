"""The map of two parameters: curves of bifurcations, and what persists between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from harvestode.continuous.analysis.system_fields import (
    BifurcationCurve,
    BifurcationPoint,
    ParameterRange,
    Region,
)
from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = {
    "saddle-node": ("C0", "-"),
    "hopf": ("C1", "-"),
    "transcritical": ("0.2", "--"),
    "border": ("0.2", ":"),
}
_MARKERS = {"cusp": "^", "bogdanov-takens": "s", "bautin": "D", "zero-hopf": "v"}
_SAFE, _AT_RISK, _LOST = (
    ("#d5eee4", "#b9e2d2", "#e6f5ef"),
    ("#fdf0cf", "#fae3a8", "#fff8e6"),
    ("#f6dccb", "#efc6ab", "#fbede4"),
)
"""Shades for regions where every state persists from all, some and none of the starts tried."""
_WRAPPED, _NEARLY = 18, 0.95
_ROOM = 0.045
"""Of the plane's side. A region that is shallower than this has its words outside."""


class Mapped(Protocol):
    """What the map reads of an analysis."""

    scenario: Scenario
    ranges: list[ParameterRange]
    curves: list[BifurcationCurve]
    points: list[BifurcationPoint]
    regions: list[Region]
    region_picture: Array | None


def plane_chart(analysis: Mapped) -> Chart:
    first, second = analysis.ranges

    def draw(ax: Axes) -> None:
        _regions(analysis, ax)
        for kind, (colour, style) in _CURVES.items():
            for index, curve in enumerate(x for x in analysis.curves if x.kind == kind):
                ax.plot(*curve.values.T, style, color=colour, label=None if index else kind)
        for kind, marker in _MARKERS.items():
            if marked := [point.values for point in analysis.points if point.kind == kind]:
                ax.plot(*np.transpose(marked), marker, color="black", mfc="white", label=kind)
        here = [analysis.scenario.value(each.address) for each in analysis.ranges]
        if all(x.low <= value <= x.high for x, value in zip(analysis.ranges, here, strict=True)):
            ax.plot(*here, "*", color="black", markersize=9, label="this scenario", clip_on=False)
        ax.set(xlim=(first.low, first.high), ylim=(second.low, second.high))
        ax.set(xlabel=plain(first.address), ylabel=plain(second.address))
        legend_above(ax, columns=5)

    caption = (
        f"What persists as {first.address} and {second.address} change. In green every state does "
        "from each start that was tried, in yellow that depends on the start, and in red some "
        "state is lost."
    )
    return Chart([draw], caption)


def _shades(regions: Sequence[Region], states: int) -> list[str]:
    used: dict[tuple[str, ...], int] = {}
    shades = []
    for region in regions:
        whole = [len(outcome.persisting) == states for outcome in region.outcomes]
        family = _SAFE if whole and all(whole) else _AT_RISK if any(whole) else _LOST
        used[family] = used.get(family, -1) + 1
        shades.append(family[used[family] % len(family)])
    return shades


def _regions(analysis: Mapped, ax: Axes) -> None:
    import textwrap

    from matplotlib.colors import to_rgb
    from scipy.ndimage import distance_transform_edt

    if (picture := analysis.region_picture) is None:
        return
    shades = _shades(analysis.regions, len(analysis.scenario.model.state_names()) or 1)
    colours = np.array([to_rgb(shade) for shade in (*shades, "white")])
    ends = [end for each in analysis.ranges for end in (each.low, each.high)]
    ax.imshow(
        colours[picture.T],
        origin="lower",
        extent=(ends[0], ends[1], ends[2], ends[3]),
        aspect="auto",
    )
    placed: list[Array] = []
    depths = [
        distance_transform_edt(np.pad(picture == position, 1))[1:-1, 1:-1] / len(picture)
        for position in range(len(shades))
    ]
    for region, depth in sorted(
        zip(analysis.regions, depths, strict=True), key=lambda x: -x[1].max()
    ):
        deepest = np.argwhere(depth >= _NEARLY * depth.max()) / len(picture)
        inside = at = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
        if depth.max() < _ROOM:
            at = _free_place(inside, placed, np.max(depths, axis=0))
        placed.append(at)
        ax.annotate(
            plain(textwrap.fill(region.label, _WRAPPED)),
            tuple(inside),
            tuple(at),
            xycoords="axes fraction",
            ha="center",
            va="center",
            fontsize=8.5,
            arrowprops=None
            if at is inside
            else {"arrowstyle": "-", "color": "0.4", "linewidth": 0.7},
        )


def _free_place(target: Array, placed: Sequence[Array], depths: Array) -> Array:
    """Near the target, and clear of curves, edges and other words."""
    places = np.indices(depths.shape).reshape(2, -1).T / len(depths)
    room = np.min(
        [depths.ravel(), *(abs(places - each).max(axis=1) / 2 for each in placed)], axis=0
    )
    return np.asarray(
        places[
            (np.minimum(room, 2.5 * _ROOM) - 0.1 * np.linalg.norm(places - target, axis=1)).argmax()
        ]
    )
