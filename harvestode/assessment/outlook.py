"""The scenario that a fit hands on: the stock as it is now, with some strategies to start from."""

import math
from typing import Any

import numpy as np

from harvestode.assessment.record import for_a_report
from harvestode.assessment.result import Fit
from harvestode.assessment.setting import Setting
from harvestode.scenario.scenario import Scenario

_YEARS_AHEAD = 30
_RECENT_YEARS = 3
_CATCHES, _BEYOND = 12, 1.2
"""The table has up to this many catches above 0, and reaches this many times MSY."""
_FEWEST_REPLICATES = 1000
_PRECAUTION = 0.8
"""Of Fmsy. Near its peak the yield is flat, so this margin costs the logistic only 4%."""


def outlook(found: Fit, setting: Setting) -> Scenario:
    """The strategies are custom formulas, so that the file shows what each one does."""
    assert found.msy and found.status
    rate, series, growth = found.msy.rate, found.series, setting.growth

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
            **({"method": "euler", "step": 1.0} if setting.discrete else {}),
        },
        "uncertainty": {
            **_noise(found),
            "observation": _observation_error(found, setting),
            "decision_interval": 1.0,
            "seed": setting.seed,
            "draws": found.draws,
            "catches": _round_catches(found.msy.catch, series.catch[-_RECENT_YEARS:].mean()),
        },
        "report": {"first_year": found.status.year, "unit": found.unit},
        "assessment": for_a_report(found),
    }
    return Scenario.from_dict(tables, registry=growth.example.registry)


def _noise(found: Fit) -> dict[str, float | str | None]:
    """As it was fitted. Each of the draws has its own size of it."""
    if "sigma_process" not in found.parameters or not found.draws:
        return {}
    return {
        "process": found.parameters.sigma_process,
        "process_form": "yearly",
        "replicates": max(len(found.draws["run.initial"]), _FEWEST_REPLICATES),
    }


def _observation_error(found: Fit, setting: Setting) -> float:
    """That of the first index, with its usual CV if it has any."""
    index = found.indices[0]
    if (cvs := setting.series.cvs.get(index.name)) is None:
        return index.sigma
    return math.sqrt(index.sigma**2 + np.log1p(np.nanmedian(cvs) ** 2))


def _round_catches(msy: float, recent: float) -> list[float]:
    """For the table of constant catches: round numbers, from 0 to past MSY and the recent ones."""
    least_step = _BEYOND * max(msy, min(recent, 2 * msy)) / _CATCHES
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(decade * x for x in (1, 2, 2.5, 5, 10) if decade * x >= least_step)
    return [float(f"{k * step:.4g}") for k in range(math.ceil(_CATCHES * least_step / step) + 1)]
