"""Numbers as they stand in a sentence."""

import math
from collections.abc import Sequence

_MOST_DIGITS = 7
_TOO_LONG = 1e13
"""From here on, an exponent is easier to read than the groups of zeros."""


def figure(value: float | None, digits: int = 3) -> str:
    """Rounded, and without an exponent unless it is very large or small."""
    if value is None or not math.isfinite(value):
        return "unknown"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10**digits <= abs(rounded) < _TOO_LONG else f"{rounded:.{digits}g}"


def with_error(value: float, error: float) -> str:
    """Such as "4.924 ± 0.007": as far as the error's first digit."""
    if not 0 < error < math.inf:
        return figure(value, _MOST_DIGITS)
    error = float(f"{error:.1g}")
    value = round(value, -math.floor(math.log10(error)))
    return f"{figure(value, _MOST_DIGITS)} ± {figure(error, 1)}"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def chance(share: float) -> str:
    """From a sample, in whole percent. Rounding makes nothing certain or impossible."""
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"
