"""Describes what a registry offers."""

import inspect
from typing import Any, Literal, get_args, get_origin

from harvestode.extend.definitions import EngineDefinition
from harvestode.extend.keys import Range, Table
from harvestode.extend.registry import Entry, Registry

_GROUPS = {"model": "models", "strategy": "strategies", "engine": "engines"}


def describe(registry: Registry) -> dict[str, Any]:
    listing: dict[str, Any] = {group: [] for group in (*_GROUPS.values(), "parts")}
    for entry in registry.entries:
        listing[_GROUPS.get(entry.supplied.kind, "parts")].append(_describe_entry(entry))
    return {**listing, "problems": list(registry.problems)}


def describe_keys(table: type[Table]) -> list[dict[str, Any]]:
    return [
        {
            "name": key,
            "required": field.is_required(),
            "default": None if field.is_required() else _default(field),
            "allowed": (
                ", ".join(map(str, get_args(field.annotation)))
                if get_origin(field.annotation) is Literal
                else _range_text(table.allowed(key))
            ),
            "description": field.description or "",
        }
        for key, field in table.model_fields.items()
    ]


def _default(field: Any) -> Any:
    default = field.get_default(call_default_factory=True, validated_data={})
    return default.resolved() if isinstance(default, Table) else default


def _range_text(allowed: Range) -> str:
    parts = ["whole"] if allowed.integer else []
    if allowed.low != Range.low:
        parts.append(f"{'>' if allowed.low_open else '>='} {allowed.low:g}")
    if allowed.high != Range.high:
        parts.append(f"{'<' if allowed.high_open else '<='} {allowed.high:g}")
    return ", ".join(parts)


def _describe_entry(entry: Entry) -> dict[str, Any]:
    supplied = entry.supplied
    common = {
        "name": supplied.name,
        "kind": supplied.kind,
        "description": inspect.cleandoc(supplied.__doc__ or "").partition("\n")[0],
        "plugin": entry.plugin,
        "origin": entry.origin,
    }
    if issubclass(supplied, EngineDefinition):
        return {**common, "tables": {n: describe_keys(t) for n, t in supplied.tables.items()}}
    return {**common, "engine": supplied.engine, "keys": describe_keys(supplied)}
