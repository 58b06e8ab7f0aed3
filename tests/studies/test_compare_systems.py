"""`compare` and `report` on systems, against exact results and independent simulations."""

import math

import numpy as np
import pytest
from cases import close, fished_logistic, logistic
from diffusions import first_passage, stationary
from scipy import stats
from scipy.integrate import solve_ivp

import harvestode as ho
from harvestode.continuous.futures import advance, settling
from harvestode.studies.compare import refinement

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


def system(growth, **keys):
    return ho.model("system", growth=growth, **keys)


def rate(value):
    return ho.strategy("proportional", rate=value)


APART = system({"A": "0.5*A*(1 - A)", "B": "B*(1 - B/1000)"})
PREY = system({"N": "r*N*(1 - N/100) - 0.05*N*P", "P": "0.01*N*P - 0.3*P"}, r=1)
STAGES = system({"J": "2*A - J - 0.5*J*J", "A": "0.5*J - 0.3*A"})
START = {"A": 0.6, "B": 500}
BOTH = {"A": rate(0.2), "B": rate(0.3)}


def compared(model, strategy, initial, end, run=None, **uncertainty):
    run = {"initial": initial, "end": end, **(run or {})}
    return ho.compare(
        ho.Scenario(model, strategies={"it": strategy}, run=run, uncertainty=uncertainty)
    )


def outcome(*arguments, **keys):
    found = compared(*arguments, **keys).strategies["it"]
    assert "error" not in found, found.error
    return found


def agrees(found, name, expected, extra=0.0):
    """Within 3.5 standard errors, of its own and of what it is compared with."""
    value, error = found, found.standard_errors
    for key in name.split("."):
        value, error = value[key], error[key]
    return abs(value - expected) < 3.5 * math.hypot(error, extra)


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_WORK", 0)
    monkeypatch.setattr(refinement, "_MOST_WORK_FOR_THE_REST", 0)


@pytest.fixture
def slow_calls(monkeypatch):
    calls, integrate = [], advance.integrate
    monkeypatch.setattr(advance, "integrate", lambda *a: calls.append(1) or integrate(*a))
    return calls


SEASON = ho.strategy("seasonal", rate=0.6, start=0.25, length=0.25)
TRIGGER = ho.strategy("triggered-pulse", fraction=0.3, level=35)
LATE_PULSE = ho.strategy("pulse", fraction=0.3, start=0.47)
ROTATION = ho.strategy("rotational", rate=0.4, open=1, closed=1, areas=2, migration=0.1)
FUNCTION = ho.function_strategy("mine", lambda t, N: 0.3 * N if N > 9 else 0)()
QUOTA = ho.strategy("constant", catch=4)
NP = {"N": 60, "P": 12}
RUNS = {
    "smooth": (PREY, {"N": rate(0.1), "P": rate(0.1)}, NP, {}),
    "seasons": (PREY, {"N": SEASON, "P": SEASON}, NP, {}),
    "pulses": (PREY, {"N": LATE_PULSE, "P": ho.strategy("pulse", fraction=0.1)}, NP, {}),
    "trigger": (PREY, {"N": TRIGGER}, NP, {}),
    "areas": (PREY, {"N": ROTATION, "P": rate(0.1)}, NP, {}),
    "function": (PREY, {"N": rate(0.1), "P": FUNCTION}, NP, {}),
    "kink": (PREY, {"N": ho.strategy("threshold", rate=0.8, threshold=30)}, NP, {}),
    "jump": (PREY, ho.strategy("custom", catch={"P": "0.3*P if N > 30 else 0"}), NP, {}),
    "slide": (PREY, ho.strategy("custom", catch={"P": "0.4*P if P > 8 else 0"}), NP, {}),
    "two slides": (PREY, {"N": ho.strategy("escapement", level=50, max_catch=90), "P": ho.strategy("escapement", level=5, max_catch=9)}, NP, {}),
    "tangled slides": (PREY, ho.strategy("custom", catch={"N": "90 if N + P > 55 else 0", "P": "9 if P > 5 else 0"}), NP, {}),
    "moving slide": (PREY, ho.strategy("custom", catch={"N": "12 if N*P > 300 + 60*sin(t) else 0"}), NP, {}),
    "bump": (PREY, ho.strategy("custom", catch={"N": "9*exp(-((N - 40)/0.05)**2)"}), NP, {}),
    "extinction": (PREY, {"P": QUOTA}, NP, {}),
    "level": (PREY, {"P": rate(0.9)}, NP, {"extinction_level": {"P": 2}}),
    "recovery": (STAGES, {"A": ho.strategy("pulse", fraction=1, period=3)}, {"J": 1, "A": 0}, {}),
    "held empty": (STAGES, {"A": QUOTA}, {"J": 1, "A": 1}, {}),
    "one state": (system({"X": "0.2 - X"}), ho.strategy("pulse", fraction=1), {"X": 0}, {}),
    "logarithm": (system({"A": "-A*log(A)", "B": "B*(1 - B) - A*B/2"}), {"A": QUOTA}, {"A": 1, "B": 1}, {}),
    "signed": (
        system({"N": "N*(1 + x/2 - N)", "x": "cos(2*pi*t) - x"}, stock=["N"], signed=["x"]),
        {"N": rate(0.3)}, {"N": 1, "x": -1}, {},
    ),
}  # fmt: skip


@pytest.mark.parametrize("method", [{}, {"method": "euler", "step": 0.1}], ids=["auto", "euler"])
@pytest.mark.parametrize("case", RUNS)
def test_without_noise_it_is_a_run(case, method):
    model, strategy, initial, settings = RUNS[case]
    settings = {**settings, **method}
    found = outcome(model, strategy, initial, 9.5, settings)
    run = ho.run(ho.Scenario(model, strategy, run={"initial": initial, "end": 9.5, **settings}))
    assert (found.final_stock.mean, found.mean_catch) == close(
        (run.final.stock, run.mean_catch), 1e-6
    )
    for name, state in vars(found.states).items():
        assert (state.final_stock.mean, 9.5 * state.mean_catch) == close(
            (run.final.states[name], run.catches[name]), 1e-6
        )
        if state.unfished:
            least = min(run.series.states[name])
            assert state.collapse_probability == (least < 0.1 * state.unfished)


@pytest.mark.parametrize("method", [{}, {"method": "euler", "step": 0.1}])
@pytest.mark.parametrize(
    "strategy", [LATE_PULSE, ho.strategy("triggered-pulse", fraction=0.3, level=0.55)]
)
def test_pulses_on_one_stock_are_those_of_a_run(strategy, method):
    scenario = logistic(strategy, run={"initial": 0.9, "end": 5.5, **method})
    (found,), run = ho.compare(scenario).finished.values(), ho.run(scenario)
    assert (found.final_stock.mean, found.mean_catch) == close(
        (run.final.stock, run.mean_catch), 1e-6
    )
    assert "states" not in found


@pytest.mark.long
def test_uncoupled_states_have_their_own_gamma_laws():
    found = outcome(APART, BOTH, START, 30, process={"A": 0.3, "B": 0.2}, replicates=3000)
    laws = {
        "A": stats.gamma(2 * 0.3 / 0.09 - 1, scale=0.09),
        "B": stats.gamma(2 * 0.7 / 0.04 - 1, scale=20),
    }
    for name, law in laws.items():
        assert agrees(found.states[name], "final_stock.mean", law.mean())
        assert agrees(found.states[name], "final_stock.p05", law.ppf(0.05))


def test_any_state_collapses_against_its_own_level_and_independently():
    found = outcome(APART, BOTH, START, 3, process=0.4, collapse_level=0.3, replicates=10_000)
    risks = {
        "A": first_passage(lambda n: 0.5 * n * (1 - n) - 0.2 * n, 0.4, 0.6, 0.3, 3),
        "B": first_passage(lambda n: n * (1 - n) - 0.3 * n, 0.4, 0.5, 0.3, 3),
    }
    for name, risk in risks.items():
        assert agrees(found.states[name], "collapse_probability", risk)
    assert agrees(found, "collapse_probability", 1 - (1 - risks["A"]) * (1 - risks["B"]))


@pytest.mark.long
def test_a_coupled_model_agrees_with_euler_maruyama():
    count, steps, rng = 6000, 2000, np.random.default_rng(1)
    noise, fished, step = np.array([[0.2], [0.3]]), np.array([[0.1], [0.2]]), 5 / steps
    x = np.tile([[60.0], [12.0]], count)
    caught, least = np.zeros_like(x), x
    for _ in range(steps):
        growth = np.array([1 - x[0] / 100 - 0.05 * x[1], 0.01 * x[0] - 0.3])
        caught += step * fished * x
        kick = noise * math.sqrt(step) * rng.standard_normal(x.shape)
        x = x * (1 + step * (growth - fished) + kick)
        least = np.minimum(least, x)
    # Looking only at the steps is as if the level were lower by 0.5826 of a kick.
    fell = least < 0.6 * np.array([[30], [14]]) * np.exp(0.5826 * noise * math.sqrt(step))
    strategy, process = {"N": rate(0.1), "P": rate(0.2)}, {"N": 0.2, "P": 0.3}
    found = outcome(PREY, strategy, NP, 5, process=process, collapse_level=0.6, replicates=count)
    measures = {"final_stock.mean": x, "mean_catch": caught / 5, "collapse_probability": fell}
    for measure, values in measures.items():
        for name, own in zip("NP", values, strict=True):
            assert agrees(found.states[name], measure, own.mean(), stats.sem(own))
    assert agrees(found, "collapse_probability", fell.any(0).mean(), stats.sem(fell.any(0)))


def test_the_order_of_states_and_the_other_strategies_change_nothing():
    def result(order, others):
        def ordered(table):
            return {name: table[name] for name in order}

        scenario = ho.Scenario(
            {**PREY, "growth": ordered(PREY["growth"])},
            strategies={**others, "it": ordered({"N": SEASON, "P": rate(0.1)})},
            run={"initial": ordered(NP), "end": 3},
            uncertainty={
                "process": ordered({"N": 0.1, "P": 0.3}),
                "observation": 0.2,
                "implementation": 0.1,
                "replicates": 50,
            },
        )
        return ho.compare(scenario).to_dict()["strategies"]["it"] | {"efficient": True}

    assert result("NP", {}) == result("PN", {"other": {"P": LATE_PULSE}})


@pytest.mark.parametrize("error", ["observation", "implementation"])
def test_each_state_has_its_own_error(error):
    twins = system({"A": "A*(1 - A)", "B": "B*(1 - B)"})
    settings = {error: 0.3, "decision_interval": 1, "replicates": 10_000}
    found = outcome(twins, {"A": rate(0.1), "B": rate(0.1)}, {"A": 1, "B": 1}, 1, **settings)
    alone = 0.1 * math.sqrt(math.expm1(0.09) / 10_000)
    assert found.states.B.standard_errors.mean_catch == close(alone, 0.04)
    assert found.standard_errors.mean_catch == close(math.sqrt(2) * alone, 0.04)


@pytest.mark.parametrize("rule", [rate(0.2), ho.function_strategy("mine", lambda t, N: 0.2 * N)()])
def test_each_state_has_its_own_cap(rule):
    start = {"A": 0.2, "B": 5000}
    found = outcome(APART, {"A": rule, "B": rate(0.01)}, start, 3, decision_interval=1, max_change=0.05)  # fmt: skip
    assert found.states.A.series.catch.p50 == close(0.04 * 1.05 ** np.arange(3), 1e-6)
    assert found.states.B.series.catch.p50 == close(50 * 0.95 ** np.arange(3), 1e-6)


def test_a_rule_sees_the_other_state_as_it_was_at_the_decision():
    rule = ho.strategy("custom", catch={"B": "100*A"})
    found = outcome(APART, rule, START, 2, decision_interval=1)
    later = fished_logistic(0.6, [(1, 0)], r=0.5)[0]
    assert found.states.B.series.catch.p50 == close([60, 100 * later], 1e-6)


@pytest.mark.parametrize("interval", [None, 1])
def test_a_trigger_sees_the_observed_stock(interval):
    # At K nothing moves, and one pulse falls if the stock is seen above 1.2.
    rule = ho.strategy("triggered-pulse", fraction=0.5, level=1.2)
    found = outcome(
        ho.model("logistic", r=1e-9, K=1), rule, 1, 1,
        observation=0.1, decision_interval=interval, replicates=10_000,
    )  # fmt: skip
    assert agrees(found, "mean_catch", 0.5 * stats.norm.sf((math.log(1.2) - 0.005) / 0.1))


@pytest.mark.parametrize(
    ("model", "address", "values"),
    [
        (PREY, "model.r", [0.6, 1.4]),
        (PREY, "run.initial.P", [3.0, 20.0]),
        (
            system({**PREY["growth"], "P": "0.01*N*P - P*(2 if mod(t - s, 1) < 0.1 else 0.1)"}, r=1, s=0.1),
            "model.s",
            [0.3, 0.65],
        ),
    ],
)  # fmt: skip
def test_each_draw_is_a_run(model, address, values):
    found = outcome(model, {"P": rate(0.1)}, NP, 4, draws={address: values}, replicates=2)
    scenario = ho.Scenario(model, {"P": rate(0.1)}, run={"initial": NP, "end": 4})
    finals = [ho.run(scenario.with_values({address: x})).final.states.P for x in values]
    assert found.states.P.final_stock.mean == close(np.mean(finals), 1e-6)


def test_the_unfished_level_of_a_cycle_is_its_low_point():
    def rates(_, x):
        eaten = x[0] * x[1] / (1 + x[0])
        return [x[0] * (1 - x[0] / 3.5) - eaten, eaten / 2 - 0.2 * x[1]]

    path = solve_ivp(rates, (0, 600), [1, 0.5], "DOP853", np.linspace(560, 600, 9000), rtol=1e-10, atol=0)  # fmt: skip
    model = system({"N": "N*(1 - N/3.5) - N*P/(1 + N)", "P": "N*P/(2*(1 + N)) - 0.2*P"})
    result = compared(model, {"P": rate(0.01)}, {"N": 1, "P": 0.5}, 2)
    states = result.strategies["it"].states
    assert [states.N.unfished, states.P.unfished] == close(path.y.min(axis=1), 1e-4)
    assert bool(result.warnings) == (path.y.min(axis=1) < 0.1 * path.y.max(axis=1)).any()


@pytest.mark.parametrize(("start", "winner", "loser"), [(0.6, "A", "B"), (0.4, "B", "A")])
def test_a_state_that_dies_out_unfished_is_not_judged(start, winner, loser):
    rivals = system({"A": "A*(1 - A - 2*B)", "B": "B*(1 - B - 2*A)"})
    result = compared(rivals, {winner: rate(0.01)}, {"A": start, "B": 0.5}, 30)
    found = result.strategies["it"]
    assert (found.states[winner].unfished, found.collapse_probability) == (close(1, 1e-4), 0)
    assert found.states[loser].collapse_probability is None
    assert result.warnings[0].startswith(f"{loser} dies out even without fishing")
    assert f"that {winner} falls below" in result.finding()


@pytest.mark.parametrize("strategy", [{"A": rate(0.4)}, {"A": FUNCTION, "B": rate(0)}])
def test_a_trough_of_one_state_within_a_year_counts(strategy):
    model = system({"A": "A*(1 - A)", "B": "B*(1 - B)", "C": "1 - C"})
    season = ho.strategy("seasonal", rate=30, shape="square", start=0.02, length=0.05)
    trough = fished_logistic(1, [(0.05, 30)], r=1)[0]
    for factor, expected in ((1.001, 1), (0.999, 0)):
        start = {"A": 1, "B": 1, "C": 1}
        found = outcome(model, {**strategy, "B": season}, start, 1, collapse_level=factor * trough)
        assert (found.collapse_probability, found.states.A.collapse_probability) == (expected, 0)


@pytest.mark.long
def test_a_dead_state_and_a_crossed_switch_stay_on_the_fast_path(slow_calls):
    strategy = {"N": ho.strategy("threshold", rate=0.5, threshold=60), "P": QUOTA}
    found = outcome(PREY, strategy, NP, 12, process=0.1, replicates=20)
    assert found.states.P.final_stock.p95 == 0 < found.states.N.final_stock.p05
    assert len(slow_calls) <= 2 * 20  # Once at each step size, as the predator dies.


@pytest.mark.long
def test_the_step_error_covers_a_held_level():
    stock, share = stationary(lambda n: 2 * n * (1 - n), lambda n: 100 * (n > 0.4), 0.4, 0.4)
    starts = np.interp((np.arange(4000) + 0.5) / 4000, share.cumsum(), stock).tolist()
    model = system({"A": "2*A*(1 - A)", "B": "B*(1 - B)"})
    wall = {"A": ho.strategy("escapement", level=0.4, max_catch=100)}
    result = compared(
        model, wall, {"A": 0.4, "B": 1}, 1,
        process={"A": 0.4}, draws={"run.initial.A": starts}, replicates=4000,
    )  # fmt: skip
    found = result.strategies["it"].states.A
    bias = abs(found.final_stock.p95 - np.interp(0.95, share.cumsum(), stock))
    assert 3 * found.standard_errors.final_stock.p95 < bias < found.step_errors.final_stock.p95
    missed = abs(found.mean_catch - share @ (2 * stock * (1 - stock)))
    assert missed < found.step_errors.mean_catch + 3 * found.standard_errors.mean_catch
    assert "states.A.final_stock.p95 by up to" in result.warnings[0]


@pytest.mark.parametrize(
    ("model", "initial", "run", "uncertainty", "message"),
    [
        (APART, START, {}, {"process": {"C": 0.1}}, "process.C: the model has no state 'C'"),
        (APART, START, {}, {"process": {"A": 7}}, "process.A = 7"),
        ({**APART, "signed": ["A"]}, START, {}, {"process": {"A": 0.1}}, "model.signed"),
        (ho.model("logistic", r=1, K=1), 1, {}, {"process": {"N": 0.1}}, "is one stock"),
        (ho.model("cod", n0=10), None, {}, {"process": {"N": 0.1}}, "only a system"),
        (APART, START, {}, {"draws": {"run.initial_fraction": [0.5]}}, "cannot differ"),
        (STAGES, {"J": 1, "A": 1}, {"extinction_level": 0.1}, {}, "extinction_level for A"),
        (system({"A": "-A", "B": "-B"}), START, {}, {}, "dies out from run.initial"),
        (system({"A": "A*(1 - A)", "B": "0.1*B"}), START, {}, {}, "B settles on no"),
    ],
)
def test_refusals(model, initial, run, uncertainty, message, monkeypatch):
    monkeypatch.setattr(settling, "_MOST_WORK", 0)
    name = "mesh" if model["name"] == "cod" else "proportional"
    strategy = ho.strategy(name, **{"intensity" if name == "mesh" else "rate": 0.1})
    with pytest.raises(ho.InputError, match=message):
        compared(model, {"A": strategy} if "growth" in model else strategy, initial, 2, run, **uncertainty)  # fmt: skip


def test_a_strategy_table_by_state_is_compared_under_its_names():
    result = ho.compare(ho.Scenario(APART, BOTH, run={"initial": START, "end": 1}))
    assert list(result.finished) == ["proportional"]


def test_a_sweep_refuses_uncertainty():
    with pytest.raises(ho.InputError, match=r"uncertainty\.process has no effect"):
        ho.sweep(logistic(rate(0.1), run={"end": 1}), {"uncertainty.process": [0.1, 0.2]})


@pytest.mark.long
def test_a_report_shows_each_state():
    scenario = ho.Scenario(
        PREY,
        strategies={"hard": {"P": QUOTA}},
        run={"initial": NP, "end": 8},
        uncertainty={"process": {"N": 0.05}, "replicates": 5},
    )
    report = ho.report(scenario)
    assert "P yields" in report.findings[0]
    assert "collapses in 100% of the futures" in report.findings[0]
    assert [row["state"] for row in report.tables()["strategies_by_state"]] == ["N", "P"]
    assert {"stock_N", "stock_P", "catch_P"} < report.charts().keys()
    page = report.to_html()
    assert all(text in page for text in ("Strategy: hard, on P", "growth.P", "process.N"))
