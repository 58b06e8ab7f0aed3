"""Reads and changes nested tables by address, such as `model.prey.weight`."""

import tomllib
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from harvestode.errors import InputError, shorten


def plain_copy(value: Any) -> Any:
    """A deep copy with numpy values, tuples and paths as the types that TOML has."""
    if type(value) is float:  # Draws hold thousands, and the checks below are slow.
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_copy(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain_copy(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


def assign(tables: dict[str, Any], address: str, value: Any) -> None:
    """Set a key, or a list's entry by its position from 0. None removes a key."""
    *path, last = address.split(".")
    holder: Any = tables
    for key in path:
        holder = holder.setdefault(key, {}) if isinstance(holder, dict) else None
    if isinstance(holder, list):
        if not (last.isdecimal() and int(last) < len(holder)):
            raise InputError(f"{address}: the list has entries 0 to {len(holder) - 1}.")
        holder[int(last)] = plain_copy(value)
    elif not isinstance(holder, dict):
        raise InputError(f"{address}: {'.'.join(path)} is a value, not a table.")
    elif value is None:
        holder.pop(last, None)
    else:
        holder[last] = plain_copy(value)


def parse_override(text: str) -> tuple[str, Any]:
    """`ADDRESS=VALUE`, where the value is TOML, or else is taken as text."""
    address, equals, value = (part.strip() for part in text.partition("="))
    if not (address and equals):
        raise InputError(f"--set {shorten(text)}: write ADDRESS=VALUE, such as model.r=0.5.")
    if not value:
        return address, None
    try:
        return address, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return address, value
