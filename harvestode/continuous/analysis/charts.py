"""The figures of a continuous analysis."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from harvestode.continuous.analysis.bifurcations import Portrait, portraits
from harvestode.continuous.analysis.equilibria import rests_at_zero, surplus
from harvestode.continuous.analysis.fields import Bifurcation, Cycle, Equilibrium, MaximumYield
from harvestode.continuous.analysis.long_run import is_valid
from harvestode.continuous.solve.period_map import PeriodMap, attracting_cycle
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import is_steady
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import Expr, N, per_capita, t
from harvestode.numerics.tolerances import NEARLY_EMPTY
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_NEAR_BIFURCATION = (1e-5, 3e-3)
"""Relative. Curves are steepest there, and need these extra points to be seen to meet."""
_OFF_THE_AXIS, _LEAST_STOCK = 1e-4, 1e-6
"""Of the parameter's axis and of the stock's. A formula may have no value at 0 itself."""


class Analysed(Hashable, Protocol):
    """What the figures read of an analysis."""

    scenario: Scenario
    system: System
    scale: float
    over: str | None
    equilibria: list[Equilibrium]
    bifurcations: list[Bifurcation]
    msy: MaximumYield | None
    cycle: Cycle | None
    cycle_path: Trajectory | None
    map_at: Callable[[float], PeriodMap] | None


def analysis_charts(analysis: Analysed) -> dict[str, Chart]:
    charts = {}
    if analysis.cycle_path is not None:
        panels = [partial(_cycle_stock, analysis), partial(_cycle_catch, analysis)]
        charts["cycle"] = Chart(panels, "One period of the cycle on which the stock settles.")
    if not analysis.system.production.has(t):
        charts["balance"] = Chart(
            [partial(_balance, analysis)], "Growth and harvest at each stock size."
        )
    if analysis.over and (is_steady(analysis.system) or analysis.cycle):
        diagram = _cycle_range if analysis.cycle else _diagram
        charts["bifurcations"] = Chart(
            [partial(diagram, analysis)], f"The long-run stock as {analysis.over} changes."
        )
        charts["yield"] = Chart(
            [partial(_yield, analysis)], f"The long-run catch as {analysis.over} changes."
        )
    return charts


def _values(analysis: Analysed, count: int) -> Array:
    """A span of the parameter that shows its present value and every bifurcation."""
    assert analysis.over
    marks = [analysis.scenario.value(analysis.over), *(b.value for b in analysis.bifurcations)]
    stretch = 1.25 if analysis.bifurcations else 3
    allowed = analysis.scenario.allowed(analysis.over)
    low, high = (
        max(min(0, stretch * min(marks)), allowed.low),
        min(stretch * max(0, *marks) or 1, allowed.high),
    )
    near = [
        b.value * (1 + side * x)
        for b in analysis.bifurcations
        for side in (-1, 1)
        for x in _NEAR_BIFURCATION
    ]
    values = np.unique([*np.linspace(low + _OFF_THE_AXIS * (high - low), high, count), *near])
    return np.array([x for x in values.tolist() if is_valid(analysis.scenario, {analysis.over: x})])


@lru_cache(maxsize=2)
def _portraits(analysis: Analysed) -> list[Portrait]:
    return portraits(
        analysis.system, analysis.system.symbol(analysis.over or ""), _values(analysis, 300)
    )


@lru_cache(maxsize=2)
def yield_curve(analysis: Analysed) -> dict[str, Array] | None:
    """The catch on the largest attractor, and its stock, along the parameter."""
    system, over = analysis.system, analysis.over
    if over and is_steady(system):
        drawn = _portraits(analysis)
        values = np.array([portrait.value for portrait in drawn])
        stable = [
            [x for x, label in zip(p.stocks, p.labels, strict=True) if label[0]] for p in drawn
        ]
        stocks = np.array([max(found, default=0.0) for found in stable])
        catch = evaluate(
            system.equation.growth, {**system.values, system.symbol(over): values, N: stocks}
        )
        return {over: values, "stock": stocks, "catch": np.where(stocks > 0, catch, 0.0)}
    if not (over and analysis.map_at):
        return None
    rows = []
    for value in _values(analysis, 24):
        try:
            step = analysis.map_at(value)
            start = attracting_cycle(step)
            path = None if start is None else step.follow(start)
        except HarvestodeError:
            continue
        rows.append(
            (value, path.least, path.most, path.total_catch / step.period)
            if path
            else (value, 0, 0, 0)
        )
    return dict(zip((over, "min", "max", "catch"), np.reshape(rows, (-1, 4)).T, strict=True))


def _balance(analysis: Analysed, ax: Axes) -> None:
    system = analysis.system
    top = 1.1 * max([analysis.scale, *(state.stock for state in analysis.equilibria)])
    point: dict[Expr, Any] = {**system.values, N: np.linspace(_LEAST_STOCK, 1, 1500) * top}
    growth = evaluate(system.production, point)
    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.plot(point[N], growth, label="growth")
    if is_steady(system):
        ax.plot(point[N], evaluate(system.equation.harvest.steady_catch, point), label="harvest")
    for stable, label in ((True, "stable"), (False, "unstable")):
        if marked := [(s.stock, s.catch) for s in analysis.equilibria if s.stable == stable]:
            face = "black" if stable else "white"
            ax.plot(
                *zip(*marked, strict=True), "o", color="black", mfc=face, label=label, clip_on=False
            )
    peak = float(np.nanmax(abs(growth) if np.nanmax(growth) <= 0 else growth)) or 1.0
    harvest = (
        float(np.nanmin(evaluate(system.equation.harvest.steady_catch, point)))
        if is_steady(system)
        else 0
    )
    ax.set(
        xlabel="Stock",
        ylabel="Amount a year",
        xlim=(0, top),
        ylim=(-0.25 * peak, 1.75 * max(peak, harvest)),
    )
    legend_above(ax)


def _diagram(analysis: Analysed, ax: Axes) -> None:
    system, drawn = analysis.system, _portraits(analysis)
    values = np.array([portrait.value for portrait in drawn])
    bindings = {**system.values, system.symbol(analysis.over or ""): values}
    rests = rests_at_zero(system.equation, bindings)
    recovers = evaluate(per_capita(surplus(system.equation)), {**bindings, N: NEARLY_EMPTY}) > 0
    for stable, style in ((True, "-"), (False, "--")):
        ax.plot(
            values,
            np.where(rests & (recovers != stable), 0, np.nan),
            style,
            color="C0",
            label="stable" if stable else "unstable",
        )
    start = 0
    for end in range(1, len(drawn) + 1):
        pattern = [stable for stable, _ in drawn[start].labels]
        if end == len(drawn) or [stable for stable, _ in drawn[end].labels] != pattern:
            for index, stable in enumerate(pattern):
                stocks = [portrait.stocks[index] for portrait in drawn[start:end]]
                ax.plot(values[start:end], stocks, "-" if stable else "--", color="C0")
            start = end
    _mark_parameter(analysis, ax, "Equilibrium stock", with_bifurcations=True)


def _cycle_range(analysis: Analysed, ax: Axes) -> None:
    curve = yield_curve(analysis) or {}
    values = curve[analysis.over or ""]
    ax.fill_between(
        values, curve["min"], curve["max"], alpha=0.3, label="range of the stable cycle"
    )
    ax.plot(values, curve["min"], values, curve["max"], color="C0")
    _mark_parameter(analysis, ax, "Stock", with_bifurcations=True)


def _yield(analysis: Analysed, ax: Axes) -> None:
    curve = yield_curve(analysis) or {}
    ax.plot(curve[analysis.over or ""], curve["catch"], color="C1")
    if analysis.msy:
        ax.axhline(analysis.msy.catch, color="C2", linestyle="--", linewidth=1, label="MSY")
    _mark_parameter(analysis, ax, "Sustainable catch a year", with_bifurcations=False)


def _mark_parameter(analysis: Analysed, ax: Axes, label: str, with_bifurcations: bool) -> None:
    assert analysis.over
    kinds = dict.fromkeys(found.kind for found in analysis.bifurcations if with_bifurcations)
    for kind, marker in zip(kinds, "osD^", strict=False):
        marked = [(b.value, b.stock) for b in analysis.bifurcations if b.kind == kind]
        ax.plot(*zip(*marked, strict=True), marker, color="C1", label=kind)
    ax.axvline(
        analysis.scenario.value(analysis.over), color="0.5", linestyle=":", label="this scenario"
    )
    ax.set(xlabel=plain(analysis.over), ylabel=label)
    legend_above(ax)


def _cycle_stock(analysis: Analysed, ax: Axes) -> None:
    assert analysis.cycle_path
    samples = analysis.cycle_path.samples
    ax.plot([sample.time for sample in samples], [sum(sample.states) for sample in samples])
    ax.set(xlabel="Time (years)", ylabel="Stock")


def _cycle_catch(analysis: Analysed, ax: Axes) -> None:
    assert analysis.cycle_path
    samples, pulsed = analysis.cycle_path.samples, analysis.system.equations[0].harvest.pulse
    catch = [(sample.caught if pulsed else sample.catch_rates)[0] for sample in samples]
    ax.plot([sample.time for sample in samples], catch, color="C1")
    ax.set(xlabel="Time (years)", ylabel="Catch so far" if pulsed else "Catch a year")
