"""The likelihood of one set of parameters, and its one-step-ahead residuals, by a grid filter."""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from harvestode.assessment.state_space.model import Parameters, StateSpace
from harvestode.assessment.state_space.paths import draw_histories
from harvestode.formulas.numeric import Array

_REACH = 7.0
"""Standard deviations of a year's noise that a grid extends beyond where the stock may be."""
_POINTS_IN_A_SIGMA = 2.0
"""With these, the trapezoid rule on a normal curve is exact to rounding."""
_MOST_PAIRS = 3_000_000
"""Of a year's points and the last year's."""
_NEGLIGIBLE = -25.0
"""The log of a share of the greatest weight."""
_SMALLEST = 1e-6
"""Of the unfished stock."""
_HISTORIES, _STEEP, _NUDGE = 1000, 0.99, 1e-6
"""Drawn histories show where all the data put the stock, and this quantile how steep a year is."""
_FINER = 4
"""Times the steps of the posterior, since one set costs little."""
_RAREST = 1e-15


@dataclass(frozen=True)
class Filtered:
    nll: float
    """Minus the log density of the log indices. It is infinite if the stock cannot have lasted."""
    residuals: Array
    """By index and year. Each is standard normal if the model is right, given the values before."""


def filtered(model: StateSpace, one: Parameters, random: np.random.Generator) -> Filtered:
    """Where a noise is too small for a grid, `nll` is from drawn histories, without residuals."""
    model = copy(model)
    model.substeps *= _FINER
    drawn = draw_histories(model, one.at(np.zeros(_HISTORIES, dtype=int)), random)
    is_possible = np.isfinite(drawn.log_weights)
    if is_possible.any() and (found := _on_a_grid(model, one, drawn.logs[:, is_possible])):
        return found
    mean = logsumexp(np.where(is_possible, drawn.log_weights, -np.inf)) - math.log(_HISTORIES)
    return Filtered(-float(mean), np.nan * model.log_index)


def _spacings(model: StateSpace, one: Parameters, histories: Array, errors: Array) -> Array:
    """By year. Where a catch nearly empties the stock, the next year's noise is narrow here."""
    stocks, catch = np.exp(histories[:-1]), model.catch[:, None]
    here, nearby = (model.year(x * stocks, catch, one.stocks.values)[1] for x in (1, 1 + _NUDGE))
    slopes = np.append(np.quantile(abs(nearby / here - 1) / _NUDGE, _STEEP, axis=1), 1).clip(min=1)
    narrowest = np.where(np.isfinite(model.log_index), errors, np.inf).min(axis=0)
    return np.asarray(np.minimum(one.sigma_process, narrowest) / slopes / _POINTS_IN_A_SIGMA)


def _on_a_grid(model: StateSpace, one: Parameters, histories: Array) -> Filtered | None:
    sigma, errors = float(one.sigma_process[0]), np.sqrt(one.sigma**2 + model.known_variance)
    is_seen, shown = np.isfinite(model.log_index), model.log_index - one.log_q
    expected, weights = np.log(one.initial * one.stocks.unfished), np.zeros(1)
    residuals, lowest = np.full(shown.shape, np.nan), np.log(_SMALLEST * one.stocks.unfished[0])
    is_wanted = np.ones(1, dtype=bool)
    for year, spacing in enumerate(_spacings(model, one, histories, errors)):
        is_live = np.isfinite(expected + weights) & (expected > lowest)
        if not is_live.any():
            return None
        # A stock that is unlikely so far is kept if later data call for it.
        is_live &= is_wanted | (weights > weights[is_live].max() + _NEGLIGIBLE)
        expected, weights, drawn = expected[is_live], weights[is_live], histories[year]
        ends = np.append(expected, drawn)
        low, high = ends.min() - _REACH * sigma, ends.max() + _REACH * sigma
        if not (high - low) / spacing * len(expected) <= _MOST_PAIRS:
            return None
        logs, step = np.linspace(low, high, math.ceil((high - low) / spacing), retstep=True)
        weights = logsumexp(weights - ((logs[:, None] - expected) / sigma) ** 2 / 2, axis=1)
        weights += math.log(step / (sigma * math.sqrt(2 * math.pi)))
        is_wanted, middles = abs(logs - np.median(drawn)) <= np.ptp(drawn), logs
        if year < len(model.catch):
            middles, expected = np.log(
                model.year(np.exp(logs), model.catch[year], one.stocks.values)
            )
        # Those at the start of the year come first.
        for row in sorted(np.flatnonzero(is_seen[:, year]), key=model.mid_year.__getitem__):
            error = errors[row, year]
            gaps = (shown[row, year] - (middles if model.mid_year[row] else logs)) / error
            weights, gaps = np.where(np.isfinite(gaps), weights, -np.inf), np.nan_to_num(gaps)
            below = np.exp(weights - logsumexp(weights)) @ ndtr(gaps)
            residuals[row, year] = ndtri(np.clip(below, _RAREST, 1 - _RAREST))
            weights -= gaps**2 / 2 + math.log(error * math.sqrt(2 * math.pi))
    return Filtered(-float(logsumexp(weights)), residuals)
