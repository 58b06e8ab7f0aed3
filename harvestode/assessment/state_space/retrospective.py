"""Refits without the last years: how the status is revised, and how the indices are forecast."""

import numpy as np

from harvestode.assessment.fields import Peel, Retrospective
from harvestode.assessment.state_space.fields import Hindcast
from harvestode.assessment.state_space.posterior import Posterior

_PEELS = 5
_FEWEST_VALUES = 6
"""Of all indices together, that a refit must keep."""
_FEWEST_FORECASTS = 3


def refits(found: Posterior, wanted: float, random: np.random.Generator) -> list[Posterior]:
    """Without the last year, the last two, and so on, for as long as the draws converge."""
    peels: list[Posterior] = []
    for years in range(1, min(_PEELS, len(found.model.catch) - 2) + 1):
        model = found.model.peeled(years)
        if np.isfinite(model.log_index).sum() < _FEWEST_VALUES:
            break
        if (peel := (peels[-1] if peels else found).refitted(model, wanted, random)) is None:
            break
        peels.append(peel)
    return peels


def retrospective(
    found: Posterior, refitted: list[Posterior], years: np.ndarray
) -> Retrospective | None:
    if not refitted:
        return None
    peels = [
        Peel(
            last_year=years[len(each.model.catch) - 1],
            msy=float(each.median(each.quantities["msy"])),
            biomass_ratio=each.median(each.biomass_ratio),
            fishing_ratio=each.median(each.fishing_ratio),
        )
        for each in refitted
    ]

    def mohns_rho(name: str) -> float | None:
        now = found.median(getattr(found, name))
        pairs = [(peel[name][-1], now[len(peel[name]) - 1]) for peel in peels]
        changes = [then / later - 1 for then, later in pairs if later > 0]
        return float(np.mean(changes)) if changes else None

    return Retrospective(
        mohns_rho=mohns_rho("biomass_ratio") or 0.0,
        mohns_rho_fishing=mohns_rho("fishing_ratio"),
        peels=peels,
    )


def hindcasts(found: Posterior, refitted: list[Posterior], years: np.ndarray) -> list[Hindcast]:
    """Kell and others' cross-validation: the catches are known, and the index is a year ahead."""
    model, results = found.model, []
    for row, name in enumerate(model.names):
        data, rows = model.log_index[row], []
        ahead = int(np.isfinite(data[-1]))
        for peel in reversed(refitted):
            year = len(peel.model.catch) + ahead
            if np.isfinite(data[year]) and len(before := data[:year][np.isfinite(data[:year])]):
                rows.append(
                    (years[0] + year, data[year], _forecast(found, peel, row, ahead), before[-1])
                )
        year, seen, forecast, last = np.array(rows).reshape(-1, 4).T
        naive = abs(seen - last).sum()
        mase = (
            float(abs(seen - forecast).sum() / naive)
            if naive and len(rows) >= _FEWEST_FORECASTS
            else None
        )
        results.append(
            Hindcast(
                index=name, year=year, observed=np.exp(seen), predicted=np.exp(forecast), mase=mase
            )
        )
    return results


def _forecast(found: Posterior, peel: Posterior, row: int, ahead: int) -> float:
    """The median log of the first value that the refit did not see."""
    model, sets, stock = found.model, peel.parameters, peel.biomass[-1]
    if ahead or model.mid_year[row]:
        stock = model.year(stock, model.catch[len(peel.model.catch)], sets.stocks.values)[ahead]
    return float(np.log(peel.median(stock.clip(min=0) * np.exp(sets.log_q[row]))))
