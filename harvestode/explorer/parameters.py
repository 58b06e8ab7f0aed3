"""The keys that a formula brings with it, or leaves unused, when it is edited."""

from collections.abc import Collection, Iterator, Mapping

from harvestode.extend.definitions import WithParameters, names_within
from harvestode.extend.keys import Table
from harvestode.formulas.symbols import RESERVED

Keys = Mapping[str, object]


def unused_parameters(
    classes: Mapping[str, type[Table]], keys: Mapping[str, Keys], strategies: object
) -> Iterator[str]:
    """Their addresses. `classes` and `keys` are by the address of each table."""
    for address, table in classes.items():
        if issubclass(table, WithParameters):
            # A strategy's formula may use the model's keys.
            borrowed = names_within(strategies) if address == "model" else ()
            needed = {"name", *table.model_fields, *_names(table, keys[address]), *borrowed}
            yield from (f"{address}.{key}" for key in keys[address] if key not in needed)


def missing_parameters(
    address: str, table: type[Table], keys: Mapping[str, Keys], states: Collection[str]
) -> list[str]:
    """The addresses of the names in one table's formulas that have no meaning yet."""
    known = {*RESERVED, *states, *keys[address], *keys["model"]}
    if address == "economics":  # A payoff may use every key.
        known |= {"catch", *(key for each in keys.values() for key in each)}
    names = _names(table, keys[address])
    return [f"{address}.{name}" for name in names if name not in known and "." not in name]


def _names(table: type[Table], keys: Keys) -> list[str]:
    return names_within({key: keys.get(key) for key in getattr(table, "formula_keys", ())})
