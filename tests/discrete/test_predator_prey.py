import math

import numpy as np
import pytest
from cases import close
from scipy.optimize import fsolve

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore:The objective is flat")
PREY = {
    "alpha": 4.0,
    "beta": 0.01,
    "immature_survival": 0.6,
    "mature_survival": 0.7,
    "weight": 0.5,
    "spawning_share": 0.9,
}
PREDATOR = {
    "alpha": 0.4,
    "beta": 0.01,
    "immature_survival": 0.6,
    "mature_survival": 0.8,
    "weight": 2.0,
    "spawning_share": 0.8,
}
MODEL = ho.model(
    "predator-prey",
    predation_scale=0.03,
    predation_exponent=0.5,
    feeding_exponent=0.2,
    prey=PREY,
    predator=PREDATOR,
)
SCENARIO = ho.Scenario(MODEL, ho.strategy("fractions", prey=0.2, predator=0.15))
BOTH = ["strategy.prey", "strategy.predator"]
APART = SCENARIO.with_values({"model.predation_scale": 0, "model.feeding_exponent": 0})


def year(state, fx, fy):
    """Next year's stocks and this year's catch, written out."""
    x, y = state
    heavy = 2 + (0.5 * x) ** 0.2
    prey = 0.6 * 4 * 0.45 * x / (1 + 0.0045 * x) + 0.7 * x * (1 - fx) * (1 - 0.03 * y**0.5)
    predators = 0.6 * 0.4 * 0.8 * heavy * y / (1 + 0.008 * heavy * y) + 0.8 * y * (1 - fy)
    return np.array([prey, predators]), fx * 0.5 * x + fy * heavy * y


def test_one_year():
    result = ho.run(SCENARIO, initial=[100, 25], end=1)
    following, catch = year((100, 25), 0.2, 0.15)
    assert (result.final.prey, result.final.predator, result.total_catch) == close(
        (*following, catch)
    )
    assert result.series.predation_loss[0] == close(0.7 * 80 * 0.15)


def test_every_equilibrium_and_its_stability():
    found = ho.analyze(SCENARIO)
    assert [(s.kind, s.stable) for s in found.equilibria] == [
        ("neither", False),
        ("prey", False),
        ("predator", False),
        ("both", True),
    ]
    for state in found.equilibria:
        assert list(year((state.prey, state.predator), 0.2, 0.15)[0]) == close(
            [state.prey, state.predator]
        )
    rest = np.array([found.equilibrium.prey, found.equilibrium.predator])
    columns = [
        (year(rest + d, 0.2, 0.15)[0] - year(rest - d, 0.2, 0.15)[0]) / 2e-4
        for d in 1e-4 * np.eye(2)
    ]
    assert found.spectral_radius == close(abs(np.linalg.eigvals(columns)).max())
    final = ho.run(SCENARIO, initial_fraction=0.1, end=500).final
    assert [final.prey, final.predator] == close(list(rest))


@pytest.mark.long
def test_without_interaction_each_matches_its_closed_form():
    found, best = ho.analyze(APART).equilibrium, ho.optimize(APART, BOTH)
    # A feeding exponent of 0 adds 1 to the predator's weight.
    for name, keys, weight, fraction in (("prey", PREY, 0.5, 0.2), ("predator", PREDATOR, 3, 0.15)):
        spawning, maturing, survival = (
            weight * keys["spawning_share"],
            0.6 * keys["alpha"],
            keys["mature_survival"],
        )
        assert found[name] == close(
            (maturing / (1 - survival * (1 - fraction)) - 1 / spawning) / 0.01
        )
        msy = (math.sqrt(maturing * spawning * (1 - survival)) - (1 - survival)) / survival
        assert best.best.strategy[name] == close(msy, 1e-4)
    assert best.separate_management.loss == pytest.approx(0, abs=1e-6)


@pytest.mark.long
def test_shadow_prices_match_finite_differences():
    found = ho.optimize(SCENARIO, BOTH)
    fractions, start = (
        (found.best.strategy.prey, found.best.strategy.predator),
        (found.equilibrium.prey, found.equilibrium.predator),
    )

    def catch_with_stocking(extra):
        rest = fsolve(lambda state: year(state, *fractions)[0] + extra - state, start, xtol=1e-12)
        return year(rest, *fractions)[1]

    differences = [
        (catch_with_stocking(d) - catch_with_stocking(-d)) / 2e-3 for d in 1e-3 * np.eye(2)
    ]
    assert [found.shadow_prices.prey, found.shadow_prices.predator] == close(differences, 1e-6)
    assert [c.holds for c in found.first_order_conditions] == [True] * 4
    assert found.separate_management.loss > 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("economics", "sentence"),
    [
        ({"predator": {"price": 0.001}}, "The predator is fished out."),
        ({"prey": {"price": 0.001}}, "The prey is left unfished."),
    ],
)
def test_corners_are_said_plainly(economics, sentence):
    scenario = SCENARIO.with_values({"economics": economics, "model.predator.alpha": 0.2})
    found = ho.optimize(scenario, BOTH, "profit")
    assert sentence in found.summary()
    assert all(condition.holds for condition in found.first_order_conditions)


def test_effort_is_catchability_times_effort_and_has_a_cost():
    effort = ho.strategy(
        "effort", prey=20, predator=3, prey_catchability=0.01, predator_catchability=0.05
    )
    economics = {"prey": {"effort_cost": 0.5}, "predator": {"effort_cost": 2}, "discount": 0.9}
    result = ho.run(ho.Scenario(MODEL, effort, economics=economics), initial=[100, 25], end=1)
    assert result.present_value == close(0.9 * (year((100, 25), 0.2, 0.15)[1] - 16))


def test_predation_is_capped_with_a_warning():
    with pytest.warns(ho.HarvestodeWarning, match="capped"):
        result = ho.run(
            SCENARIO.with_values({"model.predation_scale": 5}), initial=[100, 25], end=1
        )
    assert result.final.prey == close(108 / 1.45)


@pytest.mark.parametrize(
    ("address", "value"),
    [
        ("model.prey.mature_survival", 1.2),
        ("model.predator.wieght", 1),
        ("strategy.prey", 1.5),
        ("run.initial", [1]),
    ],
)
def test_impossible_parameters_name_the_key(address, value):
    with pytest.raises(ho.InputError, match=address):
        SCENARIO.with_values({address: value})


@pytest.mark.long
def test_peak_on_an_edge_beats_the_plateau_without_predators():
    prey = dict(zip(PREY, (4.561, 0.014, 0.746, 0.707, 0.903, 0.915), strict=True))
    predator = dict(zip(PREY, (0.324, 0.011, 0.561, 0.508, 2.385, 0.55), strict=True))
    keys = {"predation_scale": 0.097, "predation_exponent": 0.485, "feeding_exponent": 0.258}
    edge = ho.Scenario(
        {**MODEL, **keys, "prey": prey, "predator": predator},
        ho.strategy("fractions", prey=1, predator=0.1),
    )
    assert (
        ho.optimize(edge.with_values({"strategy.predator": 0.9}), BOTH).value
        >= ho.run(edge, end=900).series.catch[-1]
    )
