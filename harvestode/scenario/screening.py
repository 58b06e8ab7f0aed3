"""Tells which of many cells a table would accept, without validating each of them."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from pydantic import ValidationError

from harvestode.extend.definitions import WithParameters
from harvestode.extend.keys import Table
from harvestode.formulas.numeric import Array, unique_rows
from harvestode.scenario.addresses import assign


class _Diverged(BaseException):
    """A validator's `if` went one way in some cells and the other way in the rest."""

    def __init__(self, mask: Array) -> None:
        self.mask = mask


@Real.register
class _Many(np.ndarray[Any, Any]):
    """Stands in for one number in a validator, for as long as every cell takes the same branch."""

    def __bool__(self) -> bool:
        mask = np.asarray(self, dtype=bool)
        if mask.any() and not mask.all():
            raise _Diverged(mask)
        return bool(mask.all())


def accepted(table: Table, columns: Mapping[str, Array]) -> Array:
    """`columns` holds values by key. A False is checked again, cell by cell, by the caller."""
    good = np.logical_and.reduce(
        [table.allowed(key.partition(".")[0]).holds(x) for key, x in columns.items()]
    )
    decorators = type(table).__pydantic_decorators__
    # Those of the base types are about the keys' names and types, which no cell changes.
    checks = [d for x, d in decorators.model_validators.items() if not hasattr(WithParameters, x)]
    if not (checks or decorators.field_validators):
        return np.asarray(good)
    with warnings.catch_warnings(action="ignore"):
        if (
            decorators.field_validators
            or any(d.info.mode != "after" for d in checks)
            or any("." in k for k in columns)
        ):
            return np.asarray(good & _one_by_one(table, columns))
        pending = [np.flatnonzero(good)]
        while pending:
            rows = pending.pop()
            many = table.model_copy(update={key: x[rows].view(_Many) for key, x in columns.items()})
            try:
                for check in checks if len(rows) else ():
                    getattr(many, check.cls_var_name)()
            except _Diverged as split:
                pending += [rows[split.mask], rows[~split.mask]]
            except Exception:
                good[rows] = _one_by_one(table, {key: x[rows] for key, x in columns.items()})
    return np.asarray(good)


def _one_by_one(table: Table, columns: Mapping[str, Array]) -> Array:
    distinct, which = unique_rows(list(columns.values()))
    verdicts = []
    for row in zip(*distinct, strict=True):
        keys = table.model_dump(exclude_none=True)
        for key, value in zip(columns, row, strict=True):
            assign(keys, key, value)
        try:
            type(table).model_validate(keys)
            verdicts.append(True)
        except ValidationError:
            verdicts.append(False)
    return np.array(verdicts)[which]
