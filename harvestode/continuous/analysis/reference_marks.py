"""MSY and the economic points on the figures of one stock."""

from __future__ import annotations

from typing import TYPE_CHECKING

from harvestode.continuous.analysis.fields import EconomicPoint, EconomicPoints, MaximumYield

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Point = MaximumYield | EconomicPoint
_ECONOMIC = {"open_access": "open access", "mey": "MEY", "golden_rule": "golden rule"}
_STYLES = {
    "MSY": ("^", "C2"),
    "open access": ("v", "C3"),
    "MEY": ("s", "C4"),
    "golden rule": ("D", "C6"),
}


def reference_points(
    msy: MaximumYield | None, economics: EconomicPoints | None
) -> dict[str, Point]:
    """By their labels."""
    points: dict[str, Point] = {"MSY": msy} if msy else {}
    return points | {label: economics[name] for name, label in _ECONOMIC.items() if economics}


def mark_point(ax: Axes, label: str, x: float, y: float, in_legend: bool = True) -> None:
    """Large and hollow, so that an equilibrium or another point at the same place still shows."""
    marker, colour = _STYLES[label]
    shown = label if in_legend else f"_{label}"
    ax.plot(x, y, marker, color=colour, mfc="none", ms=9, mew=1.6, label=shown, clip_on=False)
