"""Runs of several states, against exact solutions and against scipy used by hand."""

import itertools
import math

import numpy as np
import pytest
import sympy
from cases import STRATEGIES, close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
PREDATION = {"N": "N*(1 - N/100) - 0.05*N*P", "P": "0.01*N*P - 0.3*P"}


def system(growth, initial, end, strategy=None, *, run=None, **keys):
    model = ho.model("system", growth=growth, **keys)
    return ho.Scenario(model, strategy, run={"initial": initial, "end": end, **(run or {})})


def run(*arguments, **keys):
    return ho.run(system(*arguments, **keys))


def shared(**catch):
    return ho.strategy("custom", catch=catch)


def times_of(result, kind, state):
    return [event.time for event in result.events if (event.kind, event.state) == (kind, state)]


def logistic(start, r, K, time):
    return K / (1 + (K / start - 1) * math.exp(-r * time))


def by_hand(slopes, start, span):
    return solve_ivp(slopes, span, start, "DOP853", rtol=1e-13, atol=1e-20).y[:, -1]


@pytest.mark.parametrize("name", STRATEGIES)
@settings(max_examples=2)
@given(data=st.data())
def test_any_strategy_fishes_a_state_as_it_would_one_stock(name, data):
    strategy = data.draw(STRATEGIES[name])
    alone = ho.run(ho.Scenario(ho.model("logistic", r=0.5, K=1), strategy), initial=0.7, end=6)
    growth = {"N": "N*(1 - N/1e9)", "fish": "0.5*fish*(1 - fish)"}
    both = run(growth, {"N": 1e8, "fish": 0.7}, 6, {"fish": strategy})
    assert both.final.states.fish == close(alone.final.stock)
    assert dict(both.catches) == {"N": 0, "fish": close(alone.total_catch)}
    assert both.extinctions.fish == (alone.extinct_at and close(alone.extinct_at))
    assert close(logistic(1e8, 1, 1e9, 6)) == both.final.states.N


def test_a_strangers_strategies_need_no_change():
    class Saturating(ho.ContinuousStrategy):
        name = "saturating"
        top: ho.NonNegative

        def catch_rate(self, t, N):
            return self.top * N / (10 + N)

    def winter(t, N, rate=0.4):
        return rate * N if t % 1 < 0.25 else 0.0

    strategies = {"N": Saturating(top=5), "P": ho.function_strategy("winter", winter)()}
    result, state = run(PREDATION, {"N": 60, "P": 12}, 3, strategies), [60, 12, 0, 0]
    for start, end in itertools.pairwise([0, 0.25, 1, 1.25, 2, 2.25, 3]):

        def slopes(t, y, rate=0.4 * (start % 1 == 0)):
            n, p, taken = y[0], y[1], 5 * y[0] / (10 + y[0])
            return [
                n * (1 - n / 100 - 0.05 * p) - taken,
                p * (0.01 * n - 0.3 - rate),
                taken,
                rate * p,
            ]

        state = by_hand(slopes, state, (start, end))
    assert [*vars(result.final.states).values(), *vars(result.catches).values()] == close(state)


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "Radau", "BDF", "LSODA"])
def test_each_state_is_accurate_whatever_its_units_and_speed(method):
    growth = {"u": "0.5*u*(1 - u/1e9)", "v": "4000*(1e-15*u - v)", "w": "-3*w"}
    result = run(growth, {"u": 1e8, "v": 5e-7, "w": 1}, 12, run={"method": method})
    u = logistic(1e8, 0.5, 1e9, 12)
    rise = 0.5 * u * (1 - u / 1e9)
    assert result.final.states.u == close(u, 1e-6)
    assert result.final.states.v == close(1e-15 * (u - rise / 4000), 1e-6)
    assert result.final.states.w == close(math.exp(-36), 1e-6)


def test_the_order_of_the_states_changes_nothing():
    growth = {**PREDATION, "Z": "0.02*P*Z - 0.2*Z"}
    strategies = {
        "N": ho.strategy("escapement", level=40, max_catch=30),
        "P": ho.strategy("pulse", fraction=0.1),
        "Z": ho.strategy("seasonal", rate=0.3, length=0.5),
    }
    initial, found = {"N": 80, "P": 2, "Z": 1}, []
    for order in ("NPZ", "ZNP", "PZN"):
        tables = [{name: table[name] for name in order} for table in (growth, initial, strategies)]
        found.append(run(tables[0], tables[1], 15, tables[2]).to_dict())
        assert list(found[-1]["catches"]) == list(order)
    assert found[0] == found[1] == found[2]


def test_a_slide_holds_the_prey_while_the_predator_grows():
    result = run(PREDATION, {"N": 40, "P": 8}, 4.5, shared(N="0.5*N if N > 40 else 0"))
    # On N = 40 the predator grows at 0.1, and eats the whole surplus when it reaches 12.
    leaves = 10 * math.log(12 / 8)
    assert times_of(result, "slide-end", "N") == close([leaves])
    assert result.total_catch == close(24 * leaves - 20 * (12 - 8))


def test_a_slide_blends_every_catch_that_switches():
    growth = {"N": "N*(1 - N)", "B": "0"}
    strategy = shared(N="2*N if N > 0.5 else 0", B="2*B if N > 0.5 else 0")
    result = run(growth, {"N": 0.5, "B": 1}, 3, strategy)
    # The fleet is out for a quarter of the time, so the bycatch rate is 0.5.
    assert dict(result.final.states) == {"N": 0.5, "B": close(math.exp(-1.5))}


def test_a_slide_along_a_curve():
    growth = {"x": "x", "y": "0.2*y"}
    result = run(growth, {"x": 0.6, "y": 0.1}, 10, shared(x="9*x if x^2 + y^2 > 1 else 0"))
    y = 0.1 * math.exp(2)
    assert dict(result.final.states) == close({"x": math.sqrt(1 - y**2), "y": y})
    assert len(times_of(result, "slide-start", "x")) == 1


def test_two_states_slide_at_once():
    strategies = {
        "N": ho.strategy("escapement", level=50, max_catch=100),
        "P": ho.strategy("escapement", level=4, max_catch=100),
    }
    result = run(PREDATION, {"N": 50, "P": 4}, 10, strategies)
    assert dict(result.final.states) == {"N": 50, "P": 4}
    assert dict(result.catches) == close({"N": 10 * (25 - 10), "P": 10 * (2 - 1.2)})


def test_two_slides_that_bear_on_each_other():
    growth = {"x": "1", "y": "1"}
    strategy = shared(
        x="(3 if x > 1 else 0) + (1 if y > 2 else 0)", y="(1 if x > 1 else 0) + (4 if y > 2 else 0)"
    )
    result = run(growth, {"x": 0.5, "y": 0.5}, 10, strategy)
    assert dict(result.final.states) == close({"x": 1, "y": 2})
    assert dict(result.catches) == close({"x": 9.5, "y": 8.5})


@pytest.mark.parametrize("level", ["2 - t", "1 + (t - 1)^3"])
def test_a_moving_level_passes_a_fixed_one(level):
    catch = f"(9 if x > 1 else 8) if x > {level} else 0"
    start, end = (2, 0.5) if level == "2 - t" else (0.875, 1.125)
    growth = {"x": "2", "y": "0"}
    result = run(growth, {"x": start, "y": 1}, 1.5, shared(x=catch))
    assert (result.final.states.x, result.total_catch) == close((end, 3 + start - end))


def test_a_rule_that_needs_both_states_above_their_levels():
    growth = {"N": "-1", "P": "1"}
    result = run(growth, {"N": 8, "P": 1}, 7, shared(P="5 if N > 3 and P > 2 else 0"))
    assert dict(result.final.states) == close({"N": 1, "P": 4})
    assert result.total_catch == close(4)


def test_one_species_dies_and_the_other_goes_on():
    growth = {"A": "-0.5*A", "B": "B*log(4/B) if A <= 0 else 0"}
    result = run(growth, {"A": 2, "B": 1}, 3, {"A": ho.strategy("constant", catch=1)})
    lost = 2 * math.log(2)
    assert dict(result.extinctions) == {"A": close(lost), "B": None}
    assert (result.extinct_at, result.total_catch) == (None, close(lost))
    assert close(4 ** (1 - math.exp(lost - 3))) == result.final.states.B


def test_the_stock_is_extinct_when_its_last_state_is_and_effort_goes_on():
    quota = ho.strategy("constant", catch=1)
    growth, initial = {"A": "0", "B": "0", "E": "-E"}, {"A": 1, "B": 2, "E": 1}
    result = run(growth, initial, 5, {"A": quota, "B": quota}, stock=["A", "B"])
    assert (result.extinct_at, result.final.stock, result.least_stock) == (close(2), 0, 0)
    assert close(math.exp(-5)) == result.final.states.E


@pytest.mark.parametrize("method", ["auto", "LSODA", "Radau"])
def test_an_empty_state_gives_up_what_arrives_until_that_outgrows_the_quota(method):
    growth = {"J": "J", "A": "J"}
    quota = {"A": ho.strategy("constant", catch=4)}
    result = run(growth, {"J": 1, "A": 0}, 3, quota, run={"method": method})
    lifted = math.log(4)
    assert times_of(result, "recovery", "A") == close([lifted])
    assert close(math.exp(3) - 4 - 4 * (3 - lifted)) == result.final.states.A
    assert (close(3 + 4 * (3 - lifted)), None) == (result.catches.A, result.extinctions.A)


def test_an_empty_state_waits_for_its_season():
    growth = {"A": "sin(t) - 0.5", "B": "0"}
    for quota, caught in ((0, 0), (1, math.sqrt(3) - math.pi / 3)):
        result = run(growth, {"A": 0, "B": 1}, 3, {"A": ho.strategy("constant", catch=quota)})
        assert close(caught) == result.catches.A
        assert times_of(result, "recovery", "A") == close([] if quota else [math.pi / 6])


def test_a_predator_whose_capacity_is_its_prey_goes_with_it():
    growth = {"N": "0", "P": "P*(1 - P/N)"}
    result = run(growth, {"N": 2, "P": 1}, 3, {"N": ho.strategy("constant", catch=1)})
    assert dict(result.extinctions) == close({"N": 2, "P": 2})


def test_a_product_of_rare_species_does_not_underflow_unseen():
    result = run({"N": "N - 21*N*P/(N + P)", "P": "-15*P"}, {"N": 1e-6, "P": 1}, 40)
    assert dict(result.final.states) == {"N": 0, "P": 0}
    assert "N fell below 1e-100" in result.warnings[0]


def test_a_rule_that_switches_ever_faster_is_named(monkeypatch):
    monkeypatch.setattr("harvestode.limits.SOLVER_STEPS", 300)
    monkeypatch.setattr("harvestode.limits.SYSTEM_SOLVER_STEPS", 3000)
    with pytest.raises(ho.ComputationError, match="ever faster"):
        run(PREDATION, {"N": 80, "P": 2}, 100, shared(P="0.5*P if N < 50 else 0"))


@pytest.mark.long
def test_a_chaotic_run_says_that_its_end_is_not_known():
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    short, long = (run(lorenz, {"x": 1, "y": 0, "z": 0}, end, signed=["x", "y"]) for end in (2, 60))
    assert short.solver_error < 1e-8 and short.warnings == []
    assert long.solver_error > 0.01 and "chaotic" in long.warnings[0]
    assert f"{long.final.states.z:.7g}" not in long.summary()


@pytest.mark.long
def test_a_cycle_is_not_taken_for_stiffness_and_keeps_its_invariant():
    result = run({"N": "N - N*P", "P": "N*P - 3*P"}, {"N": 12, "P": 1}, 300)
    n, p = result.final.states.N, result.final.states.P
    assert n - 3 * math.log(n) + p - math.log(p) == close(13 - 3 * math.log(12))
    assert result.method == "DOP853"


def test_a_chain_of_stages_fills_from_nothing():
    count = 12
    growth = {f"s{i}": f"s{i - 1} - s{i}" if i else "-s0" for i in range(count)}
    result = run(growth, {name: float(name == "s0") for name in growth}, 4)
    poisson = [4**i * math.exp(-4) / math.factorial(i) for i in range(count)]
    assert list(vars(result.final.states).values()) == close(poisson)
    assert result.events == []


def test_a_species_that_starts_absent_stays_so():
    growth = {"N": "N*log(9/N) - N*P", "P": "P*log(N/P)"}
    result = run(growth, {"N": 1, "P": 0}, 2, {"P": ho.strategy("constant", catch=1)})
    assert dict(result.final.states) == {"N": close(9 ** (1 - math.exp(-2))), "P": 0}
    assert (result.extinctions.P, result.total_catch) == (0, 0)


def test_each_state_has_its_own_extinction_level():
    levels = {"extinction_level": {"A": 0.5}}
    result = run({"A": "-A", "B": "-B"}, {"A": 1, "B": 1}, 2, run=levels)
    assert dict(result.extinctions) == {"A": close(math.log(2)), "B": None}


def test_signed_states_pass_through_zero():
    growth = {"x": "v", "v": "-x - 0.2*v", "N": "N if x > 0 else 0"}
    result = run(growth, {"x": 0, "v": 1e-6, "N": 1}, 5, signed=["x", "v"], stock=["N"])
    exact = expm(5 * np.array([[0, 1], [-1, -0.2]])) @ [0, 1e-6]
    assert [result.final.states.x, result.final.states.v] == close(exact)
    assert result.final.stock == close(math.exp(math.pi / math.sqrt(0.99)))
    assert dict(result.extinctions) == dict.fromkeys(growth)


def test_other_species_meet_the_sum_of_the_areas():
    strategy = ho.strategy("rotational", rate=0.9, open=1, closed=1, areas=2, migration=0.3)
    result, state = run(PREDATION, {"N": 60, "P": 12}, 4, {"N": strategy}), [30, 30, 12]
    for year in range(4):
        rates = 0.9 * (np.arange(2) == year % 2)

        def slopes(t, y, fished=rates):
            n, p = y[:2], y[2]
            prey = n * (1 - n / 50 - 0.05 * p - fished) + 0.3 * (n.mean() - n)
            return [*prey, p * (0.01 * n.sum() - 0.3)]

        state = by_hand(slopes, state, (0, 1))
    assert dict(result.final.states) == close({"N": state[0] + state[1], "P": state[2]})


def test_effort_answers_each_states_own_decline():
    model = ho.model("system", growth={"A": "-A", "B": "-0.5*B"})
    strategies = {"B": ho.strategy("proportional", rate=0.4)}
    scenario = ho.Scenario(model, strategies, effort={"beta": 0.5})
    result = ho.run(scenario, initial={"A": 1, "B": 1}, end=2)
    effort = (1 + 0.5 * 0.5) / (1 - 0.5 * 0.4)
    assert result.series.effort == close(effort)
    assert close(math.exp(-2 * (0.5 + 0.4 * effort))) == result.final.states.B


def test_a_level_sets_off_a_pulse_on_one_state():
    strategy = {"B": ho.strategy("triggered-pulse", fraction=0.5, level=4)}
    result = run({"A": "0", "B": "B"}, {"A": 1, "B": 10}, 2, strategy)
    # Two pulses at once bring 10 below the level, and then each follows a doubling.
    first = math.log(4 / 2.5)
    assert times_of(result, "pulse", "B") == close(
        [0, *(first + k * math.log(2) for k in range(3))]
    )
    assert close(7.5 + 3 * 2) == result.catches.B


def test_euler_steps_all_states_together():
    strategy = {"P": ho.strategy("constant", catch=9)}
    result = run(PREDATION, {"N": 60, "P": 12}, 3, strategy, run={"method": "euler", "step": 0.25})
    n, p, caught, lost = 60, 12, 0, None
    for step in range(1, 13):
        grown = p + 0.25 * p * (0.01 * n - 0.3)
        taken = min(0.25 * 9, grown)
        n, p, caught = n + 0.25 * n * (1 - n / 100 - 0.05 * p), grown - taken, caught + taken
        lost = lost or (0.25 * step if p == 0 else None)
    assert (result.final.states.N, result.total_catch) == close((n, caught), 1e-13)
    assert result.extinctions.P == lost < 3


def test_a_system_of_one_state_is_one_stock():
    scenario = system(
        {"x": "r*x*(1 - x/K)"},
        {"x": 3},
        5,
        {"x": ho.strategy("proportional", rate=0.1)},
        r=0.5,
        K=8,
    )
    assert ho.run(scenario).final.states.x == close(logistic(3, 0.4, 6.4, 5))
    analysis = ho.analyze(scenario)
    assert (analysis.msy.catch, analysis.msy.control) == close((1, 0.25))
    assert analysis.over == "strategy.x.rate"


def test_a_model_and_a_shared_strategy_as_plugins():
    class Decay(ho.SystemModel):
        name = "decay"
        k: ho.Positive

        def production(self, t, A, B):
            return {"A": -self.k * A, "B": self.k * A}

    class Mixed(ho.ContinuousStrategy):
        name = "mixed"
        E: ho.NonNegative

        def catch_rate(self, t, N):
            return {"A": self.E * sympy.Symbol("A"), "B": "E*B"}

    short = ho.formula_model("short", {"A": "-k*A", "B": "k*A"})
    for model in (Decay(k=2), short(k=2)):
        result = ho.run(ho.Scenario(model, Mixed(E=1)), initial={"A": 1, "B": 0}, end=1)
        assert dict(result.final.states) == close(
            {"A": math.exp(-3), "B": math.exp(-1) - math.exp(-3)}
        )


def test_a_sweep_has_columns_for_each_state_and_its_files_reproduce_it(tmp_path):
    strategy = {"B": ho.strategy("proportional", rate=1)}
    scenario = system({"B": "0", "A": "-k*A"}, {"A": 1, "B": 2}, 1, strategy, k=1)
    vary = {"strategy.B.rate": [1, 2], "run.initial.A": [3, -1]}
    table = ho.sweep(scenario, vary, out=tmp_path).table
    assert list(table.status) == ["ok", "invalid"] * 2
    assert np.isnan(table.extinct_at_A).all()
    assert table.final_A[::2] == close(3 / math.e)
    assert table.catch_B[::2] == close(2 - 2 * np.exp([-1, -2]))
    ho.run(scenario).save(tmp_path / "run")
    assert (
        ho.run(ho.load(tmp_path / "run" / "resolved.toml")).to_dict() == ho.run(scenario).to_dict()
    )
    assert {"run.png", "phase_plane.png", "states.csv"} < {
        p.name for p in (tmp_path / "run").iterdir()
    }


def test_a_strategy_may_use_a_key_of_the_model():
    strategies = {"a": shared(A="q*A"), "b": shared(A="1")}
    scenario = ho.Scenario(
        ho.model("system", growth={"A": "0", "B": "0"}, q=2), strategies=strategies
    )
    settings = {"initial": {"A": 3, "B": 1}, "end": 1}
    assert close(3 * math.exp(-2)) == ho.run(scenario.with_strategy("a"), **settings).final.states.A
    assert close(2) == ho.run(scenario.with_strategy("b"), **settings).final.states.A


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategy": {"Q": {"name": "constant", "catch": 1}}}, "no state 'Q'"),
        ({"strategy": {"name": "constant", "catch": 1}}, r"\[strategy.N\]"),
        ({"strategy": {"P": {"name": "constant", "catch": -1}}}, "strategy.P.catch = -1"),
        ({"strategy": shared(Q="1")}, "fishes 'Q'"),
        ({"strategy": shared(P="E*P")}, "strategy.catch.P: 'E' has no value"),
        ({"strategy": shared(P="2*")}, "strategy.catch.P = "),
        ({"strategy": {**shared(P="P"), "P": 1}}, "name of a state"),
        ({"strategy": {"N": shared(P="1")}}, r"whole \[strategy\]"),
        ({"model.growth.P": "m*P"}, "model.growth.P: 'm' has no value"),
        ({"model.growth.P": "P*"}, "model.growth.P = "),
        ({"model.growth": {"t": "1"}}, "'t' cannot name a state"),
        ({"model.growth": {"a b": "1"}}, "cannot name a state"),
        ({"model.growth": {f"x{i}": "0" for i in range(101)}}, "1 to 100 states"),
        ({"model.P": 3}, "both a state and a key"),
        ({"model.rr": 3}, "no formula uses it"),
        ({"model.stock": ["Q"]}, "stock lists 'Q'"),
        ({"run.initial.P": None}, "no value for P"),
        ({"run.initial": 5}, "no value for N, P"),
        ({"run.initial.P": -1}, "run.initial.P = -1 is negative"),
        ({"run.initial.P": "1"}, "run.initial.P = '1'"),
        ({"run.initial.Q": 1}, "no state 'Q'"),
        ({"run.initial": None, "run.initial_fraction": 0.5}, "for one stock"),
        ({"economics.price.Q": 1}, "no state 'Q'"),
        ({"model": {"name": "logistic", "r": 1, "K": 1}}, "is one stock"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ho.InputError, match=message):
        ho.run(system(PREDATION, {"N": 60, "P": 12}, 1).with_values(changes))


@pytest.mark.parametrize(
    ("growth", "strategy", "message"),
    [
        ("P^2", None, "P grows without bound at t = 1"),
        ("sqrt(2 - N)", None, "growth of P has no finite value at t = 1"),
        ("0", shared(P="2 - N"), "'custom' of P gave a catch rate of -"),
    ],
)
def test_a_failure_names_its_state(growth, strategy, message):
    with pytest.raises(ho.ComputationError, match=message):
        run({"N": "1", "P": growth}, {"N": 1, "P": 1}, 3, strategy)


@pytest.mark.parametrize(("sign", "is_fished"), [(">=", True), (">", False), ("<=", True)])
@pytest.mark.parametrize("beside", ["", " and P > 6"])
def test_a_state_that_rests_on_a_threshold_gets_the_formulas_own_value(sign, is_fished, beside):
    growth, rule = {"N": "N*(1 - N/100)", "P": "0"}, f"1 if N {sign} 100{beside} else 0"
    result = run(growth, {"N": 100, "P": 10}, 5, shared(P=rule))
    assert is_fished * (4 if beside else 5) == close(result.catches.P)


@pytest.mark.parametrize(("sign", "caught"), [(">", 0), (">=", 4)])
def test_a_state_that_stops_at_a_threshold_is_not_past_it(sign, caught):
    growth = {"E": "1 if E < 1 else 0", "P": "0"}
    result = run(growth, {"E": 0, "P": 10}, 5, shared(P=f"1 if E {sign} 1 else 0"))
    assert caught == close(result.catches.P)


@pytest.mark.parametrize("method", [{}, {"method": "euler", "step": 0.001}])
def test_a_fed_state_that_is_lost_at_its_level_leaves_a_trace(method):
    settings = {"extinction_level": {"A": 1}, **method}
    result = run({"J": "0", "A": "0.1*J - A"}, {"J": 1, "A": 2}, 1, run=settings)
    lost = [pytest.approx(math.log(1.9 / 0.9), abs=2e-3)]
    assert times_of(result, "extinction", "A") == times_of(result, "recovery", "A") == lost
    assert any("extinction level" in warning for warning in result.warnings)


@pytest.mark.parametrize("clock", ["B", "t"])
def test_a_narrow_inflow_into_an_empty_state_arrives_whole(clock):
    result = run({"A": f"100*exp(-(({clock} - 50)/0.05)**2)", "B": "1"}, {"A": 0, "B": 0}, 100)
    assert close(5 * math.sqrt(math.pi)) == result.final.states.A
    assert not result.warnings


@pytest.mark.long
def test_a_state_that_fades_with_what_feeds_it_is_not_extinct():
    result = run({"A": "-A", "B": "A - 3*B"}, {"A": 1, "B": 1}, 600)
    assert dict(result.extinctions) == {"A": None, "B": None}
    assert [event.kind for event in result.events] == ["underflow", "underflow"]


def test_a_sweep_varies_the_level_of_a_state_that_has_none_yet():
    scenario = system({"A": "-A", "B": "-B"}, {"A": 1, "B": 1}, 5)
    table = ho.sweep(scenario, {"run.extinction_level.B": [0.5, 0.1]}).to_frame()
    assert list(table.extinct_at_B) == close([math.log(2), math.log(10)], 1e-6)
    assert table.extinct_at_A.isna().all()


def test_a_mistyped_key_is_not_taken_for_a_state():
    with pytest.raises(ho.InputError, match="'prey1' is not a key") as caught:
        system({"prey": "r*prey"}, {"prey": 1}, 1, r=1, prey1=2)
    assert "'prey'" not in str(caught.value)


@pytest.mark.parametrize("season", ["", " and mod(t, 1) < 0.5"])
def test_a_threshold_that_a_state_only_nears_is_never_reached(season):
    growth, rule = {"N": "N*(1 - N)", "P": "P*(1 - P)"}, f"0.3*P if N >= 1{season} else 0"
    assert run(growth, {"N": 0.5, "P": 1}, 60, shared(P=rule)).catches.P == 0


@pytest.mark.long
def test_a_quota_equal_to_the_inflow_ends_with_a_word_on_rounding():
    quota = {"J": ho.strategy("constant", catch=200)}
    found = run({"A": "A*(1 - A/400)", "J": "0.5*A - J"}, {"A": 400, "J": 100}, 28, quota)
    assert found.final.states["J"] == pytest.approx(100 * math.exp(-28), abs=2e-12)
    assert found.catches["J"] == close(200 * 28)
    assert "known only to about 2e-12" in found.warnings[0]
