"""The model, written once. Simulation, stability and the first-order conditions all read this."""

from types import SimpleNamespace

import sympy

from harvestode.toolkit import Expr
from harvestode_plugins.discrete.recruitment import BevertonHolt

X, Y = sympy.symbols("X Y", nonnegative=True)
PREDATION_SCALE, PREDATION_EXPONENT, FEEDING_EXPONENT = sympy.symbols(
    "kappa omega_k omega_w", nonnegative=True
)
_LETTERS = {
    "alpha": "alpha",
    "beta": "beta",
    "immature_survival": "s0",
    "mature_survival": "s1",
    "weight": "w",
    "spawning_share": "gamma",
    "fraction": "f",
    "catchability": "q",
    "price": "p",
    "effort_cost": "c",
}
PREY, PREDATOR = (
    SimpleNamespace(
        **{
            key: sympy.Symbol(f"{letter}_{suffix}", nonnegative=True)
            for key, letter in _LETTERS.items()
        }
    )
    for suffix in "xy"
)
PARAMETERS = (
    PREDATION_SCALE,
    PREDATION_EXPONENT,
    FEEDING_EXPONENT,
    *vars(PREY).values(),
    *vars(PREDATOR).values(),
)


def _recruits(species: SimpleNamespace, biomass: Expr) -> Expr:
    spawning = biomass * species.spawning_share
    return species.alpha * spawning * BevertonHolt().survival(species.beta * spawning)


UNCAPPED_PREDATION = PREDATION_SCALE * Y**PREDATION_EXPONENT
PREDATION = sympy.Piecewise((UNCAPPED_PREDATION, UNCAPPED_PREDATION < 1), (1, True))
WEIGHTS = (PREY.weight, PREDATOR.weight + (PREY.weight * X) ** FEEDING_EXPONENT)
RECRUITS = (_recruits(PREY, X * WEIGHTS[0]), _recruits(PREDATOR, Y * WEIGHTS[1]))
_SPARED = tuple(species.mature_survival * (1 - species.fraction) for species in (PREY, PREDATOR))
SURVIVALS = (_SPARED[0] * (1 - PREDATION), _SPARED[1])
NEXT = (
    PREY.immature_survival * RECRUITS[0] + SURVIVALS[0] * X,
    PREDATOR.immature_survival * RECRUITS[1] + SURVIVALS[1] * Y,
)
CATCHES = (PREY.fraction * X * WEIGHTS[0], PREDATOR.fraction * Y * WEIGHTS[1])
EFFORTS = tuple(species.fraction / species.catchability for species in (PREY, PREDATOR))
_REVENUES = (PREY.price * CATCHES[0], PREDATOR.price * CATCHES[1])
GAINS = {
    "catch": CATCHES,
    "revenue": _REVENUES,
    "profit": (
        _REVENUES[0] - PREY.effort_cost * EFFORTS[0],
        _REVENUES[1] - PREDATOR.effort_cost * EFFORTS[1],
    ),
}
"""For each objective, what the prey and the predator add to it in a year."""
PREDATION_LOSS = _SPARED[0] * X * PREDATION
