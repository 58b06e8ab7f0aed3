"""The figures of a continuous analysis."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from harvestode.continuous.analysis.bifurcations import Portrait, portraits
from harvestode.continuous.analysis.equilibria import rests_at_zero, surplus
from harvestode.continuous.analysis.fields import (
    Bifurcation,
    Cycle,
    EconomicPoint,
    EconomicPoints,
    Equilibrium,
    MaximumYield,
)
from harvestode.continuous.analysis.long_run import is_valid
from harvestode.continuous.analysis.reference_marks import Point, mark_point, reference_points
from harvestode.continuous.analysis.varied import control_address
from harvestode.continuous.runs.yearly_catch import seasons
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
_BESIDE, _SAME_STOCK = 1e-8, 1e-2
"""Relative: of the control, to step off a fold; and of the stock that is found there."""
_SPIKE = 0.1
"""Of a period. The rate of a season this short is a spike, whose area cannot be read."""


class Analysed(Hashable, Protocol):
    """What the figures read of an analysis."""

    scenario: Scenario
    system: System
    scale: float
    over: str | None
    equilibria: list[Equilibrium]
    bifurcations: list[Bifurcation]
    msy: MaximumYield | None
    economics: EconomicPoints | None
    cycle: Cycle | None
    cycle_path: Trajectory | None
    map_at: Callable[[float], PeriodMap] | None


def analysis_charts(analysis: Analysed) -> dict[str, Chart]:
    charts = {}
    if analysis.cycle_path is not None:
        panels = [partial(_cycle_stock, analysis), partial(_cycle_catch, analysis)]
        charts["cycle"] = Chart(panels, "One period of the cycle on which the stock settles.")
    if not analysis.system.production.has(t):
        panels, caption = [partial(_balance, analysis)], "Growth and harvest at each stock size."
        if analysis.economics:
            panels.append(partial(_profit, analysis))
            caption += " Below, the profit from holding the stock there."
        charts["balance"] = Chart(panels, caption)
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
    """A span of the parameter that shows its present value, bifurcations and reference points."""
    assert analysis.over
    marks = [analysis.scenario.value(analysis.over), *(b.value for b in analysis.bifurcations)]
    stretch = 1.25 if analysis.bifurcations else 3
    allowed = analysis.scenario.allowed(analysis.over)
    reach = max([stretch * max(0, *marks) or 1, *(1.1 * x for x, _ in _held(analysis).values())])
    low, high = (
        max(min(0, stretch * min(marks)), allowed.low),
        min(reach, allowed.high),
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
def _held(analysis: Analysed) -> dict[str, tuple[float, float]]:
    """The control and the catch of each reference point that lies on the yield curve.

    A quota balances a stock below that of MSY too, but the stock does not stay there.
    """
    if analysis.over is None or analysis.over != control_address(analysis.scenario):
        return {}
    held, control = {}, analysis.system.symbol(analysis.over)
    for label, point in _points(analysis).items():
        if point.control is not None:
            values = point.control * (1 + _BESIDE * np.array([-1, 1]))
            stocks = [_settled(each) for each in portraits(analysis.system, control, values)]
            if np.isclose(stocks, point.stock, rtol=_SAME_STOCK, atol=0).any():
                held[label] = (point.control, point.catch)
    return held


def _points(analysis: Analysed) -> dict[str, Point]:
    return reference_points(analysis.msy, analysis.economics)


def _settled(portrait: Portrait) -> float:
    """The largest stable stock."""
    pairs = zip(portrait.stocks, portrait.labels, strict=True)
    return max((stock for stock, (is_stable, _) in pairs if is_stable), default=0.0)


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
        stocks = np.array([_settled(portrait) for portrait in drawn])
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


def _stocks(analysis: Analysed) -> Array:
    marked = [*analysis.equilibria, *_points(analysis).values()]
    top = 1.1 * max([analysis.scale, *(each.stock for each in marked)])
    return np.linspace(_LEAST_STOCK, 1, 1500) * top


def _balance(analysis: Analysed, ax: Axes) -> None:
    system, stocks = analysis.system, _stocks(analysis)
    point: dict[Expr, Any] = {**system.values, N: stocks}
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
    for label, found in _points(analysis).items():
        mark_point(ax, label, found.stock, found.catch)
    peak = float(np.nanmax(abs(growth) if np.nanmax(growth) <= 0 else growth)) or 1.0
    harvest = (
        float(np.nanmin(evaluate(system.equation.harvest.steady_catch, point)))
        if is_steady(system)
        else 0
    )
    ax.set(
        xlabel="Stock",
        ylabel="Amount a year",
        xlim=(0, stocks[-1]),
        ylim=(-0.25 * peak, 1.75 * max(peak, harvest)),
    )
    legend_above(ax)


def _profit(analysis: Analysed, ax: Axes) -> None:
    system, market, stocks = (
        analysis.system,
        analysis.scenario.table("economics"),
        _stocks(analysis),
    )
    catchability = system.equations[0].harvest.catchability

    def profit(stock: Array) -> Array:
        point = {**system.values, N: stock}
        catch, for_an_effort = evaluate(system.production, point), evaluate(catchability * N, point)
        with np.errstate(all="ignore"):
            margin = market.price - market.effort_cost / for_an_effort
            # No harvest holds a stock that shrinks by itself.
            return np.where(catch >= 0, margin * catch, np.nan)

    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.plot(stocks, profit(stocks))
    for label, found in _points(analysis).items():
        height = found.profit if isinstance(found, EconomicPoint) else profit(np.array(found.stock))
        mark_point(ax, label, found.stock, float(height), in_legend=False)
    ax.set(xlabel="Stock", ylabel="Profit a year", xlim=(0, stocks[-1]))
    ax.margins(y=0.1)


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
    for label, place in (held := _held(analysis)).items():
        mark_point(ax, label, *place)
    if analysis.msy and "MSY" not in held:
        # Along a key of the model, MSY itself changes.
        label = "MSY" + " of this scenario" * (analysis.over or "").startswith("model.")
        ax.axhline(analysis.msy.catch, color="C2", linestyle="--", linewidth=1, label=label)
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
    legend_above(ax, columns=4 if with_bifurcations else 5)


def _cycle_stock(analysis: Analysed, ax: Axes) -> None:
    assert analysis.cycle_path
    samples = analysis.cycle_path.samples
    ax.plot([sample.time for sample in samples], [sum(sample.states) for sample in samples])
    ax.set(xlabel="Time (years)", ylabel="Stock")


def _cycle_catch(analysis: Analysed, ax: Axes) -> None:
    assert analysis.cycle_path
    samples = analysis.cycle_path.samples
    time, rate, caught = np.array([(s.time, s.catch_rates[0], s.caught[0]) for s in samples]).T
    is_spike = analysis.system.equations[0].harvest.pulse or (
        0 < np.diff(seasons(time, caught)).sum() < _SPIKE * np.ptp(time)
    )
    ax.plot(time, caught if is_spike else rate, color="C1")
    ax.set(xlabel="Time (years)", ylabel="Catch so far" if is_spike else "Catch a year")
