"""The keys that `optimize` varies: their ranges, and their values at a point of a search."""

import math
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from harvestode.engine.contract import Bounds
from harvestode.errors import HarvestodeError, InputError
from harvestode.numerics.global_search import Axis, Point
from harvestode.output.record import Record
from harvestode.scenario.addresses import assign
from harvestode.scenario.scenario import Scenario

_OPEN_REACH = 1e4
"""A range that nobody gave ends at this multiple of the present value."""
_OPEN_INTEGERS = 40


def ranges_of(vary: Mapping[str, Bounds] | Iterable[str]) -> Mapping[str, Bounds]:
    if isinstance(vary, Mapping):
        return vary
    return dict.fromkeys([vary] if isinstance(vary, str) else vary)


def axes_of(scenario: Scenario, ranges: Mapping[str, Bounds]) -> dict[str, Axis]:
    """By address. A list has an axis for each of its entries."""
    axes = dict(pair for each in ranges.items() for pair in _axes(scenario, *each))
    if not axes:
        raise InputError("Name something to vary, such as --vary strategy.rate=0:1.")
    return axes


def values_at(axes: Mapping[str, Axis], point: Point) -> dict[str, float]:
    return {a: int(x) if axes[a].integer else x for a, x in zip(axes, point, strict=True)}


def nested_values(scenario: Scenario, addresses: Iterable[str]) -> dict[str, Any]:
    """Nested as the addresses are. An entry of a list brings the whole list."""
    nested: dict[str, Any] = {}
    for address in addresses:
        holder = address.rpartition(".")[0] if address.rpartition(".")[2].isdecimal() else address
        assign(nested, holder, scenario.value(holder))
    return nested


def commonest(failures: Sequence[HarvestodeError]) -> HarvestodeError:
    """The first failure is often only that of a bound, such as K = 0."""
    wordings = [re.sub(r"[-+]?[\d.]+(e[-+]?\d+)?", "", str(failure)) for failure in failures]
    return failures[wordings.index(statistics.mode(wordings))]


def as_record(tables: Any) -> Any:
    return (
        Record(**{k: as_record(v) for k, v in tables.items()})
        if isinstance(tables, dict)
        else tables
    )


def _axes(scenario: Scenario, address: str, bounds: Bounds) -> list[tuple[str, Axis]]:
    allowed, current = scenario.allowed(address), scenario.value(address)
    if isinstance(current, list):
        return [
            pair for i in range(len(current)) for pair in _axes(scenario, f"{address}.{i}", bounds)
        ]
    reach = (
        _OPEN_INTEGERS + (current or 0)
        if allowed.integer
        else _OPEN_REACH * (abs(current or 0) or 1)
    )
    low, high = bounds or (max(allowed.low, -reach), min(allowed.high, reach))
    allowed.refuse_outside(address, low, high)
    if allowed.integer:
        low, high = math.ceil(low), math.floor(high)
        if low > high:
            raise InputError(f"{address} is a whole number, and its range holds none.")
    return [(address, Axis(low, high, allowed.integer, low if current is None else current))]
