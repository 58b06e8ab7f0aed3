"""Enlarges sympy's caches for a long formula.

They hold 1,000 results each. A `Piecewise` of a few hundred branches evicts each of its own before
it is asked for again, and every branch then costs about ten times as much.
"""

import os
from functools import lru_cache

from sympy.core.cache import CACHE

_USUAL_SIZE = 1000
_RESULTS_FOR_EACH_ATOM = 16
"""A comparison is cached as it is written, reversed, negated and frozen."""


def make_room_for(atoms: int) -> None:
    """For a formula with this many symbols and numbers. A size that the user has set is kept."""
    needed = _RESULTS_FOR_EACH_ATOM * atoms
    if needed <= _USUAL_SIZE or "SYMPY_CACHE_SIZE" in os.environ:
        return
    # sympy reads that variable once, on import, and offers no way to change the size later.
    for wrapper in CACHE:
        for cell in getattr(wrapper, "__closure__", None) or ():
            cached = cell.cell_contents
            if getattr(cached, "cache_info", None) != wrapper.cache_info:
                continue
            if (cached.cache_info().maxsize or needed) < needed:
                # Doubled, because each new cache starts empty.
                larger = lru_cache(2 * needed, typed=True)(cached.__wrapped__)
                cell.cell_contents = larger
                wrapper.cache_info, wrapper.cache_clear = larger.cache_info, larger.cache_clear
