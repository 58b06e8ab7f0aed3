import numpy as np
import pytest
from cases import close, logistic

import harvestode as ho
from harvestode.toolkit import Futures, Table

SETTINGS = {
    "process": {"process": 0.2},
    "autocorrelation": {"process": 0.2, "autocorrelation": 0.5},
    "observation": {"observation": 0.2},
    "implementation": {"implementation": 0.2},
    "decision_interval": {"decision_interval": 2},
    "max_change": {"decision_interval": 1, "max_change": 0.1},
    "draws": {"draws": {"model.K": [800.0, 1000.0]}},
    "steps_per_year": {"steps_per_year": 4},
}
COD = ho.Scenario(ho.model("cod", n0=10), ho.strategy("mesh", intensity=0.4), run={"end": 5})


def own_loop(effect=lambda scenario, randomness: 1.0):
    """A `futures` whose stock is steady, but for the effect."""

    def futures(self, scenario):
        def simulate(randomness):
            ones = np.ones(randomness.count)
            stock = np.tile(500 * ones * effect(scenario, randomness), (7, 1))
            return Futures(np.arange(7.0), stock, 0.3 * stock[1:], stock[0], 900 * ones, 450 * ones)

        return simulate

    return {"futures": futures, "operating_model": None}


@pytest.mark.parametrize("key", SETTINGS)
def test_own_loop_that_ignores_a_setting(lake, key):
    assert ho.compare(lake.scenario(**own_loop())).strategies.take.mean_catch == close(150)
    with pytest.raises(ho.InputError, match=rf"lake engine does not honour .*uncertainty\.{key}"):
        ho.compare(lake.scenario(SETTINGS[key], **own_loop()))


@pytest.mark.parametrize(
    ("key", "effect", "mean"),
    [
        ("autocorrelation", lambda s, r: r.recruitment(), 1),
        ("observation", lambda s, r: r.observation(), 1),
        ("implementation", lambda s, r: r.implementation(), 1),
        ("draws", lambda s, r: r.draws["model.K"], 900),
        (
            "process",
            lambda s, r: 1 + s.table("uncertainty").process * r.process.random(r.count),
            1.1,
        ),
        pytest.param(
            "max_change",
            lambda s, r: s.table("uncertainty").within_cap(1.0, 1.0),
            1,
            id="cap that never binds",
        ),
        pytest.param(
            "steps_per_year",
            lambda s, r: s.to_dict()["uncertainty"]["steps_per_year"],
            4,
            id="read from a copy",
        ),
    ],
)
def test_own_loop_that_honours_a_setting(lake, key, effect, mean):
    found = ho.compare(lake.scenario(SETTINGS[key], **own_loop(effect))).strategies.take
    assert found.mean_catch == close(150 * mean, 0.02)


def test_only_the_ignored_setting_is_named(lake):
    members = own_loop(lambda s, r: r.observation())
    with pytest.raises(ho.InputError, match=r"honour uncertainty\.process\. Remove it"):
        ho.compare(lake.scenario({"observation": 0.1, "process": 0.1}, **members))


def test_a_declaration_replaces_the_trial(lake):
    declared = lake.scenario(SETTINGS["process"], honours=["process"], **own_loop())
    assert ho.compare(declared).strategies.take.mean_catch == close(150)
    with pytest.raises(ho.InputError, match=r"uncertainty\.observation"):
        ho.compare(lake.scenario(SETTINGS["observation"], honours=["process"]))


@pytest.mark.parametrize("key", sorted(SETTINGS.keys() - {"draws"}))
def test_operating_model_that_ignores_the_decision_and_the_noise(lake, key):
    model = lake.true_lake(advance=lambda self, state, *rest: (state, 0.3 * state))
    with pytest.raises(ho.InputError, match=rf"uncertainty\.{key}"):
        ho.compare(lake.scenario(SETTINGS[key], operating_model=model))


@pytest.mark.parametrize(
    ("scenario", "uncertainty", "message"),
    [
        (
            COD,
            {"process": 0.1, "steps_per_year": 4},
            r"does not honour uncertainty\.steps_per_year",
        ),
        (COD, {"decision_interval": 1.5}, r"decision_interval = 1\.5 must be whole years"),
        (COD, {"draws": {"run.end": [3.0, 4.0]}}, r"run\.end cannot differ"),
        (
            logistic(
                ho.strategy("constant", catch=0.1), run={"end": 2, "method": "euler", "step": 0.5}
            ),
            {"process": 0.1, "steps_per_year": 4},
            r"Remove uncertainty\.steps_per_year",
        ),
    ],
)
def test_shipped_engines_refuse_too(scenario, uncertainty, message):
    with pytest.raises(ho.InputError, match=message):
        ho.compare(scenario.with_values({"uncertainty": uncertainty}))


def test_missing_tables_get_a_remedy(lake):
    with pytest.raises(ho.InputError, match=r"must be harvestode\.toolkit\.Uncertainty"):
        ho.compare(lake.scenario(tables={"run": lake.Run, "uncertainty": Table}))
    lake.scenario()
    ho.register(type("Timeless", (lake.LakeEngine,), {"tables": {}}))
    with pytest.raises(ho.InputError, match=r"needs run\.end.*a field `end`"):
        ho.compare(ho.Scenario(lake.Lake(a=4, K=900), lake.Take(share=0.3)))


def optimum(lake, objective, value):
    def long_run(self, scenario, objective):
        return value(lake.LakeEngine.long_run(self, scenario, "catch"), objective)

    return ho.optimize(lake.scenario(long_run=long_run), ["strategy.share"], objective).value


@pytest.mark.parametrize(
    "value",
    [
        lambda catch, objective: catch,
        lambda catch, objective: 2 * catch if objective == "revenue" else catch,
        lambda catch, objective: {"catch": catch}[objective],
    ],
)
def test_catch_is_not_labelled_profit(lake, value):
    assert optimum(lake, "catch", value) == close(300)
    with pytest.raises(ho.InputError, match="lake engine cannot optimize for 'profit'"):
        optimum(lake, "profit", value)


@pytest.mark.parametrize(
    ("value", "best"),
    [
        (lambda catch, objective: catch - 10 * objective.startswith("p"), 290),
        (lambda catch, objective: {"catch": catch, "profit": catch}[objective], 300),
        (lambda catch, objective: catch if objective == "catch" else 1.0 * catch, 300),
    ],
)
def test_undeclared_profit_still_works_even_where_it_equals_the_catch(lake, value, best):
    assert optimum(lake, "profit", value) == close(best)


def test_declared_objectives(lake):
    with pytest.raises(ho.InputError, match=r"'revenue'\. Choose from: catch\."):
        ho.optimize(lake.scenario(), ["strategy.share"], "revenue")
