"""The work that the page asks for. Each job yields its answer in parts, the most urgent first."""

from collections.abc import Iterator
from dataclasses import dataclass

from harvestode.explorer.drawing import Drawing
from harvestode.explorer.sketch import sketch_from, with_states
from harvestode.explorer.tracing import traced
from harvestode.formulas.latex import formula_latex
from harvestode.scenario.scenario import Scenario
from harvestode.verbs import analyze, run

STATE_CHARTS = ("phase_plane", "balance")
DIAGRAM = "bifurcations"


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


def simulation(scenario: Scenario) -> Iterator[Simulation]:
    result = run(scenario)
    paths, charts = sketch_from(result).paths, result.charts()
    yield Simulation(
        drawing=with_states(next(map(traced, charts.values()), Drawing(())), scenario),
        plane=traced(charts["phase_plane"]) if "phase_plane" in charts else None,
        ends={name: float(path[-1]) for name, path in paths.items()},
        peaks={name: float(path.max()) for name, path in paths.items()},
        summary=result.summary(),
        warnings=result.warnings,
    )


def analysis(
    scenario: Scenario, over: str | None, further: str | None
) -> Iterator[Analysis | AnalysisFigure]:
    """`further` names the one other figure to draw: by default, the first."""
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
