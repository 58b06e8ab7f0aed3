"""Tests Idels and Wang's solution of their eq. 9, as printed and as corrected."""

import harvestode as ho

PRINTED = "(1 - rate*q*alpha)*K/(1 + C*exp(-r*(1 - rate*q*alpha)*t/(1 - rate*q*beta)))"
CORRECTED = "(1 - rate*q*alpha/r)*K/(1 + C*exp(-(r - rate*q*alpha)*t/(1 - rate*q*beta)))"


def verdict(solution: str) -> str:
    scenario = ho.Scenario(
        model=ho.model("logistic", r=0.5, K=1.0),
        strategy=ho.strategy("proportional", rate=0.5),
        effort={"q": 0.8, "alpha": 1.0, "beta": 1.0, "clamp": False},
    )
    return str(ho.check(scenario, solution=solution).claims[0].verdict)
