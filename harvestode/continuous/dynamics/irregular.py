"""Measures a path that neither rests nor repeats.

The exponent is found as by Benettin, Galgani, Giorgilli and Strelcyn: from a neighbouring path that
is drawn back in at intervals.
"""

import numpy as np

from harvestode.continuous.dynamics.attractor import Attractor
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.flow_map import FlowMap, Series
from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import TINY

_APART = 1e-8
"""In coordinates: far above the solver's error, and far below the attractor's size."""
_INTERVALS, _BATCHES = 2_000, 20
"""The batches are long enough to be all but independent, so their means give a standard error."""
_CLEARLY = 3
"""Standard errors."""
_SAMPLES_IN_ONE, _SAMPLED_UNDER_SEASONS = 64, 200


def measured(flow: FlowMap, coordinates: Coordinates, states: Array, interval: float) -> Attractor:
    """`interval` is about one turn."""
    present = np.flatnonzero((states != 0) | coordinates.signed)
    own, pair = coordinates.only(present), np.column_stack([states, states])
    gap = np.random.default_rng(0).standard_normal(len(present))
    visited, catches, gains = [], [], []
    for _ in range(_INTERVALS):
        visited.append(pair[:, 0])
        offset = _APART * gap / (np.linalg.norm(gap) + TINY)
        pair[present, 1] = own.states(own.places(pair[present, 0]) + offset)
        pair, caught = flow(pair, interval)
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(np.diff(own.places(pair[present]))[:, 0], posinf=0, neginf=0)
        catches.append(caught[:, 0] / interval)
        gains.append(np.log(np.linalg.norm(gap) / _APART + TINY) / interval)

    def sampled() -> Series:
        starts = np.array(visited).T
        if not flow.period:
            return flow.series(starts, _INTERVALS * interval, _SAMPLES_IN_ONE * _INTERVALS)
        count = _SAMPLED_UNDER_SEASONS
        return flow.exact_series(starts[:, :count], count * interval, _SAMPLES_IN_ONE * count)

    return Attractor(
        "irregular",
        flow.system,
        np.mean(catches, axis=0),
        sampled,
        float(np.mean(gains)),
        lyapunov_error=_standard_error(np.array(gains)),
        catch_error=_standard_error(np.sum(catches, axis=1)),
    )


def is_chaotic(exponent: float | None, error: float | None) -> bool:
    return (exponent or 0.0) > _CLEARLY * (error or 0.0)


def _standard_error(values: Array) -> float:
    return float(values.reshape(_BATCHES, -1).mean(axis=1).std(ddof=1) / np.sqrt(_BATCHES))
