import math

import numpy as np
import pytest
from cases import close, fished_logistic, logistic
from distributed import Client, LocalCluster
from scipy import stats

import harvestode as ho
from harvestode.studies.compare import study

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
LIGHT = ho.strategy("proportional", rate=0.2)


def outcome(strategy, end=10, initial=0.6, model=None, **uncertainty):
    tables = {"strategies": {"it": strategy}, "uncertainty": uncertainty}
    scenario = ho.Scenario(model, **tables) if model else logistic(**tables)
    found = ho.compare(scenario, initial=initial, end=end).strategies["it"]
    assert "error" not in found
    return found


@pytest.mark.parametrize(
    "strategy",
    [
        ho.strategy("constant", catch=0.2),
        ho.strategy("pulse", fraction=0.3, start=0.5),
        ho.strategy("rotational", rate=0.9, open=1, closed=1, areas=2, migration=0.1),
        ho.strategy("custom", catch="1 if N > 0.5 + 0.02*t else 0"),
        ho.function_strategy("mine", lambda t, N: 0.3 if N > 0.5 else 0)(),
    ],
)
def test_without_noise_it_is_a_run(strategy):
    found, run = outcome(strategy, end=9.5), ho.run(logistic(strategy), initial=0.6, end=9.5)
    assert (found.final_stock.mean, found.mean_catch) == close(
        (run.final.stock, run.mean_catch), 1e-6
    )
    assert found.collapse_probability == (run.least_stock < 0.1)


@pytest.mark.long
def test_stationary_gamma_law():
    found = outcome(LIGHT, end=40, process=0.3, replicates=10_000)
    law = stats.gamma(2 * 0.3 / 0.09 - 1, scale=0.09)
    final, errors = found.final_stock, found.standard_errors.final_stock
    assert abs(final.mean - law.mean()) < 3 * errors.mean == close(3 * law.std() / 100, 0.05)
    assert abs(final.p05 - law.ppf(0.05)) < 4 * errors.p05


def test_collapse_between_steps_counts():
    # With growth and harvest too slow to matter, the stock is a geometric Brownian motion.
    model = ho.model("logistic", r=1e-9, K=1)
    found = outcome(
        ho.strategy("proportional", rate=0),
        2,
        0.2,
        model,
        process=0.5,
        replicates=20_000,
        steps_per_year=1,
    )
    barrier, drift, spread = math.log(0.5), -0.25, 0.5 * math.sqrt(2)
    exact = stats.norm.cdf((barrier - drift) / spread) + 2 * stats.norm.cdf(
        (barrier + drift) / spread
    )
    assert abs(found.collapse_probability - exact) < 3 * found.standard_errors.collapse_probability


@pytest.mark.parametrize("cap", [None, 0.05])
@pytest.mark.parametrize("strategy", [LIGHT, ho.function_strategy("mine", lambda t, N: 0.2 * N)()])
def test_a_decision_holds_until_the_next(strategy, cap):
    stock, quotas = 0.2, []
    for _ in range(3):
        quotas.append(min(0.2 * stock, 1.05**2 * quotas[-1]) if cap and quotas else 0.2 * stock)
        stock = ho.run(
            logistic(ho.strategy("constant", catch=quotas[-1])), initial=stock, end=2
        ).final.stock
    found = outcome(strategy, 6, 0.2, decision_interval=2, max_change=cap)
    assert (found.final_stock.mean, found.mean_catch) == close((stock, np.mean(quotas)), 1e-6)
    assert found.catch_variability == close(
        (quotas[2] - quotas[0]) / (2 * sum(quotas) - quotas[0]), 1e-6
    )


@pytest.mark.parametrize("error", ["observation", "implementation"])
def test_errors_are_lognormal_with_mean_one(error):
    found = outcome(LIGHT, 1, decision_interval=1, replicates=20_000, **{error: 0.3})
    assert abs(found.mean_catch - 0.12) < 3 * found.standard_errors.mean_catch
    assert found.series.catch.p95[0] == close(0.12 * math.exp(1.645 * 0.3 - 0.045), 0.02)


def test_parameter_draws_and_years_to_rebuild():
    found = outcome(LIGHT, 20, 0.1, draws={"model.r": [0.6, 0.9]}, replicates=10)
    assert found.final_stock.mean == close(
        np.mean([fished_logistic(0.1, [(20, 0.2)], r=r)[0] for r in (0.6, 0.9)]), 1e-6
    )
    assert outcome(LIGHT, 20, 0.1).years_to_rebuild == math.ceil(math.log(25) / 0.3)


def test_same_futures_failures_and_efficiency():
    strategies = {
        "a": LIGHT,
        "twin": LIGHT,
        "idle": ho.strategy("proportional", rate=0.01),
        "bad": ho.strategy("custom", catch="N - 5"),
    }
    result = ho.compare(
        logistic(strategies=strategies, uncertainty={"process": 0.05, "replicates": 50}), end=5
    )
    found = result.to_dict()["strategies"]
    assert found["a"] == found["twin"]
    assert (found["a"]["efficient"], found["idle"]["efficient"]) == (True, False)
    assert "not negative" in found["bad"]["error"]


@pytest.mark.parametrize(("process", "is_doubted"), [(0.1, True), (0, False)])
def test_a_loss_within_the_errors_is_not_called_one(process, is_doubted):
    # The rate of 0.199 catches about 0.3% less, and fifty futures tell a catch to about 2%.
    rates = {"best": 0.2, "near": 0.199, "idle": 0.01}
    strategies = {label: ho.strategy("proportional", rate=x) for label, x in rates.items()}
    noise = {"process": process, "process_form": "yearly", "replicates": 50}
    result = ho.compare(logistic(strategies=strategies, uncertainty=noise), end=5)
    assert [result.strategies[label].efficient for label in rates] == [True, False, False]
    assert ("whether any beats near." in result.summary()) == is_doubted


def test_seed_gives_the_same_numbers_on_any_workers(monkeypatch):
    monkeypatch.setattr(study, "BLOCK", 100)
    noise = {"process": 0.2, "observation": 0.1, "replicates": 350, "seed": 4}
    scenario = logistic(LIGHT, uncertainty=noise, run={"end": 5})
    expected = ho.compare(scenario, workers=1).to_dict()
    assert ho.compare(scenario, workers=3).to_dict() == expected
    with (
        LocalCluster(
            n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        assert ho.compare(scenario, scheduler=client).to_dict() == expected
    assert (
        ho.compare(scenario.with_values({"uncertainty.seed": 5})).to_dict()["strategies"]
        != expected["strategies"]
    )


COD = ho.Scenario(
    ho.model("cod", n0=10),
    ho.strategy("mesh", intensity=0.4, first_class=5),
    run={"end": 12, "initial_fraction": 0.3},
)


def test_age_structured_without_noise_is_a_run():
    found, run = ho.compare(COD).strategies["mesh"], ho.run(COD)
    assert (found.final_stock.mean, found.mean_catch) == close(
        (run.final.stock, run.mean_catch), 1e-12
    )


def test_noise_in_recruitment():
    model = ho.model("age-structured", mortality=0.1, weight=[1], maturity=1, c=2, E0=100)
    found = outcome(
        ho.strategy("mesh", intensity=0), 1, [50], model, process=0.4, replicates=20_000
    ).final_stock
    assert (found.mean, found.p50) == close((100 * math.exp(-0.5), 100 * math.exp(-0.58)), 0.01)


def test_age_structured_cap():
    capped = COD.with_values({"uncertainty": {"decision_interval": 1, "max_change": 0.02}})
    catch = ho.compare(capped).strategies["mesh"].series.catch.p50
    assert abs(catch[1:] / catch[:-1] - 1).max() == close(0.02, 1e-3)
