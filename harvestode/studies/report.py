"""`report`: what the other commands find, as one page that needs no network."""

import base64
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from harvestode.engine.contract import Engine, can_compare, engine_of
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeError
from harvestode.extend.definitions import strategies_in
from harvestode.extend.keys import Table
from harvestode.extend.listing import describe_keys
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.mathml import formula_mathml
from harvestode.formulas.symbols import Expr
from harvestode.output import saving
from harvestode.output.charts import Chart
from harvestode.output.fit_caveats import with_assumptions
from harvestode.output.kobe import kobe_chart
from harvestode.output.ledger import Author
from harvestode.output.words import figure
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.study import compare
from harvestode.studies.workers import Workers

_LONGEST_TABLE = 12
_HEADINGS = {"compare": "Strategies compared", "run": "The years ahead", "analyze": "The long run"}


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
        scenario = self.scenario
        sections = [
            _section(_HEADINGS[command], result) for command, result in self.results.items()
        ]
        if scenario.has("assessment.years") and (past := scenario.table("assessment")).years:
            kobe = kobe_chart(past.years, past.biomass_ratio, past.fishing_ratio)
            sections.insert(
                0,
                {
                    "heading": "The stock today",
                    "figures": [_figure(kobe)],
                    "tables": [],
                    "details": "",
                },
            )
        pages = jinja2.Environment(
            loader=jinja2.PackageLoader("harvestode.output"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
        )
        return pages.get_template("report.html.jinja").render(
            title=scenario.title or "Harvest report",
            findings=self.findings,
            warnings=self.warnings,
            omitted={_HEADINGS[command]: reason for command, reason in self.omitted.items()},
            sections=sections,
            formulas={
                label: [Markup(formula_mathml(shown)) for shown in (formula, *definitions)]
                for label, (formula, definitions) in self._explained_formulas().items()
            },
            assumptions=_assumptions(scenario),
            scenario=scenario.to_toml(),
        )

    def _explained_formulas(self) -> dict[str, tuple[Expr, list[Expr]]]:
        formulas = {k: v for result in self.results.values() for k, v in result.formulas().items()}
        symbols = {symbol for formula in formulas.values() for symbol in formula.free_symbols}
        # The analysis comes last, and its summary on this page already uses its names.
        last = list(self.results.values())[-1]
        glossary = last._glossary()
        others = symbols.difference(*(formula.free_symbols for formula in last.formulas().values()))
        if {symbol.name for symbol in others} & {name.name for name in glossary.definitions}:
            glossary = Glossary([])
        return glossary.explain(formulas)

    def save(self, folder: str | Path, figure_format: str = "png") -> list[Path]:
        """Writes report.html, which holds its own figures and scenario."""
        page = self.to_html().encode()
        author = Author("report", saving.digest(page))
        return saving.save(Path(folder), {"report.html": page}, author, self.scenario.inputs)


def report(scenario: Scenario) -> Report:
    engine, asks = engine_of(scenario), dict[str, Callable[[], Result]]()
    if can_compare(type(engine)) and (scenario.strategies or scenario.has("uncertainty")):
        asks["compare"] = lambda: compare(scenario, Workers.of(None), progress=True)
    single = scenario if scenario.strategy else scenario.with_values({"strategies": None})
    if scenario.strategy or not scenario.strategies:
        asks["run"] = lambda: engine.run(single)
    if type(engine).analyze is not Engine.analyze:
        asks["analyze"] = lambda: engine.analyze(single, None, 2.0)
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


def _section(heading: str, result: Result) -> dict[str, Any]:
    import pandas as pd

    frames = {name: pd.DataFrame(table) for name, table in result.tables().items()}
    tables = []
    for name, frame in frames.items():
        if 0 < len(frame) <= _LONGEST_TABLE or name in ("strategies", "strategies_by_state"):
            # Formulas have their own section, and the errors of quantiles would not fit.
            shown = [
                c
                for c in frame.dropna(axis=1, how="all")
                if not any(w in c for w in ("expression", "equation", "condition"))
                and not (c.startswith("final_p") and c.endswith("_error"))
            ]
            rows = [
                [_cell(column, row[column]) for column in shown] for row in frame.to_dict("records")
            ]
            tables.append(
                {
                    "name": name.replace("_", " "),
                    "columns": [c.replace("_", " ") for c in shown],
                    "rows": rows,
                }
            )
    alone = (
        result.scenario.strategy is not None
        and result.scenario.strategies
        and heading != _HEADINGS["compare"]
    )
    return {
        "heading": heading + (", under the scenario's main strategy" if alone else ""),
        "figures": [_figure(chart) for chart in result.charts().values()],
        "tables": tables,
        "details": result.summary(),
    }


def _cell(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value != value:
        return ""
    if isinstance(value, int | float):
        return (
            f"{value:.1%}"
            if "probability" in column or "variability" in column
            else figure(value, 4)
        )
    return str(value)


def _figure(chart: Chart) -> dict[str, str]:
    return {"caption": chart.caption, "data": base64.b64encode(chart.render("png")).decode()}


def _assumptions(scenario: Scenario) -> list[dict[str, Any]]:
    """Each table in force, with what its keys mean."""
    tables: dict[str, Table] = {"Model": scenario.model}
    chosen = {"Strategy": scenario.strategy} if scenario.strategy else {}
    chosen |= {f"Strategy: {label}": strategy for label, strategy in scenario.strategies.items()}
    for heading, strategy in chosen.items():
        for state, own in strategies_in(strategy).items():
            tables[f"{heading}, on {state}" if state else heading] = own
    listed = {
        **tables,
        **{
            n.capitalize(): scenario.table(n)
            for n in scenario.engine.tables
            if scenario.has(n) and n != "assessment"
        },
    }
    found = []
    for heading, table in listed.items():
        meanings = {key["name"]: key["description"] for key in describe_keys(type(table))}
        rows = [
            row
            for key, value in table.resolved().items()
            for row in _rows(key, value, meanings.get(key, ""), scenario.model.state_names())
        ]
        about = (
            (type(table).__doc__ or "").strip().partition("\n")[0] if hasattr(table, "name") else ""
        )
        found.append({"heading": heading, "about": about, "rows": rows})
    return found


def _rows(
    key: str, value: object, meaning: str, states: tuple[str, ...]
) -> list[tuple[str, str, str]]:
    """A table by state has a row for each, and says once what they mean."""
    if not (isinstance(value, dict) and value and set(value) <= set(states)):
        return [(key, _brief(value), meaning)]
    return [
        (f"{key}.{state}", _brief(item), "" if place else meaning)
        for place, (state, item) in enumerate(value.items())
    ]


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} = {_brief(item)}" for key, item in value.items())
    if value == []:
        return "none"
    if isinstance(value, list):
        return f"{len(value)} values" if len(value) > 8 else ", ".join(map(_brief, value))
    return figure(value, 5) if isinstance(value, float) else _cell("", value)
