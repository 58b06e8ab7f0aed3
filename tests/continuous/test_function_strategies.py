import math

import pytest
from cases import close, fished_logistic, logistic

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore:.*is a Python function")


def run(function, **keys):
    return ho.run(logistic(ho.function_strategy("mine", function)(**keys)), end=10)


def test_short_season_is_found():
    result = run(lambda t, N, rate: rate * N if 0.5 <= t % 1 < 0.52 else 0, rate=10)
    exact = fished_logistic(1, [(0.5, 0), (0.02, 10), (0.48, 0)] * 10)
    assert (result.final.stock, result.total_catch) == close(exact)
    assert "run.max_step" in result.warnings[0]


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda t, N: 0.3 if N > 0.4 else 0, "0.3 if N > 0.4 else 0"),
        (
            lambda t, N: 3 * N if N > 0.6 and t % 1 < 0.2 else 0,
            "3*N if N > 0.6 and mod(t, 1) < 0.2 else 0",
        ),
        (
            lambda t, N: (
                10 * N * math.sin(math.pi * (t % 1 - 0.5) / 0.02) if 0.5 <= t % 1 < 0.52 else 0
            ),
            "10*N*sin(pi*(mod(t, 1) - 0.5)/0.02) if 0.5 <= mod(t, 1) < 0.52 else 0",
        ),
        (lambda t, N: N * max(0, math.sin(2 * math.pi * t) - 0.9), "N*max(0, sin(2*pi*t) - 0.9)"),
        (
            lambda t, N: N * math.exp(-(((t % 1 - 0.5) / 0.02) ** 2)),
            "N*exp(-((mod(t, 1) - 0.5)/0.02)^2)",
        ),
        (
            lambda t, N: 10 * N if t % 1 < 0.02 and 0.7 < N < 1.005 else 0,
            "10*N if mod(t, 1) < 0.02 and 0.7 < N < 1.005 else 0",
        ),
        (lambda t, N: min(0.4 * N, 0.2), "min(0.4*N, 0.2)"),
        (lambda t, N: 0.1 * (1 + math.sin(3 * t)), "0.1*(1 + sin(3*t))"),
    ],
)
def test_agrees_with_the_same_formula(function, formula):
    expected = ho.run(logistic(ho.strategy("custom", catch=formula)), end=10)
    result = run(function)
    assert result.final.stock == close(expected.final.stock)
    assert result.total_catch == close(expected.total_catch)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, N: math.nan if t > 2 else 0.1, "'mine' gave a catch rate of NaN at t = 2"),
        (lambda t, N: -1 if t > 2 else 0.1, "'mine' gave a catch rate of -1 at t = 2"),
        (lambda t, N: None, "'mine' returned None at t = "),
        (lambda t, N: 1 / 0, "'mine' raised ZeroDivisionError at t = "),
    ],
)
def test_bad_value_stops_the_run(function, message):
    with pytest.raises(ho.ComputationError, match=message):
        run(function)


def test_swapped_arguments_are_refused():
    with pytest.raises(ho.InputError, match=r"\(t, N\)"):
        ho.function_strategy("mine", lambda N, t: 0)
