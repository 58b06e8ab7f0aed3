"""How often the intervals of `fit` hold the truth, and how often it warns of autocorrelation."""

import warnings

import numpy as np

import harvestode as ho

_SERIES = 200
_R, _K, _OBSERVATION = 0.4, 1000.0, 0.1
_RATES = np.interp(np.arange(30), [0, 12, 17, 23, 29], [0.03, 0.3, 0.3, 0.1, 0.12])
"""Fishing rates rather than catches, so that no simulated stock runs out and has to be dropped."""


def trial(process: float, missing: int, seed: int) -> tuple[bool, bool, bool] | None:
    """Whether B/Bmsy and MSY were held, and whether it warned. None without an estimate."""
    random, stocks = np.random.default_rng(seed), [_K]
    for rate, luck in zip(_RATES, random.standard_normal(len(_RATES)), strict=True):
        expected = stocks[-1] * (1 + _R * (1 - stocks[-1] / _K) - rate)
        stocks.append(expected * np.exp(process * luck - process**2 / 2))
    stock = np.array(stocks[:-1])
    index = stock * random.lognormal(0, _OBSERVATION, len(stock))
    index[random.choice(len(stock), missing, replace=False)] = np.nan
    data = {"year": 1990 + np.arange(len(stock)), "catch": _RATES * stock, "index": index}
    found = ho.fit(data, time="discrete")
    if not found.identified:
        return None

    def holds(name: str, truth: float) -> bool:
        ends = vars(found.intervals).get(name)
        return ends is not None and bool((ends.low or 0) <= truth <= (ends.high or np.inf))

    return (
        holds("biomass_ratio", 2 * stocks[-1] / _K),
        holds("msy", _R * _K / 4),
        bool(found.indices[0].autocorrelated),
    )


def row(process: float, missing: int) -> str:
    with warnings.catch_warnings(action="ignore", category=ho.HarvestodeWarning):
        trials = [trial(process, missing, seed) for seed in range(_SERIES)]
    fits = np.array([outcome for outcome in trials if outcome])
    shares = [*fits.mean(axis=0), fits[~fits[:, 2], 0].mean()]
    cells = [f"{process:.0%}", missing, len(fits), *(f"{share:.0%}" for share in shares)]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    print("| process noise | years missing | fits | B/Bmsy held | MSY held | warned |", end=" ")
    print("B/Bmsy held if not warned |\n" + "|---" * 7 + "|")
    for process, missing in ((0, 0), (0, 10), (0.1, 0), (0.1, 10), (0.15, 0)):
        print(row(process, missing), flush=True)
