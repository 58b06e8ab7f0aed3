"""The figures of a system's analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.analysis.system_fields import Branch, CycleFamily
from harvestode.continuous.analysis.systems.portrait import Drawn, phase_portrait
from harvestode.continuous.dynamics.shooting import MULTIPLIER_NOISE
from harvestode.continuous.runs.series import by_name
from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 4
_PAST_THE_LAST, _WITHOUT_ANY = 1.25, 3.0
"""Factors on the parameter: how far the figure reaches where no range was given."""
_WIDE = 99
"""A range that reaches this many times past all that is marked would hide it."""
_MARKERS = {
    "hopf": "o",
    "saddle-node": "s",
    "transcritical": "D",
    "pitchfork": "P",
    "border": "X",
    "cycle-fold": "^",
    "period-doubling": "v",
    "torus": "*",
    "cycle-transcritical": "d",
}
_IRREGULAR_SHARE = 50
"""Of an irregular path's samples, one part in so many is drawn."""


def system_charts(analysis: Drawn) -> dict[str, Chart]:
    names, charts = (analysis.scenario.model.state_names() or ("N",))[:_MOST_PANELS], {}
    if analysis.branches or analysis.cycles:
        panels = [partial(_diagram, analysis, name, name == names[0]) for name in names]
        caption = (
            f"Equilibria, and the least and greatest on each cycle, as {analysis.over} changes."
        )
        charts["bifurcations"] = Chart(panels, caption)
    if portrait := phase_portrait(analysis):
        charts["phase_plane"] = portrait
    if analysis.attractor and analysis.attractor.kind != "equilibrium":
        what = "One period of the cycle" if analysis.attractor.period else "A stretch of the swings"
        charts["attractor"] = Chart(
            [partial(_path, analysis, x) for x in names], f"{what} that the start leads to."
        )
    if "bifurcations" in charts:
        charts["yield"] = Chart(
            [partial(_yield, analysis)], f"The catch on each attractor as {analysis.over} changes."
        )
    return charts


def _window(analysis: Drawn) -> tuple[float, float]:
    span = analysis.ranges[0]
    ends = [end.value for family in analysis.cycles for end in family.ends if end.error]
    marks = [
        analysis.scenario.value(span.address),
        *(x.value for x in analysis.bifurcations),
        *ends,
    ]
    reach = max(map(abs, marks))
    if max(-span.low, span.high) < _WIDE * (abs(marks[0]) or reach or 1):
        return span.low, span.high
    reach = reach * (_PAST_THE_LAST if len(marks) > 1 else _WITHOUT_ANY) or 1.0
    return max(span.low, -reach), min(span.high, reach)


def _stretches(family: CycleFamily) -> Iterator[tuple[bool, slice]]:
    """Its stable and unstable parts."""
    excess = np.log(np.maximum(family.multiplier, MULTIPLIER_NOISE))
    is_stable, start = excess[:-1] + excess[1:] < 0, 0
    for stable, group in groupby(is_stable.tolist()):
        count = len(list(group))
        yield stable, slice(start, start + count + 1)
        start += count


def _once(seen: set[str], label: str) -> str | None:
    is_new = label not in seen
    seen.add(label)
    return label if is_new else None


def _diagram(analysis: Drawn, name: str, has_legend: bool, ax: Axes) -> None:
    seen: set[str] = set()
    for branch in sorted(analysis.branches, key=lambda x: x.stability == "stable"):
        label = "unstable" if branch.stability == "saddle" else branch.stability
        style = {"stable": "-", "neutral": ":"}.get(label, "--")
        colour, width = ("0.55", 1.1) if label == "unstable" else ("C0", 1.8)
        ax.plot(
            branch.values,
            branch.states[name],
            linestyle=style,
            color=colour,
            linewidth=width,
            label=_once(seen, label),
        )
    for family in analysis.cycles:
        for stable, part in _stretches(family):
            values, least, most = (
                family.values[part],
                family.min[name][part],
                family.max[name][part],
            )
            words = _once(seen, "stable cycle" if stable else "unstable cycle")
            ax.plot(values, least, "-" if stable else "--", color="C2", label=words)
            ax.plot(values, most, "-" if stable else "--", color="C2")
            if stable:
                ax.fill_between(values, least, most, color="C2", alpha=0.15, linewidth=0)
    for found in analysis.bifurcations:
        marker = _MARKERS[found.kind]
        ax.plot(
            found.value,
            found.states[name],
            marker,
            color="C1",
            markersize=5,
            label=_once(seen, found.kind),
        )
    _frame(analysis, ax, name, lambda branch: branch.states[name], lambda family: family.max[name])
    if has_legend:
        legend_above(ax)


def _yield(analysis: Drawn, ax: Axes) -> None:
    seen: set[str] = set()
    for branch in analysis.branches:
        if branch.stability in ("stable", "neutral"):
            ax.plot(branch.values, branch.catch, color="C0", label=_once(seen, "at rest"))
    for family in analysis.cycles:
        for part in (part for stable, part in _stretches(family) if stable):
            ax.plot(
                family.values[part],
                family.mean_catch[part],
                color="C2",
                label=_once(seen, "mean over a cycle"),
            )
    _frame(
        analysis,
        ax,
        "Catch a year",
        lambda x: x.catch * (x.stability in ("stable", "neutral")),
        lambda x: x.mean_catch,
    )
    legend_above(ax)


def _frame(
    analysis: Drawn,
    ax: Axes,
    label: str,
    of_branch: Callable[[Branch], Array],
    of_family: Callable[[CycleFamily], Array],
) -> None:
    """Scales the axes to what lies within the window."""
    assert analysis.over
    low, high = _window(analysis)
    curves = [(x.values, of_branch(x)) for x in analysis.branches] + [
        (x.values, of_family(x)) for x in analysis.cycles
    ]
    heights = [np.zeros(1)]
    for values, each in curves:
        is_inside = (values >= low) & (values <= high)
        heights.append(
            each[is_inside | np.append(False, is_inside[:-1]) | np.append(is_inside[1:], False)]
        )
    bottom, top = np.concatenate(heights).min(), np.concatenate(heights).max()
    room = 0.05 * (top - bottom) or 1.0
    ax.axvline(
        analysis.scenario.value(analysis.over), color="0.5", linestyle=":", label="this scenario"
    )
    ax.set(
        xlabel=plain(analysis.over),
        ylabel=plain(label),
        xlim=(low, high),
        ylim=(bottom - room, top + room),
    )


def _path(analysis: Drawn, name: str, ax: Axes) -> None:
    assert analysis.attractor and analysis.attractor_path
    times, states = analysis.attractor_path
    count = len(times) if analysis.attractor.period else len(times) // _IRREGULAR_SHARE
    rows = by_name(analysis.system, [name], list(analysis.system.by_population(states)))
    ax.plot(times[:count], rows[name][:count])
    ax.set(xlabel="Time (years)", ylabel=plain(name))
