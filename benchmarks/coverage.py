"""How often the 95% intervals of each method of `fit` hold the truth."""

import warnings
from typing import NamedTuple

import numpy as np

import harvestode as ho
from harvestode.results import Fit

_SERIES, _K = 200, 1000.0
_PRESSURE = np.interp(np.arange(30), [0, 12, 17, 23, 29], [0.15, 1.5, 1.5, 0.5, 0.6])
"""F/Fmsy. With rates rather than catches, no simulated stock runs out and has to be dropped."""


class Truth(NamedTuple):
    r: float
    process: float
    observation: float
    missing: int = 0


_TRUTHS = (
    Truth(0.4, 0, 0.1),
    Truth(0.4, 0.1, 0.1),
    Truth(0.4, 0.1, 0.1, missing=10),
    Truth(0.6, 0.15, 0.08),
    Truth(0.18, 0.06, 0.25),
)
"""The priors' medians are r = 0.3, a process noise of 0.1 and an observation error of 0.15."""


def simulated(truth: Truth, seed: int) -> tuple[dict[str, np.ndarray], float]:
    """The data, and B/Bmsy after the last catch."""
    random, stocks, rates = np.random.default_rng(seed), [_K], _PRESSURE * truth.r / 2
    for rate, luck in zip(rates, random.standard_normal(len(rates)), strict=True):
        expected = stocks[-1] * (1 + truth.r * (1 - stocks[-1] / _K) - rate)
        stocks.append(expected * np.exp(truth.process * luck - truth.process**2 / 2))
    stock = np.array(stocks[:-1])
    index = stock * random.lognormal(0, truth.observation, len(stock))
    index[random.choice(len(stock), truth.missing, replace=False)] = np.nan
    data = {"year": 1990 + np.arange(len(stock)), "catch": rates * stock, "index": index}
    return data, 2 * stocks[-1] / _K


def _holds(found: Fit, name: str, truth: float) -> bool:
    ends = vars(found.intervals).get(name)
    return ends is not None and bool((ends.low or 0) <= truth <= (ends.high or np.inf))


def held(truth: Truth, method: str, count: int = _SERIES) -> np.ndarray:
    """For each series that gives a result: whether B/Bmsy and MSY were held."""
    outcomes = []
    for seed in range(count):
        data, ratio = simulated(truth, seed)
        with warnings.catch_warnings(action="ignore", category=ho.HarvestodeWarning):
            found = ho.fit(data, time="discrete", method=method, retrospective=False)
        if found.has_outlook:
            msy = truth.r * _K / 4
            outcomes.append([_holds(found, "biomass_ratio", ratio), _holds(found, "msy", msy)])
    return np.array(outcomes)


def main() -> None:
    print("| method | r | process | observation | years missing | fits |", end=" ")
    print("B/Bmsy held | MSY held |")
    print("|---" * 8 + "|")
    for method in ("state-space", "observation-error"):
        for truth in _TRUTHS:
            fits = held(truth, method)
            cells = [method, *truth, len(fits), *(f"{share:.1%}" for share in fits.mean(axis=0))]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
