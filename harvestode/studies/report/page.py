"""Lays out the page: the advice first, and the mathematics last."""

import re
from collections.abc import Iterator, Mapping, Sequence

import jinja2
from markupsafe import Markup

from harvestode.engine.result import Result
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.mathml import formula_mathml
from harvestode.formulas.symbols import Expr
from harvestode.scenario.assessment import Assessment
from harvestode.scenario.labels import Labels
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.result import Comparison
from harvestode.studies.report import advice, status
from harvestode.studies.report.assumptions import assumptions
from harvestode.studies.report.figures import labelled, start_of
from harvestode.studies.report.parts import Details, Part, Picture, Section, Words
from harvestode.studies.report.tables import grids

_HEADINGS = {"compare": "Possible futures", "run": "The years ahead", "analyze": "The long run"}
_YIELD = re.compile(r"yield\w* (for good is )?[\d,.e+-]+(?= a year)")
"""In a finding, a number that is sure to be a catch."""
_AS_FAR_AS_THE_MODEL = (
    "These results hold only as far as the model does. Anything not listed here is taken to be "
    "known exactly, and to stay as it is."
)


def page(
    scenario: Scenario,
    results: Mapping[str, Result],
    warnings: Sequence[str],
    omitted: Mapping[str, str],
) -> str:
    labels = scenario.labels()
    table = scenario.table("assessment") if scenario.has("assessment") else None
    past = table if isinstance(table, Assessment) else Assessment()
    compared = results.get("compare")
    outlook = advice.Outlook(compared, labels) if isinstance(compared, Comparison) else None
    findings = [_finding(result, labels) or result.summary() for result in results.values()]
    lead = [*status.status_in_words(past, labels), *(outlook.in_words() if outlook else findings)]
    cautions = [
        *status.doubts(past),
        *(outlook.cautions() if outlook else ()),
        *warnings,
        *(f'"{_HEADINGS[command]}" is left out: {why}' for command, why in omitted.items()),
    ]
    sections = [
        Section("In brief", [Words(lead, "finding")]),
        Section("Cautions", [Words(cautions, "caution")] * any(cautions)),
        Section("Catch options", list(outlook.advice_parts()) if outlook else []),
        Section("The stock today", list(status.status_parts(past, labels))),
        Section("How well the model fits the data", list(status.fit_parts(past, labels))),
        *(
            Section(_HEADINGS[command], list(_parts(command, result, labels, outlook)))
            for command, result in results.items()
        ),
        Section("Assumptions", [Words([_AS_FAR_AS_THE_MODEL]), *assumptions(scenario)]),
    ]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("harvestode.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return pages.get_template("report.html.jinja").render(
        title=scenario.title or "Harvest report",
        subtitle=_subtitle(labels),
        sections=[section for section in sections if section.parts],
        formulas={
            label: [Markup(formula_mathml(shown)) for shown in (formula, *definitions)]
            for label, (formula, definitions) in _explained_formulas(results).items()
        },
        scenario=scenario.to_toml(),
    )


def _finding(result: Result, labels: Labels) -> str:
    return _YIELD.sub(lambda found: labels.amount(found[0]), result.finding())


def _subtitle(labels: Labels) -> str:
    start = "" if labels.first_year is None else f"The outlook starts in {labels.first_year:g}. "
    return start + f"Stock and catch are in {labels.unit}." * bool(labels.unit)


def _parts(
    command: str, result: Result, labels: Labels, outlook: advice.Outlook | None
) -> Iterator[Part]:
    shown: tuple[str, ...] = ()
    if outlook and command == "compare":
        shown = advice.TABLES
        yield from outlook.further_parts()
    elif outlook:
        rule = 'the rule listed as "Strategy" under Assumptions'
        scope = f"This is for {rule if result.scenario.strategy else 'the unfished stock'}"
        scope += ", with nothing left to chance."
        if result.scenario.table("uncertainty").draws:
            scope += " Each parameter has one value, so numbers may differ from the medians above."
        yield Words([f"{scope} {_finding(result, labels)}"])
    yield from grids(result, labels, but=shown)
    # A comparison dates its own figures, and a cycle in the long run has no dates.
    start = start_of(result) if command == "run" else None
    for name, chart in result.charts().items():
        if name not in shown:
            yield Picture(labelled(chart, labels, start))
    yield Details(result.summary())


def _explained_formulas(results: Mapping[str, Result]) -> dict[str, tuple[Expr, list[Expr]]]:
    formulas = {k: v for result in results.values() for k, v in result.formulas().items()}
    symbols = {symbol for formula in formulas.values() for symbol in formula.free_symbols}
    # The analysis comes last, and its summary on this page already uses its names.
    last = list(results.values())[-1]
    glossary = last._glossary()
    others = symbols.difference(*(formula.free_symbols for formula in last.formulas().values()))
    if {symbol.name for symbol in others} & {name.name for name in glossary.definitions}:
        glossary = Glossary([])
    return glossary.explain(formulas)
