"""Noise that falls as each year ends, as the state-space fit has it."""

import math

import numpy as np
import pytest
from cases import close, fished_logistic, logistic
from scipy import stats

import harvestode as ho
from harvestode.engine.contract import engine_of
from harvestode.toolkit import Randomness

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
LIGHT = ho.strategy("proportional", rate=0.2)
YEARLY = {"process_form": "yearly"}
DISCRETE = {"method": "euler", "step": 1}
COUNT = 60


def futures(scenario, years, states=1):
    """A block, and the standard normal deviations behind it, by year and state."""
    settings = scenario.table("uncertainty")
    deviations = Randomness(settings, 0, COUNT).process.standard_normal((years, states, COUNT))
    return engine_of(scenario).futures(scenario)(Randomness(settings, 0, COUNT)), deviations


def test_the_log_of_a_fox_stock_is_autoregressive():
    r, rate, sigma, years = 0.4, 0.2, 0.3, 6
    uncertainty = {**YEARLY, "process": sigma, "replicates": 10_000, "catches": [0]}
    scenario = ho.Scenario(ho.model("fox", r=r, K=1), LIGHT, uncertainty=uncertainty)
    result = ho.compare(scenario, initial=0.2, end=years)
    memory = np.exp(-r * np.arange(1, years + 1))
    spread = sigma * np.sqrt((1 - memory**2) / (1 - memory[0] ** 2))
    centre = memory * math.log(0.2) - (1 - memory) * rate / r
    law, found = (
        stats.lognorm(spread[-1], scale=math.exp(centre[-1])),
        result.strategies.proportional,
    )
    for name, exact in {"mean": law.mean(), "p05": law.ppf(0.05), "p50": law.median()}.items():
        assert abs(found.final_stock[name] - exact) < 3 * found.standard_errors.final_stock[name]
    assert found.steps_per_year is found.step_errors is None
    above = stats.norm.sf(-1, memory * math.log(0.2), spread)
    matrix = result.kobe_matrix
    assert abs(matrix.above_bmsy[0] - above).max() < 3 * matrix.standard_error


def test_the_discrete_model_with_draws_is_its_recursion(tmp_path):
    sets = np.random.default_rng(2).uniform([0.2, 0.8, 0.1, 0], [0.8, 1.2, 0.7, 0.4], (COUNT, 4))
    heading = "model.r,model.K,run.initial,uncertainty.process"
    np.savetxt(tmp_path / "draws.csv", sets, delimiter=",", header=heading, comments="")
    uncertainty = {**YEARLY, "draws": str(tmp_path / "draws.csv"), "decision_interval": 1}
    scenario = logistic(
        ho.strategy("custom", catch="0.07 + 0.1*N"),
        run={"end": 12, **DISCRETE},
        uncertainty={**uncertainty, "replicates": COUNT},
    )
    found, deviations = futures(scenario, 12)
    r, K, stock, sigma = sets.T
    path = [stock]
    for (deviation,) in deviations:
        stock = np.maximum(stock + r * stock * (1 - stock / K) - 0.07 - 0.1 * stock, 0)
        path.append(stock := stock * np.exp(sigma * deviation))
    np.testing.assert_allclose(found.stock, path, atol=1e-12)
    np.testing.assert_allclose(found.least, np.min(path, axis=0), atol=1e-12)
    result = ho.compare(scenario)
    assert 0 < result.strategies.custom.collapse_probability == np.mean(found.least < 0.1 * K) < 1
    assert "No natural ups and downs" not in result.finding()


def test_a_part_of_a_year_has_no_kick_and_decisions_add_none():
    uncertainty = {**YEARLY, "process": 0.3, "decision_interval": 0.4}
    idle = ho.strategy("constant", catch=0)
    scenario = logistic(idle, run={"initial": 0.3, "end": 2.5}, uncertainty=uncertainty)
    found, deviations = futures(scenario, 2)
    for replicate in range(5):
        stock = 0.3
        for kick in np.exp(0.3 * deviations[:, 0, replicate]):
            stock = fished_logistic(stock, [(1, 0)])[0] * kick
        assert found.stock[-1, replicate] == close(fished_logistic(stock, [(0.5, 0)])[0], 1e-6)


@pytest.mark.parametrize(
    "strategy",
    [
        ho.strategy("constant", catch=0.14),
        ho.strategy("pulse", fraction=0.3, start=0),
        ho.strategy("triggered-pulse", fraction=0.3, level=0.55),
        ho.strategy("custom", catch="1 if N > 0.5 else 0"),
    ],
)
def test_each_year_is_a_run_from_the_kicked_stock(strategy):
    run = {"initial": 0.5, "end": 2, "extinction_level": 0.3}
    scenario = logistic(strategy, run=run, uncertainty={**YEARLY, "process": 0.4})
    found, deviations = futures(scenario, 2)
    living = np.flatnonzero(found.stock[1])
    for replicate in living[np.argsort(found.stock[1, living])[[0, 1, -1]]]:
        year = ho.run(scenario, initial=found.stock[1, replicate], end=1)
        after = year.final.stock * math.exp(0.4 * deviations[1, 0, replicate])
        assert found.stock[2, replicate] == close(after * (after > 0.3), 1e-5)
        assert found.catch[1, replicate] == close(year.total_catch, 1e-5)


@pytest.mark.parametrize(
    ("noise", "sizes"),
    [
        ({"process": {"P": 0.2}}, [0, 0.2]),
        ({"draws": {"uncertainty.process": [0.3]}, "process": 0.1}, [0.3, 0.3]),
    ],
)
def test_each_state_of_a_system_has_its_own_kicks(noise, sizes):
    scenario = ho.Scenario(
        ho.model("system", growth={"N": "0.5*N*(1 - N)", "P": "0.5*P*(1 - P)"}),
        {"N": LIGHT, "P": LIGHT},
        run={"initial": {"N": 0.4, "P": 0.4}, "end": 1},
        uncertainty={**YEARLY, **noise},
    )
    found, (deviations,) = futures(scenario, 1, states=2)
    for name, size, deviation in zip("NP", sizes, deviations, strict=True):
        exact = fished_logistic(0.4, [(1, 0.2)])[0] * np.exp(size * deviation)
        np.testing.assert_allclose(found.states[name].stock[1], exact, rtol=1e-6)
    (found,) = vars(ho.compare(scenario).strategies).values()
    assert found.mean_catch == close(2 * fished_logistic(0.4, [(1, 0.2)])[1], 1e-6)


@pytest.mark.parametrize(
    ("run", "uncertainty", "message"),
    [
        ({}, {"draws": {"uncertainty.process": [0.1]}}, 'only with process_form = "yearly"'),
        ({}, {**YEARLY, "draws": {"uncertainty.process": [0.1, -0.1]}}, "-0.1, not 0 to 5"),
        ({}, {**YEARLY, "draws": {"uncertainty.observation": [0.1]}}, "all replicates share"),
        ({}, {**YEARLY, "steps_per_year": 4}, "Remove steps_per_year"),
        ({}, {"process_form": "annual"}, "process_form"),
        ({**DISCRETE, "step": 0.3}, {**YEARLY, "process": 0.1}, "must divide a year"),
    ],
)
def test_refusals(run, uncertainty, message):
    with pytest.raises(ho.InputError, match=message):
        ho.compare(logistic(LIGHT, run={"end": 3, **run}, uncertainty=uncertainty))


def test_control_says_that_its_rule_is_for_the_other_noise():
    tables = {"run": {"initial": 0.5, "end": 5}, "economics": {"discount": 0.95}}
    plan = ho.control(logistic(LIGHT, uncertainty={**YEARLY, "process": 0.1}, **tables))
    assert any("is for continuous noise" in warning for warning in plan.warnings)
