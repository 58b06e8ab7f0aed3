"""Each table of the scenario, with what its keys mean."""

from collections.abc import Iterator

from harvestode.extend.definitions import strategies_in
from harvestode.extend.keys import Table
from harvestode.extend.listing import describe_keys
from harvestode.output.words import figure
from harvestode.scenario.scenario import Scenario
from harvestode.studies.report.parts import Cell, Grid

_NO_ASSUMPTIONS = ("assessment", "report")
_LONGEST_LIST = 8


def assumptions(scenario: Scenario) -> Iterator[Grid]:
    tables: dict[str, Table] = {"Model": scenario.model}
    chosen = {"Strategy": scenario.strategy} if scenario.strategy else {}
    chosen |= {f"Strategy: {label}": strategy for label, strategy in scenario.strategies.items()}
    for heading, strategy in chosen.items():
        for state, own in strategies_in(strategy).items():
            tables[f"{heading}, on {state}" if state else heading] = own
    for name in scenario.engine.tables:
        if scenario.has(name) and name not in _NO_ASSUMPTIONS:
            tables[name.capitalize()] = scenario.table(name)
    for heading, table in tables.items():
        meanings = {key["name"]: key["description"] for key in describe_keys(type(table))}
        rows = [
            row
            for key, value in table.resolved().items()
            for row in _rows(key, value, meanings.get(key), scenario.model.state_names())
        ]
        about = (type(table).__doc__ or "").strip().partition("\n")[0] * hasattr(table, "name")
        yield Grid(heading, ["Setting, and its key", "Value"], rows, about, style="settings")


def _rows(
    key: str, value: object, meaning: str | None, states: tuple[str, ...]
) -> list[list[Cell]]:
    """A table by state has a row for each."""
    values = {key: value}
    if isinstance(value, dict) and value and set(value) <= set(states):
        values = {f"{key}.{state}": item for state, item in value.items()}
    return [
        [Cell(meaning, address) if meaning else Cell(address), Cell(_brief(item))]
        for address, item in values.items()
    ]


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} = {_brief(item)}" for key, item in value.items())
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value)} values"
        return ", ".join(map(_brief, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value, 5) if isinstance(value, float) else str(value)
