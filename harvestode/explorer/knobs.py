"""The keys of a scenario that the page offers, read from the classes of its tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, get_args, get_origin

from harvestode.extend.keys import Range, Table, is_number, type_parts

_SHORT_LIST = 4
"""A list of no more entries has a slider for each, besides its own box."""


@dataclass(frozen=True)
class Knob:
    """Text that is neither a formula nor a choice has none, since it may name a file."""

    address: str
    kind: Literal["number", "list", "formula", "choice"]
    value: object
    description: str = ""
    allowed: Range = field(default_factory=Range)
    choices: tuple[str | bool, ...] = ()
    may_be_unset: bool = False


def knobs_of(table: type[Table], address: str, keys: Mapping[str, object]) -> Iterator[Knob]:
    """One for each key, with None as the value of a key that is not set."""
    for key in dict.fromkeys([*table.model_fields, *keys]):
        declared, value = table.model_fields.get(key), keys.get(key)
        parts = list(type_parts(declared.annotation)) if declared else []
        description = (declared and declared.description) or ""
        knob = Knob(f"{address}.{key}", "number", value, description, table.allowed(key))
        # The page supplies the end of a run, which has no default.
        if declared and not declared.is_required() and knob.address != "run.end":
            knob = replace(knob, may_be_unset=True)
        inner = next((x for x in parts if isinstance(x, type) and issubclass(x, Table)), None)
        words = [word for x in parts if get_origin(x) is Literal for word in get_args(x)]
        if key in getattr(table, "formula_keys", ()):
            yield from _entries(replace(knob, kind="formula"))
        elif inner and (isinstance(value, dict) or (value is None and len(parts) <= 2)):
            yield from knobs_of(inner, knob.address, value if isinstance(value, dict) else {})
        elif isinstance(value, bool) or (isinstance(value, str) and value in words):
            choices = (True, False) if isinstance(value, bool) else tuple(words)
            yield replace(knob, kind="choice", choices=choices)
        elif float in parts or int in parts or is_number(value):
            is_list = declared is not None and "list[" in repr(declared.annotation)
            yield from _entries(replace(knob, kind="list") if is_list and value is None else knob)


def _entries(knob: Knob) -> Iterator[Knob]:
    entries: Mapping[object, object] = {}
    if isinstance(knob.value, dict):
        entries = knob.value
    elif isinstance(knob.value, list):
        yield replace(knob, kind="list")
        entries = dict(enumerate(knob.value)) if len(knob.value) <= _SHORT_LIST else {}
    elif knob.kind == "formula" or not isinstance(knob.value, str):
        yield knob
    for name, value in entries.items():
        address = f"{knob.address}.{name}"
        yield from _entries(replace(knob, address=address, value=value, may_be_unset=False))
