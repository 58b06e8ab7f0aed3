"""`optimize --max-risk`, against Kolmogorov's equations, exact optima and brute force."""

import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from diffusions import _backward, first_passage
from scipy.optimize import brentq, minimize_scalar

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.numerics.global_search import Axis
from harvestode.studies.tuning.search import LimitedSearch

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
INTENSITY = {"strategy.intensity": (0, 2)}
RATE, END = {"strategy.rate": (0, 0.8)}, 10


def noisy(strategy=None, **uncertainty):
    return ho.Scenario(
        ho.model("logistic", r=1, K=1),
        strategy or ho.strategy("proportional", rate=0.1),
        run={"initial": 0.6, "end": END},
        uncertainty={"process": 0.4, "replicates": 200, **uncertainty},
    )


def aged(seed):
    uncertainty = {"process": 0.6, "collapse_level": 0.6, "seed": seed, "replicates": 300}
    return ho.load(examples_folder() / "age-structured/recovery.toml").with_values(
        {"run.end": 20, "run.initial_fraction": 1, "uncertainty": uncertainty}
    )


def true_risk(rate):
    return first_passage(lambda n: n * (1 - n - rate), 0.4, 0.6, 0.1, END, nodes=800)


def true_catch(rate):
    x = np.linspace(np.log(1e-6), np.log(60), 1500)
    total = _backward(lambda n: n * (1 - n - rate), 0.4, x, END, np.zeros_like, lambda n: rate * n)
    return np.interp(np.log(0.6), x, total) / END


@pytest.fixture(scope="module")
def tuned():
    with warnings.catch_warnings(action="ignore"):
        return ho.optimize(noisy(replicates=6000), RATE, max_risk=0.1)


@pytest.mark.long
def test_the_rate_is_where_kolmogorov_puts_the_limit(tuned):
    rate, errors = tuned.best.strategy.rate, tuned.standard_errors
    assert true_risk(rate) == pytest.approx(0.1, abs=3 * math.sqrt(0.1 * 0.9 / 6000))
    assert rate == pytest.approx(brentq(lambda x: true_risk(x) - 0.1, 0, 0.8), rel=0.03)
    assert abs(tuned.collapse_probability - true_risk(rate)) < 3 * errors.collapse_probability
    assert abs(tuned.value - true_catch(rate)) < 3 * errors.value
    assert tuned.at_limit
    assert tuned.step_errors.collapse_probability < errors.collapse_probability


@pytest.mark.long
def test_the_numbers_are_those_of_compare_and_not_of_the_search(tuned):
    again = ho.compare(tuned.best_scenario).strategies.proportional
    assert (again.mean_catch, again.collapse_probability) == (
        tuned.value,
        tuned.collapse_probability,
    )
    tried = tuned.to_frame("tried").set_index("strategy.rate").loc[tuned.best.strategy.rate]
    assert tried.collapse_probability <= 0.1
    assert tried.catch != tuned.value


@pytest.mark.long
def test_it_is_saved_and_pickled_with_its_figure(tuned, tmp_path):
    names = {path.name for path in pickle.loads(pickle.dumps(tuned)).save(tmp_path)}
    assert {"optimum.png", "best.csv", "tried.csv"} <= names


@pytest.mark.long
def test_a_system_is_at_risk_when_any_state_is():
    """Two stocks that do not meet, each as in `noisy` but for its units, under one fleet."""
    scenario = noisy(replicates=2000).with_values(
        {
            "model": {"name": "system", "growth": {"A": "A*(1 - A)", "B": "B*(1 - B/50)"}},
            "strategy": {"name": "custom", "rate": 0.1, "catch": {"A": "rate*A", "B": "rate*B"}},
            "run.initial": {"A": 0.6, "B": 30},
        }
    )
    found = ho.optimize(scenario, RATE, max_risk=0.2)
    rate, errors = found.best.strategy.rate, found.standard_errors
    risk = 1 - (1 - true_risk(rate)) ** 2
    assert (risk, found.collapse_probability) == pytest.approx(
        (0.2, risk), abs=3 * errors.collapse_probability
    )
    assert found.value == pytest.approx(51 * true_catch(rate), abs=3 * errors.value)
    assert "A or B falls below 10% of its own unfished size (A 1, B 50)" in found.summary()


@pytest.mark.long
def test_a_limit_that_does_not_bind():
    found = ho.optimize(noisy(replicates=2000), RATE, max_risk=0.95)
    peak = minimize_scalar(lambda x: -true_catch(x), bounds=(0, 0.8), options={"xatol": 1e-3})
    assert found.best.strategy.rate == pytest.approx(peak.x, rel=0.03)
    assert not found.at_limit
    assert "does not bind" in found.summary()


@pytest.mark.long
def test_a_fresh_risk_above_the_limit_is_said():
    found = [ho.optimize(aged(seed), INTENSITY, max_risk=0.2) for seed in range(3)]
    assert {each.within_limit for each in found} == {True, False}
    for each in found:
        is_over = each.collapse_probability > 0.2
        assert each.within_limit != is_over
        assert ("above the limit" in each.summary()) == is_over
        assert any("above the limit" in text for text in each.warnings) == is_over


@pytest.mark.long
def test_too_few_replicates_for_the_limit():
    found = ho.optimize(noisy(process=0.2), RATE, max_risk=0.001)
    assert any("cannot resolve" in text and "10000" in text for text in found.warnings)


@pytest.mark.long
def test_no_setting_is_safe_enough():
    with pytest.raises(ho.InputError, match=r"No setting .* The least is .* strategy.rate = 0.6"):
        ho.optimize(noisy(), {"strategy.rate": (0.6, 0.8)}, max_risk=0.05)


@pytest.mark.long
def test_draws_alone_leave_no_fresh_futures():
    scenario = noisy(process=0, replicates=20, draws={"model.r": np.linspace(0.3, 1, 20).tolist()})
    assert any("not fresh" in x for x in ho.optimize(scenario, RATE, max_risk=0.1).warnings)


@pytest.mark.long
def test_an_age_structured_stock_against_a_grid():
    scenario = aged(seed=4)
    found = ho.optimize(scenario, INTENSITY, max_risk=0.1)
    rule, best = scenario.to_dict()["strategy"], found.best.strategy.intensity
    grid = {f"{x}": {**rule, "intensity": x * best} for x in (0.5, 0.9, 1, 1.02, 2)}
    same = scenario.with_values({"strategy": None, "strategies": grid, "uncertainty.seed": 5})
    risks = [each.collapse_probability for each in ho.compare(same).finished.values()]
    assert [risk <= 0.1 for risk in risks] == [True, True, True, False, False]


@pytest.mark.long
def test_a_labelled_rule_from_the_command_line(cli):
    rules = {"a": ho.strategy("proportional", rate=0.1), "b": ho.strategy("constant", catch=0.1)}
    Path("s.toml").write_text(
        noisy().with_values({"strategy": None, "strategies": rules}).to_toml()
    )
    found = cli(
        "optimize", "s.toml", "--vary", "strategies.a.rate=0:0.8", "--max-risk", "0.2", "--json"
    )
    plain = ho.optimize(noisy(), RATE, max_risk=0.2)
    assert found.json["best"]["strategies"]["a"]["rate"] == pytest.approx(
        plain.best.strategy.rate, rel=0.005
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_risk": 5}, "below 1"),
        ({"max_risk": 0}, "above 0"),
        ({"max_risk": math.nan}, "above 0"),
        ({"objective": "profit"}, "--for profit"),
        ({"floor": {"stock": 0.3}}, "collapse_level"),
        ({"vary": ["strategy.rate"]}, "needs a range"),
        ({"vary": ["uncertainty.process"]}, "cannot be tuned"),
        ({"vary": ["strategies.none.rate"]}, "labelled strategy"),
        ({"scenario": noisy(process=0)}, "something uncertain"),
        ({"scenario": noisy(draws={"model.r": [-1, 1]})}, "outside its range"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ho.InputError, match=message):
        ho.optimize(**{"scenario": noisy(), "vary": RATE, "max_risk": 0.1, **arguments})


def staircase(share):
    return min(math.floor(2000 * share) / 2000, 1)


@pytest.mark.parametrize("weights", [(1, 3), (5, 1), (1, 2, 3)])
def test_the_search_follows_a_curved_limit(weights):
    """On the unit sphere, the most of a weighted sum is the length of the weights."""
    search = LimitedSearch(
        lambda x: (np.dot(weights, x), staircase(0.1 * np.dot(x, x))),
        [Axis(0, 3, False, 0.2)] * len(weights),
        0.1,
    )
    assert search.value(search.explore()[0]) == pytest.approx(np.linalg.norm(weights), rel=0.01)


def test_the_search_moves_whole_numbers_along_the_limit():
    search = LimitedSearch(
        lambda x: (x[0] * x[1], staircase((x[0] + x[1]) / 140)),
        [Axis(1, 40, True, 2), Axis(0, 20, False, 1)],
        0.1,
    )
    assert search.explore()[0] == pytest.approx((7, 7), rel=0.015)
