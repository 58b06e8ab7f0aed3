"""Nested result fields, and their conversion to strict JSON values."""

import dataclasses
import math
from collections.abc import Iterator, KeysView, Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Generic, TypeVar, dataclass_transform

import numpy as np
import sympy

from harvestode.formulas.text import formula_text

T = TypeVar("T")

ABSENT: Any = object()
"""The default of a `Group`'s field that only some results have. `name in group` tells."""


class _Keyed:
    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    # Not a Mapping, since `values` and `items` may be fields. A field called `keys` hides this.
    def keys(self) -> KeysView[str]:
        """The names of the fields, by which `dict(record)` and `**record` work."""
        return vars(self).keys()


class Record(_Keyed, SimpleNamespace):
    """A group of result fields, read as `record.stock` or `record["stock"]`."""


# A type checker lets a SimpleNamespace have any attribute, so it must not see that base.
if TYPE_CHECKING:
    _Closed = _Keyed
else:
    _Closed = Record


@dataclass_transform(kw_only_default=True)
class Group(_Closed):
    """A `Record` whose subclass declares its fields, so that a type checker knows them."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, default in list(vars(cls).items()):
            if default is ABSENT:
                delattr(cls, name)
            elif name in cls.__annotations__:
                # It would be an attribute, but missing from the JSON.
                raise TypeError(f"{cls.__name__}.{name} can have no default but ABSENT.")


class ByName(Record, Generic[T]):
    """A `Record` of values of one type, under names that the user chose."""

    def __eq__(self, other: object) -> bool:
        return vars(self) == other if isinstance(other, dict) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    if TYPE_CHECKING:

        def __init__(self, /, **values: T) -> None: ...
        def __getitem__(self, key: str) -> T: ...
        def __getattribute__(self, name: str) -> T: ...

    else:
        # Read-only, or `ByName[float](...)` would store its own type among the fields.
        __orig_class__ = property()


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
