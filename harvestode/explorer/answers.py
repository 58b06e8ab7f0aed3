"""The work that the page asks for. Each job yields its answer in parts, the most urgent first."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from harvestode.engine.result import Result
from harvestode.explorer.drawing import Drawing
from harvestode.explorer.sketch import Sketch, sketch_of, with_states
from harvestode.explorer.tracing import traced
from harvestode.explorer.worker import Pause
from harvestode.formulas.latex import formula_latex
from harvestode.scenario.scenario import Scenario
from harvestode.verbs import analyze, run

STATE_CHARTS = ("phase_plane", "balance")
DIAGRAM = "bifurcations"
_RUN_REST, _ANALYSIS_REST = 0.12, 0.3
"""Seconds for which the values must have stood still, so that a drag is not held up."""
_QUICK = 0.05
"""Seconds. A run and its figure that take longer cannot keep up with a slider."""


@dataclass(frozen=True)
class Simulation:
    """What `run` gives."""

    drawing: Drawing
    plane: Drawing | None
    ends: dict[str, float]
    """The final states by name, and the stock under ""."""
    peaks: dict[str, float]
    summary: str
    warnings: list[str]
    wants_sketch: bool


@dataclass(frozen=True)
class Analysis:
    summary: str
    warnings: list[str]
    formulas: dict[str, list[str]]
    """LaTeX by label: a formula, and then the definitions of its parts."""
    charts: list[str]
    has_parameter: bool
    over: str | None
    bifurcations: list[float]


@dataclass(frozen=True)
class AnalysisFigure:
    name: str
    drawing: Drawing


def simulation(scenario: Scenario, wants_sketch: bool) -> Iterator[Sketch | Simulation | Pause]:
    if wants_sketch and (sketch := sketch_of(scenario)):
        yield sketch
        yield Pause(_RUN_REST)
    started, result = time.perf_counter(), run(scenario)
    paths, charts = _paths(result), result.charts()
    drawing = with_states(next(map(traced, charts.values()), Drawing(())), scenario)
    plane = traced(charts["phase_plane"]) if "phase_plane" in charts else None
    is_slow = time.perf_counter() - started > _QUICK
    answer = Simulation(
        drawing=drawing,
        plane=plane,
        ends={name: path[-1] for name, path in paths.items()},
        peaks={name: max(path) for name, path in paths.items()},
        summary=result.summary(),
        warnings=result.warnings,
        wants_sketch=is_slow and any(panel.state is not None for panel in drawing.panels),
    )
    yield answer
    if answer.wants_sketch and not wants_sketch:
        sketch_of(scenario)  # Compiles its kernel before a slider needs it.


def _paths(result: Result) -> dict[str, list[float]]:
    series = getattr(result, "series", None)
    states = getattr(series, "states", {})
    paths = {"": getattr(series, "stock", ()), **{name: states[name] for name in states}}
    return {name: list(map(float, path)) for name, path in paths.items() if len(path)}


def analysis(
    scenario: Scenario, over: str | None, further: str | None
) -> Iterator[Analysis | AnalysisFigure | Pause]:
    """`further` names the one other figure to draw: by default, the first."""
    yield Pause(_ANALYSIS_REST)
    result = analyze(scenario, over)
    charts = result.charts()
    explained = result._glossary().explain(result.formulas())
    yield Analysis(
        summary=result.summary(),
        warnings=result.warnings,
        formulas={
            label: [formula_latex(shown) for shown in (formula, *definitions)]
            for label, (formula, definitions) in explained.items()
        },
        charts=list(charts),
        has_parameter=hasattr(result, "over"),
        over=getattr(result, "over", None),
        bifurcations=[found.value for found in getattr(result, "bifurcations", ())],
    )
    others = other_charts(list(charts))
    for name in (*STATE_CHARTS, DIAGRAM, *([further] if further in others else others[:1])):
        if name in charts:
            yield AnalysisFigure(name, traced(charts[name]))


def other_charts(names: list[str]) -> list[str]:
    return [name for name in names if name not in (*STATE_CHARTS, DIAGRAM)]
