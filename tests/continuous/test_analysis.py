import math
import threading
import time

import numpy as np
import pytest
import sympy
from cases import EFFORT, MODELS, PERIODIC, STEADY, close, fished_logistic, logistic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import lambertw, mathieu_a

import harvestode as ho
from harvestode.continuous.analysis.equilibria import find_equilibria, largest_stable
from harvestode.continuous.analysis.long_run import long_run_value
from harvestode.continuous.system.build import build_system
from harvestode.formulas.timelimit import within

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
r, K, rate, q, alpha, beta, t, N0 = sympy.symbols("r K rate q alpha beta t N0")
RICKER = ho.model("ricker", beta0=20, mu=0.01, alpha=1.5)


def same(a, b):
    return sympy.simplify(a - b) == 0


def states(analysis):
    return [(pytest.approx(s.stock, rel=1e-8, abs=0), s.stable) for s in analysis.equilibria]


def events(analysis):
    return [(b.kind, close(b.value)) for b in analysis.bifurcations]


@pytest.mark.long
def test_proportional_closed_forms():
    effort = {"q": 0.8, "alpha": 1, "beta": 1}
    found = ho.analyze(logistic(ho.strategy("proportional", rate=0.5), effort=effort))
    assert found.msy.expression == K * r / 4
    assert same(found.msy.control_expression, r / (2 * q * alpha))
    assert same(found.equilibria[1].expression, K * (1 - rate * q * alpha / r))
    assert found.equilibria[1].conditions == [r > rate * q * alpha]
    assert same(found.bifurcations[0].expression, r / (q * alpha))
    assert same(found.return_rate.expression, (r - rate * q * alpha) / (1 - rate * q * beta))
    assert (found.return_rate.value, found.return_rate.without_beta) == close((1 / 6, 0.1))


@pytest.mark.long
@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_quota(size):
    found = ho.analyze(logistic(ho.strategy("constant", catch=0.08 * size), K=size))
    assert states(found) == [(0.2 * size, False), (0.8 * size, True)]
    assert events(found) == [("saddle-node", size / 8)]


def test_exactly_on_a_bifurcation():
    assert states(ho.analyze(logistic(ho.strategy("constant", catch=0.125)))) == [(0.5, False)]
    critical = logistic(ho.strategy("proportional", rate=3), r=0.3, effort={"q": 0.1})
    assert states(ho.analyze(critical)) == [(0, True)]


def test_nearly_merged_equilibria_are_both_found():
    found = ho.analyze(logistic(ho.strategy("constant", catch=0.125 - 0.5e-10)))
    assert states(found) == [(0.5 - 1e-5, False), (0.5 + 1e-5, True)]


@pytest.mark.long
def test_restricted_has_every_branch_and_border():
    found = ho.analyze(logistic(ho.strategy("restricted", rate=0.45, max_catch=0.08)))
    assert states(found) == [(0, False), (0.1, True), (0.2, False), (0.8, True)]
    assert events(found) == [("border", 0.1), ("border", 0.4), ("transcritical", 0.5)]
    assert [b.changes_count for b in found.bifurcations] == [False, True, True]
    assert found.msy.control is None


def test_sliding_state():
    found = ho.analyze(logistic(ho.strategy("escapement", level=0.4, max_catch=0.2)))
    assert (found.equilibria[1].kind, found.equilibria[1].catch) == ("sliding", close(0.12))
    assert found.equilibria[1].expression == sympy.Symbol("level")
    assert found.msy.control == close(0.5)


@pytest.mark.long
def test_threshold_has_no_bifurcation():
    assert (
        ho.analyze(logistic(ho.strategy("threshold", rate=0.5, threshold=0.2))).bifurcations == []
    )


@pytest.mark.long
def test_ricker_msy_and_two_alphas():
    scenario = ho.Scenario(RICKER, ho.strategy("proportional", rate=0.5), effort={"alpha": 2})
    found = ho.analyze(scenario)
    assert found.msy.stock == close((1 - lambertw(math.e / 2000).real) / 1.5)
    assert found.msy.expression.has(sympy.LambertW)
    assert {"model_alpha", "effort_alpha"} <= {
        s.name for s in found.equilibria[1].expression.free_symbols
    }


@pytest.mark.long
def test_both_lambert_branches():
    model = ho.model("custom", growth="a*N*exp(-N/m)", a=0.5, m=1000)
    found = ho.analyze(ho.Scenario(model, ho.strategy("constant", catch=100)))
    values = {"a": 0.5, "m": 1000, "catch": 100}
    exact = [-1000 * lambertw(-0.2, branch).real for branch in (0, -1)]
    assert [float(state.expression.subs(values)) for state in found.equilibria] == close(exact)


@pytest.mark.long
def test_fox_has_no_bifurcation_and_allee_has_a_fold():
    harvest = ho.strategy("proportional", rate=0.1)
    fox = ho.analyze(ho.Scenario(ho.model("fox", r=0.5, K=10), harvest))
    assert (states(fox), fox.bifurcations) == ([(0, False), (10 * math.exp(-0.2), True)], [])
    assert same(fox.msy.expression, r * K / sympy.E)
    allee = ho.analyze(ho.Scenario(ho.model("allee", r=0.5, K=1, A=0.2), harvest))
    assert [state.stable for state in allee.equilibria] == [True, False, True]
    assert events(allee) == [("saddle-node", 0.4)]


@pytest.mark.long
def test_narrow_window_of_three_states():
    # The folds of this type III harvest lie where 2 N^3 - N^2 + half^2 = 0.
    half = 0.192
    strategy = ho.strategy("custom", catch="top*N^2/(half^2 + N^2)", top=0.05, half=half)
    folds = [n for n in np.roots([2, -1, 0, half**2]) if n > 0]
    tops = sorted(0.5 * (1 - n) * (half**2 + n**2) / n for n in folds)
    assert events(ho.analyze(logistic(strategy), time_limit=0)) == [
        ("saddle-node", x) for x in tops
    ]


@pytest.mark.parametrize(("over", "value"), [("model.r", 0.2), ("effort.q", 2.5)])
def test_over_any_parameter(over, value):
    found = ho.analyze(logistic(ho.strategy("proportional", rate=0.2)), over)
    assert events(found) == [("transcritical", value)]


@pytest.mark.parametrize(
    ("model", "strategy"),
    [
        (ho.model("logistic", r=0.5, K=1), ho.strategy("proportional", rate=0.2)),
        (ho.model("logistic", r=0.5, K=1), ho.strategy("constant", catch=0.1)),
        (ho.model("logistic", r=0.5, K=1), ho.strategy("constant", catch=0.2)),
        (ho.model("fox", r=0.5, K=1), ho.strategy("proportional", rate=0.2)),
        (ho.model("pella-tomlinson", r=0.5, K=1, p=2.5), ho.strategy("proportional", rate=0.1)),
    ],
)
def test_explicit_solution(model, strategy):
    scenario = ho.Scenario(model, strategy, run={"initial": 0.6, "end": 2})
    values = {**model, **strategy, "N0": 0.6, "t": 2}
    del values["name"]
    formula = ho.analyze(scenario).solution.expression
    assert float(formula.subs(values)) == close(ho.run(scenario).final.stock)


@pytest.mark.long
@pytest.mark.parametrize(
    ("catch", "initial", "lifetime"), [(0.25, 1, 2 * math.pi), (0.08, 0.1, math.log(1.75) / 0.3)]
)
def test_time_to_extinction(catch, initial, lifetime):
    found = ho.analyze(
        logistic(ho.strategy("constant", catch=catch), run={"initial": initial})
    ).solution
    assert found.extinct_at == close(lifetime)
    values = {"r": 0.5, "K": 1, "catch": catch, "N0": initial}
    assert float(found.extinction_expression.subs(values)) == close(lifetime)


def test_exponential_decline_has_no_time_to_extinction():
    assert ho.analyze(logistic(ho.strategy("proportional", rate=0.9))).solution.extinct_at is None


def economics(**keys):
    scenario = logistic(
        ho.strategy("proportional", rate=0.2), K=1000, effort={"q": 0.01}, economics=keys
    )
    return ho.analyze(scenario).economics


@pytest.mark.long
def test_clarks_formula():
    found = economics(price=5, effort_cost=10, discount=0.95)
    x, interest = 0.2, -math.log(0.95) / 0.5
    golden = 250 * (x + 1 - interest + math.sqrt((x + 1 - interest) ** 2 + 8 * x * interest))
    assert (found.open_access.stock, found.mey.stock, found.golden_rule.stock) == close(
        (200, 600, golden)
    )
    assert (found.mey.profit, found.mey.effort) == close((400, 20))
    assert found.golden_rule.expression is not None


@pytest.mark.long
def test_economic_corners():
    assert economics(price=5, effort_cost=100).mey.catch == 0
    assert economics(price=5, effort_cost=100).mey.stock == close(1000)
    assert economics(price=5, discount=0.5).golden_rule.stock == 0


@pytest.mark.long
def test_square_season_cycle():
    found = ho.analyze(logistic(ho.strategy("seasonal", rate=1, start=0.25, length=0.25)))
    year = [(0.25, 1), (0.75, 0)]
    top = brentq(lambda n: fished_logistic(n, year)[0] - n, 0.1, 1, xtol=1e-14)
    low, catch = fished_logistic(top, year[:1])
    cycle = found.cycle
    assert (cycle.min, cycle.max, cycle.mean_catch) == close((low, top, catch))
    assert cycle.multiplier == close(math.exp(-0.25), 1e-6)
    assert events(found) == [("transcritical", 2)]
    assert same(
        found.bifurcations[0].expression, r * sympy.Symbol("period") / sympy.Symbol("length")
    )


@pytest.mark.long
def test_tiny_multiplier_stays_accurate():
    found = ho.analyze(logistic(ho.strategy("pulse", fraction=0.5, period=60)))
    assert found.cycle.multiplier == close(2 * math.exp(-30), 1e-5)


@pytest.mark.long
def test_tolerated_swing_is_mathieus_characteristic_value():
    # N = u'/(r u) + 1/2 turns the Riccati equation into Mathieu's.
    b = math.pi / 6
    limit = brentq(lambda a: 4 * (0.5 * a - 1 / 16) / b**2 - mathieu_a(0, a / b**2), 0.05, 0.125)
    found = ho.analyze(logistic(ho.strategy("sinusoidal", a=0.025, b=b)))
    assert [(x.kind, x.value) for x in found.bifurcations] == [("cycle-fold", close(limit, 1e-6))]


@pytest.mark.long
def test_lost_stock_and_changes_that_end():
    assert not ho.analyze(logistic(ho.strategy("seasonal", rate=1.2, shape="sine"))).cycle.persists
    schedule = ho.strategy("schedule", times=[0, 5], rates=[1, 0.1])
    assert states(ho.analyze(logistic(schedule))) == [(0, False), (0.8, True)]
    drifting = ho.analyze(logistic(ho.strategy("custom", catch="0.1*N*(1 + sin(t) * sin(pi*t))")))
    assert drifting.cycle is None
    assert "does not repeat" in drifting.warnings[0]


def test_python_function_says_why_not():
    with pytest.raises(ho.InputError, match="Python function"):
        ho.analyze(logistic(ho.function_strategy("mine", lambda t, N: 0.1)()))


def test_time_limit_works_off_the_main_thread():
    def forever():
        while True:
            pass

    answers = []
    thread = threading.Thread(
        target=lambda: answers.extend([within(0.1, forever), within(5, lambda: 1)]), daemon=True
    )
    thread.start()
    thread.join(60)
    assert answers == [None, 1]


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="no clock for one thread")
def test_time_limit_does_not_count_other_threads():
    def busy():
        while time.thread_time() < 0.4:
            pass

    def wait_for_it():
        other = threading.Thread(target=busy)
        other.start()
        while other.is_alive():
            time.sleep(0.02)
        return "finished"

    assert within(0.1, wait_for_it) == "finished"


def test_without_time_the_numbers_remain():
    found = ho.analyze(logistic(ho.strategy("constant", catch=0.08)), time_limit=0)
    assert states(found) == [(0.2, False), (0.8, True)]
    assert "(numeric)" in found.summary()


@pytest.mark.long
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("strategy", STEADY)
@settings(max_examples=3)
@given(data=st.data())
def test_simulation_settles_on_the_largest_stable_equilibrium(model, strategy, data):
    scenario = ho.Scenario(
        data.draw(MODELS[model]), data.draw(STEADY[strategy]), effort=data.draw(EFFORT)
    )
    state = largest_stable(find_equilibria(build_system(scenario)))
    final = ho.run(scenario, end=3000, points=2).final.stock
    assert final == pytest.approx(state.stock if state else 0, rel=1e-6, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("strategy", PERIODIC)
@settings(max_examples=2)
@given(data=st.data())
def test_simulation_settles_on_the_cycle(model, strategy, data):
    keys = data.draw(PERIODIC[strategy])
    scenario = ho.Scenario(data.draw(MODELS[model]), keys, effort=data.draw(EFFORT))
    period = keys.get("period") or (
        2 * math.pi / keys["b"] if "b" in keys else keys.get("open", 1) + keys.get("closed", 0)
    )
    repeats = math.ceil(80 / period)
    before, after = (ho.run(scenario, end=n * period, points=2) for n in (repeats - 1, repeats))
    if mean_catch := long_run_value(scenario, "catch"):
        assert (after.total_catch - before.total_catch) / period == close(mean_catch, 1e-3)
    else:
        assert after.final.stock <= 0.9999 * before.final.stock


@pytest.mark.long
@pytest.mark.parametrize(
    "strategy", [ho.strategy("seasonal", rate=0.5, length=0.25), ho.strategy("pulse", fraction=0.2)]
)
def test_fox_is_never_lost_to_a_proportional_harvest(strategy):
    found = ho.analyze(ho.Scenario(ho.model("fox", r=0.5, K=1), strategy))
    assert (found.bifurcations, found.cycle.multiplier) == ([], close(math.exp(-0.5), 1e-6))
