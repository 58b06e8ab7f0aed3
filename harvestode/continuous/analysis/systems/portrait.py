"""The phase plane of two states, with its nullclines, equilibria, cycles and basins."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from harvestode.continuous.analysis.fields import Bifurcation, Equilibrium
from harvestode.continuous.analysis.system_fields import (
    Attractor,
    Branch,
    CycleFamily,
    ParameterRange,
)
from harvestode.continuous.analysis.systems.lines import attractor_words
from harvestode.continuous.dynamics.basins import basins
from harvestode.continuous.dynamics.flow_map import FlowMap, Series
from harvestode.continuous.runs.phase_plane import axis_range, draw_field
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import is_autonomous
from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 160
_SHADES = ("#dcecf5", "#fbe9dc", "#e0f2ea", "#f7e8f0", "#fdf3d9")
_MARKS = {
    "stable": ("o", "black"),
    "unstable": ("o", "white"),
    "saddle": ("X", "white"),
    "neutral": ("o", "0.6"),
}


class Drawn(Protocol):
    """What the figures read of an analysis."""

    scenario: Scenario
    system: System
    over: str | None
    ranges: list[ParameterRange]
    equilibria: list[Equilibrium]
    bifurcations: list[Bifurcation]
    branches: list[Branch]
    cycles: list[CycleFamily]
    attractor: Attractor | None
    other_attractors: list[Attractor]
    start: Array | None
    attractor_path: Series | None
    outlines: list[Array]


def phase_portrait(analysis: Drawn) -> Chart | None:
    system = analysis.system
    if not (len(system.populations) == len(system.equations) == 2 and is_autonomous(system)):
        return None
    caption = "The phase plane. On each coloured line, a nullcline, one state is at rest."
    if len(analysis.outlines) > 1:
        caption += " Each shade is a basin: the starts that lead to one attractor."
    return Chart([partial(_draw, analysis)], caption)


def _draw(analysis: Drawn, ax: Axes) -> None:
    system, names = analysis.system, list(analysis.scenario.model.state_names())
    order = [[each.name for each in system.populations].index(name) for name in names]
    rests = np.array([list(vars(x.states).values()) for x in analysis.equilibria]).reshape(-1, 2).T
    starts = [] if analysis.start is None else [analysis.start[:, None]]
    shown = np.hstack(
        [rests, *(each[order] for each in (*analysis.outlines, *starts)), np.zeros((2, 1))]
    )
    ranges = [
        axis_range(row, system.populations[at].signed) for row, at in zip(shown, order, strict=True)
    ]
    if len(analysis.outlines) > 1:
        _draw_basins(analysis, ax, order, ranges)
    draw_field(ax, system, names, ranges)
    plot = partial(ax.plot, color="black", clip_on=False, zorder=3)
    for index, outline in enumerate(x for x in analysis.outlines if x.shape[1] > 1):
        plot(*outline[order], label=None if index else "cycle")
    for stability, (marker, face) in _MARKS.items():
        if (
            chosen := np.array([x.stability == stability for x in analysis.equilibria], dtype=bool)
        ).any():
            plot(*rests[:, chosen], marker, mfc=face, markersize=7, label=stability)
    for start in starts:
        plot(*start[order], "*", markersize=8, label="start")
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]), xlim=ranges[0], ylim=ranges[1])
    legend_above(ax, columns=4 if len(analysis.outlines) < 2 else 3)


def _draw_basins(
    analysis: Drawn, ax: Axes, order: list[int], ranges: list[tuple[float, float]]
) -> None:
    from matplotlib.colors import to_rgb

    shares = (np.arange(_PIXELS) + 0.5) / _PIXELS
    grid = np.reshape(np.meshgrid(*(low + (high - low) * shares for low, high in ranges)), (2, -1))
    rates = [abs(complex(x.re, x.im)) for found in analysis.equilibria for x in found.eigenvalues]
    flow, sizes = (
        FlowMap(analysis.system, analysis.scenario.table("run")),
        np.diff(ranges)[order, 0],
    )
    found = basins(flow, analysis.outlines, grid[order], sizes, 1 / (max(rates, default=0) or 1))
    shades = [_SHADES[index % len(_SHADES)] for index in range(len(analysis.outlines))]
    colours = np.array([to_rgb(shade) for shade in (*shades, "white")])
    ax.imshow(
        colours[found.reshape(_PIXELS, _PIXELS)],
        origin="lower",
        extent=(*ranges[0], *ranges[1]),
        aspect="auto",
    )
    attractors = filter(None, [analysis.attractor, *analysis.other_attractors])
    for index, attractor in enumerate(attractors):
        if (found == index).any():
            words = attractor_words(attractor).removeprefix("the equilibrium ")
            ax.fill([], [], color=shades[index], label=plain(f"to {words}"))
