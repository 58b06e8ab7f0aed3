"""Equilibria and attractors of systems."""

import math
import pickle

import numpy as np
import pytest
import sympy
from cases import between, close
from continuous.systems import (
    HUMP,
    PREDATION,
    gain,
    integrated,
    on_predator,
    predation,
    predation_cycle,
    predators_at,
    states,
    system,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import harvestode as ho
from harvestode.cli.shipped import examples_folder

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
NUMBERS_ONLY = {"time_limit": 0}


def stabilities(analysis):
    return [found.stability for found in analysis.equilibria]


@pytest.fixture(scope="module")
def cycling():
    return ho.analyze(predation(on_predator(0.2)))


@pytest.mark.long
def test_equilibria_with_their_eigenvalues(cycling):
    N = 0.35 / (0.6 * (0.5 - 0.4 * 0.35))
    P = predators_at(N)
    assert list(map(states, cycling.equilibria)) == [(0, 0), close((12, 0)), close((N, P))]
    assert (stabilities(cycling), cycling.complete) == (["saddle", "saddle", "unstable"], True)
    trace = N * (-0.1 + 0.36 * 0.4 * P / (1 + 0.24 * N) ** 2)
    determinant = 0.36 * 0.5 * N * P / (1 + 0.24 * N) ** 3
    first = cycling.equilibria[2].eigenvalues[0]
    assert (first.re, first.im) == close((trace / 2, math.sqrt(determinant - trace**2 / 4)))
    assert [x.re for x in cycling.equilibria[1].eigenvalues] == close([gain(12) - 0.2, -1.2])


@pytest.mark.long
def test_formulas_and_conditions_hold_at_other_parameters(cycling):
    inside, random = cycling.equilibria[2], np.random.default_rng(0)
    verdicts = set()
    for _ in range(60):
        keys = {name: value * random.lognormal(0, 0.3) for name, value in PREDATION.items()}
        point = {**keys, "rate_P": random.uniform(0, 1)}
        deaths = keys["m"] + point["rate_P"]
        N = deaths / (keys["a"] * (keys["e"] - keys["h"] * deaths))
        exists = all(condition.subs(point) for condition in inside.conditions)
        assert exists == (0 < N < keys["K"])
        if exists:
            found = [float(formula.subs(point)) for formula in vars(inside.expressions).values()]
            assert found == close([N, predators_at(N, **keys)])
            is_stable = all(condition.subs(point) for condition in inside.stable_if)
            assert is_stable == (keys["K"] - 1 / (keys["a"] * keys["h"]) < 2 * N)
            verdicts.add(is_stable)
    assert verdicts == {True, False}


def test_jacobian_is_in_the_users_order():
    pair = system({"y": "y*(b*x - 1)", "x": "x*(1 - x - y)"}, {"b": 2})
    b, x, y = sympy.symbols("b x y")
    found = sympy.Matrix(ho.analyze(pair).jacobian)
    assert (found - sympy.Matrix([[b * x - 1, b * y], [-x, 1 - 2 * x - y]])).expand().is_zero_matrix


@pytest.mark.long
def test_cycle_from_the_start(cycling):
    period, catch, least, most = predation_cycle(0.2)
    found = cycling.attractor
    assert found.kind == "cycle"
    assert (found.period, found.mean_catch) == close((period, catch), 1e-8)
    assert close((least, most, catch), 1e-6) == (found.min.N, found.max.N, 0.2 * found.mean.P)
    assert cycling.other_attractors == []


@pytest.mark.long
def test_multiplier_is_liouvilles(cycling):
    def rates(_, y):
        N, P = y[:2]
        prey = 1.2 * (1 - 2 * N / 12) - 0.6 * P / (1 + 0.24 * N) ** 2
        eaten = 0.6 * N * P / (1 + 0.24 * N)
        return [1.2 * N * (1 - N / 12) - eaten, P * (gain(N) - 0.2), prey + gain(N) - 0.2]

    start = integrated(rates, [5, 2, 0], 1000).y[:2, -1]
    divergence = integrated(rates, [*start, 0], cycling.attractor.period).y[2, -1]
    assert cycling.attractor.multipliers[0].re == pytest.approx(math.exp(divergence), abs=1e-6)


@pytest.mark.long
def test_result_pickles_saves_and_draws(cycling, tmp_path):
    names = {path.name for path in pickle.loads(pickle.dumps(cycling)).save(tmp_path)}
    assert {"bifurcations.png", "phase_plane.png", "cycles.csv", "formulas.tex"} <= names
    assert "J_{12}" in (tmp_path / "formulas.tex").read_text()
    assert cycling.to_frame()["states.N"][1] == close(12)


@pytest.mark.long
def test_units_and_the_order_of_states_change_nothing(cycling):
    prey, predators, days = 1e9, 1e-6, 365
    eaten = "N*P/(1 + a*h*N)"
    keys = {"r": 1.2 / days, "K": 12 * prey, "a": 0.6 / days / prey, "h": 0.4 * days, "e": 0.5}
    keys |= {"m": 0.15 / days, "b": 0.6 / days / predators}
    growth = {"P": f"e*a*{eaten} - m*P", "N": f"r*N*(1 - N/K) - b*{eaten}"}
    start = {"P": 2 * predators, "N": 5 * prey}
    found = ho.analyze(system(growth, keys, on_predator(0.2 / days), start), **NUMBERS_ONLY)
    assert stabilities(found) == stabilities(cycling)
    assert [x.kind for x in found.bifurcations] == [x.kind for x in cycling.bifurcations]
    values = [x.value * days for x in found.bifurcations]
    assert values == close([x.value for x in cycling.bifurcations], 1e-8)
    assert found.attractor.period / days == close(cycling.attractor.period)
    assert found.attractor.max.P / predators == close(cycling.attractor.max.P, 1e-6)


@pytest.mark.long
def test_a_centre_is_neutral_and_no_hopf_point():
    model = ho.model("lotka-volterra", r=0.8, a=0.05, e=0.3, m=0.4)
    shared = ho.strategy("custom", E=0.1, catch={"N": "E*N", "P": "E*P"})
    found = ho.analyze(ho.Scenario(model, shared, run={"initial": {"N": 60, "P": 9}}))
    assert (found.attractor.kind, stabilities(found)[-1]) == ("neutral", "neutral")
    assert tuple(vars(found.attractor.mean).values()) == close((0.5 / 0.015, 14), 1e-6)
    assert "hopf" not in [x.kind for x in found.bifurcations]
    assert found.equilibria[-1].stable_if == [False]


@pytest.mark.long
def test_lorenzs_exponent_and_bifurcations():
    growth = {"x": "s*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - b*z"}
    keys = {"s": 10, "rho": 28, "b": 8 / 3, "signed": ["x", "y", "z"]}
    scenario = system(growth, keys, initial={"x": 1, "y": 1, "z": 1})
    found = ho.analyze(scenario, {"model.rho": (0, 30)}, **NUMBERS_ONLY)
    assert found.attractor.kind == "irregular"
    # The published values are 0.9056, and 13.9266 for the homoclinic loop.
    assert found.attractor.lyapunov_exponent == pytest.approx(0.9056, abs=0.02)
    kinds = [(x.kind, x.value) for x in found.bifurcations]
    assert kinds == [("pitchfork", close(1, 1e-6)), *[("hopf", close(470 / 19))] * 2]
    assert found.bifurcations[1].criticality == "subcritical"
    end = found.cycles[0].ends[1]
    assert (end.kind, end.value) == ("homoclinic", close(13.9266, 1e-4))


@pytest.mark.long
def test_sliding_equilibrium():
    rule = {"name": "custom", "E": 0.8, "L": 2, "catch": {"P": "E*P if P > L else 0"}}
    found = ho.analyze(predation(rule), {"strategy.E": (0.5, 1)}, **NUMBERS_ONLY)
    N = max(np.roots([0.24 / 12, 1 / 12 - 0.24, 2 * 0.6 / 1.2 - 1]))
    held = found.equilibria[-1]
    assert (held.kind, held.stability, states(held)) == ("sliding", "stable", close((N, 2)))
    assert held.catch == close(2 * gain(N))
    assert [x.re for x in held.eigenvalues] == close([N * (-0.1 + 0.288 / (1 + 0.24 * N) ** 2)])
    assert [(x.kind, x.value) for x in found.bifurcations] == [("border", close(gain(N)))]
    assert found.attractor.mean_catch == close(held.catch)


@pytest.mark.long
def test_a_quota_makes_two_basins():
    quota = {"P": {"name": "constant", "catch": 0.25}}
    found = ho.analyze(
        predation(quota, {"N": 1.3, "P": 2}, K=4), {"strategy.P.catch": (0.2, 0.3)}, **NUMBERS_ONLY
    )
    emptied = [x for x in found.equilibria if x.kind == "emptied" and x.stable]
    assert list(map(states, emptied)) == [close((4, 0))]
    reached = [found.attractor, *found.other_attractors]
    assert sorted(x.lost for x in reached) == [[], ["P"]]
    assert any("depends on the start" in warning for warning in found.warnings)
    shades = found.plot(name="phase_plane").images[0].get_array().reshape(-1, 3)
    assert len(np.unique(shades, axis=0)) == 2


@pytest.mark.long
def test_what_is_not_known_is_said():
    exchange = system({"A": "k*(B - A)", "B": "k*(A - B)"}, {"k": 1}, initial={"A": 1, "B": 3})
    found = ho.analyze(exchange)
    assert (found.complete, "continuum" in found.incomplete_because) == (False, True)
    assert tuple(vars(found.attractor.mean).values()) == close((2, 2))
    knotted = system({"A": "A*(2 - exp(A*B) - A^3)", "B": "B*(1 - sin(A*B) - B^3)"})
    found = ho.analyze(knotted)
    A, B = states(found.equilibria[-1])
    assert (found.complete, found.attractor) == (False, None)
    assert (math.exp(A * B) + A**3, math.sin(A * B) + B**3) == close((2, 1))
    growing = system({"A": "A", "B": "-B"}, initial={"A": 1, "B": 1})
    assert "A grows without bound" in ho.analyze(growing).warnings[0]


def test_a_start_on_a_ridge_is_warned_of():
    growth = {"A": "A*(1 - A - 2*B)", "B": "B*(1 - B - 2*A)"}
    found = ho.analyze(system(growth, initial={"A": 0.1, "B": 0.1}))
    assert "least push" in found.warnings[0]
    assert {("A",), ("B",)} <= {tuple(x.lost) for x in (found.attractor, *found.other_attractors)}


@pytest.mark.long
def test_pulses_give_a_cycle_and_its_loss():
    scenario = predation({"P": {"name": "pulse", "fraction": 0.45, "period": 1}})
    found = ho.analyze(scenario, {"strategy.P.fraction": (0.4, 0.6)})
    late, later = (ho.run(scenario, end=end).total_catch for end in (300, 301))
    assert (found.attractor.period, found.attractor.mean_catch) == close((1, later - late))
    assert close(0.55) == found.attractor.min.P / found.attractor.max.P
    lost_at = -math.expm1(-gain(12))
    kinds = [(x.kind, x.value) for x in found.bifurcations]
    assert kinds == [("cycle-transcritical", close(lost_at, 1e-6))]


@pytest.mark.long
def test_seasons_can_double_the_period():
    scenario = predation(on_predator(0.5), growth="r*(1 + 0.6*sin(2*pi*t/8))")
    found = ho.analyze(scenario, {"strategy.P.rate": (0.45, 0.75)}).attractor
    late, half, later = (ho.run(scenario, end=end) for end in (480, 488, 496))
    assert late.final.stock == close(later.final.stock, 1e-6) != half.final.stock
    assert found.period == 16
    assert found.mean_catch == close((later.total_catch - late.total_catch) / 16, 1e-6)


@pytest.mark.long
def test_triggered_pulses_on_one_stock():
    rule = ho.strategy("triggered-pulse", fraction=0.25, level=80)
    found = ho.analyze(ho.Scenario(ho.model("logistic", r=0.4, K=100), rule)).attractor
    period = math.log(80 / 20 * 40 / 60) / 0.4
    assert (found.period, found.mean_catch) == close((period, 20 / period))
    assert close((60, 80)) == (found.min.N, found.max.N)


@pytest.mark.long
@pytest.mark.parametrize(("start", "end"), [(10, 0), (30, 80), (95, 80)])
def test_one_stock_has_an_attractor_too(start, end):
    model, quota = ho.model("logistic", r=0.5, K=100), ho.strategy("constant", catch=8)
    found = ho.analyze(ho.Scenario(model, quota, run={"initial": start}))
    assert (found.attractor.mean.N, found.attractor.mean_catch) == close((end, 8 * bool(end)))
    assert [(x.states.N, x.stability) for x in found.equilibria] == [
        (close(20), "unstable"),
        (close(80), "stable"),
    ]


SHIPPED = sorted(path.stem for path in (examples_folder() / "systems").glob("*.toml"))


@pytest.mark.long
@pytest.mark.parametrize("name", SHIPPED)
@settings(max_examples=4)
@given(factors=st.lists(between(0.7, 1.4), min_size=8, max_size=8))
def test_analysis_and_simulation_agree(name, factors):
    scenario = ho.load(examples_folder() / f"systems/{name}.toml")
    keys = [key for key, value in scenario.model if type(value) in (int, float)]
    changed = zip(keys, factors, strict=False)
    scenario = scenario.with_values(
        {f"model.{k}": scenario.value(f"model.{k}") * x for k, x in changed}
    )
    found = ho.analyze(scenario, **NUMBERS_ONLY)
    reached = found.attractor
    if reached.kind == "equilibrium":
        assume(reached.lyapunov_exponent < -0.01)
        final = ho.run(scenario, end=2000).final.states
        assert dict(final) == pytest.approx(dict(reached.mean), rel=1e-5, abs=1e-5)
        listed = [states(x) for x in found.equilibria if x.stable]
        assert reached.lost or close(tuple(vars(reached.mean).values())) in listed
        return
    assume(reached.kind == "neutral" or abs(reached.multipliers[0].re) < 0.8)
    settled = 100 if reached.kind == "neutral" else 1200
    late, later = (ho.run(scenario, end=end) for end in (settled, settled + reached.period))
    assert dict(later.final.states) == close(dict(late.final.states), 1e-4)
    assert (later.total_catch - late.total_catch) / reached.period == close(
        reached.mean_catch, 1e-4
    )


@pytest.mark.long
@settings(max_examples=2)
@given(K=between(8, 16), e=between(0.4, 0.6))
def test_simulation_changes_at_the_bifurcations(K, e):
    scenario = predation(on_predator(0.4), K=K, e=e)
    hopf, loss = ho.analyze(scenario, {"strategy.P.rate": (0.1, 1.5)}, **NUMBERS_ONLY).bifurcations

    def late_predators(rate):
        return ho.run(scenario.with_values({"strategy.P.rate": rate}), end=3000).series.states.P[
            -40:
        ]

    assert (
        np.ptp(late_predators(0.95 * hopf.value))
        > 0.1
        > 1e-4
        > np.ptp(late_predators(1.05 * hopf.value))
    )
    assert (
        late_predators(0.98 * loss.value)[-1] > 0.01 > 1e-6 > late_predators(1.02 * loss.value)[-1]
    )


@pytest.mark.long
def test_hopf_point_and_the_loss_of_the_predator(cycling):
    hopf, loss = cycling.bifurcations
    assert (hopf.kind, hopf.criticality, hopf.value) == (
        "hopf",
        "supercritical",
        close(gain(HUMP), 1e-10),
    )
    determinant = 0.36 * 0.5 * HUMP * predators_at(HUMP) / (1 + 0.24 * HUMP) ** 3
    assert hopf.frequency == close(math.sqrt(determinant))
    assert (loss.kind, loss.invaders, loss.value) == (
        "transcritical",
        ["P"],
        close(gain(12), 1e-10),
    )
    keys = PREDATION | {"K": 9, "h": 0.7}
    assert float(hopf.expression.subs(keys)) == close(gain((9 - 1 / 0.42) / 2, **keys))
    (family,) = cycling.cycles
    assert [(end.kind, end.value) for end in family.ends] == [
        ("hopf", close(hopf.value)),
        ("range", 0),
    ]
    period, catch, least, most = predation_cycle(family.values[-8])
    found = family.period[-8], family.mean_catch[-8], family.min.N[-8], family.max.N[-8]
    assert found == close((period, catch, least, most), 1e-4)


@pytest.mark.parametrize("a", [0.5, 1.5])
def test_competitors_coexist_if_each_limits_itself_more(a):
    growth = {"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}
    (condition,) = ho.analyze(system(growth, {"a": a, "b": a})).equilibria[-1].stable_if
    assert [bool(condition.subs({"a": 2, "b": b})) for b in (0.49, 0.51)] == [True, False]


def test_formulas_say_when_a_parameter_must_stay_zero():
    growth = {"x": "x*(1 - x/K) + m*(y - x)", "y": "y*(1 - y) + m*(x - y)"}
    alone = ho.analyze(system(growth, {"K": 3, "m": 0})).equilibria[2]
    assert (str(alone.expressions.x), alone.conditions) == ("K", [sympy.Eq(sympy.Symbol("m"), 0)])


@pytest.mark.long
def test_a_weakly_attracting_cycle_is_not_counted_over_several_turns():
    hopf_period = 2 * math.pi / math.sqrt(0.18 * HUMP * predators_at(HUMP) / (1 + 0.24 * HUMP) ** 3)
    for rate in gain(HUMP) - np.geomspace(1e-3, 0.03, 25):
        best = ho.optimize(predation(on_predator(rate)), {"strategy.P.rate": (rate, rate)})
        assert best.engine_fields.attractor.period == close(hopf_period, 0.1)


@pytest.mark.long
@pytest.mark.parametrize(("death", "is_lost"), [(0.25, True), (0.35, False)])
def test_a_ratio_dependent_origin_attracts_while_rare_prey_fall_faster(death, is_lost):
    # Among many predators the prey declines at 0.3 a year.
    growth = {"N": "N*(1 - N) - 1.3*N*P/(N + P)", "P": f"0.78*N*P/(N + P) - {death}*P"}
    found = ho.analyze(system(growth, initial={"N": 0.5, "P": 0.3}), **NUMBERS_ONLY)
    assert found.attractor.lost == []
    assert [other.lost for other in found.other_attractors] == [["N", "P"]] * is_lost


@pytest.mark.long
def test_the_map_is_not_safe_where_a_herd_can_be_eaten_up():
    growth = {"N": "N*(1 - N) - sqrt(N)*P", "P": "sqrt(N)*P - s*P"}
    herd = system(growth, {"s": 0.5}, on_predator(0.15), {"N": 0.5, "P": 0.3})
    ranges = {"strategy.P.rate": (0.1, 0.4), "model.s": (0.5, 0.55)}
    (region,) = ho.analyze(herd, ranges, **NUMBERS_ONLY).regions
    assert sorted(outcome.persisting for outcome in region.outcomes) == [[], ["N", "P"]]
    # sqrt(N) falls at about P/2, so it reaches 0 in a finite time, from which nothing recovers.
    eaten = ho.analyze(herd.with_values({"run.initial.P": 1}), **NUMBERS_ONLY)
    assert eaten.attractor.lost == ["N", "P"]
    assert not any("could recover" in text for text in eaten.warnings)
