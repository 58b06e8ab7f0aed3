import pytest
from cases import logistic

import harvestode as ho

EFFORT = {"q": 0.8, "alpha": 1, "beta": 1, "clamp": False}
SCENARIOS = {
    "proportional": logistic(ho.strategy("proportional", rate=0.5), effort=EFFORT),
    "plain": logistic(ho.strategy("proportional", rate=0.2)),
    "sliding": logistic(ho.strategy("escapement", level=0.2, max_catch=0.2)),
    "quota": logistic(ho.strategy("constant", catch=0.1)),
    "fox": ho.Scenario(ho.model("fox", r=0.5, K=1), ho.strategy("proportional", rate=0.2)),
    "pella": ho.Scenario(ho.model("pella-tomlinson", r=0.5, K=1, p=2)),
    "ricker": ho.Scenario(
        ho.model("ricker", beta0=20, mu=0.01, alpha=1.5), ho.strategy("proportional", rate=0.5)
    ),
    "numeric": ho.Scenario(
        ho.model("ricker", beta0=20, mu=0.01, alpha=1.5), ho.strategy("constant", catch=0.16)
    ),
    "season": logistic(ho.strategy("seasonal", rate=1, length=0.25)),
}


@pytest.mark.parametrize(
    ("scenario", "claim", "verdict"),
    [
        ("proportional", "msy.catch == r*K/4", "proved"),
        ("proportional", "msy.catch == r/4", "refuted"),
        ("proportional", "msy.catch == r*K/4*(1 + 1e-7)", "refuted"),
        ("proportional", "msy.catch == r*K/4*(1 + 1e-30)", "refuted"),
        ("proportional", "bifurcation.value == 2*msy.control", "proved"),
        ("proportional", "equilibrium.stock == K*(1 - rate*q*alpha)", "refuted"),
        ("proportional", "equilibrium.stock < K", "proved"),
        ("proportional", "equilibrium.stock > 0", "proved"),
        ("proportional", "equilibrium.stock < K/2", "refuted"),
        ("proportional", "equilibrium.catch <= msy.catch", "proved"),
        ("proportional", "msy.stock < K/2", "refuted"),
        ("plain", "equilibrium.stock == K*(1 - rate/r)", "proved"),
        ("plain", "K*(1 - rate/r) - K + K*rate/r == 0", "proved"),
        ("plain", "r*(1 - equilibrium.stock/K) - rate == 0", "proved"),
        ("sliding", "equilibrium.stock == level", "proved"),
        ("plain", "equilibrium.stock == K*(1 - rate*q*alpha/r)", "proved"),
        ("plain", "equilibrium.stock == K*(1 - rate*q^2/r)", "refuted"),
        ("quota", "equilibrium.stock == K/2*(1 + sqrt(1 - 4*catch/(r*K)))", "proved"),
        ("quota", "equilibrium.stock == K/2*(1 - sqrt(1 - 4*catch/(r*K)))", "refuted"),
        ("quota", "equilibrium.stock > msy.stock", "proved"),
        ("quota", "equilibrium.stock < K", "proved"),
        ("quota", "bifurcation.value == msy.catch", "proved"),
        ("fox", "msy.stock == K*exp(-1)", "proved"),
        ("fox", "equilibrium.stock == K*exp(-rate/r)", "proved"),
        ("fox", "msy.stock < K/2", "proved"),
        ("fox", "bifurcation.value == r", "undecided"),
        ("pella", "msy.stock == K*(1 + p)^(-1/p)", "proved"),
        ("pella", "msy.catch == r*K/(1 + p)^(1 + 1/p)", "proved"),
        ("ricker", "equilibrium.stock == log(beta0/(mu + rate))/alpha", "proved"),
        ("ricker", "msy.stock == (1 - LambertW(exp(1)*mu/beta0))/model.alpha", "proved"),
        ("ricker", "msy.stock < 1/alpha", "proved"),
        ("ricker", "msy.stock == 1/alpha", "refuted"),
        ("numeric", "equilibrium.stock == log(beta0/mu)/alpha", "refuted"),
        ("numeric", "equilibrium.stock < log(beta0/mu)/alpha", "undecided"),
        ("season", "msy.catch == r*K/4", "proved"),
        ("season", "bifurcation.value == r*period/length", "proved"),
        ("season", "bifurcation.value == r", "refuted"),
    ],
)
def test_claims(scenario, claim, verdict):
    assert ho.check(SCENARIOS[scenario], claim).claims[0].verdict == verdict


def test_counterexample_lies_in_the_regime_and_breaks_the_claim():
    found = ho.check(SCENARIOS["plain"], "equilibrium.stock > K/2").claims[0].counterexample
    assert found["r"] / 2 < found["rate"] < found["r"]


@pytest.mark.parametrize(
    ("scenario", "formula", "verdict"),
    [
        (
            "proportional",
            "(1 - rate*q*alpha)*K/(1 + C*exp(-r*(1 - rate*q*alpha)*t/(1 - rate*q*beta)))",
            "refuted",
        ),
        (
            "proportional",
            "(1 - rate*q*alpha/r)*K/(1 + C*exp(-(r - rate*q*alpha)*t/(1 - rate*q*beta)))",
            "proved",
        ),
        ("plain", "K*(1 - rate/r)", "proved"),
        ("fox", "K*exp(-rate/r)*(N0/K)^exp(-r*t)", "refuted"),
        ("fox", "K*exp(-rate/r)*(N0*exp(rate/r)/K)^exp(-r*t)", "proved"),
        ("fox", "K*exp(-rate/r + C*exp(-r*t))", "proved"),
        ("fox", "K*exp(-rate/r + C*exp(-t))", "refuted"),
        ("pella", "K*(1 + C*exp(-r*t))^(-1/p)", "proved"),
        ("season", "K/(1 + C*exp(-r*t))", "refuted"),
    ],
)
def test_solutions(scenario, formula, verdict):
    assert ho.check(SCENARIOS[scenario], solution=formula).claims[0].verdict == verdict


def test_bad_claims():
    with pytest.raises(ho.InputError, match="LEFT == RIGHT"):
        ho.check(SCENARIOS["plain"], "msy.catch")
    with pytest.raises(ho.InputError, match=r"'msy\.cach'.*'msy\.catch'"):
        ho.check(SCENARIOS["plain"], "msy.cach == 1")
    with pytest.raises(ho.InputError, match=r"model\.alpha or effort\.alpha"):
        ho.check(SCENARIOS["ricker"].with_values({"effort.alpha": 2}), "msy.stock < 1/alpha")


def test_a_proof_states_the_whole_regime():
    capped = logistic(ho.strategy("restricted", rate=0.45, max_catch=0.2))
    stock, control = ho.check(
        capped, ["equilibrium.stock == K*(1 - rate/r)", "msy.control == r/2"]
    ).claims
    assert stock.regime is None
    assert "max_catch > K*r/4" in map(str, stock.conditions)
    assert "max_catch > K*r/4" in map(str, control.conditions)
