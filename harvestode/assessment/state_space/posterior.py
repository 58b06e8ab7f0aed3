"""Joint draws of the parameters and of the stock's history."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harvestode import limits
from harvestode.assessment.state_space.model import Parameters, StateSpace
from harvestode.assessment.state_space.paths import draw_histories
from harvestode.assessment.year import fished_biomass
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.numerics.importance import Sample, importance_sample
from harvestode.numerics.mixture import Mixture

_TRIES_FOR_EACH = 60
"""Draws that may be tried for each one that is wanted."""
_FEWEST = 20
_CHECKED_HISTORIES, _STEP_ERROR, _MOST_SUBSTEPS = 200, 0.01, 64
"""The second is in standard deviations of a year's noise, for all but a hundredth of the years."""


@dataclass(frozen=True)
class Posterior:
    model: StateSpace
    sample: Sample

    @cached_property
    def parameters(self) -> Parameters:
        return self.model.parameters(self.sample.points)[0]

    @cached_property
    def biomass(self) -> Array:
        """By year and draw, as are the ratios."""
        return np.exp(self.sample.carried["logs"])

    @property
    def biomass_ratio(self) -> Array:
        return np.asarray(self.biomass / self.parameters.stocks.bmsy)

    @property
    def fishing_ratio(self) -> Array:
        stocks, fished = self.parameters.stocks, fished_biomass(self.biomass, self.model.discrete)
        return np.asarray(self.model.catch[:, None] / fished * stocks.bmsy / stocks.msy)

    @property
    def deviations(self) -> Array:
        """The noise at the end of each year with a catch."""
        return np.asarray((self.sample.carried["logs"] - self.sample.carried["expected"])[1:])

    def fitted(self, row: int) -> Array:
        """An index without its error."""
        logs = self.sample.carried["middles" if self.model.mid_year[row] else "logs"]
        return np.asarray(np.exp(logs + self.parameters.log_q[row]))

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """Everything that gets an interval."""
        sets, model = self.parameters, self.model
        found = model.keys.quantities(sets.stocks)
        found |= {"initial": self.biomass[0], "initial_share": sets.initial}
        found |= {
            "sigma_process": sets.sigma_process,
            "q": np.exp(sets.log_q[0]),
            "sigma": sets.sigma[0],
        }
        for row in range(len(model.names)):
            found[model.of_index("q", row)] = np.exp(sets.log_q[row])
            found[model.of_index("sigma", row)] = sets.sigma[row]
        found |= {"biomass": self.biomass[-1], "biomass_ratio": self.biomass_ratio[-1]}
        return found | {"fishing_ratio": self.fishing_ratio[-1]}

    @property
    def centre(self) -> Parameters:
        """One set, at the medians of the points. Those of correlated keys need not fit together."""
        points = self.sample.points
        found, density = self.model.parameters(middle := self.median(points)[:, None])
        if np.isfinite(density).all():
            return found
        gaps = (points - middle) / points.std(axis=1, keepdims=True)
        return self.parameters.at((gaps**2).sum(axis=0).argmin(keepdims=True))

    def median(self, values: Array) -> Array:
        return np.asarray(self.sample.quantiles(values, [0.5])[0])

    def refitted(
        self, model: StateSpace, wanted: float, random: np.random.Generator
    ) -> "Posterior | None":
        """That of a like model, sought from here. None if its draws are too few to trust."""
        rows = np.isin(self.model.coordinates, model.coordinates)
        try:
            found = _sampled(model, self.sample.proposal(random, rows), wanted, random)
        except ComputationError:
            return None
        return found if found.sample.is_enough(wanted / 2) else None


def sample_posterior(model: StateSpace, wanted: float, random: np.random.Generator) -> Posterior:
    """In continuous time, the model's steps are halved until they are fine enough for it."""
    found = _sampled(model, model.first_proposal(), wanted, random)
    while (
        not model.discrete and model.substeps < _MOST_SUBSTEPS and _doubles_its_steps(found, random)
    ):
        found = _sampled(model, found.sample.proposal(random), wanted, random)
    return found


def _sampled(
    model: StateSpace, proposal: Mixture, wanted: float, random: np.random.Generator
) -> Posterior:
    def target(points: Array) -> tuple[Array, dict[str, Array]]:
        sets, log_prior = model.parameters(points)
        drawn = draw_histories(model, sets, random)
        carried = {"logs": drawn.logs, "expected": drawn.expected}
        return log_prior + drawn.log_weights, carried | (
            {"middles": drawn.middles} if model.mid_year.any() else {}
        )

    most = min(int(_TRIES_FOR_EACH * wanted), limits.POSTERIOR_YEARS // len(model.catch))
    sample = importance_sample(target, proposal, wanted, most, random)
    if len(sample.weights) < _FEWEST:
        raise ComputationError(
            f"In next to none of {sample.tried:,} draws could the stock have given these catches. "
            "Check the catches and their unit, the priors, and any value that is held."
        )
    return Posterior(model, sample)


def _doubles_its_steps(found: Posterior, random: np.random.Generator) -> bool:
    model, chosen = found.model, found.sample.resampled(_CHECKED_HISTORIES, random)
    sets, carried = found.parameters.at(chosen), found.sample.carried
    model.substeps *= 2
    _, ends = model.year(found.biomass[:-1, chosen], model.catch[:, None], sets.stocks.values)
    errors = abs(np.log(ends) - carried["expected"][1:, chosen]) / sets.sigma_process
    if is_fine := np.mean(errors < _STEP_ERROR) >= 1 - _STEP_ERROR:
        model.substeps //= 2
    return not is_fine
