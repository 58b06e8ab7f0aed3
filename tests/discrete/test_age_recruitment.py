"""The recruitment lag, steepness, results per recruit, the Fmsy range and autocorrelation."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy
from cases import close

import harvestode as ho
from harvestode.toolkit import Randomness, Uncertainty
from harvestode_plugins.age_structured import Recruitment
from harvestode_plugins.age_structured.adjoint import Plan
from harvestode_plugins.age_structured.fishery import Fishery

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
M = 0.5
WEIGHT, MATURITY = np.array([1.0, 1.3, 1.5, 1.6]), np.array([0, 0.5, 1, 1])
EGGS = WEIGHT * MATURITY
AT_AGE = ho.model("age-structured", mortality=M, weight=WEIGHT, maturity=MATURITY, plus_group=True)
C, E0 = 12.0, 1000.0
MESH = ho.strategy("mesh", intensity=0.2)
STRESS = {"oviposition": 0.7, "adult": 0.1, "years": [2, 3]}
LAGS = [0, 1, 2, 4]


def lagged(lag):
    return {**AT_AGE, "c": C, "E0": E0, "first_age": lag, "recruitment_lag": lag}


def ricker(eggs):
    return C * eggs * math.exp(-eggs / E0)


def aged(numbers, deaths):
    alive = numbers * np.exp(-deaths)
    return np.array([0, alive[0], alive[1], alive[2] + alive[3]])


def by_hand(lag, initial, years):
    """The numbers in years 1 to `years` + 1 under MESH and STRESS, from a record of past eggs."""
    numbers = {1: np.array(initial, dtype=float)}
    for year in range(1, years + 1):
        deaths = M + 0.2 + 0.1 * (year in (2, 3)) * np.array([0, 1, 1, 1])
        numbers[year + 1] = aged(numbers[year], deaths)
        born = year + 1 - lag
        stress = math.exp(-0.7 * (born in (2, 3)))
        numbers[year + 1][0] = stress * ricker(numbers[max(born, 1)] @ EGGS)
    return np.array(list(numbers.values()))


def per_recruit(intensity):
    """Baranov's yield, and the eggs."""
    z = M + np.asarray(intensity)[..., None]
    numbers = np.exp(-z * np.arange(4)) / np.where(np.arange(4) == 3, -np.expm1(-z), 1)
    return ((z - M) / z * -np.expm1(-z) * numbers) @ WEIGHT, numbers @ EGGS


@pytest.mark.parametrize("lag", LAGS)
def test_run_sweep_and_compare_follow_the_lag(lag):
    start = [900, 100, 300, 50]
    run = {"initial": start, "end": 12}
    scenario = ho.Scenario(lagged(lag), MESH, environment=STRESS, run=run)
    expected = by_hand(lag, start, 12)
    assert ho.run(scenario).series.numbers == close(expected[:-1], 1e-12)
    final = expected[-1] @ WEIGHT
    assert ho.compare(scenario).strategies.mesh.final_stock.mean == close(final)
    capped = scenario.with_values({"uncertainty": {"decision_interval": 1, "max_change": 50}})
    assert ho.compare(capped).strategies.mesh.final_stock.mean == close(final)
    swept = ho.sweep(scenario, {"model.recruitment_lag": [lag, 3]}).to_frame()
    assert list(swept.final_stock) == close([final, by_hand(3, start, 12)[-1] @ WEIGHT])


@pytest.mark.parametrize("lag", LAGS)
def test_stress_on_the_eggs_of_year_one_shows_a_lag_later(lag):
    scenario = ho.Scenario(lagged(lag), environment={"oviposition": 0.7, "years": [1, 1]})
    recruits = ho.run(scenario, end=lag + 1).series.numbers[:, 0]
    eggs = per_recruit(0.0)[1]
    unfished = E0 * math.log(C * eggs) / eggs
    assert list(recruits / unfished) == close([1] * lag + [math.exp(-0.7)])


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize("harvest", ["mesh", "rule", "net"])
def test_stability_matches_differences_of_a_map_with_past_eggs(lag, harvest):
    strategy = {
        "mesh": MESH,
        "rule": ho.strategy("spawning-biomass", intensity=1, trigger=8000),
        "net": ho.strategy("net", fraction=0.3, mesh=1, partial=0.5),
    }[harvest]

    def step(state):
        numbers, past = state[:4], [state[:4] @ EGGS, *state[4:]]
        intensity = {"mesh": 0.2, "rule": past[0] / 8000, "net": 0}[harvest]
        spared = np.array([0.85, 0.7, 0.7, 0.7]) if harvest == "net" else np.ones(4)
        following = aged(numbers, M + intensity) * spared
        following[0] = spared[0] * ricker(past[-1] if lag else following @ EGGS)
        return np.array([*following, *past[:-1]])

    found = ho.analyze(ho.Scenario(lagged(lag), strategy), time_limit=0)
    rest = np.array([*found.equilibrium.numbers, *[found.equilibrium.eggs] * (lag - 1)])
    assert step(rest) == close(rest)
    matrix = [(step(rest + d) - step(rest - d)) / 2e-2 for d in 1e-2 * np.eye(len(rest))]
    assert found.spectral_radius == close(abs(np.linalg.eigvals(matrix)).max(), 1e-6)


@pytest.mark.long
def test_optimize_says_when_the_lag_unsettles_the_best_equilibrium():
    # Clark's model at an intensity of 0.2: half survive, and the recruits' slope is -1.25. So the
    # root is -0.75 with a lag of 1, and a lag of 2 gives two whose product is 1.25.
    adults = {"mortality": math.log(2) - 0.2, "weight": [1], "maturity": 1, "plus_group": True}
    model = ho.model("age-structured", **adults, c=math.exp(3.5) / 2, E0=1)
    for lag, radius in ((1, 0.75), (2, math.sqrt(1.25))):
        scenario = ho.Scenario({**model, "recruitment_lag": lag}, MESH)
        assert ho.analyze(scenario).spectral_radius == close(radius)
        assert ho.optimize(scenario, {"strategy.intensity": (0, 0.2)}).stable == (radius < 1)


@pytest.mark.parametrize("lag", [*LAGS, 15])
def test_adjoint_matches_differences_of_runs(lag):
    economics, run = {"effort_cost": 50, "discount": 0.9}, {"initial_fraction": 0.3, "end": 10}
    scenario = ho.Scenario(lagged(lag), MESH, economics=economics, environment=STRESS, run=run)
    path = np.linspace(0.05, 0.9, 10)
    value, gradient, _, _ = Plan(Fishery(scenario), 10).evaluate(path)

    def simulated(path):
        schedule = ho.strategy("schedule", intensities=path)
        return ho.run(scenario.with_values({"strategy": schedule})).present_value

    assert value == close(simulated(path), 1e-12)
    differences = [(simulated(path + d) - simulated(path - d)) / 2e-5 for d in 1e-5 * np.eye(10)]
    assert list(gradient) == close(differences, 1e-6)
    best = ho.control(scenario)
    assert best.converged and best.present_value == close(simulated(best.path))


def test_stock_is_not_extinct_while_recruits_are_on_their_way():
    model = ho.model("age-structured", mortality=1, weight=[1], maturity=1, n0=2, E0=1)
    wiped = {"oviposition": 1000, "years": [1, 1]}
    result = ho.run(ho.Scenario({**model, "recruitment_lag": 3}, environment=wiped), end=6)
    assert (result.series.stock[3], result.extinct_at) == (0, None)


@pytest.mark.long
def test_unstated_lag_warns_in_every_result_and_again_when_resolved():
    Path("d.csv").write_text("age,mortality,maturity,weight\n4,0.5,1,1\n5,0.5,1,2\n")
    model = ho.model("age-structured", table="d.csv", n0=4, E0=10)
    scenario = ho.Scenario(model, MESH, run={"end": 3})
    for ask in (
        ho.run,
        ho.analyze,
        ho.control,
        ho.compare,
        ho.report,
        lambda s: ho.sweep(s, {"model.n0": [3, 4]}),
        lambda s: ho.optimize(s, {"strategy.intensity": (0, 1)}),
    ):
        assert sum("recruitment_lag = 4" in text for text in ask(scenario).warnings) == 1
    for each in (scenario, scenario.with_values({"model.recruitment_lag": 4})):
        assert ho.run(ho.Scenario.from_dict(each.to_dict())).to_dict() == ho.run(each).to_dict()


@pytest.mark.parametrize(
    ("keys", "advised"),
    [
        ({"age": [1, 2, 3, 4]}, None),
        ({"age": [0, 1, 2, 3]}, 0),
        ({"age": [2.5, 3.5, 4.5, 5.5]}, 2),
        ({"first_age": 3}, 3),
        ({"first_age": 3, "recruitment_lag": 1}, None),
        ({"age": [3, 4, 5, 6], "juvenile_years": 3}, None),
        ({"age": [1, 4, 5, 6], "juvenile_years": 3}, None),
        ({"age": [2, 5, 6, 7], "juvenile_years": 3}, 2),
        ({"age": [4, 5, 6, 7], "juvenile_years": 3}, 2),
        ({"juvenile_years": 3}, None),
    ],
)
def test_which_ages_warn(keys, advised):
    warnings = ho.run(ho.Scenario({**AT_AGE, "n0": 3, "E0": 1, **keys}), end=1).warnings
    assert [f"recruitment_lag = {advised} " in w for w in warnings] == [True] * (
        advised is not None
    )


@pytest.mark.parametrize(
    ("keys", "steepness", "n0"),
    [
        ({"recruitment": "beverton-holt"}, 0.7, 4 * 0.7 / 0.3),
        ({"recruitment": "beverton-holt"}, 0.2001, 4 * 0.2001 / 0.7999),
        ({"recruitment": "beverton-holt"}, 0.99999, 4 * 0.99999 / 1e-5),
        ({"recruitment": "ricker"}, 0.7, 3.5**1.25),
        ({"recruitment": "ricker"}, 2.5, 12.5**1.25),
        ({"recruitment": "shepherd", "shape": 2}, 1.5, 1 + 1.3 / (0.2 - 1.5 * 0.04)),
        ({"recruitment": "hassell", "shape": 2}, 0.8, (1 + 1 / 0.6) ** 2),
    ],
)
def test_steepness_in_closed_form(keys, steepness, n0):
    scenario = ho.Scenario(ho.model("haddock", steepness=steepness, **keys))
    assert ho.analyze(scenario, time_limit=0).unfished_reproduction == close(n0, 1e-8)


def test_steepness_of_a_plugins_curve():
    @ho.register
    class Gaussian(Recruitment):
        name = "gaussian"

        def survival(self, u):
            return sympy.exp(-(u**2))

    @ho.register
    class Stepped(Recruitment):
        name = "stepped"

        def survival(self, u):
            return (9 * sympy.exp(-u) + 1 / (1 + u / 1000)) / 10

    model = {**AT_AGE, "steepness": 0.6, "E0": 5}
    found = ho.analyze(ho.Scenario({**model, "recruitment": "gaussian"}), time_limit=0)
    assert found.unfished_reproduction == close(3 ** (1 / 0.96))
    with pytest.raises(ho.InputError, match=r"has it at n0 = .* and .*Give model\.n0"):
        ho.Scenario({**model, "recruitment": "stepped"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"steepness": 1, "recruitment": "beverton-holt"}, r"cannot reach.*below 1\."),
        ({"steepness": 0.5, "recruitment": "shepherd", "shape": 0.5}, r"below 0\.447214"),
        ({"steepness": 0.2}, r"model\.steepness.*greater than 0\.2"),
        ({"steepness": 0.7, "n0": 3}, r"model\.n0 or model\.steepness, not both"),
        ({"steepness": 0.7, "E0": None}, r"model\.E0 is missing"),
        ({"steepness": 0.7, "maturity": 0}, r"model\.steepness cannot be met"),
        ({}, r"model\.c is missing.*model\.steepness"),
        ({"n0": 3, "recruitment_lag": 0}, "Ages must start at 0"),
        ({"n0": 3, "recruitment_lag": 0, "first_age": 0, "maturity": 1}, "cannot lay eggs"),
        ({"n0": 3, "recruitment_lag": 1.5}, r"model\.recruitment_lag.*whole number"),
    ],
)
def test_bad_recruitment_names_the_cause(keys, message):
    with pytest.raises(ho.InputError, match=message):
        ho.Scenario({**AT_AGE, "E0": 1, **keys})


@pytest.mark.long
def test_per_recruit_alone():
    found = ho.analyze(ho.Scenario(AT_AGE, MESH, economics={"cost_share": 0.3}))
    catch, eggs = per_recruit(0.2)
    unfished = per_recruit(0.0)[1]
    assert (found.per_recruit.catch, found.per_recruit.spr) == close((catch, eggs / unfished))
    point = found.reference_points.spr40
    assert (point.yield_per_recruit, 0.4 * unfished) == close(per_recruit(point.intensity))
    unknown = (found.equilibrium, found.stable, found.economics, found.reference_points.msy)
    assert {*unknown, point.catch} == {None}
    assert found.save("out") and found.finding() and "spr40" in str(found).lower()
    assert ho.analyze(ho.Scenario(AT_AGE)).reference_points.spr40.intensity == point.intensity


def test_per_recruit_cannot_say_what_a_rule_would_do():
    rule = ho.strategy("spawning-biomass", intensity=1, trigger=8000)
    found = ho.analyze(ho.Scenario(AT_AGE, rule))
    assert found.per_recruit is None and "changes with the stock" in found.warnings[0]
    assert found.reference_points.spr40.spr == close(0.4)
    assert found.save("out")


@pytest.mark.parametrize(
    "ask", [ho.run, ho.control, ho.compare, lambda s: ho.optimize(s, ["strategy.intensity"])]
)
def test_other_commands_name_the_keys_they_need(ask):
    with pytest.raises(ho.InputError, match=r"model\.steepness.*model\.E0"):
        ask(ho.Scenario(AT_AGE, MESH, run={"end": 5}))


def test_fmsy_range_by_brute_force():
    model = {**AT_AGE, "recruitment": "beverton-holt", "c": 4, "E0": E0}
    points = ho.analyze(ho.Scenario(model, MESH)).reference_points
    grid = np.linspace(0, 1, 200_001)
    catch, eggs = per_recruit(grid)
    catch *= E0 * (4 * eggs - 1) / eggs
    good = grid[catch >= 0.95 * catch.max()]
    assert (points.msy_lower.intensity, points.msy_upper.intensity) == close(good[[0, -1]], 1e-4)


def test_flat_topped_yield_has_no_upper_end_and_says_why():
    found = ho.analyze(ho.Scenario(ho.model("cod", n0=14), {**MESH, "first_class": 5}))
    points, reason = found.reference_points, found.msy_range_reasons.msy_upper
    heavy = ho.run(found.scenario.with_values({"strategy.intensity": 1e4}), end=400)
    assert heavy.series.catch[-1] > 0.95 * points.msy.catch
    assert points.msy_upper is None and points.msy_lower and "stays above 95%" in reason
    assert reason in str(found) and reason in list(found.to_frame("reference_points").reason)


@pytest.mark.parametrize("memory", [0.7, -0.5])
def test_autocorrelated_recruitment_is_stationary_from_the_first_year(memory):
    randomness = Randomness(Uncertainty(process=0.6, autocorrelation=memory), 0, 100_000)
    factors = np.array([randomness.recruitment() for _ in range(4)])
    expected = 0.36 * memory ** abs(np.subtract.outer(range(4), range(4)))
    # Each bound is about five standard errors.
    assert abs(np.cov(np.log(factors)) - expected).max() < 0.008
    assert abs(factors.mean(axis=1) - 1).max() < 0.01


def test_compare_has_the_spread_of_two_correlated_year_classes():
    # Recruits of both years come from the eggs before the start, so the stock is a known sum.
    model = ho.model("age-structured", mortality=0, weight=[1, 1], maturity=1, n0=math.e, E0=2)
    noise = {"process": 0.05, "autocorrelation": 0.8, "replicates": 10_000}
    idle = ho.strategy("mesh", intensity=0)
    scenario = ho.Scenario({**model, "recruitment_lag": 3}, idle, uncertainty=noise)
    final = ho.compare(scenario, end=2).strategies.mesh.final_stock
    assert final.p95 - final.p05 == close(2 * 1.645 * 0.05 * math.sqrt(2 + 2 * 0.8), 0.04)


def test_continuous_stock_refuses_autocorrelation():
    with pytest.raises(ho.InputError, match=r"uncertainty\.autocorrelation"):
        ho.Scenario(ho.model("logistic", r=1, K=1), uncertainty={"autocorrelation": 0.5})


def test_draws_may_vary_the_lag_but_not_the_noise():
    start, draws = [900, 100, 300, 50], {"model.recruitment_lag": [2, 4]}
    scenario = ho.Scenario(lagged(2), MESH, environment=STRESS, run={"initial": start, "end": 9})
    drawn = scenario.with_values({"uncertainty": {"draws": draws, "replicates": 2}})
    expected = np.mean([by_hand(lag, start, 9)[-1] @ WEIGHT for lag in (2, 4)])
    assert ho.compare(drawn).strategies.mesh.final_stock.mean == close(expected)
    with pytest.raises(ho.InputError, match="all replicates share"):
        scenario.with_values({"uncertainty.draws": {"uncertainty.autocorrelation": [0, 0.5]}})


def test_only_the_time_limit_is_blamed_on_the_time_limit(monkeypatch):
    scenario = ho.Scenario(ho.model("cod", n0=5))
    assert "time limit" in ho.analyze(scenario, time_limit=0).warnings[0]

    def gives_up(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(sympy, "solve", gives_up)
    found = ho.analyze(scenario)
    assert (found.equilibrium.eggs_expression, found.warnings) == (None, [])


def test_a_peak_that_extreme_fishing_beats_is_called_local():
    # Light fishing takes the old; only extreme fishing reaches the young, which weigh more in all.
    keys = {"mortality": 0.2, "maturity": 1, "weight": [4.5, 1, 6], "selectivity": [0.02, 1, 1]}
    found = ho.analyze(ho.Scenario(ho.model("age-structured", **keys), MESH))
    assert found.reference_points.fmax.yield_per_recruit < 4
    assert any("`fmax` is only a local peak" in warning for warning in found.warnings)
