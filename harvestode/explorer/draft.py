"""A scenario as it is being edited: the last valid one, and any changes that it refuses so far."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from harvestode.errors import HarvestodeError, InputError, shorten
from harvestode.explorer.guesses import starting_tables
from harvestode.explorer.knobs import Knob, knobs_of
from harvestode.explorer.parameters import missing_parameters, unused_parameters
from harvestode.extend.keys import Table, is_number
from harvestode.scenario.addresses import assign, parse_override, plain_copy
from harvestode.scenario.scenario import Scenario

NO_FISHING = "(no fishing)"
_LABELLED = "strategies."
_NOT_OF_A_RUN = ("uncertainty", "assessment", "report")
_YEARS = 50
"""Of a run whose scenario gives no end."""
_NEW_PARAMETER = 1.0


def runnable(scenario: Scenario) -> Scenario:
    """With an end, and with the first of its labelled strategies if it has no other."""
    values: dict[str, object] = {}
    if "run" in scenario.engine.tables and getattr(scenario.table("run"), "end", 0) is None:
        values["run.end"] = _YEARS
    if scenario.strategies and scenario.strategy is None:
        values["strategy"] = next(iter(scenario.to_dict()["strategies"].values()))
    return scenario.with_values(values) if values else scenario


@dataclass
class Shared:
    """What the pages of one explorer have in common."""

    original: Scenario
    latest: Scenario
    """As it was last changed on any page. A page that opens, or is reloaded, starts from it."""


class Draft:
    def __init__(self, scenario: Scenario) -> None:
        self.start_from(scenario)

    def start_from(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.errors: dict[str, str] = {}
        """By the address that is at fault."""
        self._refused: dict[str, object] = {}
        """Kept, since a change of another key may make them valid."""
        self._set_aside: dict[str, Any] = {}
        """Strategies and parameters that were dropped, for when they come back."""
        self._read()

    def _read(self) -> None:
        scenario = self.scenario
        tables = {name: scenario.table(name).resolved() for name in scenario.engine.tables}
        tables |= scenario.to_dict()
        for address, value in self._refused.items():
            assign(tables, address, value)
        self.tables = tables
        self.knobs = {
            address: list(knobs_of(table, address, self.value(address) or {}))
            for address, table in self.classes().items()
        }

    def value(self, address: str) -> Any:
        return _at(self.tables, address)

    def strategy_addresses(self) -> list[str]:
        """Where a strategy can be chosen: in one place, or for each state of a system."""
        states = self.scenario.model.state_names()
        if not states or self.value("strategy.name"):
            return ["strategy"]
        return [f"strategy.{state}" for state in states]

    def strategy_choices(self, address: str) -> list[str]:
        engine, entries = self.scenario.model.engine, self.scenario.registry.entries
        offered = [e for e in entries if e.supplied.kind == "strategy" and e.identity[1] == engine]
        names = [entry.supplied.name for entry in offered]
        choices = [
            e.full_name if names.count(e.supplied.name) > 1 else e.supplied.name for e in offered
        ]
        if address == "strategy" and self.scenario.model.state_names():
            choices = []
        labels = [_LABELLED + label for label in self.scenario.strategies]
        present = self.value(f"{address}.name") or NO_FISHING
        return list(dict.fromkeys([*choices, present, *labels, NO_FISHING]))

    def classes(self) -> dict[str, type[Table]]:
        """The tables that bear on a run or an analysis, by address."""
        scenario = self.scenario
        strategies = {
            address: scenario.registry.find("strategy", name, scenario.model.engine)
            for address in self.strategy_addresses()
            if (name := self.value(f"{address}.name"))
        }
        others = {n: t for n, t in scenario.engine.tables.items() if n not in _NOT_OF_A_RUN}
        return {**strategies, "model": type(scenario.model), **others}

    def values(self) -> dict[str, object]:
        """By address, with the name of each strategy."""
        names = [f"{address}.name" for address in self.strategy_addresses()]
        knobs = [knob for each in self.knobs.values() for knob in each]
        return {a: self.value(a) or NO_FISHING for a in names} | {k.address: k.value for k in knobs}

    def parameters(self) -> list[str]:
        """The addresses of the real numbers in the equations."""
        return [
            knob.address
            for table, knobs in self.knobs.items()
            for knob in knobs
            if table.partition(".")[0] in ("strategy", "model", "effort")
            and is_number(knob.value)
            and not knob.allowed.integer
        ]

    def is_given(self, address: str) -> bool:
        return self.scenario.has(address) or address in self._refused

    def change(self, values: Mapping[str, object]) -> None:
        for address, value in values.items():
            holder, _, last = address.rpartition(".")
            while isinstance(entries := self.value(holder), list):
                # The whole list, since the scenario may have it only as a default.
                value = [value if i == int(last) else x for i, x in enumerate(entries)]
                address, (holder, _, last) = holder, holder.rpartition(".")
            within = f"{address}."
            self._refused = {
                a: x for a, x in self._refused.items() if not f"{a}.".startswith(within)
            }
            self._refused[address] = value
        try:
            self.scenario = self.scenario.with_values(self._refused)
            self._refused, self.errors = {}, {}
        except HarvestodeError as error:
            self.errors = self._blame(error, [*values, *reversed(self._refused)])
        self._read()

    def _blame(self, error: HarvestodeError, suspects: list[str]) -> dict[str, str]:
        """Each sentence by the key that it names, or else by the first suspect."""
        errors: dict[str, str] = {}
        for address, sentence in self._sentences(error, suspects):
            errors[address or suspects[0]] = sentence
        # Reading stops at the first bad table, so the others are tried by themselves.
        for table in {address.partition(".")[0] for address in self._refused}:
            own = {a: x for a, x in self._refused.items() if a.partition(".")[0] == table}
            try:
                self.scenario.with_values(own)
            except HarvestodeError as further:
                errors = {a: s for a, s in self._sentences(further, list(own)) if a} | errors
        return errors

    def _sentences(self, error: Exception, suspects: list[str]) -> Iterator[tuple[str, str]]:
        for sentence in re.split(r"\n(?=\w+\.\w)", without_source(str(error), self.scenario)):
            named = (a for a in suspects if re.search(rf"{re.escape(a)}\b", sentence))
            yield next(named, ""), sentence

    def enter(self, knob: Knob, text: str) -> None:
        """Text is read as after --set, and nothing in it is evaluated."""
        _, value = parse_override(f"{knob.address}={text}")
        if isinstance(value, str):
            with suppress(ValueError):  # Such as .5, which TOML lacks.
                value = float(value)
        if value is None and not knob.may_be_unset:
            raise InputError(f"{knob.address} needs a value.")
        if knob.kind == "formula":
            formula = value if value is None or isinstance(value, str | int | float) else text
            self.change({knob.address: formula} | self._parameters(knob.address, formula))
        elif value is None or _is_numeric(value):
            self.change({knob.address: value})
        else:
            example = "numbers such as [0.5, 1]" if knob.kind == "list" else "a number such as 0.5"
            raise InputError(f"{knob.address} = {shorten(text)}: it must be {example}.")

    def _parameters(self, address: str, formula: object) -> dict[str, object]:
        """A key for each new name in a formula, and none for a name that is no longer used."""
        tables, classes = plain_copy(self.tables), self.classes()
        assign(tables, address, formula)
        keys = {owner: _at(tables, owner) for owner in classes}
        strategies = {name: tables.get(name) for name in ("strategy", "strategies")}
        unused = list(unused_parameters(classes, keys, strategies))
        self._set_aside |= {key: self.value(key) for key in unused}
        owner = next(owner for owner in classes if address.startswith(f"{owner}."))
        missing = missing_parameters(owner, classes[owner], keys, self.scenario.model.state_names())
        return dict.fromkeys(unused) | {k: self._set_aside.get(k, _NEW_PARAMETER) for k in missing}

    def choose_strategy(self, address: str, name: str, stock: float) -> None:
        """`stock` is about how large the fished state is, by which its first values are guessed."""
        self._set_aside[f"{address}={self.value(f'{address}.name')}"] = self.value(address)
        tries = list(self._tries(address, name, stock))
        if (state := address.partition(".")[2]) and not name.startswith(_LABELLED):
            others = self.value("strategy") or {}
            tries = [plain_copy({**others, state: keys}) or None for keys in tries]
        # If none is valid, the plainest stays, with its error.
        for keys in (*tries, tries[0]):
            self.change({"strategy": keys})
            if not self.errors:
                return

    def _tries(self, address: str, name: str, stock: float) -> Iterator[dict[str, object] | None]:
        if name == NO_FISHING:
            yield None
        elif name.startswith(_LABELLED):
            yield self.tables["strategies"][name.removeprefix(_LABELLED)]
        elif kept := self._set_aside.get(f"{address}={name}"):
            yield kept
        else:
            table = self.scenario.registry.find("strategy", name, self.scenario.model.engine)
            lengths = (len(x) for x in self.tables["model"].values() if isinstance(x, list))
            earlier, entries = self.value(address) or {}, max(lengths, default=1)
            for keys in starting_tables(table, earlier, stock, entries):
                yield {"name": name, **keys}


def _at(found: Any, address: str) -> Any:
    for step in address.split("."):
        entries = {str(i): x for i, x in enumerate(found)} if isinstance(found, list) else found
        found = entries.get(step) if isinstance(entries, dict) else None
    return found


def _is_numeric(value: object) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_numeric, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def without_source(message: str, scenario: Scenario) -> str:
    """The file is not at fault for what was changed on the page."""
    return message.removeprefix(f"{scenario.source}: ")
