import math
from pathlib import Path

import numpy as np
import pytest
import sympy
from cases import between, close
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

import harvestode as ho
from harvestode.testing import check_strategy
from harvestode_plugins.age_structured import IntensityRule, Recruitment
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.fishery import Fishery

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
COD = ho.model("cod", n0=10)
COSTS = {"fixed_cost": 9.9657e7, "effort_cost": 2.4852e8, "discount": 0.96}
TWO_CLASSES = ho.model(
    "age-structured",
    mortality=[0.3, 0.2],
    maturity=[0, 1],
    weight=[1, 4],
    c=2,
    E0=100,
    plus_group=True,
)


def mesh(intensity, first_class=1, **keys):
    return ho.strategy("mesh", intensity=intensity, first_class=first_class, **keys)


def test_published_cod():
    found = ho.analyze(ho.Scenario(ho.model("cod", n0=7), mesh(0.2, 3)))
    table_3_2 = (0.742, 2.882, 9.238e8)
    assert (found.spectral_radius, found.net_reproduction, found.equilibrium.numbers[0]) == close(
        table_3_2, 2e-3
    )


def test_one_year_by_hand():
    model = {**TWO_CLASSES, "closed_season": 0.25, "discard_selectivity": [0.5, 0], "price": [1, 3]}
    result = ho.run(ho.Scenario(model, mesh(0.4, ramp=[0.5])), initial=[10, 20], end=1)
    young = 10 * math.exp(-0.075) * 0.2 / 0.6 * (1 - math.exp(-0.45))
    old = 80 * math.exp(-0.05) * 0.4 / 0.6 * (1 - math.exp(-0.45))
    assert (result.series.catch[0], result.series.revenue[0]) == close(
        (young + old, young + 3 * old)
    )
    survivors = 10 * math.exp(-0.3 - 0.75 * 0.3) + 20 * math.exp(-0.5)
    assert list(result.final.numbers) == close([160 * math.exp(-0.8), survivors])


def test_year_end_harvest_by_hand():
    net = ho.strategy("net", fraction=0.5, mesh=1, partial=0.2)
    result = ho.run(ho.Scenario(TWO_CLASSES, net), initial=[10, 20], end=1)
    entering = np.array([160 * math.exp(-0.8), 10 * math.exp(-0.3) + 20 * math.exp(-0.2)])
    assert list(result.final.numbers) == close(list(entering * [0.9, 0.5]))
    assert result.total_catch == close(entering @ [0.1, 2])


def test_reference_points_of_two_classes():
    def eggs(h):
        return 4 * math.exp(-0.3 - h) / (1 - math.exp(-0.2 - h))

    def per_recruit(h):
        return h / (0.3 + h) * (1 - math.exp(-0.3 - h)) + 4 * math.exp(-0.3 - h) * h / (0.2 + h)

    def catch(h):
        return per_recruit(h) * 100 * math.log(2 * eggs(h)) / eggs(h)

    def peak(function):
        return minimize_scalar(lambda h: -function(h), bounds=(0, 1.5), options={"xatol": 1e-10}).x

    def slope(h):
        return (per_recruit(h + 1e-6) - per_recruit(h - 1e-6)) / 2e-6

    scenario = ho.Scenario(TWO_CLASSES, mesh(0.1), economics={"fixed_cost": 5, "effort_cost": 60})
    points = ho.analyze(scenario).reference_points
    expected = {
        "msy": peak(catch),
        "msy_lower": brentq(lambda h: catch(h) - 0.95 * catch(peak(catch)), 0, peak(catch)),
        "msy_upper": brentq(lambda h: catch(h) - 0.95 * catch(peak(catch)), peak(catch), 1.7),
        "fmax": peak(per_recruit),
        "mey": peak(lambda h: catch(h) - 60 * h),
        "f01": brentq(lambda h: slope(h) - 0.1 * slope(0), 0, 1),
        "spr30": brentq(lambda h: eggs(h) - 0.3 * eggs(0), 0, 5),
        "spr40": brentq(lambda h: eggs(h) - 0.4 * eggs(0), 0, 5),
        "crash": brentq(lambda h: 2 * eggs(h) - 1, 0, 5),
        "break_even": brentq(lambda h: catch(h) - 5 - 60 * h, 0.8, 1.7),
    }
    assert {name: points[name].intensity for name in points} == close(expected, 1e-6)


def test_points_that_do_not_exist_are_null():
    points = ho.analyze(ho.Scenario(COD, mesh(0.2, 12))).reference_points
    assert (points.crash, points.mey, points.spr30) == (None, None, None)


@pytest.mark.parametrize(
    ("keys", "density"),
    [
        ({"recruitment": "ricker"}, math.log(10)),
        ({"recruitment": "beverton-holt"}, 9),
        ({"recruitment": "shepherd", "shape": 2}, 3),
        ({"recruitment": "shepherd", "shape": 0.5}, 81),
        ({"recruitment": "hassell", "shape": 0.5}, 99),
    ],
)
def test_recruitment_curves(keys, density):
    found = ho.analyze(ho.Scenario({**COD, **keys})).equilibrium
    assert found.eggs == close(4.1e14 * density)
    assert float(
        found.eggs_expression.subs({"E0": 1, "n": 10, "shape": keys.get("shape", 1)})
    ) == close(density)


def test_plugins_add_a_curve_and_a_rule():
    @ho.register
    class Mixed(Recruitment):
        name = "mixed"

        def survival(self, u):
            return (sympy.exp(-u) + 1 / (1 + u**2)) / 2

    class Gentle(IntensityRule):
        name = "gentle"
        top: ho.NonNegative

        def intensity_in(self, year, biomass):
            return self.top * biomass / (100 + biomass)

    model = {**TWO_CLASSES, "recruitment": "mixed"}
    check_strategy(Gentle(top=0.5), model)
    scenario = ho.Scenario(model, Gentle(top=0.5))
    found = ho.analyze(scenario, time_limit=0.2)
    assert list(ho.run(scenario, end=500).final.numbers) == close(list(found.equilibrium.numbers))


def test_bad_rule_is_named():
    class Bad(IntensityRule):
        name = "bad"

        def intensity_in(self, year, biomass):
            return 2.5 - year

    with pytest.raises(ho.ComputationError, match=r"'bad'.*-0\.5 in year 3"):
        ho.run(ho.Scenario(COD, Bad()), end=5)


@pytest.mark.long
@given(
    st.sampled_from(["cod", "cod-fine", "herring", "haddock"]),
    between(1.5, 7),
    st.builds(mesh, between(0, 0.6), st.integers(1, 8))
    | st.builds(
        lambda f, m: ho.strategy("net", fraction=f, mesh=m, partial=0.5),
        between(0, 1),
        st.integers(1, 8),
    ),
    st.booleans(),
)
def test_equilibrium_is_a_fixed_point_with_that_rate_of_return(name, n0, strategy, plus_group):
    scenario = ho.Scenario(ho.model(name, n0=n0, plus_group=plus_group), strategy)
    found = ho.analyze(scenario, time_limit=0)
    numbers = found.equilibrium.numbers
    result = ho.run(scenario, initial=numbers, end=1)
    assert list(result.final.numbers) == close(list(numbers), 1e-10)
    assert result.total_catch == close(found.equilibrium.catch, 1e-10)
    assert found.persists == (found.net_reproduction > 1)
    assert found.stable


def test_spectral_radius_includes_the_rules_response():
    rule = ho.strategy("spawning-biomass", intensity=1, trigger=600, floor=100)
    scenario = ho.Scenario({**TWO_CLASSES, "recruitment": "beverton-holt"}, rule)
    found = ho.analyze(scenario)
    rest = found.equilibrium.numbers
    columns = [
        (ho.run(scenario, initial=rest + 1e-5 * unit, end=1).final.numbers - rest) / 1e-5
        for unit in np.eye(2)
    ]
    assert found.spectral_radius == close(abs(np.linalg.eigvals(columns)).max(), 1e-5)


def test_ricker_oscillations():
    semelparous = ho.model(
        "age-structured", mortality=0.1, weight=[1], maturity=1, n0=math.exp(2.2), E0=1
    )
    found = ho.analyze(ho.Scenario(semelparous))
    assert (found.stable, found.spectral_radius, found.oscillation_period) == (
        False,
        close(1.2),
        close(2),
    )


def test_stock_that_cannot_replace_itself_is_a_result():
    scenario = ho.Scenario(ho.model("cod", n0=0.8), mesh(0.2, 3))
    assert not ho.analyze(scenario).equilibrium.numbers.any()
    assert ho.run(scenario, end=5).total_catch == 0
    assert ho.optimize(scenario, {"strategy.intensity": (0, 1)}).value == 0


def test_passing_stress_and_recovery():
    stress = {"oviposition": 0.1, "juvenile": 0.1, "adult": 0.2, "years": [2, 3]}
    scenario = ho.Scenario(ho.model("cod-fine", n0=4), environment=stress)
    result = ho.run(scenario, end=80)
    numbers = result.series.numbers
    assert list(numbers[1]) == close(list(numbers[0]))
    assert list(numbers[2] / numbers[0]) == close([math.exp(-0.1)] * 5 + [math.exp(-0.2)] * 25)
    spawning = result.series.spawning_biomass
    assert (
        spawning[result.recovery_time - 1]
        < 0.9 * spawning[0]
        <= spawning[result.recovery_time :].min()
    )


def test_schedule_and_present_value():
    plan = ho.strategy("schedule", intensities=[0.3 * 0.401] * 10 + [0.401], first_class=6)
    result = ho.run(ho.Scenario(COD, plan, economics=COSTS), initial_fraction=0.25, end=89)
    assert result.present_value == close(1.5416e9, 1e-4)  # Al-Nassir, Table 4.10


def test_self_consistent_costs_and_sensitivities():
    scenario = ho.Scenario(ho.model("cod-fine", n0=4), mesh(0.1, 9), economics={"cost_share": 0.48})
    found = ho.optimize(scenario, {"strategy.intensity": (0, 5)}, "profit")
    intensity = found.best.strategy.intensity
    assert intensity == close(0.1930, 1e-3)  # Table 5.1
    assert found.economics.fixed_cost == close(0.48 * found.equilibrium.revenue)
    assert found.economics.effort_cost * intensity == close(found.economics.fixed_cost, 1e-6)
    assert found.sensitivities.juvenile.intensity == close(-0.589, 5e-3)  # Table 5.4


@pytest.mark.long
def test_best_selective_policy_is_reeds():
    scenario = ho.Scenario(ho.model("haddock"), ho.strategy("selective", fractions=[0.1] * 20))
    found = ho.optimize(scenario, ["strategy.fractions"])
    policy = found.two_age_policy
    assert (policy.partial_class, policy.full_class) == (7, 8)
    assert (found.value, policy.fraction) == close((4417.03, 0.5245), 1e-4)


def test_adjoint_gradient_and_shadow_prices_match_differences():
    tables = {
        "economics": COSTS,
        "environment": {"adult": 0.1, "oviposition": 0.2, "years": [3, 5]},
    }
    scenario = ho.Scenario(
        {**COD, "plus_group": True, "discard_selectivity": 0.2}, mesh(0.4, 3, ramp=[0.5]), **tables
    )
    plan, path = Plan(Fishery(scenario), 12), np.linspace(0.05, 0.9, 12)
    value, gradient, numbers, prices = plan.evaluate(path)

    def simulated(path, initial=numbers[0]):
        schedule = ho.strategy("schedule", intensities=path, first_class=3, ramp=[0.5])
        return ho.run(
            scenario.with_values({"strategy": schedule}), initial=initial, end=12
        ).present_value

    assert value == close(simulated(path), 1e-12)
    assert list(gradient) == close(
        [(simulated(path + d) - simulated(path - d)) / 2e-5 for d in 1e-5 * np.eye(12)], 1e-6
    )
    extra = 1e3 * np.eye(28)[4]
    assert prices[0, 4] == close(
        (simulated(path, numbers[0] + extra) - simulated(path, numbers[0] - extra)) / 2e3, 1e-6
    )


@pytest.mark.long
def test_control_beats_the_thesis_in_three_phases():
    found = ho.control(
        ho.Scenario(COD, mesh(0.401, 6), economics=COSTS, run={"initial_fraction": 0.25, "end": 89})
    )
    assert found.converged
    assert 1.5712e9 < found.present_value < 1.5712e9 * 1.002  # Table 4.1
    assert found.path[:8].mean() < 0.1 and 0.401 < found.path[45] < 0.45 and found.path[-1] > 1
    assert 0 < found.plans.near_optimal.loss < found.plans.constant.loss


def test_table_gives_the_same_stock_as_lists_and_is_kept_in_the_output(cli):
    Path("ages.csv").write_text("Age;M;Maturity;Weight (kg)\n2;0,2;1;4\n1;0,3;0;1\n")
    Path("s.toml").write_text(
        '[model]\nname="age-structured"\ntable="ages.csv"\nc=2\nE0=100\nplus_group=true\n'
    )
    expected = ho.analyze(ho.Scenario(TWO_CLASSES)).to_dict()
    assert cli("analyze", "s.toml", "--out", "o", "--json").json == expected
    Path("ages.csv").unlink()
    assert cli("analyze", "o/resolved.toml", "--json").json == expected


def test_life_history_and_preset_overrides():
    own = ho.model(
        "age-structured",
        classes=20,
        survival=0.8,
        max_weight=1340,
        growth_rate=0.3,
        age_at_zero_weight=-0.75,
        maturity_age=2,
        eggs_per_weight=1e5,
        c=1.53e-8,
        E0=61.4 / 1.53e-8,
    )
    assert list(ho.run(ho.Scenario(own), end=1).final.numbers) == close(
        list(ho.run(ho.Scenario(ho.model("haddock", growth_rate=0.3)), end=1).final.numbers)
    )
    rising = ho.run(ho.Scenario(ho.model("haddock", mortality="rising")), end=1).final.numbers
    assert list(rising[10:13] / rising[9:12]) == close([0.8, 0.78, 0.76])


@pytest.mark.parametrize(
    ("model", "strategy", "message"),
    [
        (COD, mesh(0.4, 40), r"strategy\.first_class = 40"),
        (COD, ho.strategy("net", fraction=0.5, mesh=29), r"strategy\.mesh = 29"),
        (COD, ho.strategy("selective", fractions=[0, 1]), r"strategy\.fractions has 2"),
        (COD, ho.strategy("sinusoidal", a=1, b=1), "'sinusoidal' is for continuous"),
        ({**COD, "mortality": [0.2, 0.2]}, None, r"model\.mortality gives 2"),
        ({**COD, "mortality": -0.1}, None, r"model\.mortality"),
        ({**COD, "survival": 1.2}, None, r"model\.survival"),
        ({**COD, "c": 1}, None, "not both"),
        ({**COD, "recruitment": "rikcer"}, None, r"model\.recruitment.*'ricker'"),
        ({**COD, "recruitment": "hassell"}, None, r"model\.shape"),
        (ho.model("cod"), None, "n0"),
    ],
)
def test_bad_input_names_the_key(model, strategy, message):
    with pytest.raises(ho.InputError, match=message):
        ho.Scenario(model, strategy)


def test_rule_with_plain_branches():
    class EveryOtherYear(IntensityRule):
        name = "alternate"

        def intensity_in(self, year, biomass):
            return 0.6 if year % 2 and biomass > 0 else 0.0

    scenario = ho.Scenario(COD, EveryOtherYear(first_class=4), run={"end": 6})
    assert ho.compare(
        scenario.with_values({"uncertainty.observation": 0.1})
    ).strategies.alternate.mean_catch == close(ho.run(scenario).mean_catch)
    with pytest.raises(ho.ComputationError, match="no equilibrium"):
        ho.analyze(scenario)


def test_a_cost_share_follows_a_rule_that_has_its_own_mesh():
    class KnifeEdge(IntensityRule):
        name = "knife-edge"
        edge: int

        def intensity_in(self, year, biomass):
            return 0.1

        def mesh_shares(self, classes):
            return 1.0 * (np.arange(1, classes + 1) >= self.edge)

    def fixed_cost(strategy):
        return Fishery(ho.Scenario(COD, strategy, economics={"cost_share": 0.3})).costs[0]

    found = [fixed_cost(KnifeEdge(edge=edge)) for edge in (3, 8)]
    assert found == close([fixed_cost(mesh(0.1, edge)) for edge in (3, 8)])
