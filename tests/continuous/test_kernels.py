"""The kernels against `run`, which the other tests hold to exact solutions."""

import dataclasses
import math

import llvmlite.binding as llvm
import numpy as np
import pytest
import sympy
from cases import close, logistic
from continuous.random_formulas import differences, fishery

import harvestode as ho
from harvestode.continuous.kernels import machine, program
from harvestode.continuous.kernels.cells import CompiledCells

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
EFFORT = {"effort.q": (0.5, 1), "effort.alpha": (0.1, 1.2), "effort.beta": (0, 0.9)}
LOGISTIC = {"name": "logistic", "r": (0.2, 1.2), "K": (0.7, 1.5)}
RATE = (0.02, 0.9)
CASES = {
    "constant": (LOGISTIC, {"name": "constant", "catch": (0.01, 0.3)}, {}),
    "proportional": (
        {"name": "fox", "r": (0.2, 1), "K": (0.5, 2)},
        {"name": "proportional", "rate": RATE},
        EFFORT,
    ),
    "restricted": (
        LOGISTIC,
        {"name": "restricted", "rate": RATE, "max_catch": (0.02, 0.3)},
        EFFORT,
    ),
    "threshold": (
        {"name": "pella-tomlinson", "r": (0.3, 1), "K": 1.0, "p": (0.3, 3)},
        {"name": "threshold", "rate": RATE, "threshold": (0.05, 0.7)},
        EFFORT,
    ),
    "escapement": (
        LOGISTIC,
        {"name": "escapement", "level": (0.1, 0.8), "max_catch": (0.02, 0.6)},
        {},
    ),
    "hockey-stick": (
        {"name": "allee", "r": (0.1, 0.4), "K": 1.0, "A": (0.05, 0.3)},
        {"name": "hockey-stick", "rate": RATE, "trigger": (0.4, 0.8), "floor": (0, 0.3)},
        {"run.extinction_level": (1e-4, 1e-2)},
    ),
    "shared season": (
        LOGISTIC,
        {"name": "seasonal", "shape": "half-sine", "rate": (0.1, 4), "start": 0.8, "length": 0.4},
        {},
    ),
    "moving season": (
        LOGISTIC,
        {
            "name": "seasonal",
            "shape": "half-sine",
            "rate": RATE,
            "start": (0, 1),
            "length": (0.01, 0.9),
        },
        EFFORT,
    ),
    "rotational": (
        LOGISTIC,
        {
            "name": "rotational",
            "rate": RATE,
            "open": (0.5, 2),
            "closed": 2,
            "areas": 2,
            "migration": (0, 0.3),
        },
        EFFORT,
    ),
    "sinusoidal": (
        {"name": "ricker", "beta0": (1, 2), "mu": (0.3, 0.6), "alpha": 1.5},
        {"name": "sinusoidal", "a": (0.01, 0.2), "b": (0.3, 6)},
        {},
    ),
    "pulse": (
        LOGISTIC,
        {"name": "pulse", "fraction": (0.02, 0.7), "start": (0, 2), "period": (0.5, 2)},
        {"run.end": (5, 15)},
    ),
    "schedule": (
        LOGISTIC,
        {"name": "schedule", "times": [0.5, 3, 7], "rates": [0.9, 0, 0.2]},
        {"strategy.rates.1": RATE},
    ),
    "sliding in a season": (
        LOGISTIC,
        {
            "name": "custom",
            "catch": "F*(1 + sin(3*t)) if mod(t, 2) < 1.5 and N > low else 0",
            "F": (0.05, 0.8),
            "low": (0.2, 0.7),
        },
        {},
    ),
}


def agree(scenario, result):
    table = result.table
    addresses = [name for name in table if "." in name]
    for row in range(result.cells):
        alone = scenario.with_values({a: table[a][row] for a in addresses})
        for name, expected in scenario.engine.outcome(alone)[0].items():
            found = np.nan_to_num(table[name][row], nan=-1)
            small = 1e-8 * abs(table.final_stock[row]) * ("catch" in name)
            assert found == pytest.approx(-1 if expected is None else expected, 1e-6, small), name


def compiled(scenario, vary):
    result = ho.sweep(scenario, vary)
    assert (result.compiled_cells, result.bad_cells) == (result.cells, 0)
    return result


def system(growth, initial, end, strategy=None, **keys):
    model = ho.model("system", growth=growth, **keys)
    return ho.Scenario(model, strategy, run={"initial": initial, "end": end})


def shared(**catch):
    return ho.strategy("custom", F=1, catch=catch)


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_kernels_agree_with_run(name, count=30):
    model, strategy, others = CASES[name]
    ranges = {"run.initial": (0.02, 1.2), **others}
    tables = {"model": dict(model), "strategy": dict(strategy)}
    for table, keys in tables.items():
        for key, value in keys.items():
            if isinstance(value, tuple):
                ranges[f"{table}.{key}"], keys[key] = value, sum(value) / 2
    random = np.random.default_rng(7)
    scenario = ho.Scenario(**tables, run={"end": 12})
    result = ho.sweep(
        scenario, sets={address: random.uniform(*span, count) for address, span in ranges.items()}
    )
    assert (result.compiled_cells, result.bad_cells) == (count, 0)
    agree(scenario, result)


def test_units_unfished_starts_and_whole_numbers():
    scenario = logistic(
        ho.strategy("rotational", rate=0.9, open=1, closed=1, migration=0.2),
        run={"end": 8, "initial_fraction": 0.5},
    )
    result = ho.sweep(scenario, {"strategy.areas": [1, 3], "model.K": [1e-6, 1, 1e9]})
    assert result.compiled_cells == 6
    agree(scenario, result)


PREDATION = {"N": "N*(1 - N/100) - 0.05*N*P", "P": "0.01*N*P - 0.3*P"}
START, RATES = {"N": 60, "P": 12}, {"strategy.F": [0.05, 0.3, 0.6, 0.9]}
SYSTEMS = {
    "a quota that kills the predator": system(PREDATION, START, 15, shared(P="5*F")),
    "a slide on a curve": system(PREDATION, START, 15, shared(N="40*F if N*P > 300 else 0")),
    "a slide on a moving level": logistic(
        ho.strategy("custom", catch="F if N > 0.5 + 0.02*t else 0", F=1), run={"end": 8}
    ),
    "two slides apart": system(
        {"A": "A*(1 - A)", "B": "B*(1 - B/1e6)"},
        {"A": 0.9, "B": 1e5},
        9,
        shared(A="F if A > 0.4 else 0", B="1e6*F if B > 6e5 else 0"),
    ),
    "a slide inside a cap": logistic(
        ho.strategy("custom", catch="min(3*F*N if N > 0.4 else 0, 0.5)", F=1), run={"end": 8}
    ),
    "a slide on a floor": logistic(
        ho.strategy("custom", catch="0.2*F*floor(4*N)", F=1), run={"end": 12}
    ),
    "a stage that starts empty, and is fished out and fed": system(
        {"J": "0.2*(1 + sin(t)) - J", "A": "J - 0.1*A"}, {"J": 0, "A": 0}, 14, shared(A="0.4*F")
    ),
    "a signed state": system(
        {"N": "N*(1 + x - N)", "x": "sin(t) - x"},
        {"N": 1, "x": 0},
        9,
        shared(N="F*N"),
        signed=["x"],
        stock=["N"],
    ),
    "units far apart": system(
        {"u": "0.5*u*(1 - u/1e9)", "v": "20*(1e-15*u - v)"},
        {"u": 1e8, "v": 1e-6},
        9,
        shared(u="F*u"),
    ),
    "a state at rest on a threshold": system(
        {"N": "N*(1 - N/100)", "P": "P*(1 - P/10)"},
        {"N": 100, "P": 10},
        5,
        shared(P="F*P if N >= 100 else 0"),
    ),
    "a narrow bump in the stock": logistic(
        ho.strategy("custom", catch="0.1*F*exp(-((N - 0.5)/0.002)**2)", F=1),
        run={"initial": 0.1, "end": 9},
    ),
    "a series with gaps": system(
        {"x": "t**2 - x**2", "P": "-0.01*P"},
        {"x": 0, "P": 1},
        2,
        shared(P="0.01*F*P"),
        signed=["x"],
    ),
    "a narrow season by a clock that is a state": system(
        {"N": "N*(1 - N)", "s": "1"},
        {"N": 1, "s": 0.5},
        10,
        shared(N="F*N*sin(s)**150"),
        stock=["N"],
    ),
    "a narrow season": logistic(
        ho.strategy("custom", catch="5*F*N*sin(t)**200", F=1), run={"end": 9}
    ),
    "a power of what is above a level": logistic(
        ho.strategy("custom", catch="F*max(N - 0.4, 0)**1.5", F=1), run={"initial": 0.1, "end": 9}
    ),
    "a root that starts at 0": logistic(
        ho.strategy("custom", catch="0.1*F*sqrt(t)*N", F=1), run={"end": 9}
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_kernels_follow(name):
    agree(SYSTEMS[name], compiled(SYSTEMS[name], RATES))


@pytest.mark.long
def test_strategies_by_state_with_pulses_and_areas():
    strategies = {
        "N": ho.strategy("triggered-pulse", fraction=0.3, level=50),
        "P": ho.strategy("rotational", rate=0.4, open=1, closed=1, areas=2, migration=0.1),
    }
    scenario = system(PREDATION, START, 10, strategies)
    vary = {
        "strategy.N.level": [35, 50],
        "run.initial.P": [3, 12],
        "run.extinction_level.P": [0, 2.5],
    }
    agree(scenario, compiled(scenario, vary))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(24))
def test_random_formulas_agree_with_run(seed):
    found = differences(*fishery(seed))
    assert found
    assert max(found.values())[0] < 1e-6


def test_exact_solutions_to_six_digits():
    rates, r, end = np.linspace(0.01, 1.5, 500), 0.5, 40
    scenario = logistic(ho.strategy("proportional", rate=0.1), run={"initial": 0.3, "end": end})
    table = compiled(
        scenario.with_values({"model.r": r, "model.K": 1}), {"strategy.rate": rates}
    ).table
    growth = 1 + 0.3 * r * np.expm1((r - rates) * end) / (r - rates)
    assert table.final_stock == close(0.3 * np.exp((r - rates) * end) / growth, 1e-6)
    assert table.total_catch == close(rates / r * np.log(growth), 1e-6)


def test_the_time_of_a_tiny_stocks_loss_has_its_digits():
    scenario = logistic(ho.strategy("constant", catch=0.1), run={"initial": 1, "end": 5})
    table = compiled(scenario, {"run.initial": [1e-30, 1e-12]}).table
    assert table.extinct_at == close([1e-29, 1e-11], 1e-6)


def test_functions_that_only_a_plugin_has():
    class Saturating(ho.ContinuousStrategy):
        name = "saturating"
        top: ho.NonNegative

        def catch_rate(self, t, N):
            return self.top * (sympy.atan(N) + sympy.erf(N) + sympy.sinh(N) * sympy.tan(N / 2))

    class Rare(Saturating):
        def catch_rate(self, t, N):
            return self.top * N * sympy.gamma(N + 1)

    vary = {"strategy.top": [0.05, 0.2]}
    scenario = logistic(Saturating(top=1), run={"end": 6})
    agree(scenario, compiled(scenario, vary))
    assert ho.sweep(logistic(Rare(top=1), run={"end": 1}), vary).path_reason.endswith("gamma")


LEFT_TO_RUN = {
    "chaos": system(
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"},
        {"x": 1, "y": 1, "z": 1},
        40,
        shared(z="0.01*F"),
        signed=["x", "y", "z"],
    ),
    "stiffness": system(
        {"u": "u*(1 - u)", "v": "1e7*(u - v)"}, {"u": 0.1, "v": 1}, 9, shared(u="F*u")
    ),
    "a double root": ho.Scenario(
        ho.model("custom", growth="0"),
        ho.strategy("custom", catch="F*sqrt(N)", F=1),
        run={"initial": 1, "end": 9},
    ),
    "a rule with a value of its own on the start": logistic(
        ho.strategy("custom", catch="F*N if N != 1 else 0", F=1), run={"initial": 1, "end": 9}
    ),
    "a rule that is briefly negative": logistic(
        ho.strategy("custom", catch="0.3*F*((N - 0.5)**2 - 0.0001)", F=1),
        run={"initial": 0.2, "end": 20},
    ),
    "a singular effort on no stock": logistic(
        ho.strategy("custom", exposed="F*N", F=0.1),
        effort={"beta": 2},
        run={"initial": 0, "end": 9},
    ),
    "a stock at rest where a root is 0": logistic(
        ho.strategy("custom", catch="F*sqrt(abs(1 - N))", F=1), run={"initial": 1, "end": 9}
    ),
    "two gates on one surface": system(
        PREDATION, START, 15, shared(N="40*F if N > 45 else 0", P="F*P if N**2 > 2025 else 0")
    ),
}


@pytest.mark.parametrize("name", LEFT_TO_RUN)
def test_what_a_kernel_cannot_vouch_for_is_left_to_run(name):
    columns = {"strategy.F": np.array([0.7])}
    assert not CompiledCells(LEFT_TO_RUN[name], list(columns))(columns).solved.any()


def test_a_pulse_that_lands_on_the_extinction_level_is_judged_as_run_judges_it():
    strategy = ho.strategy("triggered-pulse", fraction=0.5, level=0.5)
    scenario = logistic(strategy, run={"initial": 0.4, "end": 10, "extinction_level": 0.25})
    agree(scenario, ho.sweep(scenario, {"strategy.fraction": [0.4, 0.5, 0.6]}))


@pytest.mark.long
def test_a_bad_cell_spoils_none_of_its_neighbours():
    scenario = system({"u": "u*(1 + sin(t) - u)", "v": "k*(u - v)"}, {"u": 0.1, "v": 1}, 3, k=1)
    speeds = np.array([1, 2, 1e9, 3, np.nan, 4])
    solved = CompiledCells(scenario, ["model.k"])({"model.k": speeds}).solved
    assert solved.tolist() == (speeds < 10).tolist()


def recipe_of(scenario):
    return CompiledCells(scenario, list(RATES))._solver.plan.recipe


def test_no_text_of_the_users_reaches_the_code():
    catch = "F*secret*N if mod(t, 1) < __import__ else 0"
    strategy = ho.strategy("custom", catch=catch, F=1, secret=1, __import__=0.5)
    code = str(
        program.module_for(recipe_of(logistic(strategy, title="private", run={"end": 1})), 4)
    )
    assert not any(word in code for word in ("secret", "__import__", "private"))


@pytest.mark.long
@pytest.mark.skipif(not machine.host().triple.startswith("x86_64"), reason="needs an x86 processor")
@pytest.mark.parametrize("without", ["avx512", "avx"])
def test_older_processors(monkeypatch, without):
    host = machine.host()
    kept = [x for x in host.features.split(",") if x[0] == "+" and "avx512" not in x]
    features = ",".join([*kept, "-avx512f"]) if without == "avx512" else ""
    monkeypatch.setattr(
        machine, "host", lambda: dataclasses.replace(host, name="x86-64", features=features)
    )
    assert machine.host().register < 8
    for name in ("a slide on a curve", "a narrow season", "a slide on a floor"):
        agree(SYSTEMS[name], compiled(SYSTEMS[name], RATES))
    test_kernels_agree_with_run("moving season", count=5)


@pytest.mark.long
def test_it_compiles_for_aarch64():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    arm = machine.Processor("aarch64-unknown-linux-gnu", "generic", "+neon")
    for name in ("a slide on a curve", "a narrow season"):
        recipe = recipe_of(SYSTEMS[name])
        module, target = machine.prepared(
            program.module_for(recipe, program.width_for(recipe, arm)), arm
        )
        module.verify()
        assert "fmla" in target.emit_assembly(module)


def test_without_machine_code_the_general_path_is_taken_and_named(monkeypatch):
    def forbidden():
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(llvm, "check_jit_execution", forbidden)
    monkeypatch.setattr(machine, "host", machine.host.__wrapped__)
    scenario = logistic(ho.strategy("proportional", rate=0.25), run={"initial": 0.5, "end": 2})
    scenario = scenario.with_values({"model.r": 0.5, "model.K": 1})
    result = ho.sweep(scenario, {"strategy.rate": [0.25]})
    assert (result.path, result.table.total_catch[0]) == ("general", close(0.25))
    assert "executable memory" in result.path_reason
    compared = ho.compare(scenario)
    assert compared.strategies.proportional.mean_catch == close(0.125)
    assert any("executable memory" in warning for warning in compared.warnings)


def test_equations_past_the_limit_are_not_compiled(monkeypatch):
    monkeypatch.setattr("harvestode.limits.KERNEL_OPERATIONS", 100)
    catch = " + ".join(f"0.01*F*N/({k} + N)" for k in range(1, 6))
    result = ho.sweep(logistic(ho.strategy("custom", catch=catch, F=1), run={"end": 1}), RATES)
    assert result.path_reason == "the equations are too long to compile"


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh"])
def test_the_written_out_functions(name):
    # A state that stands still gives the function's value as the rate of the other.
    points = np.append(np.geomspace(1e-90, 0.9, 40), np.linspace(1.3, 200, 200))
    growth = {"x": "0", "y": f"{name}(x)"}
    scenario = system(growth, {"x": 1, "y": 0}, 1, signed=["y"], stock=["x"])
    found = compiled(scenario, {"run.initial.x": points}).table.final_y
    assert found == pytest.approx(list(map(getattr(math, name), points)), rel=1e-13, abs=1e-14)
