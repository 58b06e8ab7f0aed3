"""The scenario that a fit hands on: the stock as it is now, with some strategies to start from."""

from typing import Any

from harvestode.assessment.free_growth import FreeGrowth
from harvestode.assessment.result import Fit
from harvestode.scenario.scenario import Scenario

_YEARS_AHEAD = 30
_RECENT_YEARS = 3
_PRECAUTION = 0.8
"""Of Fmsy. Near its peak the yield is flat, so this margin costs the logistic only 4%."""


def outlook(found: Fit, growth: FreeGrowth, discrete: bool, seed: int) -> Scenario:
    """The strategies are custom formulas, so that the file shows what each one does."""
    assert found.msy and found.status
    rate, series = found.msy.rate, found.series

    def rule(catch: str, **keys: float) -> dict[str, Any]:
        return {
            "name": "custom",
            "catch": catch,
            **{key: float(f"{value:.6g}") for key, value in keys.items()},
        }

    tables = {
        "title": f"Outlook from {found.status.year:g}"
        + (f", fitted to {found.source.name}" if found.source else ""),
        "model": {**growth.table, **found.fitted_keys},
        "strategy": rule("Fmsy*N", Fmsy=rate),
        "strategies": {
            "recent catch": rule("quota", quota=series.catch[-_RECENT_YEARS:].mean()),
            "MSY as a quota": rule("quota", quota=found.msy.catch),
            "Fmsy": rule("Fmsy*N", Fmsy=rate),
            "precautionary": rule("F*N*min(N/Bmsy, 1)", F=_PRECAUTION * rate, Bmsy=found.msy.stock),
        },
        # Euler's method with a step of one year is the discrete model.
        "run": {
            "initial": found.status.biomass,
            "end": _YEARS_AHEAD,
            **({"method": "euler", "step": 1.0} if discrete else {}),
        },
        "uncertainty": {
            "observation": found.parameters.sigma,
            "decision_interval": 1.0,
            "seed": seed,
            "draws": found.draws,
        },
        "assessment": {
            "years": series.year,
            "biomass_ratio": series.biomass_ratio,
            "fishing_ratio": series.fishing_ratio,
            "finding": found.finding(),
        },
    }
    return Scenario.from_dict(tables, registry=growth.example.registry)
