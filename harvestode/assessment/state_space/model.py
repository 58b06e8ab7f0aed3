"""The state-space model: its data, its parameters, and their priors.

With x = ln B at the start of each year, x[1] ~ N(ln(initial K), sigma_process^2) and
x[t + 1] ~ N(ln step(B[t], C[t]), sigma_process^2). An index is ln q + x, with a normal error.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from harvestode.assessment.setting import Setting
from harvestode.assessment.state_space.keys import Keys, Stocks
from harvestode.assessment.state_space.priors import (
    INITIAL,
    SIGMA,
    SIGMA_PROCESS,
    Prior,
    take_by_index,
)
from harvestode.assessment.year import fished_year
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array
from harvestode.numerics.mixture import Mixture

_LEVEL = Prior(0.5, 0.7)
"""Where the search first looks for the mean stock that an index saw, as a share of the unfished."""
_LOWEST = 1e-9
"""Of a year's first stock. Growth is read here once a catch has emptied it."""


@dataclass(frozen=True)
class Parameters:
    """Many sets, along the last axis of each array."""

    stocks: Stocks
    initial: Array
    """The share of the unfished stock around which the first one lies."""
    sigma_process: Array
    sigma: Array
    log_q: Array
    """These two are by index."""

    def at(self, sets: Array | slice) -> "Parameters":
        arrays = (self.initial, self.sigma_process, self.sigma, self.log_q)
        return Parameters(self.stocks.at(sets), *(x[..., sets] for x in arrays))


class StateSpace:
    """A point holds the log of each quantity that is not held, and then the level of each index.

    A level is the log of the mean stock that the index saw, over the unfished one. Unlike q, it is
    nearly independent of K.
    """

    def __init__(self, setting: Setting, given: dict[str, Prior]) -> None:
        growth, series, mid_year, first_share = (
            setting.growth,
            setting.series,
            setting.mid_year,
            setting.first_share,
        )
        self.growth, self.discrete, self.substeps = growth, setting.discrete, 2
        self.names, self.catch, self.mid_year = (
            list(series.indices),
            series.catch,
            np.array(mid_year),
        )
        self.log_index, self.known_variance = (
            np.full((len(self.names), len(self.catch) + 1), x) for x in (np.nan, 0.0)
        )
        for row, (name, values) in enumerate(series.indices.items()):
            self.log_index[row, : len(values)] = np.log(values)
            self.known_variance[row, : len(values)] = np.log1p(
                np.nan_to_num(series.cvs.get(name, 0 * values)[: len(values)]) ** 2
            )
        self._mean_log_index = np.nanmean(self.log_index, axis=1, keepdims=True)

        given = dict(given)
        self.q_priors = take_by_index(given, "q", self.names)
        sigmas = [prior or SIGMA for prior in take_by_index(given, "sigma", self.names)]
        initial = INITIAL if first_share is None else Prior(first_share, 0.0)
        noise = {
            "initial_share": given.pop("initial", initial),
            "sigma_process": given.pop("sigma_process", SIGMA_PROCESS),
            **{self.of_index("sigma", row): prior for row, prior in enumerate(sigmas)},
        }
        exact = [
            self.of_index("sigma", row) for row, name in enumerate(self.names) if name in series.cvs
        ]
        for name, prior in (
            *noise.items(),
            *given.items(),
            *(("q", q) for q in self.q_priors if q),
        ):
            if prior.median < 0 or not (prior.median or name in exact):
                raise InputError(f"{name} = {prior.median:g} must be positive.")
        self.keys = Keys(growth, given, ["initial", "sigma_process", "sigma", "q"])
        self.priors = {**self.keys.priors, **noise}

    def of_index(self, kind: str, row: int) -> str:
        return f"{kind}.{self.names[row]}" if self.names[1:] else kind

    @property
    def coordinates(self) -> list[str]:
        """What each row of a point is."""
        levels = [f"level.{row}" for row in self._free_levels]
        return [*(name for name, prior in self.priors.items() if not prior.is_held), *levels]

    @property
    def _free_levels(self) -> list[int]:
        return [row for row, prior in enumerate(self.q_priors) if not (prior and prior.is_held)]

    def holding(self, name: str, value: float) -> "StateSpace":
        other = copy(self)
        other.priors = {**self.priors, name: Prior(value, 0.0)}
        return other

    def peeled(self, years: int) -> "StateSpace":
        """As it was that many years ago, but with the same priors."""
        other, count = copy(self), len(self.catch) - years
        other.catch, other.known_variance = self.catch[:count], self.known_variance[:, : count + 1]
        other.log_index = self.log_index[:, : count + 1].copy()
        # Only an index that now runs a year past the catches did so then.
        other.log_index[np.isnan(self.log_index[:, -1]), -1] = np.nan
        return other

    def first_proposal(self) -> Mixture:
        priors = [prior for prior in self.priors.values() if not prior.is_held]
        priors += [_LEVEL] * len(self._free_levels)
        return Mixture.single(
            np.array([x.centre for x in priors]), np.array([x.spread for x in priors])
        )

    def parameters(self, points: Array) -> tuple[Parameters, Array]:
        """Also the log of their prior density, up to a constant."""
        rows, count = iter(points), points.shape[1]
        logs, density = np.empty((len(self.priors), count)), np.zeros(count)
        for place, prior in enumerate(self.priors.values()):
            logs[place] = prior.centre if prior.is_held else next(rows)
            density += 0 if prior.is_held else _log_density(prior, logs[place])
        size = len(self.keys.priors)
        stocks, log_q = self.keys.stocks(logs[:size]), np.empty((len(self.names), count))
        for row, own in enumerate(self.q_priors):
            if own and own.is_held:
                log_q[row] = own.centre
                continue
            log_q[row] = self._mean_log_index[row] - (level := next(rows)) - np.log(stocks.unfished)
            if own:
                density += _log_density(own, log_q[row])
            elif np.isnan(self.log_index[row]).all():
                density += _log_density(_LEVEL, level)  # Peeled away, it would have no bound.
        initial, process, *sigma = np.exp(logs[size:])
        return Parameters(
            stocks, initial, process, np.array(sigma), log_q
        ), density + 0 * stocks.msy

    def year(self, stock: Array, catch: Array | float, values: list[Array]) -> tuple[Array, Array]:
        """The stock in the middle of the year and at its end, before any noise."""
        substeps = None if self.discrete else self.substeps
        return fished_year(self.growth, substeps, stock, catch, _LOWEST * stock, values)


def _log_density(prior: Prior, logs: Array) -> Array:
    return np.asarray(-(((logs - prior.centre) / prior.spread) ** 2) / 2)
