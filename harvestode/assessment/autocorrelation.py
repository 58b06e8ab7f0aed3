"""A test of each index's residuals for runs, which show that their errors are not independent.

It is Durbin and Watson's in kind. Fitting takes slow swings out of the residuals, so their
correlation is below 0 on average even for independent errors. Its distribution is therefore
simulated, from independent errors less what this very fit would absorb of them.
"""

from dataclasses import dataclass

import numpy as np

from harvestode.assessment.likelihood import Likelihood
from harvestode.formulas.numeric import Array

_FALSE_ALARMS = 0.05
"""For the whole fit. Its indices share it equally."""
_SIMULATIONS = 3999
"""They give a p-value near 0.05 to within about 0.007."""
_FEWEST_VALUES = 6
"""With fewer, the fit leaves too little of the errors to test."""
_NO_ERROR = 1e-6
"""Residuals below this are the solver's, and not the data's."""
_FADING = 0.5
"""The weight that a pair of values keeps for each further year between them."""


@dataclass(frozen=True)
class Autocorrelation:
    """Its numbers are None for an index that cannot be tested."""

    value: float | None = None
    p: float | None = None
    is_significant: bool = False


def autocorrelations(likelihood: Likelihood, free: Array) -> list[Autocorrelation]:
    """For each index, at the fitted set."""
    with np.errstate(all="ignore"):
        misfit = likelihood.misfit(likelihood.stencil(free), likelihood.log_index)
    owner, year = np.nonzero(np.isfinite(likelihood.log_index[..., 0]))
    residuals = misfit.residuals[owner, year]
    scaled = residuals / misfit.sigma[owner, :1]
    slopes = np.nan_to_num(scaled[:, 1:] - scaled[:, :1]) / likelihood.nudge
    members = owner == np.arange(len(likelihood.log_index))[:, None]
    fitted = np.hstack([slopes, members.T])
    errors = np.random.default_rng(0).standard_normal((len(owner), _SIMULATIONS))
    errors -= fitted @ (np.linalg.pinv(fitted) @ errors)
    testable = [
        own.sum() >= _FEWEST_VALUES and residuals[own, 0].std() > _NO_ERROR for own in members
    ]

    def tested(own: Array) -> Autocorrelation:
        value = float(_correlation(residuals[own, :1], year[own])[0])
        p = (1 + int((_correlation(errors[own], year[own]) >= value).sum())) / (1 + _SIMULATIONS)
        return Autocorrelation(value, p, p <= _FALSE_ALARMS / sum(testable))

    return [
        tested(own) if can else Autocorrelation()
        for own, can in zip(members, testable, strict=True)
    ]


def _correlation(residuals: Array, years: Array) -> Array:
    """Of each value with the next. The closest pairs count in full, however far apart they are."""
    gaps = np.diff(years)
    weights = _FADING ** (gaps - gaps.min())
    return np.asarray(weights @ (residuals[1:] * residuals[:-1]) / (residuals**2).sum(axis=0))
