"""The reference points of a fishery, and what the stock gives at each."""

from harvestode_plugins.age_structured.fields import (
    MsyRangeReasons,
    ReferencePoint,
    ReferencePoints,
)
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.stock import Harvest, PerRecruit, Stock

LABELS = {
    "msy": "MSY",
    "msy_lower": "MSY lower",
    "msy_upper": "MSY upper",
    "f01": "F0.1",
    "fmax": "Fmax",
    "spr30": "SPR30",
    "spr40": "SPR40",
    "crash": "crash",
    "mey": "MEY",
    "break_even": "break-even",
}
_PAST_CRASH = 1e-12
"""The share by which the crash is overstepped, so that rounding leaves no stock."""


def reference_points(fishery: Fishery) -> tuple[ReferencePoints, MsyRangeReasons]:
    """Each point or None, and for each end of the Fmsy range the reason why it is None."""
    curves = fishery.curves
    intensities = curves.per_recruit_points()
    reasons: dict[str, str | None] = dict.fromkeys(("msy_lower", "msy_upper"))
    if fishery.stock.stock_recruit is None:
        reasons = dict.fromkeys(reasons, "MSY needs a stock-recruit relation.")
    else:
        priced = fishery.scenario.has("economics")
        intensities |= curves.equilibrium_points(fishery.costs if priced else None)
        for name in reasons:
            end = curves.range_end(intensities["msy"], upper=name == "msy_upper")
            if isinstance(end, str):
                reasons[name] = end
            else:
                intensities[name] = end
    points = {
        name: None if (at := intensities.get(name)) is None else _point(fishery, name, at)
        for name in LABELS
    }
    return ReferencePoints(**points), MsyRangeReasons(**reasons)


def spawning_ratio(stock: Stock, each: PerRecruit) -> float | None:
    """The share of the unfished eggs per recruit that is left."""
    unfished = stock.per_recruit(Harvest()).eggs_per_recruit
    return float(each.eggs_per_recruit / unfished) if unfished else None


def _point(fishery: Fishery, name: str, intensity: float) -> ReferencePoint:
    stock, each = fishery.stock, fishery.curves.per_recruit(intensity)
    point = ReferencePoint(
        intensity=intensity,
        catch=None,
        revenue=None,
        spawning_biomass=None,
        profit=None,
        yield_per_recruit=each.catch_per_recruit,
        spr=spawning_ratio(stock, each),
    )
    if stock.stock_recruit is not None:
        steady = fishery.curves.at(intensity * (1 + _PAST_CRASH * (name == "crash")))
        point.catch, point.revenue = steady.catch, steady.revenue
        point.spawning_biomass = float(steady.numbers @ stock.spawning_weight)
        if fishery.scenario.has("economics"):
            point.profit = fishery.net_gain(steady.revenue, intensity)
    return point
