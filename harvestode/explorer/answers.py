"""The work that the page asks for. Each job yields its answer in parts, the most urgent first."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from harvestode.engine.result import Result
from harvestode.errors import HarvestodeError
from harvestode.explorer.drawing import Drawing
from harvestode.explorer.tracing import traced
from harvestode.explorer.worker import Pause
from harvestode.formulas.latex import formula_latex
from harvestode.scenario.scenario import Scenario
from harvestode.verbs import analyze, run

STATE_CHARTS = ("phase_plane", "balance")
DIAGRAM = "bifurcations"
_SKETCH_RTOL = 1e-6
"""Far finer than a pixel, in about half the time. No number is shown from such a run."""
_RUN_REST, _ANALYSIS_REST = 0.15, 0.3
"""Seconds for which the values must have stood still, so that a drag is not held up."""


@dataclass(frozen=True)
class Sketch:
    """A first look at the run."""

    drawing: Drawing
    ends: dict[str, float]
    """The final states by name, and the stock under ""."""


@dataclass(frozen=True)
class Simulation(Sketch):
    """What `run` gives."""

    peaks: dict[str, float]
    plane: Drawing | None
    summary: str
    warnings: list[str]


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


def simulation(scenario: Scenario) -> Iterator[Sketch | Pause]:
    settings = scenario.table("run") if "run" in scenario.engine.tables else None
    if getattr(settings, "rtol", _SKETCH_RTOL) < _SKETCH_RTOL:
        # If it fails, the run itself is to say why.
        with suppress(HarvestodeError):
            rough = run(scenario, rtol=_SKETCH_RTOL)
            yield Sketch(_main_figure(rough), {n: x[-1] for n, x in _paths(rough).items()})
            yield Pause(_RUN_REST)
    result = run(scenario)
    paths, plane = _paths(result), result.charts().get("phase_plane")
    yield Simulation(
        drawing=_main_figure(result),
        ends={name: path[-1] for name, path in paths.items()},
        peaks={name: max(path) for name, path in paths.items()},
        plane=traced(plane) if plane else None,
        summary=result.summary(),
        warnings=result.warnings,
    )


def _main_figure(result: Result) -> Drawing:
    return next(map(traced, result.charts().values()), Drawing(()))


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
