"""Tolerances that mean the same in several modules. One with a single use stands beside it.

Each is relative unless it says otherwise, so that no result depends on units.
"""

ROUNDING_ERROR = 1e-14
"""What a few dozen operations on floats leave. Values this close cannot be told apart."""

SAME_VALUE = 1e-9
"""Two routes to one value agree this well, even where cancellation costs several digits."""

SAME_ROOT = 1e-6
"""Two searches for one root agree this well, even at a double root, which has half the digits."""

BESIDE = 1e-9
"""How far from a border each of its sides is read: well clear of rounding."""

NEARBY = 1e-3
"""A move that shows even where the slope is 0, and seldom reaches another root or branch."""

CLEARLY_BELOW = 0.9
"""A share of a stock. If growth vanishes at the stock, this is where its usual size is read."""

SCARCE, NEARLY_EMPTY = 1e-100, 1e-200
"""Stocks. The second stands for 0 where a formula has only a limit, and the two together show
whether it has one. Both leave a float room for the factors around them."""

VANISHING_STOCKS, VANISHES = (1e-60, 1e-160), 1e-3
"""A rate tends to 0 if it falls by this factor between these stocks, as even N**0.04 does."""

TINY = 1e-300
"""Absolute. Stands for 0 where that itself will not do, as in a logarithm or a tolerance."""

OFF_THE_EDGE = 0.0137
"""Of a period. A span that starts here is unlikely to start on the edge of a season."""
