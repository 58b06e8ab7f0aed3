"""Draws a history of the stock for each set of parameters, with an exact importance weight.

Gauss and Newton's method finds the likeliest history. The model, made linear there, says what later
data ask of each year's stock. A history is then drawn forwards through the true model, pulled by
that. Where the linear model is poor the weights vary more, but their mean is still the likelihood.
"""

import math
from dataclasses import dataclass

import numpy as np

from harvestode.assessment.state_space.model import Parameters, StateSpace
from harvestode.formulas.numeric import Array

_NUDGE = 1e-6
_NEARLY_EMPTIED = 0.03
"""Below this share of its first stock, the log of a year's last is continued as a straight line."""
_MOST_STEPS, _LONGEST_STEP, _CLOSE = 25, 0.7, 0.25
"""The last is in standard deviations of a year's noise. A nearer history would gain nothing."""
_LEAST_NOISE = 0.02
"""A smaller noise asks for no nearer a history, since the model is linear over so short a way."""
_CELLS = 16_000
"""Years times sets at one time, so that the arrays stay in the processor's cache."""
_FEWEST_SETS = 500
_COVERED = 1.5
"""A first guess at a year's stock is at least this many times its catch."""


@dataclass(frozen=True)
class Histories:
    """By year and then set."""

    log_weights: Array
    logs: Array
    """Of the stock at the start of each year, and after the last."""
    expected: Array
    """The same before that year's noise."""
    middles: Array
    """The log of the stock in the middle of each year, which is NaN after the last."""


def draw_histories(model: StateSpace, sets: Parameters, random: np.random.Generator) -> Histories:
    count, size = len(sets.initial), max(_CELLS // len(model.catch), _FEWEST_SETS)
    parts = [_Sets(model, sets.at(slice(k, k + size))).drawn(random) for k in range(0, count, size)]
    return Histories(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


class _Sets:
    def __init__(self, model: StateSpace, sets: Parameters) -> None:
        self._model, self._sets = model, sets
        is_seen = np.isfinite(model.log_index)[:, :, None]
        variances = sets.sigma[:, None] ** 2 + model.known_variance[:, :, None]
        self._precisions = np.where(is_seen, 1 / variances, 0.0)
        self._seen = np.where(is_seen, model.log_index[:, :, None] - sets.log_q[:, None], 0.0)
        """By index and year, the log of the stock that it shows."""
        self._constant = -np.where(is_seen, np.log(2 * math.pi * variances), 0).sum(axis=(0, 1)) / 2
        self._data = [
            np.array(
                [
                    self._precisions[rows].sum(axis=0),
                    (self._precisions * self._seen)[rows].sum(axis=0),
                ]
            )
            for rows in (~model.mid_year, model.mid_year)
        ]
        """For the starts and for the middles of the years: their precision, and its product."""
        self._first = np.log(sets.initial * sets.stocks.unfished)

    def _guess(self) -> Array:
        """What the indices show, which between their years is drawn towards the first stock."""
        precision, product = self._data[0] + self._data[1]
        known = np.flatnonzero(np.isfinite(self._model.log_index).any(axis=0))
        shown = np.vstack([self._first, product[known] / precision[known]])
        years = np.arange(len(precision))
        blend = np.array([np.interp(years, [-1, *known], row) for row in np.eye(len(shown))])
        least = np.log(_COVERED * np.append(self._model.catch, 0))[:, None]
        return np.asarray(np.maximum(blend.T @ shown, least))

    def _linearised(self, logs: Array, sets: Array) -> list[tuple[Array, Array]]:
        """The offset and the slope of the log of each year's middle, and then of its end."""
        stocks, values = np.exp(logs[:-1]), [x[sets] for x in self._sets.stocks.values]
        catch, found = self._model.catch[:, None], []
        here, nearby = (self._model.year(x, catch, values) for x in (stocks, stocks * (1 + _NUDGE)))
        for is_used, size, nudged in zip(
            (self._model.mid_year.any(), True), here, nearby, strict=True
        ):
            if not is_used:
                found.append((np.zeros_like(size),) * 2)
                continue
            kept = np.maximum(size, _NEARLY_EMPTIED * stocks)
            slope = (nudged - size) / (_NUDGE * kept) + (size < kept) * (1 - size / kept)
            found.append((np.log(kept) + size / kept - 1 - slope * logs[:-1], slope))
        return found

    def _improved(self, logs: Array, sets: Array) -> tuple[Array, Array, Array]:
        """The likeliest history of the linear model, and how each year's stock is drawn in it.

        That stock is normal, around `kept` times its expected log, plus `pull`.
        """
        (middle, by_middle), (end, by_end) = self._linearised(logs, sets)
        precision, product = self._data[0][:, :, sets]
        mid_precision, mid_product = self._data[1][:, :-1, sets]
        precision[:-1] += by_middle**2 * mid_precision
        product[:-1] += by_middle * (mid_product - middle * mid_precision)
        variance, kept = self._sets.sigma_process[sets] ** 2, np.empty_like(logs)
        for year in range(len(logs) - 1, -1, -1):
            kept[year] = 1 / (1 + variance * precision[year])
            if year:
                carried = by_end[year - 1] * kept[year]
                product[year - 1] += carried * (product[year] - precision[year] * end[year - 1])
                precision[year - 1] += carried * by_end[year - 1] * precision[year]
        pull, better = kept * variance * product, np.empty_like(logs)
        better[0] = kept[0] * self._first[sets] + pull[0]
        for year in range(1, len(logs)):
            better[year] = (
                kept[year] * (end[year - 1] + by_end[year - 1] * better[year - 1]) + pull[year]
            )
        return better, kept, pull

    def _guides(self) -> tuple[Array, Array]:
        logs = self._guess()
        kept, pull = np.ones_like(logs), np.zeros_like(logs)
        sets = np.flatnonzero(np.isfinite(self._sets.stocks.msy))
        for _ in range(_MOST_STEPS):
            better, kept[:, sets], pull[:, sets] = self._improved(logs[:, sets], sets)
            longest = abs(steps := better - logs[:, sets]).max(axis=0)
            logs[:, sets] += steps / np.maximum(longest / _LONGEST_STEP, 1)
            if not len(
                sets := sets[
                    longest > _CLOSE * np.maximum(self._sets.sigma_process[sets], _LEAST_NOISE)
                ]
            ):
                break
        return kept, pull

    def drawn(self, random: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        model, sigma, (kept, pull) = self._model, self._sets.sigma_process, self._guides()
        luck = random.standard_normal(kept.shape)
        logs, expected = pull + sigma * np.sqrt(kept) * luck, np.empty_like(kept)
        middles = np.full_like(kept, np.nan)
        expected[0] = self._first
        for year, catch in enumerate(model.catch):
            logs[year] += kept[year] * expected[year]
            # A year that ends at 0 or below has no log, and so its history has no weight.
            middles[year], expected[year + 1] = np.log(
                model.year(np.exp(logs[year]), catch, self._sets.stocks.values)
            )
        logs[-1] += kept[-1] * expected[-1]
        weights = (luck**2 + np.log(kept) - ((logs - expected) / sigma) ** 2).sum(axis=0) / 2
        indexed = np.where(model.mid_year[:, None, None], middles, logs)
        misfit = np.where(self._precisions > 0, self._precisions * (self._seen - indexed) ** 2, 0)
        return weights + self._constant - misfit.sum(axis=(0, 1)) / 2, logs, expected, middles
