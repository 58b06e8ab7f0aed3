import pytest
from cases import logistic

import harvestode as ho
from harvestode import limits


@pytest.mark.parametrize(
    ("strategy", "effort"),
    [
        (ho.strategy("proportional", rate=0.2), {"beta": 5}),
        (ho.strategy("restricted", rate=2, max_catch=0.1), {"beta": 1}),
        (ho.strategy("seasonal", rate=1, shape="sine"), {"beta": 1}),
        (ho.strategy("seasonal", rate=2, shape="half-sine", start=0.3, length=0.01), {"beta": 1}),
        (ho.strategy("proportional", rate=0.5), {"beta": "0.3*t"}),
        (ho.strategy("threshold", rate=3, threshold=0.2), {"beta": 1}),
    ],
)
def test_singular_effort_is_refused_before_running(strategy, effort):
    with pytest.raises(ho.InputError, match=r"singular.*effort\.beta"):
        ho.run(logistic(strategy, effort=effort), end=10)


def test_singular_effort_that_depends_on_the_stock_stops_the_run():
    strategy = ho.strategy("threshold", rate=4, threshold=0.2)
    with pytest.raises(ho.ComputationError, match="singular"):
        ho.run(logistic(strategy, effort={"alpha": 0.1, "beta": 1}), initial=0.1, end=30)


@pytest.mark.parametrize(
    ("catch", "message"),
    [
        ("-0.1", r"'custom' gave a catch rate of -0\.1 at t = 0,"),
        ("0.1 if t < 3 else -0.2", r"-0\.2 at t = 3"),
        ("0.01*sqrt(3 - t)", "NaN at t = 3"),
        ("0.1 if log(N - 2) > 0 else 0", "NaN"),
    ],
)
def test_impossible_catch_is_named(catch, message):
    with pytest.raises(ho.ComputationError, match=message):
        ho.run(logistic(ho.strategy("custom", catch=catch)), end=10)


def test_undefined_growth_is_not_blamed_on_the_strategy():
    with pytest.raises(ho.ComputationError, match="model's growth"):
        ho.run(ho.Scenario(ho.model("custom", growth="log(N - 2)")), initial=1, end=1)


def test_blow_up():
    with pytest.raises(ho.ComputationError, match="without bound at t = 1"):
        ho.run(ho.Scenario(ho.model("custom", growth="N^2")), initial=1, end=2)


def test_too_many_seasons_are_refused():
    with pytest.raises(ho.InputError, match="limit is 100000"):
        ho.run(logistic(ho.strategy("sinusoidal", a=0.1, b=1e9)), end=50)


def test_work_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "SOLVER_STEPS", 500)
    with pytest.raises(ho.ComputationError, match="stopped at t"):
        ho.run(logistic(r=1e7), initial=0.5, end=50, method="RK45")


def test_model_without_a_steady_stock_needs_a_start():
    with pytest.raises(ho.InputError, match=r"run\.initial"):
        ho.run(ho.Scenario(ho.model("custom", growth="0.1*N")), end=1)
