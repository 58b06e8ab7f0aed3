"""Whether a panel would say anything, and a note to stand in for one that would not."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harvestode.formulas.numeric import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONSTANT = 1e-9
"""Relative. Values this close differ only by rounding."""
_ALIKE = 0.05
"""Of a panel's height. Lines that are never further apart look the same."""


def is_constant(values: Array) -> bool:
    return not values.size or bool(np.ptp(values) <= _CONSTANT * abs(values).max())


def looks_alike(values: Array, other: Array) -> bool:
    """On one axis from 0."""
    known = np.isfinite(values) & np.isfinite(other)
    return bool(abs(values - other)[known].max(initial=0) <= _ALIKE * _height(values[known]))


def repeats(values: Array, other: Array) -> bool:
    """Whether the two would look alike, each on an axis of its own from 0."""
    return looks_alike(values / _height(values), other / _height(other))


def _height(values: Array) -> float:
    return float(abs(values).max(initial=0)) or 1.0


def note(ax: Axes, text: str) -> None:
    """An entry of the legend without a mark."""
    ax.plot([], [], linestyle="none", label=text)
