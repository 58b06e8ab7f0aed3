import pytest
from cases import logistic

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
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
    "pulse": logistic(ho.strategy("pulse", fraction=0.2, start=0.5)),
    "on a kink": logistic(ho.strategy("hockey-stick", rate=0.25, trigger=0.5)),
    "fox quota": ho.Scenario(ho.model("fox", r=0.3, K=80), ho.strategy("constant", catch=5)),
    "allee": ho.Scenario(
        ho.model("allee", r=0.5, K=1, A=0.2), ho.strategy("proportional", rate=0.1)
    ),
    "market": logistic(
        ho.strategy("proportional", rate=20),
        K=1000,
        effort={"q": 0.01},
        economics={"price": 5, "effort_cost": 10, "discount": 0.95},
    ),
    "shift": ho.Scenario(
        ho.model("custom", growth="r*N*(1 - N/(K if t < T else K/2))", r=1, K=1, T=60)
    ),
    "ban": ho.Scenario(
        ho.model("custom", growth="r*N", r=0.1),
        ho.strategy("custom", catch="F*N if t < T else 0", F=0.3, T=2),
        run={"initial": 1},
    ),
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
        ("season", "cycle.min < cycle.max", "proved"),
        ("season", "cycle.mean_catch == rate*length*K/(2*period)", "refuted"),
        ("pulse", "cycle.min == K*(1 - fraction/(1 - exp(-r*period)))", "proved"),
        ("pulse", "cycle.mean_catch == fraction*cycle.max/period", "proved"),
        ("pulse", "cycle.mean_catch == fraction*cycle.max", "refuted"),
        ("on a kink", "equilibrium.stock == trigger", "refuted"),
        ("on a kink", "equilibrium.stock >= trigger", "refuted"),
        ("on a kink", "equilibrium.stock == K*(1 - rate/r)", "refuted"),
        ("on a kink", "equilibrium.stock < K", "undecided"),
        ("plain", "msy.stock == K/2 + K/10^15", "refuted"),
        ("plain", "msy.stock == K*0.50000000000000000001", "refuted"),
        ("plain", "msy.stock >= K/2*(1 + exp(-1000))", "refuted"),
        ("plain", "equilibrium.stock == max(0, K*(1 - rate/r))", "proved"),
        ("fox quota", "equilibrium.stock == K*exp(LambertW(-catch/(r*K)))", "proved"),
        ("fox quota", "equilibrium.stock == K*exp(LambertW(-catch/(r*K), -1))", "refuted"),
        ("allee", "bifurcation.value == r*(K - A)^2/(4*A*K)", "proved"),
        ("market", "open_access.stock == effort_cost/(price*q)", "proved"),
        ("market", "open_access.stock == K/5", "refuted"),
        ("market", "mey.stock == (K + open_access.stock)/2", "proved"),
        ("market", "mey.catch < msy.catch", "proved"),
        ("market", "golden_rule.stock == mey.stock", "refuted"),
        ("shift", "msy.catch == r*K/8", "proved"),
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
        ("season", "K*(1 - rate/r) if mod(t - start, period) < length else K", "refuted"),
        ("pella", "K*(1 + C*exp(-r*mod(t, 1)))^(-1/p)", "refuted"),
        ("pella", "K*(1 + C*exp(-r*atan(tan(t))))^(-1/p)", "undecided"),
        ("pella", "K*(1 + ((K/N0)^p - 1)*exp(-r*t))^(-1/p)", "proved"),
        ("pella", "K*(1 + ((K/N0)^p + 1)*exp(-r*t))^(-1/p)", "refuted"),
        ("plain", "K*(1 - rate/r)*(1 + 1e-25)", "refuted"),
        ("plain", "0", "proved"),
        ("ban", "N0*exp(r*t - F*min(t, T))", "proved"),
        ("ban", "N0*exp((r - F)*t) if t < T else N0*exp(r*t)", "refuted"),
        ("pulse", "K/(1 + C*exp(-r*t))", "refuted"),
        (
            "pulse",
            "K/(1 + fraction/(1 - fraction - exp(-r*period))*exp(-r*mod(t - start, period)))",
            "proved",
        ),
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


@pytest.mark.long
def test_a_proof_states_the_whole_regime():
    capped = logistic(ho.strategy("restricted", rate=0.45, max_catch=0.2))
    stock, control = ho.check(
        capped, ["equilibrium.stock == K*(1 - rate/r)", "msy.control == r/2"]
    ).claims
    assert stock.regime is None
    assert "max_catch > K*r/4" in map(str, stock.conditions)
    assert "max_catch > K*r/4" in map(str, control.conditions)


def test_conditions_of_a_peak_on_a_kink_exclude_a_smooth_peak():
    model = ho.model("custom", growth="a*min(N, S) - m*N - d*N^2", a=1, S=100, m=0.2, d=0.0001)
    (claim,) = ho.check(ho.Scenario(model), "msy.catch == (a - m)*S - d*S^2").claims
    assert (claim.verdict, claim.regime) == ("proved", None)

    def met(d):
        return all(c.subs({"a": 1, "S": 100, "m": 0.2, "d": d}) for c in claim.conditions)

    # The smooth peak, at (a - m)/(2 d), reaches the kink at d = 0.004.
    assert (met(0.0039), met(0.0041)) == (True, False)


def test_a_tiny_difference_is_shown():
    assert (
        "differ by 1.00e-15" in ho.check(SCENARIOS["plain"], "msy.stock == K/2 + 1e-15").summary()
    )


@pytest.mark.parametrize(
    "asked", [{"claims": ["msy.catch == r*K/4"]}, {"solution": "K*(1 - rate/r)"}], ids=str
)
def test_a_timeout_is_called_one(asked):
    found = ho.check(
        SCENARIOS["plain"], asked.get("claims", []), solution=asked.get("solution"), time_limit=0
    ).claims[0]
    assert (found.verdict, found.timed_out) == ("undecided", True)
    assert "time limit" in found.reason


def test_economic_claims_need_prices():
    with pytest.raises(ho.InputError, match=r"mey\.stock needs an \[economics\]"):
        ho.check(SCENARIOS["plain"], "mey.stock > K/2")


def test_every_sign_that_a_proof_used_is_stated():
    dying = ho.Scenario(ho.model("custom", growth="r*N - b*N^2", r=-0.5, b=0.001))
    (claim,) = ho.check(dying, "equilibrium.stock == 0").claims
    assert (claim.verdict, sorted(map(str, claim.conditions))) == ("proved", ["b > 0", "r < 0"])


def test_no_proof_about_a_cycle_that_falls_below_the_extinction_level():
    doomed = SCENARIOS["pulse"].with_values({"run.extinction_level": 0.65})
    assert "no cycle.min" in ho.check(doomed, "cycle.min > 0").claims[0].reason


def test_a_bifurcation_past_a_singular_effort_says_so():
    scenario = logistic(ho.strategy("proportional", rate=0.1), effort={"beta": 5})
    assert "singular" in ho.check(scenario, "bifurcation.value == r").claims[0].regime
