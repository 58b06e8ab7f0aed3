import itertools
import threading

import numpy as np
import pytest
from cases import logistic

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.testing import check_engine
from harvestode.toolkit import Table


@pytest.mark.long
def test_continuous_engine():
    tables = {"run": {"initial": 0.3, "end": 6}, "economics": {"price": 2, "effort_cost": 0.1}}
    scenario = logistic(ho.strategy("proportional", rate=0.2), **tables)
    check_engine(scenario, claims=["msy.catch == r*K/4"])


@pytest.mark.long
def test_age_structured_engine():
    cod = ho.load(examples_folder() / "age-structured/recovery.toml")
    trigger = 10 * ho.run(cod).final.spawning_biomass
    rule = ho.strategy("spawning-biomass", intensity=0.8, first_class=5, trigger=trigger)
    check_engine(cod.with_values({"strategy": rule, "run.end": 8, "run.initial_state": None}))


@pytest.mark.long
def test_predator_prey_engine():
    check_engine(ho.load(examples_folder() / "predator-prey/joint-yield.toml"))


def with_run(lake, change):
    def run(self, scenario):
        result = lake.LakeEngine.run(self, scenario)
        change(result)
        return result

    return {"run": run}


def with_advance(
    lake, catch=lambda decision: decision.catch, luck=lambda r: r.recruitment(), **more
):
    def advance(self, state, decision, span, randomness):
        taken = np.minimum(catch(decision), state)
        return self.scenario.model.grown(state - taken) * luck(randomness), taken

    return {"operating_model": lake.true_lake(advance=advance, **more)}


def own_chance(randomness):
    return np.random.default_rng().permutation(randomness.recruitment())


def dropping_draws(randomness):
    dict(randomness.draws)
    return randomness.recruitment()


def wrong_outcome(self, scenario):
    found, notes = super(type(self), self).outcome(scenario)
    return {**found, "total_catch": 1.001 * found["total_catch"]}, notes


CALLS = itertools.count()
FAULTS = {
    "run: its fields as JSON": lambda lake: with_run(
        lake, lambda r: setattr(r.final, "kinds", {1})
    ),
    "run: saving it": lambda lake: with_run(lake, lambda r: setattr(r.series, "short", [1])),
    "run: pickling it": lambda lake: with_run(lake, lambda r: setattr(r, "lock", threading.Lock())),
    "run: from its resolved": lambda lake: with_run(
        lake, lambda r: setattr(r, "total_catch", next(CALLS))
    ),
    "sweep: .* its total_catch is": lambda lake: {"outcome": wrong_outcome},
    "analyze: it ignores `over`": lambda lake: {
        "analyze": lambda self, scenario, *rest: self.run(scenario)
    },
    "control: ZeroDivisionError": lambda lake: {"control": lambda *arguments: 1 / 0},
    "compare: without noise its final_stock": lambda lake: with_advance(
        lake, lambda d: 0.9 * d.catch
    ),
    "implementation = 0.2: it changes nothing": lambda lake: with_advance(
        lake, lambda d: d.planned + 0 * d.error
    ),
    "max_change = 0.001: it changes nothing": lambda lake: {
        **with_advance(lake, lambda d: d.intended * d.error),
        "honours": ["observation", "decision_interval", "max_change"],
    },
    "one seed gives two results": lambda lake: with_advance(lake, luck=own_chance),
    "draws: with model.a, model.K drawn": lambda lake: with_advance(
        lake, luck=dropping_draws, takes_draws=True
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_caught(lake, message):
    with pytest.raises(AssertionError, match=message):
        check_engine(lake.scenario(**FAULTS[message](lake)))


@pytest.mark.long
def test_declared_profit_that_is_the_catch(lake):
    class Economics(Table):
        price: float = 1.0

    tables = {"run": lake.Run, "economics": Economics}
    scenario = lake.scenario(objectives=["catch", "profit"], tables=tables)
    with pytest.raises(AssertionError, match="for profit: it equals the catch"):
        check_engine(scenario.with_values({"economics.price": 3.0}))


@pytest.mark.long
def test_a_refused_setting_or_a_skipped_check_is_no_fault(lake):
    members = with_advance(lake, lambda decision: decision.intended, lambda randomness: 1.0)
    scenario = lake.scenario(control=lambda *arguments: 1 / 0, **members)
    check_engine(scenario, skip=["control"])
    with pytest.raises(ho.InputError, match="Did you mean 'control'"):
        check_engine(scenario, skip=["contrl"])


def test_a_command_that_does_not_serve_the_strategy_is_no_fault(tmp_path):
    slow = ["sweep", "compare", "uncertainty", "report"]
    run = {"initial": 0.3, "end": 2}
    (tmp_path / "s.toml").write_text(
        logistic(ho.strategy("pulse", fraction=0.2), run=run).to_toml()
    )
    check_engine(ho.load(tmp_path / "s.toml"), skip=[*slow, "analyze", "optimize"])
    by_hand = ho.function_strategy("by-hand", lambda t, N, rate=0.2: rate * N)
    check_engine(logistic(by_hand(), run=run), skip=slow)


def test_any_other_refusal_by_control_is_a_fault(lake):
    scenario = lake.scenario(control=lambda self, scenario, maximum: scenario.value("model.slip"))
    with pytest.raises(AssertionError, match=r"control: .*slip"):
        check_engine(scenario)
