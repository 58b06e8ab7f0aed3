"""Fills in page.template."""

import statistics
import textwrap
from pathlib import Path
from string import Template

from validation import continuous
from validation.causes import NEW, Cause, cause_of, read_causes
from validation.compare import CONTROL_GAIN, RELATIVE, Outcome
from validation.tables import Table

Results = list[tuple[Table, list[Outcome]]]
_MOST_LISTED = 20


def render(results: Results) -> str:
    outcomes = [outcome for _, table in results for outcome in table]
    groups: dict[Cause, list[Outcome]] = {cause: [] for cause in [NEW, *read_causes()]}
    for outcome in outcomes:
        if not outcome.agrees:
            groups[cause_of(outcome.cell)].append(outcome)
    disagree = sum(map(len, groups.values()))
    unexplained = sum(len(g) for cause, g in groups.items() if "Unexplained" in cause.title)
    template = Path(__file__).with_suffix(".template").read_text(encoding="utf-8")
    return Template(template).substitute(
        _control_figures(outcomes),
        agree=len(outcomes) - disagree,
        total=len(outcomes),
        disagree=disagree,
        explained=disagree - unexplained,
        unexplained=unexplained,
        relative=f"{RELATIVE:.1%}",
        tables=_counts(results),
        causes="\n\n".join(_group(cause, group) for cause, group in groups.items() if group),
        printed=continuous.PRINTED,
        printed_verdict=continuous.verdict(continuous.PRINTED),
        corrected=continuous.CORRECTED,
        corrected_verdict=continuous.verdict(continuous.CORRECTED),
    )


def score(outcomes: list[Outcome]) -> str:
    return f"{sum(outcome.agrees for outcome in outcomes)}/{len(outcomes)}"


def _control_figures(outcomes: list[Outcome]) -> dict[str, object]:
    controls = [outcome for outcome in outcomes if outcome.cell.quantity == "J"]
    gains = [outcome.excess for outcome in controls if outcome.agrees]
    lower = [f"Table {o.cell.table} ({-o.excess:.1%})" for o in controls if o.excess < 0]
    return {
        "gain": f"{CONTROL_GAIN:.0%}",
        "controls": len(controls),
        "higher": len(gains),
        "least": f"{min(gains):.2%}",
        "most": f"{max(gains):.2%}",
        "median": f"{statistics.median(gains):.2%}",
        "lower": f"ours is\nlower in {' and '.join(lower)}" if lower else "none is lower",
    }


def _counts(results: Results) -> str:
    """In two columns, to halve its length."""
    entries = [f"{table.name} | {table.title} | {score(found)}" for table, found in results]
    entries += [" | | "] * (len(entries) % 2)
    half = len(entries) // 2
    rows = [f"| {a} | {b} |" for a, b in zip(entries[:half], entries[half:], strict=True)]
    return "\n".join(["| table | subject | agree " * 2 + "|", "|---|---|--:" * 2 + "|", *rows])


def _group(cause: Cause, outcomes: list[Outcome]) -> str:
    text, shown = cause.text, outcomes
    if len(outcomes) > _MOST_LISTED and cause is not NEW:
        shown = list({o.cell.table: o for o in outcomes}.values())
        excess = [outcome.excess for outcome in outcomes]
        text += (
            f" Ours differ from the printed figures by {min(excess):+.0%} to {max(excess):+.0%}."
            " The last cell of each table is shown."
        )
    rows = [f"| {o.cell.table} | {o.cell.label} | {o.cell.printed} | {figure(o)} |" for o in shown]
    heading = f"### {cause.title} ({len(outcomes)})"
    header = ["| table | cell | printed | computed |", "|---|---|--:|--:|"]
    return "\n".join([heading, "", textwrap.fill(text, 100), "", *header, *rows])


def figure(outcome: Outcome) -> str:
    """Written as the printed figures are."""
    return f"{outcome.computed:.5g}".replace("e+0", "e")
