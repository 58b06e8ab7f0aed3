"""The kernels against `run`, which the other tests hold to exact solutions."""

import math

import numba
import numpy as np
import pytest
from cases import close, logistic

import harvestode as ho
from harvestode.continuous.kernels import lanemath
from harvestode.continuous.kernels.cells import CompiledCells
from harvestode.continuous.kernels.source import kernel_source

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
        expected = ho.run(scenario.with_values({a: table[a][row] for a in addresses}), points=2)
        found = [
            table[name][row] for name in ("final_stock", "least_stock", "mean_stock", "total_catch")
        ]
        assert found == close(
            [expected.final.stock, expected.least_stock, expected.mean_stock, expected.total_catch],
            1e-6,
        )
        assert np.nan_to_num(table.extinct_at[row], nan=-1) == close(
            -1 if expected.extinct_at is None else expected.extinct_at, 1e-6
        )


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


def test_what_a_kernel_cannot_follow_goes_to_run():
    moving = logistic(
        ho.strategy("custom", catch="F if N > 0.5 + 0.02*t else 0", F=1), run={"end": 8}
    )
    result = ho.sweep(moving, {"strategy.F": [0.01, 1]})
    assert result.compiled_cells == 1
    agree(moving, result)


def test_no_text_of_the_users_reaches_the_source():
    strategy = ho.strategy(
        "custom", catch="secret*N if mod(t, 1) < __import__ else 0", secret=1, __import__=0.5
    )
    plan = CompiledCells(
        logistic(strategy, title="private", run={"end": 1}), ["strategy.secret"]
    )._plan
    for together in (True, False):
        assert not any(
            word in kernel_source(plan, together).text
            for word in ("secret", "__import__", "private")
        )


def test_lane_functions():
    @numba.njit
    def all_of(x):
        return (
            lanemath.exp(x),
            lanemath.log(abs(x)),
            lanemath.sin(x),
            lanemath.cos(x),
            lanemath.tanh(x),
        )

    for x in np.append(np.linspace(-300.3, 300, 1001), np.geomspace(1e-200, 1, 50)):
        exact = (math.exp(x), math.log(abs(x)), math.sin(x), math.cos(x), math.tanh(x))
        assert all_of(x) == pytest.approx(exact, rel=1e-12, abs=2e-13)
