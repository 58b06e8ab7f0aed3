"""Base types of the models and strategies that plugins supply."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import ConfigDict, ValidationInfo, model_validator

from harvestode.errors import InputError, shorten, suggest
from harvestode.extend.keys import Table, is_number
from harvestode.formulas.parse import names_in
from harvestode.formulas.symbols import RESERVED


class Definition(Table):
    """Something that a scenario picks by name. The first line of its docstring describes it."""

    name: ClassVar[str]
    kind: ClassVar[str]
    engine: ClassVar[str]
    """The name of the engine that runs it."""


class Model(Definition):
    """What `[model]` names. It decides which engine runs."""

    kind = "model"

    def state_names(self) -> tuple[str, ...]:
        """The states that may each have a strategy of their own, as `[strategy.NAME]`."""
        return ()


class Strategy(Definition):
    """What `[strategy]` names."""

    kind = "strategy"

    def control(self) -> str | None:
        """The key that sets how hard the stock is fished: by default the first real number."""
        numeric = (key for key, value in self if is_number(value))
        return next((key for key in numeric if not self.allowed(key).integer), None)


class ByState(Strategy):
    """A strategy for each state that is fished."""

    model_config = ConfigDict(extra="allow")
    name = "by state"

    def control(self) -> str | None:
        state, first = next(iter(self))
        return (key := first.control()) and f"{state}.{key}"


def strategies_in(strategy: Strategy) -> dict[str, Strategy]:
    """By the state that each one's table names, which is "" for a plain `[strategy]`."""
    return dict(iter(strategy)) if isinstance(strategy, ByState) else {"": strategy}


class EngineDefinition:
    """What the registry knows of an engine. Plugins subclass `Engine`."""

    name: ClassVar[str]
    kind: ClassVar[str] = "engine"
    tables: ClassVar[Mapping[str, type[Table]]] = {}
    """The tables that its scenarios may have besides the model and the strategy."""


class WithParameters(Table):
    """A table whose formulas may bring parameters of their own, as further keys."""

    model_config = ConfigDict(extra="allow")
    formula_keys: ClassVar[tuple[str, ...]] = ()

    def names_used(self, context: object) -> list[str]:
        """Those that may be its parameters. `context` is the scenario, while one is being read."""
        return [name for key in self.formula_keys for name in names_within(getattr(self, key))]

    def names_missing(self) -> list[str]:
        """Those in its own formulas that a mistyped key may have been meant for."""
        states = self.state_names() if isinstance(self, Model) else ()
        return [name for name in self.names_used(None) if name not in {*RESERVED, *states}]

    @model_validator(mode="after")
    def _parameters_are_used_numbers(self, info: ValidationInfo) -> Self:
        used = self.names_used(info.context)
        for key, value in (self.model_extra or {}).items():
            if key in RESERVED:
                raise InputError(f"'{key}' has a fixed meaning in formulas. Rename the key.")
            if key not in used:
                known = [*type(self).model_fields, *self.names_missing()]
                raise InputError(
                    f"'{key}' is not a key, and no formula uses it. {suggest(key, known)}"
                )
            if not is_number(value):
                raise InputError(
                    f"{key} = {shorten(value)} must be a number such as 0.5, unquoted."
                )
        return self


def names_within(value: object) -> list[str]:
    """The names in a formula, or in every formula of a table."""
    if isinstance(value, Mapping):
        return [name for item in value.values() for name in names_within(item)]
    return names_in(value) if isinstance(value, str) else []
