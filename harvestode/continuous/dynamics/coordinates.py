"""Coordinates that are free of units: for the states, and for a parameter that is varied."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from harvestode.continuous.system.equations import System
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.numerics.tolerances import SAME_VALUE

_REACH, _REACH_FROM_ZERO = 1e6, 1e9
"""A range that nobody gave spans this factor each way from the present value, or from 1."""
_EVEN_BELOW = 0.01
"""Of the parameter's size. Steps are in proportion to it above this, and even below."""
_LEAST_LENGTH = 8.0
"""A narrow range is stretched to this, so that it takes as many steps as a wide one."""


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The logarithm of each state over its scale, or asinh for a state that may be negative."""

    scales: Array
    signed: Array

    @classmethod
    def of(cls, system: System, sizes: Array | None = None) -> Self:
        signed = np.array([system.populations[owner].signed for owner in system.owners])
        scales = np.ones(len(signed)) if sizes is None else np.where(abs(sizes) > 0, abs(sizes), 1)
        return cls(scales, signed)

    def only(self, states: Array) -> Self:
        return type(self)(self.scales[states], self.signed[states])

    def places(self, states: Array) -> Array:
        """Here and below, the first axis is by state."""
        with np.errstate(all="ignore"):
            shares = states.T / self.scales
            return np.where(self.signed, np.arcsinh(shares), np.log(shares)).T

    def states(self, places: Array) -> Array:
        with np.errstate(all="ignore"):
            return (np.where(self.signed, np.sinh(places.T), np.exp(places.T)) * self.scales).T

    def stretch(self, states: Array) -> Array:
        """The change in each state for a unit of its coordinate."""
        return np.asarray(np.hypot(states.T, self.scales * self.signed).T)


@dataclass(frozen=True)
class Axis:
    """A parameter between `low` and `high`."""

    symbol: Expr
    position: int
    """Among the system's parameters."""
    low: float
    high: float
    knee: float

    @classmethod
    def of(
        cls, system: System, symbol: Expr, allowed: Range, bounds: tuple[float, float] | None = None
    ) -> Self:
        """Without `bounds`, the parameter keeps its sign."""
        value = system.values[symbol]
        reach = abs(value) * _REACH or _REACH_FROM_ZERO
        low, high = bounds or ((0.0, reach) if value >= 0 else (-reach, 0.0))
        low, high = max(low, allowed.low), min(high, allowed.high)
        extent = max(abs(low), abs(high))
        size = min(abs(value) or (extent if extent < reach else 1 / reach), extent)
        knee, inset = _EVEN_BELOW * size, min(size, high - low) / _REACH
        if low == allowed.low and allowed.low_open:
            low, knee = low + inset, knee if low else inset
        if high == allowed.high and allowed.high_open:
            high -= inset
        return cls(symbol, list(system.values).index(symbol), low, high, knee)

    @property
    def _weight(self) -> float:
        length = math.asinh(self.high / self.knee) - math.asinh(self.low / self.knee)
        return max(1.0, _LEAST_LENGTH / length)

    def place(self, value: float) -> float:
        return self._weight * math.asinh(value / self.knee)

    def value(self, place: float) -> float:
        return self.knee * float(np.sinh(np.clip(place / self._weight, -700, 700)))

    def shown(self, place: float) -> float:
        """The value, which is exact at 0 and at the ends of the range."""
        low, high = (margin < SAME_VALUE for margin in self.margins(place))
        return (
            self.low
            if low
            else self.high
            if high
            else self.value(place) * (abs(place) > SAME_VALUE) + 0.0
        )

    @property
    def ends(self) -> tuple[float, float]:
        return self.place(self.low), self.place(self.high)

    def margins(self, place: float) -> list[float]:
        low, high = self.ends
        return [place - low, high - place]

    def applied(self, parameters: Array, place: float) -> Array:
        changed = parameters.copy()
        changed[self.position] = self.value(place)
        return changed
