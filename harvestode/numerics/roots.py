"""The root inside a bracket: of one function, or of many at once.

scipy has a search over arrays only from 1.15, and a call of it costs ten times `quick_roots`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import TINY

_FINEST = 1e-15
"""Relative. Brent's method accepts no tolerance below four roundings."""
_MOST_STEPS = 300
"""At a jump, Brent's method needs some fifty halvings, and wastes steps between them."""
_BRENT_ERROR = 4 * _FINEST
"""Relative. Points this far to either side of its answer enclose the root."""
_LAST_BIT = 1e-16
"""Relative. Floats lie no closer than this."""
_QUICK_HALVINGS, _QUICK_SECANTS = 7, 4
"""The halvings bring a smooth root within 1%, from where the secants reach rounding."""
_WIDE = 4
"""The ratio of an interval's ends from which it is halved on a logarithmic scale."""


def root_between(
    function: Callable[[float], Any],
    low: float,
    high: float,
    *,
    relative: float = _FINEST,
    absolute: float = TINY,
) -> float:
    """Where a function changes sign between two points, by Brent's method.

    It is placed to rounding, whatever the units, unless a `relative` or an `absolute` error is
    allowed. Raises ValueError if the function has the same sign at both points.
    """
    return float(
        scipy.optimize.brentq(
            function, low, high, xtol=absolute, rtol=relative, maxiter=_MOST_STEPS
        )
    )


def just_past_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The first float at which a function has turned negative, given that it has by `high`."""
    # Brent's method may land on either side, or not converge, so it only narrows the bracket.
    if function(low) > 0 > function(high):
        near = scipy.optimize.brentq(function, low, high, xtol=TINY, rtol=_FINEST, disp=False)
        for probe in (near - _BRENT_ERROR * abs(near), near + _BRENT_ERROR * abs(near)):
            if low < probe < high:
                low, high = (low, probe) if function(probe) < 0 else (probe, high)
    return bisect(lambda x: not function(x) < 0, low, high)[1]


def bisect(
    is_before: Callable[[float], bool], low: float, high: float, relative: float = _LAST_BIT
) -> tuple[float, float]:
    """A narrow bracket around the place where a test that holds at `low` stops holding."""
    while low < (centre := low + (high - low) / 2) < high and high - low > relative * abs(high):
        low, high = (centre, high) if is_before(centre) else (low, centre)
    return low, high


def bisect_each(
    is_before: Callable[[Array], Any], low: Array, high: Array, halvings: int
) -> tuple[Array, Array]:
    """Halves many brackets at once, each around the place where a test stops holding.

    A bracket in which the test always holds closes on `high`, and one in which it never does on
    `low`. Returns the new `low` and `high`.
    """
    for _ in range(halvings):
        centre = (low + high) / 2
        before = is_before(centre)
        low, high = np.where(before, centre, low), np.where(before, high, centre)
    return low, high


def roots_between(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a function changes sign in each bracket, to the last bit, however wide or rough."""
    starting_sign = np.sign(function(low))
    high = np.where(starting_sign == 0, low, high)
    while np.any((low < (centre := middle(low, high))) & (centre < high)):
        before = np.sign(function(centre)) == starting_sign
        low, high = np.where(before, centre, low), np.where(before, high, centre)
    return np.where(abs(function(low)) < abs(function(high)), low, high)


def quick_roots(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a smooth function falls through 0 in each bracket, or NaN if it does not.

    It takes a quarter of the calls of `roots_between`, but needs ends within a factor of about 2.
    """
    low, high = bisect_each(lambda x: function(x) > 0, low, high, _QUICK_HALVINGS)
    at_low, at_high = function(low), function(high)
    bracketed = (at_low > 0) & (at_high <= 0)
    for _ in range(_QUICK_SECANTS):
        step = np.where(at_high != at_low, at_high * (high - low) / (at_high - at_low), 0)
        low, at_low, high = high, at_high, high - step
        at_high = function(high)
    return np.where(bracketed, high, np.nan)


def last_fall(values: Array) -> tuple[Array, Array]:
    """Down each column, the row after which it last stops being positive, and whether it does."""
    falls = (values[:-1] > 0) & (values[1:] <= 0)
    return len(falls) - 1 - falls[::-1].argmax(axis=0), np.asarray(falls.any(axis=0))


def middle(low: Array, high: Array) -> Array:
    """Geometric across orders of magnitude, so that a search does not depend on units."""
    with np.errstate(all="ignore"):
        wide = (low > 0) & (high > _WIDE * low)
        return np.where(wide, np.sqrt(low) * np.sqrt(high), low + (high - low) / 2)
