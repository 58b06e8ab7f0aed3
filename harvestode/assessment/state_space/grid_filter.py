"""The likelihood of one set of parameters, and its one-step-ahead residuals, by a grid filter."""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from harvestode.assessment.state_space.model import Parameters, StateSpace
from harvestode.formulas.numeric import Array

_REACH = 9.0
"""Standard deviations of a year's noise that the grid extends beyond what is expected."""
_POINTS_IN_A_SIGMA, _MOST_POINTS = 2.0, 3000
"""With the first, the trapezoid rule on a normal curve is exact to rounding."""
_NEGLIGIBLE = -40.0
"""The log of a share of the greatest weight."""
_SMALLEST = 1e-6
"""Of the unfished stock."""
_FINER = 4
_RAREST = 1e-15


@dataclass(frozen=True)
class Filtered:
    nll: float
    """Minus the log density of the log indices. It is infinite if the stock cannot have lasted."""
    residuals: Array
    """By index and year. Each is standard normal if the model is right, given the values before."""


def filtered(model: StateSpace, one: Parameters) -> Filtered | None:
    """None if a noise is too small for the grid, beside what is unknown of the stock."""
    model, sigma, values = copy(model), float(one.sigma_process[0]), one.stocks.values
    model.substeps *= _FINER
    errors = np.sqrt(one.sigma**2 + model.known_variance)
    is_seen, shown = np.isfinite(model.log_index), model.log_index - one.log_q
    spacing = min(sigma, errors[is_seen].min()) / _POINTS_IN_A_SIGMA
    expected, weights = np.log(one.initial * one.stocks.unfished), np.zeros(1)
    residuals, lowest = np.full(shown.shape, np.nan), np.log(_SMALLEST * one.stocks.unfished[0])
    for year in range(shown.shape[1]):
        is_live = np.isfinite(expected + weights) & (expected > lowest)
        if not is_live.any():
            return Filtered(math.inf, residuals)
        is_live &= weights > weights[is_live].max() + _NEGLIGIBLE
        expected, weights = expected[is_live], weights[is_live]
        low, high = expected.min() - _REACH * sigma, expected.max() + _REACH * sigma
        if (count := math.ceil((high - low) / spacing)) > _MOST_POINTS:
            return None
        logs, step = np.linspace(low, high, count, retstep=True)
        kernel = np.exp(-(((logs[:, None] - expected) / sigma) ** 2) / 2)
        top = weights.max()
        weights = top + np.log(
            kernel @ np.exp(weights - top) * step / (sigma * math.sqrt(2 * math.pi))
        )
        middles = logs
        if year < len(model.catch):
            middles, expected = np.log(model.year(np.exp(logs), model.catch[year], values))
        # Those at the start of the year come first.
        for row in sorted(np.flatnonzero(is_seen[:, year]), key=model.mid_year.__getitem__):
            gaps = (shown[row, year] - (middles if model.mid_year[row] else logs)) / errors[
                row, year
            ]
            weights = np.where(np.isfinite(gaps), weights, -np.inf)
            below = np.exp(weights - logsumexp(weights)) @ ndtr(np.nan_to_num(gaps))
            residuals[row, year] = ndtri(np.clip(below, _RAREST, 1 - _RAREST))
            weights -= np.nan_to_num(gaps) ** 2 / 2 + np.log(
                errors[row, year] * math.sqrt(2 * math.pi)
            )
    return Filtered(-float(logsumexp(weights)), residuals)
