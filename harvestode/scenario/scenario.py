"""A scenario: validated tables, and the engine that runs them."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self

import tomli_w

from harvestode.errors import InputError, naming, shorten, suggest
from harvestode.extend.definitions import (
    Definition,
    Model,
    Strategy,
    names_within,
    strategies_in,
)
from harvestode.extend.keys import Range, Table, is_number
from harvestode.extend.registry import Entry, Registry, installed
from harvestode.extend.varying import Varying
from harvestode.portable import Portable
from harvestode.scenario.addresses import assign, plain_copy
from harvestode.scenario.assessment import Assessment
from harvestode.scenario.choosing import Chooser, resolved
from harvestode.scenario.data_files import DataFiles
from harvestode.scenario.labels import Labels
from harvestode.scenario.validation import validate_table

FORMAT = 1
_COMMON = ("model", "strategy", "strategies", "title", "format", "provenance")
Keys = Mapping[str, Any]


def model(name: str, /, **keys: Any) -> dict[str, Any]:
    """The `[model]` table, for `Scenario(model=...)`.

    Parameters
    ----------
    name : str
        A model that `harvestode plugins` lists, or that was registered.
    **keys
        Its keys. They are checked when the scenario is built.

    Returns
    -------
    dict
        The table, as a file would hold it.

    Examples
    --------
    >>> import harvestode as ho
    >>> ho.model("logistic", r=0.5, K=100)
    {'name': 'logistic', 'r': 0.5, 'K': 100}
    """
    return {"name": name, **keys}


def strategy(name: str, /, **keys: Any) -> dict[str, Any]:
    """The `[strategy]` table, for `Scenario(strategy=...)`.

    Parameters
    ----------
    name : str
        A strategy that `harvestode plugins` lists, or that was registered.
    **keys
        Its keys. They are checked when the scenario is built.

    Returns
    -------
    dict
        The table, as a file would hold it.

    Examples
    --------
    >>> import harvestode as ho
    >>> ho.strategy("proportional", rate=0.1)
    {'name': 'proportional', 'rate': 0.1}
    """
    return {"name": name, **keys}


class Schema(Protocol):
    """The side of an engine that a scenario needs, in order to be read."""

    name: ClassVar[str]
    tables: ClassVar[Mapping[str, type[Table]]]

    def validate(self, scenario: "Scenario") -> None: ...

    def formulas(self, scenario: "Scenario") -> dict[str, Any]: ...


class Scenario(Portable):
    """The tables of a scenario file, as arguments. It does not change once it is built.

    In a notebook it shows its equations and its values.

    Parameters
    ----------
    model : mapping or Model
        A table with a `name`, as `model` gives, or an instance of a model class.
    strategy : mapping or Strategy, optional
        The harvest, likewise. Without one, nobody fishes.
    title : str
        A heading for summaries and figures.
    strategies : mapping, optional
        Strategies by label, for `compare`.
    **tables : mapping
        The engine's other tables, such as `run` and `economics`.

    Examples
    --------
    >>> import harvestode as ho
    >>> scenario = ho.Scenario(
    ...     ho.model("logistic", r=0.5, K=100),
    ...     ho.strategy("proportional", rate=0.1),
    ...     run={"end": 50},
    ... )
    >>> scenario.with_values({"model.K": 200}).value("model.K")
    200.0
    """

    title: str
    engine: Schema
    model: Model
    strategy: Strategy | None
    strategies: dict[str, Strategy]
    registry: Registry
    source: Path | None
    inputs: list[Path]
    """The files that it was read from, which saving a result must not overwrite."""

    def __init__(
        self,
        model: Keys | Model,
        strategy: Keys | Strategy | None = None,
        *,
        title: str = "",
        strategies: Mapping[str, Keys | Strategy] | None = None,
        **tables: Keys,
    ) -> None:
        registry = installed().with_files(())

        def as_table(choice: Any) -> Any:
            if isinstance(choice, Mapping) and "name" not in choice:
                return {state: as_table(each) for state, each in choice.items()}
            if not isinstance(choice, Definition):
                return choice
            entry = Entry(type(choice), "code", "Python code")
            others = [other for other in registry.entries if other.identity != entry.identity]
            registry.entries = [*others, entry]
            return {"name": choice.name, **choice.resolved()}

        labelled = {label: as_table(choice) for label, choice in (strategies or {}).items()}
        given = {"model": as_table(model), "strategy": as_table(strategy), **tables}
        self._locate_files(None, registry)
        self._build({"title": title, "strategies": labelled or None, **given})

    @classmethod
    def from_dict(
        cls, tables: Keys, *, source: Path | None = None, registry: Registry | None = None
    ) -> Self:
        """A scenario from what a file would hold. Paths in it are relative to `source`."""
        scenario = cls.__new__(cls)
        scenario._locate_files(source, registry or installed())
        with naming(source):
            scenario._build(tables)
        return scenario

    def _locate_files(self, source: Path | None, registry: Registry) -> None:
        self.source, self.registry = source, registry
        self.inputs = [*([source.resolve()] if source else []), *registry.files]
        self._names_left_behind = frozenset[str]()
        self._data = DataFiles(source.resolve().parent if source else Path.cwd())

    def _build(self, tables: Keys) -> None:
        self._written = written = plain_copy(tables)
        if written.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"format = {shorten(written['format'])}: this version reads format {FORMAT}. "
                "Upgrade harvestode."
            )
        self.title = written.get("title", "")
        if not isinstance(self.title, str):
            raise InputError(f"title = {shorten(self.title)}: it must be text in quotes.")
        if "model" not in written:
            found = f" It has: {', '.join(written)}." if written else ""
            raise InputError(f'there is no [model] table. Add one with name = "logistic".{found}')
        chooser = Chooser(self.registry, self)
        self.model = chooser.model(written["model"])
        self.engine = self.registry.find("engine", self.model.engine)()
        known = [*_COMMON, *self.engine.tables]
        for name in written:
            if name not in known:
                raise InputError(
                    f"'{name}' is not a table of {self.engine.name} scenarios. "
                    + suggest(name, known)
                )
        self._choose_strategies(chooser, written)
        self._tables = {
            name: validate_table(table, written.get(name, {}), name, self)
            for name, table in self.engine.tables.items()
        }
        self.engine.validate(self)

    def _choose_strategies(self, chooser: Chooser, written: Keys) -> None:
        labelled = written.get("strategies", {})
        if not isinstance(labelled, dict):
            raise InputError("write each strategy as a table [strategies.LABEL].")
        self.strategy = None
        if "strategy" in written:
            self.strategy = chooser.strategy("strategy", written["strategy"], self.model)
        self.strategies = {
            label: chooser.strategy(f"strategies.{label}", keys, self.model)
            for label, keys in labelled.items()
        }

    def names_in_strategies(self) -> frozenset[str]:
        """Every name in their formulas, which may be a key of the model."""
        written = {table: self._written.get(table) for table in ("strategy", "strategies")}
        return self._names_left_behind.union(names_within(written))

    def input_file(self, path: str) -> Path:
        """Where a path in the scenario points. Validators get the scenario as their context."""
        if self._data.folder / path not in self.inputs:
            self.inputs.append(self._data.folder / path)
        return self._data.readable(path)

    def table(self, name: str) -> Any:
        """A validated table, such as "run", with its defaults filled in."""
        tables = {"model": self.model, "strategy": self.strategy, **self._tables}
        if tables.get(name) is None:
            present = [key for key, table in tables.items() if table is not None]
            remedy = "Add one." if name in tables else suggest(name, present)
            raise InputError(f"The scenario has no [{name}]. {remedy}")
        return tables[name]

    def labels(self) -> Labels:
        """The `[report]` table. By default the first year is the one after the assessment's."""
        given, past = self._tables.get("report"), self._tables.get("assessment")
        labels = given if isinstance(given, Labels) else Labels()
        if labels.first_year is None and isinstance(past, Assessment) and past.years:
            return labels.model_copy(update={"first_year": past.years[-1] + 1})
        return labels

    def has(self, address: str) -> bool:
        """Whether the user wrote this table or key, rather than leaving it to its default."""
        holder = self._written
        for key in address.split("."):
            if not isinstance(holder, dict) or key not in holder:
                return False
            holder = holder[key]
        return True

    def value(self, address: str) -> Any:
        """The value at an address such as "model.r" or "strategy.fractions.0"."""
        return self._locate(address)[2]

    def allowed(self, address: str) -> Range:
        """The range of the number, or of each number in the list, at an address."""
        table, key, value = self._locate(address)
        if isinstance(value, Varying):
            raise Varying.is_no_number(address)
        if not (value is None or is_number(value) or isinstance(value, list)):
            raise InputError(f"{address} = {shorten(value)} is not a number.")
        return table.allowed(key)

    def _locate(self, address: str) -> tuple[Table, str, Any]:
        name, *path = address.split(".")
        if not path:
            raise InputError(f"'{address}' is not an address. Write TABLE.KEY, such as model.r.")
        value = table = self.table(name)
        key = ""
        for step in path:
            if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
                value = value[int(step)]
                continue
            keys = dict(value) if isinstance(value, Table | dict) else {}
            if key and table.is_by_state(key) and value is getattr(table, key):
                # A state that the key does not name yet has no value, as an unset key has none.
                keys = dict.fromkeys(self.model.state_names()) | keys
            if step not in keys:
                raise InputError(f"{address} is not a key. {suggest(step, keys)}")
            if isinstance(value, Table):
                table, key = value, step
            value = keys[step]
        return table, key, value

    def with_values(self, values: Keys) -> Self:
        """A copy with the values at these addresses replaced. None removes a key or table."""
        tables = plain_copy(self._written)
        for address, value in values.items():
            holder, _, last = address.rpartition(".")
            if last.isdecimal() and not self.has(holder):
                assign(tables, holder, self.value(holder))
            assign(tables, address, value)
        copy = type(self).__new__(type(self))
        copy.source, copy.registry, copy.inputs = self.source, self.registry, list(self.inputs)
        # A copy with fewer strategies keeps the model's keys that only the others used.
        is_fewer = "strategies" in values and "strategies" in self._written
        copy._names_left_behind = (
            self.names_in_strategies() if is_fewer else self._names_left_behind
        )
        # A file that is named anew is read anew.
        copy._data = self._data.without(
            [str(v) for v in values.values() if isinstance(v, str | Path)]
        )
        with naming(self.source):
            copy._build(tables)
        return copy

    def single_strategy(self) -> Strategy | None:
        """The `[strategy]`, for a command that cannot take several."""
        if self.strategies and self.strategy is None:
            raise InputError(
                f"The scenario has several strategies ({', '.join(self.strategies)}). "
                "Use `compare`, or add a [strategy] table."
            )
        return self.strategy

    def with_strategy(self, label: str) -> Self:
        """A copy in which one of the `[strategies.LABEL]` tables is the `[strategy]`."""
        if label not in self.strategies:
            raise InputError(f"There is no strategy '{label}'. {suggest(label, self.strategies)}")
        chosen = self._written["strategies"][label]
        return self.with_values({"strategies": None, "strategy": chosen})

    def _definitions(self) -> list[Definition]:
        """The model, and every strategy."""
        chosen = filter(None, (self.strategy, *self.strategies.values()))
        return [self.model, *(s for each in chosen for s in strategies_in(each).values())]

    def to_dict(self, *, with_versions: bool = False) -> dict[str, Any]:
        """Its tables with defaults filled in. Loading them gives the same results."""
        tables: dict[str, Any] = {"format": FORMAT, **({"title": self.title} if self.title else {})}
        for name in ("model", "strategy"):
            if name in self._written:
                tables[name] = resolved(self.table(name), self._written[name])
        for label, chosen in self.strategies.items():
            keys = resolved(chosen, self._written["strategies"][label])
            tables.setdefault("strategies", {})[label] = keys
        for name, table in self._tables.items():
            if self.has(name):
                tables[name] = table.resolved()
        if with_versions:
            tables["provenance"] = {
                **{name: version(name) for name in ("harvestode", "numpy", "scipy", "sympy")},
                "python": platform.python_version(),
                "plugins": sorted(
                    {self.registry.origin(type(used)) for used in self._definitions()}
                ),
            }
        return tables

    def to_toml(self) -> str:
        """The text of a file that reproduces it, with the versions in use."""
        return tomli_w.dumps(self.to_dict(with_versions=True))

    def __repr__(self) -> str:
        return f"Scenario.from_dict({self._written!r})"

    def _repr_html_(self) -> str:
        from harvestode.scenario.display import scenario_html

        chosen: dict[str, Definition] = {"model": self.model}
        given = {"strategy": self.strategy} if self.strategy else {}
        given |= {f"strategies.{label}": each for label, each in self.strategies.items()}
        for address, strategy in given.items():
            chosen |= {f"{address}.{s}".rstrip("."): x for s, x in strategies_in(strategy).items()}
        tables = {name: self._written[name] for name in self._tables if self.has(name)}
        return scenario_html(self.title, self.engine, self.engine.formulas(self), chosen, tables)


def require_scenario(given: object) -> None:
    if not isinstance(given, Scenario):
        raise InputError(f"{shorten(given)} is not a Scenario. Read a file with harvestode.load.")
