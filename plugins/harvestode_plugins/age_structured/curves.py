"""Equilibrium quantities as functions of the intensity, and the reference points on them."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from harvestode.toolkit import Array, root_between
from harvestode_plugins.age_structured.stock import Harvest, PerRecruit, Steady, Stock

Curve = Callable[[Any], Any]
COMPLEX_STEP = 1e-30
"""No difference is taken, so the step can be small enough to leave no error at all."""
RANGE_SHARE = 0.95
"""Of MSY, the catch at each end of the Fmsy range."""
_RANGE_STEP = 1.03
"""The ratio of intensities tried for the range, small enough to see a dip between two peaks."""
_JUMP = 1e-6
"""A root that misses its level by this share lies on a jump of the curve."""
_MORTALITIES = np.concatenate([[0], np.geomspace(1e-7, 3e-3, 12), np.geomspace(5e-3, 1e3, 60)])
"""Of the most exposed class. Roots and peaks are sought between these, densest where usual."""
_CLEAR_FALL = 1e-10
"""Relative. A curve that levels off has no peak, though rounding may show a smaller one."""
_F01_SLOPE = 0.1
"""F0.1 is where the slope of yield per recruit is this share of its slope at 0."""
_PLACED_TO = 1e-14
"""Relative. A curve is a sum over many classes, and its rounding hides anything finer."""


class Curves:
    """For one stock and one mesh. A point that does not exist is None."""

    def __init__(self, stock: Stock, mesh_shares: Array) -> None:
        self.at: Callable[[Any], Steady] = cache(
            lambda h: stock.steady(Harvest(h, h * mesh_shares))
        )
        self.per_recruit: Callable[[complex], PerRecruit] = cache(
            lambda h: stock.per_recruit(Harvest(h, h * mesh_shares))
        )
        unit = 1 / (np.max(mesh_shares * (stock.selectivity + stock.discard_selectivity)) or 1)
        self._grid = unit * _MORTALITIES

    def curve(self, field: str) -> Curve:
        # What is per recruit must not ask for a stock-recruit relation.
        source = self.per_recruit if field in PerRecruit.__annotations__ else self.at
        return lambda h: getattr(source(h), field)

    def fall_through(self, function: Curve, *, last: bool = False) -> float | None:
        """The first intensity at which a function stops being positive, or the last."""
        values = np.array([function(h) for h in self._grid])
        falls = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
        if not len(falls):
            return None
        index = falls[-1 if last else 0]
        return root_between(function, *self._grid[index : index + 2], relative=_PLACED_TO)

    def peak(self, curve: Curve) -> float | None:
        """The highest peak above the curve's value at 0. None if it only rises or only falls."""
        heights = np.array([curve(h) for h in self._grid])
        inner = heights[1:-1]
        peaks = np.flatnonzero(
            (inner >= heights[:-2])
            & (inner > heights[2:] + _CLEAR_FALL * abs(inner))
            & (inner > heights[0])
        )
        if not len(peaks):
            return None
        best = int(peaks[np.argmax(inner[peaks])]) + 1
        rising = slope(curve)(self._grid[best]) > 0
        low, high = self._grid[best : best + 2] if rising else self._grid[best - 1 : best + 1]
        # Past the crash the curve is flat, which counts as falling.
        return root_between(lambda h: slope(curve)(h) or -1.0, low, high, relative=_PLACED_TO)

    def is_outdone_far_out(self, field: str, peak: float) -> bool:
        """Whether fishing without limit gives more, as it can with a dome-shaped selectivity."""
        return bool(self.curve(field)(self._grid[-1]) > self.curve(field)(peak))

    def profit(self, fixed_cost: float, effort_cost: float) -> Curve:
        return lambda h: self.at(h).revenue - fixed_cost - effort_cost * h

    def self_consistent_costs(self, share: float) -> tuple[float, float]:
        """The fixed and the effort cost that each take `share` of the revenue H at their optimum.

        There h H'(h) = share H(h), which is where H/h^share peaks.
        """
        best = self.peak(lambda h: self.at(h).revenue / h**share if h.real else 0.0)
        if best is None:
            return 0.0, 0.0
        cost = share * float(self.at(best).revenue)
        return cost, cost / best

    def per_recruit_points(self) -> dict[str, float | None]:
        per_recruit, eggs = self.curve("catch_per_recruit"), self.curve("eggs_per_recruit")
        first_slope = slope(per_recruit)(0.0)
        return {
            "f01": self.fall_through(lambda h: slope(per_recruit)(h) - _F01_SLOPE * first_slope),
            "fmax": self.peak(per_recruit),
            "spr30": self.fall_through(lambda h: eggs(h) - 0.3 * eggs(0.0)),
            "spr40": self.fall_through(lambda h: eggs(h) - 0.4 * eggs(0.0)),
        }

    def equilibrium_points(self, costs: tuple[float, float] | None) -> dict[str, float | None]:
        return {
            "msy": self.peak(self.curve("catch")),
            "crash": self.fall_through(lambda h: self.at(h).reproduction - 1),
            "mey": self.peak(self.profit(*costs)) if costs else None,
            "break_even": self.fall_through(self.profit(*costs), last=True)
            if costs and any(costs)
            else None,
        }

    def range_end(self, msy: float | None, *, upper: bool) -> float | str:
        """The nearest intensity on one side of `msy` that gives 95% of it, or why there is none."""
        if msy is None:
            return "The sustainable catch has no peak, so there is no MSY."
        catch, ratio = self.curve("catch"), _RANGE_STEP if upper else 1 / _RANGE_STEP
        level, inside = RANGE_SHARE * catch(msy), msy
        while catch(outside := inside * ratio) > level:
            if outside > self._grid[-1]:
                return f"The catch stays above {RANGE_SHARE:.0%} of MSY at every higher intensity."
            inside = outside
        end = root_between(lambda h: catch(h) - level, inside, outside, relative=_PLACED_TO)
        if not abs(catch(end) - level) < _JUMP * level:
            return (
                f"The catch jumps past {RANGE_SHARE:.0%} of MSY at an intensity of {end:.6g}, "
                "where the equilibrium is lost."
            )
        return end


def slope(curve: Curve) -> Curve:
    """The exact derivative, by a complex step."""
    return lambda h: float(np.imag(curve(h + COMPLEX_STEP * 1j))) / COMPLEX_STEP
