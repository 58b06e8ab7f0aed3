"""Estimates in words, with no more digits than their errors justify."""

import math
from operator import attrgetter

from harvestode.studies.compare.fields import Performance, StatePerformance

_MOST_DIGITS = 5
_SECOND_DIGIT_BELOW = 3
"""An error that starts with a 1 or a 2 keeps two digits, as rounding would change it too much."""
_LAST_PLAIN_PLACE, _LARGEST_PLAIN = -6, 1e9
"""Beyond these a number is written with an exponent."""


def error_of(found: Performance | StatePerformance, name: str) -> float:
    """A measure's Monte Carlo error, or its step error where that is known to be larger."""
    errors = found.step_errors if name in found.step_limited else found.standard_errors
    return float(attrgetter(name)(errors))


def stated(found: Performance | StatePerformance, name: str, with_error: bool = False) -> str:
    """The strategy's measure of this dotted name. Shares are in percent."""
    scale, unit = (100, "%") if name.endswith(("probability", "variability")) else (1, "")
    value, error = scale * float(attrgetter(name)(found)), scale * error_of(found, name)
    if not 0 < error < math.inf:
        # No error is exactness, and an unknown one justifies next to nothing.
        digits = 2 if error else 3 if unit else _MOST_DIGITS
        shown = f"{float(f'{value:.{digits}g}'):g}{unit}"
        return f"{shown} +- {'?' if error else 0}" if with_error else shown
    place = math.floor(math.log10(error / _SECOND_DIGIT_BELOW))
    if value:
        place = max(place, math.floor(math.log10(abs(value))) + 1 - _MOST_DIGITS)
    shown = _to_place(value, place) + unit
    return f"{shown} +- {_to_place(max(error, 10.0**place), place)}{unit}" if with_error else shown


def percent(chance: float, error: float) -> str:
    """In whole points, as such tables are read. Rounding makes nothing certain or impossible."""
    points = round(100 * chance)
    if error and points in (0, 100):
        return ">99" if points else "<1"
    return str(points)


def _to_place(value: float, place: int) -> str:
    """Rounded to a multiple of 10**place."""
    rounded = round(value, -place)
    if not rounded and place < _LAST_PLAIN_PLACE:
        return "0"
    if rounded and not (place >= _LAST_PLAIN_PLACE and abs(rounded) < _LARGEST_PLAIN):
        return f"{rounded:.{max(math.floor(math.log10(abs(rounded))) - place, 0)}e}"
    return f"{rounded:.{max(-place, 0)}f}"
