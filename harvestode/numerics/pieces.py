"""Cuts a range of one variable into pieces on which no switch changes its mode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from harvestode import limits
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.switches import Switch
from harvestode.formulas.symbols import Expr, N
from harvestode.numerics.roots import middle
from harvestode.numerics.zeros import derivative, rows_of, sign_changes

ROUNDING = 4e-15
"""Edges closer than this, relatively, are one edge that was computed in two ways."""
_OFF_CENTRE = 0.9137
"""Of the way to the middle. It is no simple fraction, which a formula might single out."""


@dataclass(frozen=True)
class Pieces:
    """Consecutive intervals, for each of several sets of parameters (their owners)."""

    owner: Array
    low: Array
    high: Array

    @classmethod
    def whole(cls, low: float | Array, high: float | Array, owners: int = 1) -> "Pieces":
        return cls(np.arange(owners), np.full(owners, low, float), np.full(owners, high, float))

    def cut(self, rows: Array, positions: Array) -> "Pieces":
        slack = ROUNDING * abs(positions)
        inside = (positions > self.low[rows] + slack) & (positions < self.high[rows] - slack)
        if not inside.any():
            return self
        parent = np.append(np.arange(len(self.low)), rows[inside])
        low = np.append(self.low, positions[inside])
        order = np.lexsort((low, parent))
        parent, low = parent[order], low[order]
        distinct = np.append(True, (np.diff(parent) > 0) | (np.diff(low) > ROUNDING * abs(low[1:])))
        parent, low = parent[distinct], low[distinct]
        is_last = np.append(np.diff(parent) > 0, True)
        high = np.where(is_last, self.high[parent], np.roll(low, -1))
        return Pieces(self.owner[parent], low, high)


def split(pieces: Pieces, switches: Sequence[Switch], variable: Expr, bindings: Bindings) -> Pieces:
    """Cut at every switch. `bindings` holds a number, or an array with an entry for each owner."""
    places = {switch.mode: index for index, switch in enumerate(switches)}
    for switch in switches:
        if not switch.argument.has(variable):
            continue
        # Only what it reads is looked at, or many switches would cost the square of their number.
        symbols = switch.argument.free_symbols - {variable}
        if all(symbol in bindings for symbol in symbols):
            local = rows_of({symbol: bindings[symbol] for symbol in symbols}, pieces.owner)
        else:
            symbols = _read_by(switch, switches, places)
            inner = [switches[i] for i in sorted(places[s] for s in symbols if s in places)]
            given = {symbol: bindings[symbol] for symbol in symbols if symbol in bindings}
            local = with_modes(pieces, inner, variable, given)
        if switch.is_floor:
            pieces = pieces.cut(*_whole_crossings(switch.argument, variable, pieces, local))
        else:
            found = sign_changes(switch.argument, variable, pieces.low, pieces.high, local)
            pieces = pieces.cut(*found)
        refuse_too_many(np.bincount(pieces.owner).max())
    return pieces


def with_modes(
    pieces: Pieces, switches: Sequence[Switch], variable: Expr, bindings: Bindings
) -> dict[Expr, Array]:
    """The bindings of each piece: its owner's, its middle as `variable`, and every mode."""
    inside = off_centre(pieces.low, pieces.high)
    return modes_at(switches, {**rows_of(bindings, pieces.owner), variable: inside})


def off_centre(low: Array, high: Array) -> Array:
    """A point inside, but not the middle, where a symmetric formula may touch zero."""
    return np.asarray(low + _OFF_CENTRE * (middle(low, high) - low))


def modes_at(switches: Sequence[Switch], bindings: Bindings) -> dict[Expr, Array]:
    local = dict(bindings)
    for switch in switches:
        needed = {symbol: local[symbol] for symbol in switch.argument.free_symbols}
        value = evaluate(switch.argument, needed)
        local[switch.mode] = np.floor(value) if switch.is_floor else np.sign(value)
    return local


def refuse_too_many(count: float) -> None:
    if not count <= limits.TIME_PIECES:
        raise InputError(
            f"The formulas switch or oscillate about {count:.3g} times, and the limit is "
            f"{limits.TIME_PIECES}. Shorten run.end or lengthen the period."
        )


def _read_by(switch: Switch, switches: Sequence[Switch], places: Mapping[Expr, int]) -> set[Expr]:
    """The symbols in its argument, and in those of the switches inside it."""
    found, waiting = set[Expr](), [switch]
    while waiting:
        new = waiting.pop().argument.free_symbols - found
        found |= new
        waiting += (switches[places[symbol]] for symbol in new if symbol in places)
    return found


def _whole_crossings(
    argument: Expr, variable: Expr, pieces: Pieces, bindings: Bindings
) -> tuple[Array, Array]:
    slope = derivative(argument, variable)
    if slope.has(variable):
        wave = sympy.sin(sympy.pi * argument, evaluate=False)
        return sign_changes(wave, variable, pieces.low, pieces.high, bindings)
    origin = {**bindings, variable: np.zeros_like(pieces.low)}
    offset, rate = evaluate(argument, origin), evaluate(slope, origin)
    ends = np.array([offset + rate * pieces.low, offset + rate * pieces.high])
    first = np.ceil(ends.min(axis=0))
    counts = np.where(rate != 0, np.nan_to_num(np.floor(ends.max(axis=0)) - first + 1), 0)
    if variable == N and np.bincount(pieces.owner, counts).max() > limits.TIME_PIECES:
        raise InputError(
            "floor or mod of the stock has steps without end, so they cannot all be searched. "
            "Write the steps that matter with `if`, or use `run`."
        )
    refuse_too_many(np.bincount(pieces.owner, counts).max())
    counts = counts.astype(int)
    rows = np.repeat(np.arange(len(counts)), counts)
    wholes = first[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rows, (wholes - offset[rows]) / rate[rows]
