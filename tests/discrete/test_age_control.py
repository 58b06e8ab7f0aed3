"""The search of `control` among local optima, held to plain runs and to exhaustive searches."""

import itertools

import numpy as np
import pytest
from cases import close

import harvestode as ho
from harvestode_plugins.age_structured import climb
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.batch import Batch
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.pulses import is_steady, rhythm

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
MESH = ho.strategy("mesh", intensity=0.3)
HERRING = ho.Scenario(
    ho.model("herring", n0=7),
    MESH,
    economics={"cost_share": 0.3, "discount": 0.96},
    run={"initial_fraction": 0.1, "end": 40},
)
ADULTS = {"name": "age-structured", "mortality": 0.1, "weight": [1], "maturity": 1, "E0": 100}
ADULTS |= {"plus_group": True}


def simulated(scenario, path):
    mesh = {"first_class": scenario.strategy.first_class, "ramp": scenario.strategy.ramp}
    schedule = ho.strategy("schedule", intensities=path, **mesh)
    return ho.run(scenario.with_values({"strategy": schedule}))


@pytest.fixture(scope="module")
def herring():
    return ho.control(HERRING, maximum=1)


@pytest.mark.long
def test_it_matches_a_pulse_plan_that_one_climb_misses_by_two_percent(herring):
    pulses = np.isin(np.arange(1, 41), [13, 19, 25, 31, 39, 40]).astype(float)
    run = simulated(HERRING, herring.path)
    assert herring.present_value >= simulated(HERRING, pulses).present_value
    assert herring.present_value == close(run.present_value)
    assert herring.final_spawning_biomass == close(run.final.spawning_biomass)
    assert (herring.assurance, herring.wipes_out, herring.warnings) == ("local", [], [])
    assert f"the best found from {herring.starts} starting plans" in herring.summary()
    fished = np.count_nonzero(herring.path)
    assert f"pulse plan: it fishes in {fished} of 40 years, about every 6 " in herring.summary()


def test_the_steady_plan_has_no_pulses_and_beats_every_close_hold_and_fish_out(herring):
    steady = herring.plans.steady
    assert steady.present_value == close(simulated(HERRING, steady.path).present_value)
    assert steady.loss == close(herring.present_value - steady.present_value)
    assert np.all(np.diff(steady.path[steady.path.argmin() :]) >= 0)
    for wait, hold in itertools.product((8, 10, 12), (0.12, 0.15, 0.18)):
        path = [0] * wait + [hold] * (39 - wait) + [1]
        assert simulated(HERRING, path).present_value < steady.present_value
    assert "The best steady plan found gives" in herring.summary()


@pytest.mark.long
def test_a_pulse_plan_is_repeatable_and_saves(herring):
    assert ho.control(HERRING, maximum=1).to_dict() == herring.to_dict()
    assert herring.save("out")
    assert list(herring.tables()["path"]["steady"]) == list(herring.plans.steady.path)


@pytest.mark.parametrize(("cost", "discount"), [(0, 1), (5, 0.95), (20, 0.98)])
def test_no_plan_on_a_grid_is_better(cost, discount):
    weight, years, levels = np.array([0.1, 1, 3, 4]), 10, [0, 1, 3]
    paths = np.array(list(itertools.product(levels, repeat=years)), dtype=float)
    fish, values = np.tile([40.0, 20, 10, 5], (len(paths), 1)), 0
    for year, h in enumerate(paths.T, 1):
        survival, eggs = np.exp(-0.2 - h), fish[:, 1:] @ weight[1:]
        values += discount**year * (fish @ weight * h / (0.2 + h) * (1 - survival) - cost * h)
        fish = np.column_stack([5 * eggs / (1 + eggs / 10), fish[:, :-1] * survival[:, None]])
    keys = {"weight": weight, "maturity": [0, 1, 1, 1], "recruitment": "beverton-holt"}
    scenario = ho.Scenario(
        ho.model("age-structured", mortality=0.2, c=5, E0=10, **keys),
        MESH,
        economics={"effort_cost": cost, "discount": discount},
        run={"initial": [40, 20, 10, 5], "end": years},
    )
    assert simulated(scenario, paths[values.argmax()]).present_value == close(values.max())
    assert ho.control(scenario, maximum=3).present_value >= values.max() * (1 - 1e-12)


def test_without_pulses_the_steady_plan_is_the_optimal_one():
    scenario = HERRING.with_values({"strategy.first_class": 7, "run.end": 25})
    found = ho.control(scenario)
    assert found.plans.steady.loss == 0 and list(found.plans.steady.path) == list(found.path)
    assert "pulse" not in found.summary() and "midway" in found.summary()


@pytest.mark.parametrize(("maximum", "wiped"), [(5, ["stock"]), (0.2, [])])
def test_it_says_when_the_stock_is_wiped_out(maximum, wiped):
    # It grows by under 2% a year and money by 25%, so it pays to take it all at once.
    scenario = ho.Scenario({**ADULTS, "n0": 1.2}, MESH, economics={"discount": 0.8}, run={"end": 8})
    found, run = ho.control(scenario, maximum), simulated(scenario, [maximum])
    assert (run.final.spawning_biomass < 0.01 * 100 * np.log(1.2)) == bool(wiped)
    assert found.wipes_out == wiped
    assert any("wipes out the stock" in text for text in found.warnings) == bool(wiped)
    assert ("wipes out the stock" in found.summary()) == bool(wiped)


@pytest.mark.parametrize(("cost", "wiped"), [(0, ["stock"]), (1e6, [])])
def test_a_dying_stock_is_wiped_out_only_if_it_is_fished(cost, wiped):
    run = {"initial": [10], "end": 60}
    scenario = ho.Scenario({**ADULTS, "n0": 0.1}, MESH, economics={"effort_cost": cost}, run=run)
    assert ho.control(scenario).wipes_out == wiped


@pytest.mark.long
def test_a_search_that_is_cut_short_gives_no_assurance(monkeypatch):
    monkeypatch.setitem(climb._OPTIONS, "maxfun", 1)
    monkeypatch.setitem(climb._OPTIONS, "gtol", 1e9)
    found = ho.control(HERRING.with_values({"strategy.first_class": 5}))
    assert (found.assurance, found.converged, found.succeeded) == ("none", False, False)
    assert "no assurance" in found.summary()


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_many_plans_at_once_match_runs_and_their_differences(lag):
    keys = {"weight": [0.2, 1, 2, 3], "maturity": [0, 0.5, 1, 1], "selectivity": [1, 1, 0.7, 0.7]}
    keys |= {"discard_selectivity": 0.1, "closed_season": 0.2, "price": [1, 1, 2, 3]}
    keys |= {"first_age": lag, "recruitment_lag": lag, "juvenile_years": 2 if lag else 1}
    scenario = ho.Scenario(
        ho.model("age-structured", mortality=0.3, n0=6, E0=100, plus_group=True, **keys),
        ho.strategy("mesh", intensity=0.3, ramp=[0.5]),
        economics={"effort_cost": 5, "fixed_cost": 1, "discount": 0.9},
        environment={"oviposition": 0.7, "adult": 0.1, "years": [2, 3]},
        run={"initial_fraction": 0.3, "end": 7},
    )
    paths = np.array([np.linspace(0.1, 0.9, 7), [0, 0, 2, 0, 1, 0, 3]])
    values, gradients = Batch(Plan(Fishery(scenario), 7)).evaluate(paths)
    for path, value, gradient in zip(paths, values, gradients, strict=True):
        assert value == close(simulated(scenario, path).present_value, 1e-12)
        nudged = [simulated(scenario, path + d).present_value for d in 1e-7 * np.eye(7)]
        assert list(gradient) == pytest.approx((np.array(nudged) - value) / 1e-7, abs=1e-3)


@pytest.mark.parametrize(
    ("path", "pulses", "steady"),
    [
        ([0, 0, 0], None, True),
        ([0, 0, 1, 1, 1, 5], None, True),
        ([5, 0, 0, 0, 1, 1, 1], None, True),
        ([0, 0, 2, 0, 0, 0, 4], (2, 4, 3), False),
        ([5, 0, *[1] * 20, 0, 5], None, False),
        ([0, 2, 0, 0, 1, 3, 0, 2, 1e-9, 0, 5], (5, 3, 2.5), False),
    ],
)
def test_what_counts_as_pulsed(path, pulses, steady):
    assert (rhythm(np.array(path)), is_steady(np.array(path))) == (pulses, steady)
