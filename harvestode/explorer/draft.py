"""A scenario as it is being edited: the last valid one, and any changes that it refuses so far."""

from collections.abc import Iterator, Mapping
from typing import Any

from harvestode.errors import HarvestodeError, InputError, shorten
from harvestode.explorer.guesses import starting_tables
from harvestode.explorer.knobs import Knob, knobs_of
from harvestode.extend.definitions import WithParameters, names_within
from harvestode.extend.keys import Table, is_number
from harvestode.formulas.symbols import RESERVED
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


class Draft:
    def __init__(self, scenario: Scenario) -> None:
        self.start_from(scenario)

    def start_from(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.error: tuple[str, str] | None = None
        """The address that is at fault, and why."""
        self._refused: dict[str, object] = {}
        """Kept, since a change of another key may make them valid."""
        self._set_aside: dict[tuple[str, str], Any] = {}
        """Strategies and parameters that were dropped, for when they come back."""
        self.tables = self._tables()

    def _tables(self) -> dict[str, Any]:
        scenario = self.scenario
        tables = {name: scenario.table(name).resolved() for name in scenario.engine.tables}
        tables |= scenario.to_dict()
        for address, value in self._refused.items():
            assign(tables, address, value)
        return tables

    def value(self, address: str) -> Any:
        found: Any = self.tables
        for step in address.split("."):
            entries = {str(i): x for i, x in enumerate(found)} if isinstance(found, list) else found
            found = entries.get(step) if isinstance(entries, dict) else None
        return found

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

    def knobs(self) -> dict[str, list[Knob]]:
        return {
            address: list(knobs_of(table, address, self.value(address) or {}))
            for address, table in self.classes().items()
        }

    def values(self) -> dict[str, object]:
        """By address, with the name of each strategy."""
        names = [f"{address}.name" for address in self.strategy_addresses()]
        knobs = [knob for each in self.knobs().values() for knob in each]
        return {a: self.value(a) for a in names} | {knob.address: knob.value for knob in knobs}

    def parameters(self) -> list[str]:
        """The addresses of the real numbers in the equations."""
        return [
            knob.address
            for table, knobs in self.knobs().items()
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
            self._refused, self.error = {}, None
        except HarvestodeError as error:
            message = without_source(str(error), self.scenario)
            suspects = [*values, *reversed(self._refused)]
            self.error = next((a for a in suspects if a in message), suspects[0]), message
        self.tables = self._tables()

    def enter(self, knob: Knob, text: str) -> None:
        """Text is read as after --set, and nothing in it is evaluated."""
        _, value = parse_override(f"{knob.address}={text}")
        if knob.kind == "formula":
            formula = value if value is None or isinstance(value, str | int | float) else text
            self.change({knob.address: formula} | self._parameters(knob.address, formula))
        elif _is_numeric(value) or (value is None and not knob.address[-1].isdecimal()):
            self.change({knob.address: value})
        else:
            example = "numbers such as [0.5, 1]" if knob.kind == "list" else "a number such as 0.5"
            raise InputError(f"{knob.address} = {shorten(text)}: it must be {example}.")

    def _parameters(self, address: str, formula: object) -> dict[str, object]:
        """A key for each new name in a formula, and none for a name that is no longer used."""
        tables, classes = plain_copy(self.tables), self.classes()
        assign(tables, address, formula)
        owners = {a: c for a, c in classes.items() if issubclass(c, WithParameters)}
        keys = {a: _at(tables, a) for a in classes}
        used = {
            a: names_within({k: keys[a].get(k) for k in c.formula_keys}) for a, c in owners.items()
        }
        in_strategies = names_within(
            {name: tables.get(name) for name in ("strategy", "strategies")}
        )
        changes: dict[str, object] = {}
        for owner, table in owners.items():
            needed = [*used[owner], *(in_strategies if owner == "model" else ())]
            for key in keys[owner].keys() - {"name", *table.model_fields, *needed}:
                self._set_aside[owner, key] = keys[owner][key]
                changes[f"{owner}.{key}"] = None
            if address.startswith(f"{owner}."):
                known = {
                    *RESERVED,
                    *self.scenario.model.state_names(),
                    *keys[owner],
                    *keys["model"],
                }
                if owner == "economics":
                    known |= {"catch", *(key for each in keys.values() for key in each)}
                for key in (name for name in used[owner] if name not in known and "." not in name):
                    changes[f"{owner}.{key}"] = self._set_aside.get((owner, key), _NEW_PARAMETER)
        return changes

    def choose_strategy(self, address: str, name: str, stock: float) -> None:
        """`stock` is about how large the fished state is, by which its first values are guessed."""
        earlier = self.value(address) or {}
        self._set_aside[address, f"name={earlier.get('name')}"] = plain_copy(earlier)
        state = address.partition(".")[2]
        before = self.scenario, dict(self._refused), self.tables
        for attempt, keys in enumerate(
            [*(tries := list(self._tries(address, name, stock))), tries[0]]
        ):
            self.scenario, self._refused, self.tables = before[0], dict(before[1]), before[2]
            if state and not name.startswith(_LABELLED):
                keys = plain_copy({**(self.value("strategy") or {}), state: keys}) or None
            self.change({"strategy": keys})
            if self.error is None or attempt == len(tries):
                return

    def _tries(self, address: str, name: str, stock: float) -> Iterator[dict[str, object] | None]:
        if name == NO_FISHING:
            yield None
        elif name.startswith(_LABELLED):
            yield self.tables["strategies"][name.removeprefix(_LABELLED)]
        elif kept := self._set_aside.get((address, f"name={name}")):
            yield kept
        else:
            table = self.scenario.registry.find("strategy", name, self.scenario.model.engine)
            lengths = (len(x) for x in self.tables["model"].values() if isinstance(x, list))
            earlier, entries = self.value(address) or {}, max(lengths, default=1)
            for keys in starting_tables(table, earlier, stock, entries):
                yield {"name": name, **keys}


def _at(tables: Mapping[str, Any], address: str) -> dict[str, Any]:
    table, _, state = address.partition(".")
    return dict(tables[table][state] if state else tables[table])


def _is_numeric(value: object) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_numeric, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def without_source(message: str, scenario: Scenario) -> str:
    """The file is not at fault for what was changed on the page."""
    return message.removeprefix(f"{scenario.source}: ")
