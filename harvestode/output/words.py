"""Numbers as they stand in a sentence."""

import math


def figure(value: float | None, digits: int = 3) -> str:
    """Rounded, and without an exponent unless it is very large or small."""
    if value is None or not math.isfinite(value):
        return "unknown"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10**digits <= abs(rounded) < 1e13 else f"{rounded:.{digits}g}"
