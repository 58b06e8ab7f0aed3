"""Nested result fields, and their conversion to strict JSON values."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy

from harvestode.formulas.text import formula_text


class Record(SimpleNamespace):
    """A group of result fields, read as `record.stock` or `record["stock"]`."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


def jsonable(value: Any) -> Any:
    """Plain lists, dicts, text and numbers, with None for anything that is not finite."""
    if isinstance(value, np.ndarray) and value.dtype == float and value.ndim:
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, sympy.Basic):
        return formula_text(value)
    if isinstance(value, Record):
        value = vars(value)
    elif dataclasses.is_dataclass(value):
        shown = (field.name for field in dataclasses.fields(value) if field.repr)
        value = {name: getattr(value, name) for name in shown}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    return value
