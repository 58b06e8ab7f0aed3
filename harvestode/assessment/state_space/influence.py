"""What the data know, and what the priors supply."""

import math

import numpy as np

from harvestode.assessment.state_space.fields import NoiseTrial, PriorUpdate, Quantiles
from harvestode.assessment.state_space.posterior import Posterior
from harvestode.assessment.state_space.priors import Prior
from harvestode.formulas.numeric import Array
from harvestode.output.words import figure, listed

SHARES = [0.5, 0.025, 0.975]
_COMPARED = {"msy": "MSY", "biomass_ratio": "B/Bmsy", "fishing_ratio": "F/Fmsy"}
_SWAYED = {**_COMPARED, "bmsy": "Bmsy"}
_NORMAL_ENDS = 1.959964
_DECIDES = 0.4
"""An answer that follows a prior's median to this power, or more, rests on it."""
_CONFLICT = 2.5
"""Standard deviations of a prior. A posterior median this far out is at odds with it."""
_NOISE_FACTORS = (0.5, 2.0)


def quantiles_of(found: Posterior, values: Array) -> Quantiles:
    median, low, high = found.sample.quantiles(values, SHARES).tolist()
    return Quantiles(median=median, low=low, high=high)


def prior_updates(found: Posterior) -> list[PriorUpdate]:
    model = found.model
    on_q = {model.of_index("q", row): prior for row, prior in enumerate(model.q_priors) if prior}
    return [_update(found, *each) for each in (model.priors | on_q).items() if not each[1].is_held]


def _update(found: Posterior, name: str, prior: Prior) -> PriorUpdate:
    weights, reach = found.sample.weights, math.exp(_NORMAL_ENDS * prior.spread)
    logs = np.log(found.quantities[name])
    scaled = (logs - logs @ weights) * weights / prior.spread**2
    return PriorUpdate(
        name=name,
        is_default=prior.is_default,
        log_sd=prior.spread,
        prior=Quantiles(median=prior.median, low=prior.median / reach, high=prior.median * reach),
        posterior=quantiles_of(found, found.quantities[name]),
        learned=max(0.0, 1 - float(scaled @ logs)),
        # A posterior mean moves with a normal prior's mean by their covariance over its variance.
        sway={
            x: float(np.nan_to_num(np.log(found.quantities[x]), neginf=0) @ scaled) for x in _SWAYED
        },
    )


def deciding(updates: list[PriorUpdate]) -> list[str]:
    """A warning for each prior on which an answer rests."""
    found = []
    for update in updates:
        moved = [
            f"{'raise' if sway > 0 else 'lower'} {_SWAYED[answer]} by about {abs(2**sway - 1):.0%}"
            for answer, sway in update.sway.items()
            if abs(sway) >= _DECIDES
        ]
        if moved:
            advice = (
                "It is only a default: give your own with --prior."
                if update.is_default
                else "Be ready to defend it."
            )
            found.append(
                f"The prior on {update.name} decides much of the answer: doubling its median would "
                f"{listed(moved)}. {advice}"
            )
    return found


def conflicting(updates: list[PriorUpdate]) -> list[str]:
    return [
        f"The data put {each.name} at {figure(each.posterior.median)}, far out in its prior around "
        f"{figure(each.prior.median)}, which is holding it back. Check that prior."
        for each in updates
        if abs(math.log(each.posterior.median / each.prior.median)) > _CONFLICT * each.log_sd
    ]


def noise_trials(found: Posterior, wanted: float, random: np.random.Generator) -> list[NoiseTrial]:
    """The split between the noise in growth and that in the indices rests largely on the priors."""
    usual, trials = float(found.median(found.quantities["sigma_process"])), []
    for factor in _NOISE_FACTORS:
        sigma = float(f"{factor * usual:.2g}")
        if other := found.refitted(found.model.holding("sigma_process", sigma), wanted, random):
            answers = {name: quantiles_of(other, other.quantities[name]) for name in _COMPARED}
            trials.append(NoiseTrial(sigma_process=sigma, **answers))
    return trials
