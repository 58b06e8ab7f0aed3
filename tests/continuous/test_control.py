"""`control` against plans that are known exactly, or by another route."""

import math

import numpy as np
import pytest
import sympy
from cases import close, logistic
from continuous import plans
from continuous.plans import COST, DELTA, PRICE, K, Q, R, fishery, golden_rule, most_rapid_approach
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import hyp1f1

import harvestode as ho
from harvestode.cli.shipped import examples_folder

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
RATE = ho.strategy("proportional", rate=0.2)


def kinds(plan):
    return [arc.kind for arc in plan.arcs]


@pytest.fixture(scope="module")
def rebuilding():
    return ho.control(fishery(150), 60)


@pytest.mark.long
@pytest.mark.parametrize(
    ("initial", "most", "final", "expected"),
    [
        (900, 60, None, ["max", "singular", "max"]),
        (900, 60, 800, ["max", "singular", "min"]),
        (150, 60, 450, ["min", "singular", "max"]),
        (570, 60, None, ["max", "singular", "max"]),  # The first arc lasts four days.
        (900, 1e5, None, ["max", "singular", "max"]),
    ],
)
def test_most_rapid_approach(initial, most, final, expected):
    plan = ho.control(fishery(initial), most, final_stock=final)
    value, reached, left = most_rapid_approach(initial, 30, most, final)
    assert (kinds(plan), plan.converged, plan.assurance) == (expected, True, "grid")
    assert plan.present_value == close(value)
    held = plan.arcs[1]
    assert (held.start, held.end) == approx((reached, left), abs=3e-4)
    assert held.stock == close(golden_rule(), 1e-5)
    assert plan.final.stock >= (final or 0)


@pytest.mark.long
def test_years_that_the_discount_hides_are_planned_as_well():
    plan = ho.control(fishery(end=80, delta=0.3), 60)
    value, _, left = most_rapid_approach(900, 80, 60, delta=0.3)
    assert (kinds(plan), plan.present_value) == (["max", "singular", "max"], close(value))
    assert plan.arcs[1].end == approx(left, abs=1e-3)


@pytest.mark.long
def test_units_do_not_matter(rebuilding):
    changes = {
        "model.K": K * 1e-9,
        "model.r": R * 365,
        "effort.q": Q * 365e6,
        "economics.effort_cost": COST * 365e-3,
    }
    plan = ho.control(fishery(150e-9, 30 / 365, DELTA * 365, **changes), 60e-6)
    assert plan.present_value == close(rebuilding.present_value * 1e-9)
    assert plan.arcs[1].start * 365 == close(rebuilding.arcs[1].start, 1e-5)


def test_shadow_price_is_the_worth_of_one_more_fish(rebuilding):
    more, less = (most_rapid_approach(150 + step, 30, 60)[0] for step in (0.01, -0.01))
    assert rebuilding.shadow_prices[0, 0] == close((more - less) / 0.02, 1e-6)
    midway = len(rebuilding.times) // 2
    net = PRICE - COST / (Q * golden_rule())
    assert rebuilding.series.current_prices.N[midway] == close(net, 1e-5)
    assert rebuilding.series.net_price[midway] == close(net, 1e-5)
    assert rebuilding.shadow_prices[midway, 0] == close(
        net * math.exp(-DELTA * rebuilding.times[midway]), 1e-5
    )


def test_gain_over_the_scenario_and_over_the_best_constant(rebuilding):
    best = minimize_scalar(lambda x: -plans.worth(150, x, 0, 30, DELTA), bounds=(1, 45))
    own, constant = rebuilding.plans.scenario, rebuilding.plans.constant
    assert own.present_value == close(plans.worth(150, 30, 0, 30, DELTA))
    assert (constant.controls[0], constant.present_value) == (close(best.x, 1e-4), close(-best.fun))
    assert constant.loss == close(rebuilding.present_value + best.fun, 1e-6)


def test_conditions_give_the_golden_rule(rebuilding):
    found = rebuilding.conditions
    N, r, K, q, p, c, delta, price = sympy.symbols("N r K q price effort_cost delta lambda")
    growth = r * N * (1 - N / K)
    assert sympy.simplify(found.own_rate - growth.diff(N) - c * growth / (N * (p * q * N - c))) == 0
    assert sympy.expand(found.switching[0] - (q * N * (p - price) - c)) == 0
    assert sympy.simplify(found.control - growth / (q * N)) == 0
    elsewhere = {r: R, K: plans.K, q: Q, p: PRICE, c: COST, delta: 0.17}
    assert float(found.singular_stock.subs(elsewhere)) == close(golden_rule(0.17), 1e-12)
    assert found.kelley and max(found.adjoint_error, found.control_error) < 1e-5


@pytest.mark.long
def test_out_writes_a_scenario_that_replays_the_plan(cli, tmp_path):
    (tmp_path / "s.toml").write_text(fishery(150).to_toml())
    planned = cli(
        "control", "s.toml", "--max", 60, "--final-stock", 700, "--out", "out", "--json"
    ).json
    replayed = cli("run", "out/plan.toml", "--json").json
    assert replayed["final"]["stock"] == close(planned["final"]["stock"], 1e-9) == close(700, 1e-6)
    assert r"\frac{d}{d t} \lambda" in (tmp_path / "out/formulas.tex").read_text()
    assert (tmp_path / "out/plan.png").exists()


def test_interior_arc_of_a_quadratic_cost():
    payoff = {
        "economics.payoff": "price*catch - effort_cost*effort - c2*rate^2/2",
        "economics.c2": 0.9,
    }
    plan = ho.control(fishery(700, 12, **payoff), 60)
    value, price = plans.quadratic_cost(700, 12, 0.9)
    assert (kinds(plan), plan.present_value) == (["interior"], close(value))
    assert plan.shadow_prices[0, 0] == close(price, 1e-5)


@pytest.mark.long
def test_a_quota_holds_the_same_stock_as_a_rate():
    plan = ho.control(fishery(strategy={"name": "constant", "catch": 100}), 400)
    assert (plan.converged, plan.arcs[1].stock) == (True, close(golden_rule(), 1e-5))


@pytest.mark.long
def test_a_quota_holds_an_unstable_stock_for_long():
    quota = ho.strategy("constant", catch=50)
    scenario = logistic(quota, K=K, economics={"discount": 0.8}, run={"initial": 300, "end": 30})
    plan = ho.control(scenario, 200)
    assert (plan.converged, kinds(plan)) == (True, ["max", "singular", "max"])
    assert plan.arcs[1].stock == close(K / 2 * (1 + math.log(0.8) / R), 1e-5)


@pytest.mark.long
def test_best_constant_quota_may_empty_the_stock():
    def value(quota):
        lasts = quad(lambda n: 1 / (quota - R * n * (1 - n / K)), 0, 300)[0]
        return quota * (1 - 0.95 ** min(lasts, 30)) / -math.log(0.95)

    best = brentq(lambda x: value(x) - x * (1 - 0.95**30) / -math.log(0.95) + 1e-9, 105.01, 110)
    quota = ho.strategy("constant", catch=50)
    scenario = logistic(quota, K=K, economics={"discount": 0.95}, run={"initial": 300, "end": 30})
    assert ho.control(scenario, 500).plans.constant.present_value == close(value(best), 1e-4)


@pytest.mark.long
def test_impatience_wipes_out_a_stock_and_says_so():
    quota = ho.strategy("constant", catch=100)
    scenario = logistic(quota, K=K, economics={"discount": 0.5}, run={"initial": 900, "end": 8})
    with pytest.warns(ho.HarvestodeWarning, match="wipes out the stock"):
        plan = ho.control(scenario, 400)
    lasts = quad(lambda n: 1 / (400 - R * n * (1 - n / K)), 0, 900)[0]
    assert (plan.wipes_out, plan.converged) == (["stock"], True)
    assert plan.present_value == close(400 * (1 - 0.5**lasts) / math.log(2), 1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("initial", "first"), [(350, "min"), (260, "max")])
def test_critical_depensation_on_each_side_of_the_skiba_point(initial, first):
    def growth(n):
        return 0.1 * n * (n / 200 - 1) * (1 - n / 1000)

    scenario = ho.Scenario(
        ho.model("allee", r=0.1, K=1000, A=200),
        RATE,
        economics={"discount": math.exp(-0.08)},
        run={"initial": initial, "end": 100},
    )
    plan = ho.control(scenario, 0.5)
    values = plans.close_hold_and_fish_out(growth, initial, 600, 0.5, 0.08, 100)
    assert (plan.arcs[0].kind, plan.present_value) == (first, close(max(values)))


@pytest.mark.long
def test_a_long_wait_just_above_the_threshold_is_found():
    def growth(n):
        return 0.1 * n * (n / 200 - 1) * (1 - n / 1000)

    delta, model = -math.log(0.97), ho.model("allee", r=0.1, K=1000, A=200)
    held = brentq(lambda n: (growth(n + 1e-3) - growth(n - 1e-3)) / 2e-3 - delta, 500, 800)
    scenario = ho.Scenario(
        model, RATE, economics={"discount": 0.97}, run={"initial": 201.4, "end": 100}
    )
    waiting, at_once = plans.close_hold_and_fish_out(growth, 201.4, held, 1, delta, 100)
    assert at_once < waiting == close(ho.control(scenario, 1).present_value, 1e-6)


@pytest.mark.long
def test_two_species_reach_the_published_optimum():
    plan = ho.control(
        ho.load(examples_folder() / "control/two-species.toml"), vary={"strategy.E": (0, 1)}
    )
    assert plan.present_value == approx(-1.34408, abs=5e-6)
    assert (kinds(plan), plan.assurance) == (["min", "max", "singular"], "local")
    assert plan.conditions.control_error < 1e-3


@pytest.mark.long
def test_two_controls_on_stocks_that_do_not_meet():
    growth = {"B": "0.5*B*(1 - B/1000)", "A": "A*(1 - A/10)"}
    scenario = ho.Scenario(
        ho.model("system", growth=growth),
        {"A": RATE, "B": RATE},
        economics={"price": {"A": 30, "B": 1}, "discount": math.exp(-0.1)},
        run={"initial": {"A": 2, "B": 900}, "end": 20},
    )
    plan = ho.control(scenario, vary={"strategy.A.rate": (0, 2), "strategy.B.rate": (0, 1)})
    midway = np.searchsorted(plan.times, 10)
    assert plan.converged
    assert [plan.series.states[x][midway] for x in "AB"] == close([4.5, 400], 1e-5)
    # In the model's order, and each at its market price.
    assert plan.shadow_prices[midway] == close(
        np.array([1, 30]) * math.exp(-0.1 * plan.times[midway]), 1e-5
    )


@pytest.mark.long
def test_equal_areas_that_are_always_open_are_one_stock(rebuilding):
    areas = ho.strategy("rotational", rate=30, open=100, closed=0, areas=2, migration=0.1)
    plan = ho.control(fishery(150, strategy=areas), 60)
    assert (plan.converged, plan.present_value) == (
        True,
        close(most_rapid_approach(150, 30, 60)[0]),
    )
    assert plan.shadow_prices[0] == close(rebuilding.shadow_prices[0], 1e-5)


def seasonal(swing, period=1.0, **tables):
    growth = "r*N*(1 - N/(K*(1 + swing*sin(2*pi*t/period))))"
    model = ho.model("custom", growth=growth, r=2, K=K, swing=swing, period=period)
    return ho.Scenario(model, RATE, **tables)


@pytest.mark.long
def test_periodic_plan_keeps_half_of_the_capacity():
    plan = ho.control(seasonal(0.2, period=7), 10, periodic=True)
    assert (plan.period, plan.mean_payoff, kinds(plan)) == (7, close(2 * K / 4), ["singular"])
    assert plan.series.stock == close(K / 2 * (1 + 0.2 * np.sin(2 * np.pi * plan.times / 7)), 1e-4)
    assert ho.run(plan.best_scenario, end=14).mean_catch == close(2 * K / 4)


@pytest.mark.long
def test_periodic_plan_closes_where_the_formula_asks_for_negative_effort():
    def capacity(time):
        return K * (1 + 0.3 * math.sin(2 * math.pi * time))

    def closed_from(start):
        """The catch of a year, if the stock is left alone until it meets half the capacity again."""
        grown = solve_ivp(
            lambda time, n: 2 * n * (1 - n / capacity(time)),
            (start, start + 1),
            [capacity(start) / 2],
            rtol=1e-12,
            dense_output=True,
        ).sol
        opens = brentq(lambda time: grown(time)[0] - capacity(time) / 2, 1.05, 1.45)
        catch = quad(lambda time: capacity(time) / 2, opens, start + 1)[0]
        return catch - (capacity(start) - capacity(opens)) / 2, opens - 1

    best = minimize_scalar(
        lambda x: -closed_from(x)[0], bounds=(0.68, 0.78), options={"xatol": 1e-7}
    )
    plan = ho.control(seasonal(0.3), 10, periodic=True)
    assert (kinds(plan), plan.mean_payoff) == (["min", "singular", "min"], close(-best.fun))
    assert (plan.arcs[1].start, plan.arcs[1].end) == approx(
        (closed_from(best.x)[1], best.x), abs=2e-4
    )


@pytest.mark.long
def test_discounted_periodic_plan_follows_the_golden_rule_of_each_moment():
    plan = ho.control(seasonal(0.1, economics={"discount": math.exp(-0.2)}), 10, periodic=True)
    assert plan.series.stock == close(0.45 * K * (1 + 0.1 * np.sin(2 * np.pi * plan.times)), 1e-4)


@pytest.mark.long
def test_feedback_rule_is_the_constant_escapement_of_the_diffusion():
    # Alvarez and Shepp: the level is where the increasing solution has its point of inflection.
    noise = 0.3
    power = 0.5 - R / noise**2 + math.sqrt((0.5 - R / noise**2) ** 2 + 2 * DELTA / noise**2)

    def increasing(n):
        return n**power * hyp1f1(power, 2 * power + 2 * R / noise**2, 2 * R * n / (K * noise**2))

    def slope(n):
        return (increasing(n + 0.01) - increasing(n - 0.01)) / 0.02

    level = minimize_scalar(slope, bounds=(200, 900)).x
    scenario = fishery(200, 5, **{"economics.effort_cost": 0, "uncertainty.process": noise})
    rule = ho.control(scenario, 1e6).feedback
    assert rule.escapement == close(level, 3e-3)
    assert rule.expected_value == close(PRICE * increasing(200) / slope(level), 2e-3)


@pytest.mark.long
def test_long_run_payoff_where_noise_keeps_the_stock_mostly_near_zero():
    def mean_catch(level, noise=0.95):
        def density(n):
            power = 2 * R / noise**2
            fished = min(1, (level / n) ** (2 / noise**2))
            return n ** (power - 2) * math.exp(-power * n / K) * fished

        above = quad(density, level, 100 * K)[0]
        return quad(lambda n: n * density(n), level, 100 * K)[0] / (
            quad(density, 0, level)[0] + above
        )

    best = minimize_scalar(lambda x: -mean_catch(x), bounds=(300, 900))
    scenario = logistic(RATE, K=K, run={"end": 5}, uncertainty={"process": 0.95})
    rule = ho.control(scenario, 1).feedback
    assert (rule.escapement, rule.mean_payoff) == close((best.x, -best.fun), 5e-3)
    doomed = ho.control(scenario.with_values({"uncertainty.process": 1.1}), 1)
    assert doomed.feedback is None and "sure to wipe out" in doomed.warnings[-1]


@pytest.mark.long
def test_compare_sets_the_feedback_rule_beside_the_others():
    noisy = {"process": 0.2, "replicates": 400, "steps_per_year": 32}
    plan = ho.control(logistic(RATE, K=K, run={"initial": 500, "end": 60}, uncertainty=noisy), 1)
    found = ho.compare(plan.feedback_scenario, progress=False).strategies
    assert found.feedback.mean_catch == close(plan.feedback.mean_payoff, 0.02)
    assert found.feedback.mean_catch > found.proportional.mean_catch


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"economics.payoff": "catch^2", "run.end": 6}, "ever shorter pulses"),
        (
            {
                "strategy": ho.strategy("custom", catch="top if N > 500 else 0", top=50),
                "run.end": 6,
            },
            "steep ramp",
        ),
    ],
)
def test_a_plan_that_is_no_optimum_is_not_called_one(changes, words):
    plan = ho.control(fishery(**changes), 200)
    assert (plan.converged, plan.assurance, plan.succeeded) == (False, "none", False)
    assert words in plan.warnings[0]


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"run.initial": 150, "run.end": 3}, {"final_stock": 990}, "leaves more than 441.6"),
        ({}, {"final_stock": -1}, "from 0 up"),
        ({}, {"periodic": True}, "needs seasons"),
        ({}, {"vary": {"economics.price": (1, 2)}}, "cannot change with time"),
        ({}, {"vary": {"strategy.rate": (-1, 2)}}, "allowed range"),
        ({"strategy": None}, {}, r"no \[strategy\]"),
        ({"strategy": ho.strategy("pulse", fraction=0.1)}, {}, "takes pulses"),
        ({"economics.payoff": "cach"}, {}, "economics.payoff: 'cach' has no value"),
        ({"economics.payoff": "r*catch", "economics.r": 1}, {}, "economics.r or model.r"),
        ({"effort.beta": 1}, {"maximum": 200}, "effort is singular"),
    ],
)
def test_bad_input(changes, options, words):
    with pytest.raises(ho.InputError, match=words):
        ho.control(fishery(**changes), **options)


def test_other_commands_say_that_they_ignore_the_payoff():
    scenario = fishery(**{"economics.payoff": "catch"})
    for result in (
        ho.analyze(scenario, time_limit=0),
        ho.optimize(scenario, {"strategy.rate": (0, 40)}, "profit"),
    ):
        assert any("economics.payoff" in warning for warning in result.warnings)


@pytest.mark.long
@pytest.mark.parametrize("start", [0.1, 0.3])
def test_the_grid_confirms_a_periodic_plan_from_a_low_start(start):
    season = ho.strategy("seasonal", rate=0.3, start=0.25, length=0.5)
    market = {"price": 5, "effort_cost": 1, "discount": 1}
    plan = ho.control(logistic(season, economics=market, run={"initial": start}), 2, periodic=True)
    # No plan can beat the greatest (price - cost/N)*growth, which is 0.4.
    assert (plan.assurance, plan.grid_value) == ("grid", approx(0.3995, abs=5e-4))
