"""The phase plane of two states: the path of a run, the nullclines and the direction of flow."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import is_autonomous
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import per_capita
from harvestode.output.charts import Chart, legend_above, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 300
_ARROWS = 17
_ROOM = 0.2
"""Of the path's range, shown around it."""
_OFF_THE_AXIS = 1e-6
"""Of the plane's width. A rate for each individual has no value on the axis itself."""


def phase_plane(series: RunSeries, system: System) -> Chart:
    names = list(series.states)
    drawn, which = _drawn_system(system)
    populations = [next(p for p in system.populations if p.name == name) for name in names]
    paths = [series.states[name] for name in names]

    def draw(ax: Axes) -> None:
        ranges = [axis_range(path, p.signed) for path, p in zip(paths, populations, strict=True)]
        if drawn is not None:
            draw_field(ax, drawn, names, ranges)
        # Unclipped, since a lost state puts the path on an axis.
        plot = partial(ax.plot, color="0.15", clip_on=False)
        plot(*paths, linewidth=1.1, label="this run")
        plot(*(path[0] for path in paths), "o", mfc="white", label="start")
        plot(*(path[-1] for path in paths), "o", label="end")
        ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]), xlim=ranges[0], ylim=ranges[1])
        legend_above(ax, columns=5)
        if which:
            backing = {"facecolor": "white", "edgecolor": "none"}
            ax.text(
                0.99,
                0.98,
                which,
                transform=ax.transAxes,
                ha="right",
                va="top",
                fontsize=9,
                bbox=backing,
            )

    caption = "The run in the phase plane."
    if drawn is not None:
        caption += f" On each coloured line, a nullcline, one state is at rest. {which}"
    return Chart([draw], caption.strip())


def _drawn_system(system: System) -> tuple[System | None, str]:
    """The system whose nullclines stand still, if there is one, and a note on it."""
    if is_autonomous(system) and not system.functions and len(system.equations) == 2:
        return system, ""
    if is_autonomous(unfished := system.unfished()):
        return unfished, "Nullclines and arrows are for no fishing."
    return None, ""


def axis_range(path: Array, signed: bool) -> tuple[float, float]:
    low, high = min(path.min(), 0.0), max(path.max(), 0.0)
    room = _ROOM * (high - low) or 1.0
    return low - room * signed, high + room


def draw_field(
    ax: Axes, system: System, names: list[str], ranges: list[tuple[float, float]]
) -> None:
    equations = [next(p.equations[0] for p in system.populations if p.name == n) for n in names]

    def grid(count: int, inset: float) -> tuple[list[Array], dict[object, object]]:
        shares = np.linspace(inset, 1 - inset, count)
        places = np.meshgrid(*(low + (high - low) * shares for low, high in ranges))
        states = {e.state: place for e, place in zip(equations, places, strict=True)}
        return list(places), {**system.values, **states}

    places, point = grid(_GRID, _OFF_THE_AXIS)
    for place, (name, equation, (low, _)) in enumerate(zip(names, equations, ranges, strict=True)):
        rate = evaluate(equation.rate if low else per_capita(equation.rate, equation.state), point)
        rate = np.ma.masked_invalid(rate)
        if rate.count() and rate.min() < 0 < rate.max():
            ax.contour(*places, rate, [0], colors=f"C{place}", linewidths=1.6)
            ax.plot([], [], color=f"C{place}", linewidth=1.6, label=plain(f"d{name}/dt = 0"))
    places, point = grid(_ARROWS, 0.5 / _ARROWS)
    widths = np.diff(ranges)[:, :, None]
    speeds = np.array([evaluate(equation.rate, point) for equation in equations]) / widths
    with np.errstate(all="ignore"):
        arrows = np.ma.masked_invalid(speeds / np.hypot(*speeds) * widths / (2 * _ARROWS))
    ax.quiver(
        *places,
        *arrows,
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="mid",
        color="0.75",
        width=0.0025,
    )
