"""A fit as the `[assessment]` table of its scenario, from which a report shows it."""

import numpy as np

from harvestode.assessment.fields import FittedIndex
from harvestode.assessment.result import ANSWERS, Fit
from harvestode.formulas.numeric import Array

_DIGITS = 4
"""Enough to draw with, and more than a posterior's draws know."""


def for_a_report(found: Fit) -> dict[str, object]:
    series = found.series
    table: dict[str, object] = {
        "years": series.year,
        "biomass_ratio": series.biomass_ratio,
        "fishing_ratio": series.fishing_ratio,
        "finding": found.finding(),
        "method": found.method,
        "catch": series.catch,
        "estimates": {name: found.stated(name) for name in ANSWERS},
        "indices": list(map(_index, found.indices)),
        "checks": [
            {"name": check.name, "passed": check.passed, "verdict": check.verdict}
            for check in getattr(found, "checks", ())
        ]
        or None,
    }
    for kind in ("biomass", "fishing") if "biomass_low" in series else ():
        table[f"{kind}_band"] = {x: _short(series[f"{kind}_ratio_{x}"]) for x in ("low", "high")}
    if found.status_draws:
        table["status_draws"] = {name: _short(x) for name, x in found.status_draws.items()}
    return table


def _index(index: FittedIndex) -> dict[str, object]:
    seen = np.isfinite(index.observed)
    table: dict[str, object] = {"name": index.name, "years": index.year[seen]}
    table |= {"observed": index.observed[seen], "fitted": _short(index.fitted[seen])}
    if "fitted_low" in index:
        table["band"] = {end: _short(index[f"fitted_{end}"][seen]) for end in ("low", "high")}
    return table


def _short(values: Array) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values]
