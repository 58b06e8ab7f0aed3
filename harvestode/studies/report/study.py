"""Runs the commands that a report shows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harvestode.engine.contract import Engine, can_compare, engine_of
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeError
from harvestode.output import saving
from harvestode.output.charts import Chart
from harvestode.output.fit_caveats import with_assumptions
from harvestode.output.ledger import Author
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.study import compare
from harvestode.studies.report.page import page
from harvestode.studies.workers import Workers

_ALGEBRA_SECONDS = 2.0
"""For each closed form. The page has the number whether or not a formula is found."""


@dataclass(kw_only=True, repr=False, eq=False)
class Report(Result):
    """One page on a scenario. `to_html()` gives it, and `save(folder)` writes it."""

    findings: list[str]
    """What the sections conclude, in plain words."""
    sections: list[str]
    """The commands whose results the page shows."""
    omitted: dict[str, str]
    """Why a section is missing, by command."""
    results: dict[str, Result] = field(repr=False)
    """The result behind each section, by command."""

    def summary(self) -> str:
        return "\n".join(self.findings)

    def tables(self) -> dict[str, Any]:
        return {
            name: table
            for result in self.results.values()
            for name, table in result.tables().items()
        }

    def charts(self) -> dict[str, Chart]:
        return {
            name: chart
            for result in self.results.values()
            for name, chart in result.charts().items()
        }

    def to_html(self) -> str:
        return page(self.scenario, self.results, self.warnings, self.omitted)

    def save(self, folder: str | Path, figure_format: str = "png") -> list[Path]:
        """Writes report.html, which holds its own figures and scenario."""
        html = self.to_html().encode()
        author = Author("report", saving.digest(html))
        return saving.save(Path(folder), {"report.html": html}, author, self.scenario.inputs)


def report(scenario: Scenario) -> Report:
    engine, asks = engine_of(scenario), dict[str, Callable[[], Result]]()
    if can_compare(type(engine)) and (scenario.strategies or scenario.has("uncertainty")):
        asks["compare"] = lambda: compare(scenario, Workers.of(None), progress=True)
    single = scenario if scenario.strategy else scenario.with_values({"strategies": None})
    if scenario.strategy or not scenario.strategies:
        asks["run"] = lambda: engine.run(single)
    if type(engine).analyze is not Engine.analyze:
        asks["analyze"] = lambda: engine.analyze(single, None, _ALGEBRA_SECONDS)
    results, failures = {}, {}
    for command, ask in asks.items():
        try:
            results[command] = ask()
        except HarvestodeError as error:
            failures[command] = error
    if not results:
        raise next(iter(failures.values()))
    leading = [results["compare"]] if "compare" in results else list(results.values())
    past = [scenario.table("assessment").finding] if scenario.has("assessment") else []
    return Report(
        scenario=results["compare"].scenario if "compare" in results else scenario,
        warnings=list(dict.fromkeys(w for result in results.values() for w in result.warnings)),
        findings=[
            text
            for text in (
                *map(with_assumptions, past),
                *(result.finding() or result.summary() for result in leading),
            )
            if text
        ],
        sections=list(results),
        omitted={command: str(error) for command, error in failures.items()},
        results=results,
    )
