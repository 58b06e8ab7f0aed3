"""Adaptive importance sampling, in which every round's draws count.

See Cornuet, Marin, Mira and Robert, "Adaptive multiple importance sampling".
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.numerics.mixture import Mixture
from harvestode.numerics.roots import bisect

Target = Callable[[Array], tuple[Array, Mapping[str, Array]]]
"""The log of a density, up to a constant or an unbiased error, and other things by name."""
_ROUND, _LARGEST_ROUND = 1500, 8000
_TEMPERED, _FOR_EACH_DIMENSION = 100, 20
"""Weights are flattened until this many draws count, or no proposal could be fitted to them."""
_FOR_EACH_PART, _MOST_PARTS = 25, 8
"""Draws that count, for each dimension."""
_MOST_FITTED = 3000
_HEAVIEST = 25
"""No one draw may weigh as much as this many of the equal draws that are wanted."""
_SPARE = 1.15
"""Times the draws that seem to be needed."""
_NEGLIGIBLE = 1e-8
"""Of the greatest weight."""


def effective_count(weights: Array) -> float:
    """Kish's: the number of equal draws that would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


@dataclass(frozen=True)
class Sample:
    """Draws lie along the last axis of each array. Those without weight are left out."""

    points: Array
    weights: Array
    """They sum to 1."""
    carried: Mapping[str, Array]
    tried: int

    @property
    def effective(self) -> float:
        return effective_count(self.weights)

    def is_enough(self, wanted: float) -> bool:
        return self.effective >= wanted and self.weights.max() <= _HEAVIEST / wanted

    def quantiles(self, values: Array, shares: Array | list[float]) -> Array:
        """By share, and then by any other axis of the values."""
        rows, found = values.reshape(-1, len(self.weights)), []
        for row in rows:
            order = np.argsort(row)
            weights = self.weights[order]
            found.append(np.interp(shares, weights.cumsum() - weights / 2, row[order]))
        return np.array(found).T.reshape(len(shares), *values.shape[:-1])

    def quantile_errors(self, values: Array, shares: list[float]) -> Array:
        """The Monte Carlo standard error of each, from that of the weight below it."""
        misses = (values <= self.quantiles(values, shares)[:, None]) - np.array(shares)[:, None]
        reach = 2 * np.sqrt(misses**2 @ self.weights**2)
        return np.asarray(
            (self.quantiles(values, shares + reach) - self.quantiles(values, shares - reach)) / 4
        )

    def resampled(self, count: int, random: np.random.Generator, *keys: Array) -> Array:
        """The places of equally likely draws, by systematic resampling, in a random order.

        They are spread evenly over the last key, and among its equals over the one before.
        """
        order = np.lexsort(keys) if keys else np.arange(len(self.weights))
        marks = (np.arange(count) + random.random()) / count
        places = np.searchsorted(self.weights[order].cumsum(), marks).clip(max=len(order) - 1)
        return random.permutation(order[places])

    def proposal(self, random: np.random.Generator, rows: Array | slice = slice(None)) -> Mixture:
        """A mixture like these coordinates of it."""
        return _proposal(self.points[rows], np.log(self.weights / self.weights.max()), random)


def _proposal(points: Array, logs: Array, random: np.random.Generator) -> Mixture:
    """`logs` are those of the weights, with 0 the greatest."""
    size = len(points)
    if not size:
        return Mixture.single(np.empty(0), np.empty(0))
    fewest, power = min(_TEMPERED + _FOR_EACH_DIMENSION * size, len(logs) / 2), 1.0
    if effective_count(np.exp(logs)) < fewest:
        power, _ = bisect(lambda x: effective_count(np.exp(x * logs)) > fewest, 0.0, 1.0, 0.01)
    weights = np.exp(power * logs)
    parts = int(np.clip(effective_count(weights) // (_FOR_EACH_PART * size), 1, _MOST_PARTS))
    marks = (np.arange(_MOST_FITTED) + 0.5) / _MOST_FITTED * weights.sum()
    places, counts = np.unique(np.searchsorted(weights.cumsum(), marks), return_counts=True)
    return Mixture.fitted(points[:, places], counts.astype(float), parts, random)


def importance_sample(
    target: Target, proposal: Mixture, wanted: float, most: int, random: np.random.Generator
) -> Sample:
    """Rounds of draws, until `wanted` of them count or `most` have been tried."""
    rounds: list[tuple[Mixture, int]] = []
    points, logs, proposed = np.empty((proposal.centres.shape[1], 0)), np.empty(0), np.empty(0)
    batches: list[Mapping[str, Array]] = []
    count, tried, effective = _ROUND, 0, 0.0
    while True:
        new = proposal.draw(count, random)
        found, carried = target(new)
        is_possible = np.isfinite(found)
        new = new[:, is_possible]
        batches.append({name: values[..., is_possible] for name, values in carried.items()})
        # Each draw is weighed against all the proposals together, whichever one it came from.
        proposed = np.logaddexp(proposed, math.log(count) + proposal.log_density(points))
        rounds.append((proposal, count))
        own = np.logaddexp.reduce([math.log(n) + each.log_density(new) for each, n in rounds])
        points, logs = np.hstack([points, new]), np.append(logs, found[is_possible])
        proposed, tried = np.append(proposed, own), tried + count
        gaps = logs - proposed - (logs - proposed).max(initial=-np.inf)
        weights = np.exp(gaps)
        sample = Sample(points, weights / weights.sum(), {}, tried)
        if sample.is_enough(wanted) or tried >= most:
            break
        if len(logs) > 2 * (len(points) + _MOST_PARTS):
            proposal = _proposal(points, gaps, random)
        before, effective = effective, sample.effective
        if effective > 2 * _TEMPERED:
            needed = _SPARE * (wanted - effective) * count / max(effective - before, 1)
            count = int(np.clip(needed, _ROUND, min(2 * count, _LARGEST_ROUND)))
    kept = weights > _NEGLIGIBLE
    carried = {
        name: np.concatenate([each[name] for each in batches], axis=-1)[..., kept]
        for name in batches[0]
    }
    return Sample(points[:, kept], weights[kept] / weights[kept].sum(), carried, tried)
