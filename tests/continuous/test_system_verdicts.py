"""`optimize` and `check` on systems."""

import re
from pathlib import Path

import numpy as np
import pytest
from cases import close, logistic
from continuous.systems import PREDATION, gain, on_predator, predation, predation_cycle, system
from scipy.optimize import fsolve

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


def two_stocks(strategy=None, **tables):
    """They do not meet, so each yields E q K (1 - q E/r)."""
    growth = {"A": "A*(1 - A/100)", "B": "0.2*B*(1 - B/40)"}
    fleet = {"name": "custom", "E": 0.1, "catch": {"A": "E*A", "B": "E*B"}}
    return system(growth, {}, strategy or fleet, {"A": 50, "B": 20}, **tables)


@pytest.mark.long
def test_the_optimum_names_what_it_wipes_out():
    best = ho.optimize(two_stocks(), {"strategy.E": (0, 1)})
    assert (best.value, best.best.strategy.E, best.lost) == (close(25), close(0.5, 1e-4), ["B"])
    assert "wipes out B" in str(best)


@pytest.mark.long
def test_a_floor_holds_a_state():
    best = ho.optimize(two_stocks(), {"strategy.E": (0, 1)}, floor={"B": 10})
    assert (best.value, best.best.strategy.E) == close((0.15 * (85 + 10), 0.15))
    assert (best.lost, best.at_floor, best.warnings) == ([], ["B"], [])


@pytest.mark.long
def test_the_search_goes_on_along_a_floor():
    apart = {name: {"name": "proportional", "rate": 0.05} for name in "AB"}
    vary = {"strategy.A.rate": (0, 1), "strategy.B.rate": (0, 0.2)}
    best = ho.optimize(two_stocks(apart), vary, floor={"stock": 85})
    # The two marginal yields are equal: 1 - A/50 = 0.2 (1 - B/20), with A + B = 85.
    A = 1.65 / 0.03
    assert best.value == close(A * (1 - A / 100) + 0.2 * (85 - A) * (1 - (85 - A) / 40), 1e-7)


@pytest.mark.long
def test_a_floor_on_one_stock():
    best = ho.optimize(
        logistic(ho.strategy("proportional", rate=0.1)), ["strategy.rate"], floor={"N": 0.8}
    )
    assert (best.value, best.lost) == (close(0.08), [])


@pytest.mark.long
def test_a_cycle_is_not_a_lost_stock_and_a_floor_is_on_its_trough():
    _, catch, least, _ = predation_cycle(0.3)
    scenario, vary = predation(on_predator(0.25)), {"strategy.P.rate": (0.2, 0.3)}
    best = ho.optimize(scenario, vary)
    assert (best.value, best.lost, best.engine_fields.attractor.kind) == (close(catch), [], "cycle")
    with pytest.raises(ho.InputError, match="No setting that was tried keeps N"):
        ho.optimize(scenario, {"strategy.P.rate": (0.3, 0.3)}, floor={"N": 1.001 * least})


@pytest.mark.long
def test_prices_by_state_and_the_cost_of_effort():
    economics = {"price": {"A": 2, "B": 10}, "effort_cost": 30}
    best = ho.optimize(two_stocks(economics=economics), {"strategy.E": (0, 0.2)}, "profit")
    slope, bend = 2 * 100 + 10 * 40 - 2 * 30, 2 * 100 + 10 * 40 / 0.2
    assert best.value == close(slope**2 / (4 * bend))
    assert "each had its own fleet" in best.warnings[0]
    with pytest.raises(ho.InputError, match="has none for B"):
        ho.optimize(two_stocks(economics={"price": {"A": 2}}), {"strategy.E": (0, 1)}, "revenue")


@pytest.mark.parametrize(
    ("floor", "message"),
    [("C=1", "no state 'C'"), ("A", "finite numbers"), ("A=1,5", "finite numbers")],
)
def test_bad_floors(cli, floor, message):
    Path("s.toml").write_text(two_stocks().to_toml())
    result = cli("optimize", "s.toml", "--vary", "strategy.E=0:1", "--floor", floor)
    assert (result.status, message in result.err) == (2, True)


@pytest.fixture(scope="module")
def verdicts():
    claims = (
        "hopf.value == e*(a*h*K - 1)/(h*(a*h*K + 1)) - m",
        "equilibrium.N == (m + rate_P)/(a*(e - h*(m + rate_P)))",
        "equilibrium.N == (m + rate_P)/(a*(e - h*(m + rate_P))) * (1 + 1e-9)",
        "hopf.value < 0.5",
    )
    return ho.check(predation(on_predator(0.55)), *claims).claims


@pytest.mark.long
def test_claims_about_a_system(verdicts):
    assert [x.verdict for x in verdicts] == ["proved", "proved", "refuted", "refuted"]
    assert [x.regime for x in verdicts[:2]] == [None, None]
    point = verdicts[3].counterexample
    assert gain((point["K"] - 1 / (point["a"] * point["h"])) / 2, **point) >= 0.5


@pytest.mark.long
def test_a_proofs_conditions_make_the_equilibrium_stable(verdicts):
    random, met = np.random.default_rng(1), 0
    for _ in range(200):
        point = {name: value * random.lognormal(0, 0.3) for name, value in PREDATION.items()}
        point |= {"rate_P": random.uniform(0, 1), "q": 1, "alpha": 1, "beta": 0}
        if all(condition.subs(point) for condition in verdicts[1].conditions):
            hump = max((point["K"] - 1 / (point["a"] * point["h"])) / 2, 0)
            assert gain(hump, **point) < point["rate_P"] < gain(point["K"], **point)
            met += 1
    assert met > 20


@pytest.mark.long
def test_what_a_proof_assumes_is_stated():
    claim = "equilibrium.A == 100*(1 - E)"
    (verdict,) = ho.check(two_stocks().with_values({"strategy.E": 0.5}), claim).claims
    assert (verdict.verdict, "stays this one" in verdict.regime) == ("proved", True)
    assert (
        ho.check(two_stocks(), "hopf.value > 0").claims[0].reason
        == "The scenario has no hopf.value."
    )
    with pytest.raises(ho.InputError, match="one stock"):
        ho.check(two_stocks(), solution="exp(t)")


def test_a_claim_does_not_pick_between_two_winners():
    rivals = system({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - b*x)"}, {"b": 2})
    (verdict,) = ho.check(rivals, "equilibrium.x == 1").claims
    assert (verdict.verdict, "2 stable equilibria" in verdict.reason) == ("undecided", True)


@pytest.mark.long
def test_the_search_finds_a_narrow_window_above_a_floor():
    growth = {"x": "x*(1 - x)*(x - 0.2) - x*y", "y": "y*(x - 0.4)"}
    scenario = system(
        growth, {}, {"y": {"name": "proportional", "rate": 0.3}}, {"x": 0.8, "y": 0.1}
    )
    best = ho.optimize(scenario, {"strategy.y.rate": (0, 2)}, floor={"y": 0.159})
    assert best.value == close(0.159 * (0.2 + 0.001**0.5))


class Reserve(ho.ContinuousStrategy):
    name = "half-reserve"
    rate: ho.NonNegative
    migration: ho.NonNegative = 0.05

    def layout(self):
        return ho.Areas(2, self.migration)

    def catch_rate(self, t, N):
        return self.rate * N * ho.Areas.index


def test_the_cost_of_effort_is_that_of_each_area():
    """Area 1 is fished at the rate 0.3 and area 0 is a reserve, so the mean effort is 0.15."""
    ho.register(Reserve)
    strategy = {"A": {"name": "half-reserve", "rate": 0.3}}
    scenario = two_stocks(strategy, economics={"price": 1, "effort_cost": 20})
    areas = fsolve(lambda n: n * (1 - n / 50 - [0, 0.3]) + 0.05 * (n.mean() - n), [50, 35])
    best = ho.optimize(scenario, {"strategy.A.rate": (0.3, 0.3)}, "profit")
    assert best.value == close(0.3 * areas[1] - 20 * 0.15)


@pytest.mark.parametrize("is_system", [False, True])
def test_an_area_that_dies_out_has_no_long_run_profit(is_system):
    """Its growth rate, 1, would stand in for the rate at which it is fished, 1.6."""

    class Uneven(Reserve):
        name = "uneven"

        def catch_rate(self, t, N):
            return self.rate * N * (0.25 + 0.75 * ho.Areas.index)

    ho.register(Uneven)
    economics = {"price": 1, "effort_cost": 5}
    if is_system:
        strategy = {"name": "uneven", "rate": 1.6, "migration": 0}
        scenario, key = two_stocks({"A": strategy}, economics=economics), "strategy.A.rate"
    else:
        one = logistic(Uneven(rate=1.6, migration=0), r=1, K=100, economics=economics)
        scenario, key = one, "strategy.rate"
    assert ho.optimize(scenario, {key: (1.6, 1.6)}).value == close(0.4 * 0.6 * 50, 1e-6)
    with pytest.raises(ho.ComputationError, match="One area dies out"):
        ho.optimize(scenario, {key: (1.6, 1.6)}, "profit")


def biomass(strategy=None, **tables):
    strategy = strategy or {"name": "proportional", "rate": 0.1}
    return system({"B": "r*B*(1 - B/K)"}, {"r": 0.5, "K": 100}, strategy, {"B": 50}, **tables)


@pytest.mark.long
@pytest.mark.parametrize(
    ("strategy", "line"),
    [
        (None, "Stable equilibrium: B = K*(1 - rate/r) = 80,"),
        ({"name": "constant", "catch": 20}, "From B0 = 50 the stock goes extinct"),
        ({"name": "pulse", "fraction": 0.2}, "at B = K/2 = 50"),
    ],
)
def test_an_only_state_keeps_its_name(strategy, line):
    found = ho.analyze(biomass(strategy, economics={"effort_cost": 5, "discount": 0.95}))
    assert line in str(found)
    assert not re.search(r"\bN(0|_\w+)?\b", f"{found} {found.formulas()} {found.to_dict()}")
    # B is otherwise the name that a part of the golden rule gets.
    assert not re.search(r"(where|and) B =", str(found))


def test_claims_use_the_name_of_an_only_state():
    scenario = biomass()
    assert ho.check(scenario, "equilibrium.B == K*(1 - rate/r)").succeeded
    level = "K*(1 - rate/r)"
    path = f"{level}/(1 + ({level}/START - 1)*exp((rate - r)*t))"
    assert ho.check(scenario, solution=path.replace("START", "B0")).succeeded
    (wrong,) = ho.check(scenario, solution=path.replace("START", "(2*B0)")).claims
    assert (wrong.verdict, wrong.left) == ("refuted", close(2 * wrong.counterexample["B0"]))


@pytest.mark.long
def test_the_bifurcation_of_a_claim_is_not_an_earlier_hopf_point():
    claim = "bifurcation.value == e*a*K/(1 + a*h*K) - m"
    assert ho.check(predation(on_predator(0.1)), claim).claims[0].verdict == "proved"
