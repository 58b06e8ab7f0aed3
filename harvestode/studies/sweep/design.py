"""The cells of a sweep: rows of a table of sets, crossed with a grid. They are made on demand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import length_hint
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from harvestode import limits
from harvestode.errors import InputError, shorten
from harvestode.formulas.numeric import Array
from harvestode.reading.sources import Columns
from harvestode.scenario.scenario import Scenario
from harvestode.scenario.sets import read_sets


@dataclass(frozen=True)
class Design:
    axes: list[dict[str, Array]]
    """Each axis sets one address, or several at once. The last changes fastest."""
    unused: tuple[str, ...] = ()
    """The columns of the sets that only `compare` reads, as a fit's draws have."""

    @property
    def shape(self) -> list[int]:
        return [len(next(iter(axis.values()))) for axis in self.axes]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def addresses(self) -> list[str]:
        return [address for axis in self.axes for address in axis]

    def columns(self, start: int, stop: int) -> dict[str, Array]:
        found, repeat = {}, self.count
        for axis, length in zip(self.axes, self.shape, strict=True):
            repeat //= length
            first, last = start // repeat, (stop - 1) // repeat
            runs = (
                np.diff(np.clip(np.arange(first, last + 2) * repeat, start, stop))
                if repeat > 1
                else None
            )
            for address, values in axis.items():
                head = values[first % length :][: last + 1 - first]
                rest = np.tile(values[: last + 1 - first], (last - first) // length + 1)
                cycled = np.append(head, rest[: last + 1 - first - len(head)])
                found[address] = cycled if runs is None else np.repeat(cycled, runs.astype(int))
        return found


def make_design(
    scenario: Scenario, vary: Mapping[str, ArrayLike], sets: str | Path | Columns | None
) -> Design:
    if isinstance(sets, str | Path):
        sets = read_sets(scenario, Path(sets))
    unused = () if sets is None else _drawn_noise(scenario, sets)
    axes = [] if sets is None else [_sets(scenario, sets, unused)]
    axes += [{address: _values(scenario, address, values)} for address, values in vary.items()]
    design = Design(axes, unused)
    if not axes:
        raise InputError("Name something to vary, such as --vary model.r=0.2:1:50.")
    if repeated := [address for address in design.addresses if design.addresses.count(address) > 1]:
        raise InputError(f"{repeated[0]} is varied twice.")
    if design.count > limits.SWEEP_CELLS:
        raise InputError(
            f"The sweep has {design.count:.3g} cells, and the limit is {limits.SWEEP_CELLS:.0e}."
        )
    return design


def _values(scenario: Scenario, address: str, values: object) -> Array:
    if address.startswith("uncertainty."):
        raise InputError(
            f"{address} has no effect on a sweep, whose runs have no noise. Use `compare`."
        )
    scenario.allowed(address)
    if isinstance(scenario.value(address), list):
        raise InputError(f"{address} is a list. Vary one entry, such as {address}.0.")
    if (count := length_hint(values)) > limits.SWEEP_AXIS:
        raise InputError(f"{address} has {count} values, and the limit is {limits.SWEEP_AXIS}.")
    try:
        # A copy, since the caller may change the array while the result still refers to it.
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not len(array):
        raise InputError(f"{address}: {shorten(values)} is not a list of numbers.")
    return array


def _drawn_noise(scenario: Scenario, sets: Columns) -> tuple[str, ...]:
    """Its columns of noise, unless it has no others: those are then refused."""
    drawn = getattr(scenario.engine.tables.get("uncertainty"), "may_be_drawn", ())
    noise = tuple(address for address in sets if address in drawn)
    return noise if any(address not in noise for address in sets) else ()


def _sets(scenario: Scenario, sets: Columns, unused: tuple[str, ...]) -> dict[str, Array]:
    columns = {a: _values(scenario, a, sets[a]) for a in sets if a not in unused}
    if len({len(values) for values in columns.values()}) != 1:
        raise InputError("The columns of the parameter sets must be equally long.")
    return columns
