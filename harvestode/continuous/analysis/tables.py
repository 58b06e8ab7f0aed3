"""Groups of fields as the rows of a table."""

from collections.abc import Iterable, Sequence

import numpy as np

from harvestode.output.record import Group, Record, jsonable

Row = dict[str, object]


def flat_rows(groups: Iterable[Group]) -> list[Row]:
    """A field by state has a column for each, such as `states.N`."""
    return [{name: _cell(value) for name, value in _flat(group).items()} for group in groups]


def curve_rows(counted_as: str, curves: Sequence[Group]) -> list[Row]:
    """A row for each point along each of them."""
    rows = []
    for number, curve in enumerate(curves, 1):
        fields = {name: x for name, x in _flat(curve).items() if not isinstance(x, list)}
        for at in range(len(curve["values"])):
            row: Row = {counted_as: number}
            for name, value in fields.items():
                cell = value[at] if isinstance(value, np.ndarray) else value
                if isinstance(cell, np.ndarray):
                    row |= {f"{name}.{i}": x for i, x in enumerate(cell.tolist())}
                else:
                    row[name] = jsonable(cell)
            rows.append(row)
    return rows


def _flat(group: Group) -> Row:
    found: Row = {}
    for name, value in vars(group).items():
        by_state = isinstance(value, Record)
        found |= (
            {f"{name}.{key}": x for key, x in vars(value).items()} if by_state else {name: value}
        )
    return found


def _cell(value: object) -> object:
    return "; ".join(map(_entry, value)) if isinstance(value, list) else jsonable(value)


def _entry(value: object) -> str:
    if isinstance(value, Record) and "im" in value:
        return f"{value.re:.7g}" + f"{value.im:+.7g}j" * bool(value.im)
    if isinstance(value, Record):
        return " ".join(f"{name}={_cell(field)}" for name, field in vars(value).items())
    return str(jsonable(value))
