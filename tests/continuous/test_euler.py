import math

import pytest
from cases import close, fished_logistic, logistic

import harvestode as ho


def test_is_the_salmon_reports_recursion():
    scenario = ho.Scenario(
        ho.model("ricker-fixed-spawners", beta0=20, mu=0.01, alpha=1.5, spawners=5),
        ho.strategy("sinusoidal", a=0.16, b=math.pi / 6),
    )
    stocks = [50.0]
    for t in range(60):
        harvest = 0.16 * (1 + math.sin(math.pi / 6 * t))
        stocks.append(stocks[-1] + 100 * math.exp(-7.5) - 0.01 * stocks[-1] - harvest)
    result = ho.run(scenario, initial=50, end=60, method="euler", step=1)
    assert list(result.series.stock) == close(stocks, 1e-13)


def test_is_first_order_and_reports_its_error():
    exact, _ = fished_logistic(0.1, [(8, 0.2)])
    errors = []
    for step in (0.04, 0.02, 0.01):
        scenario = logistic(ho.strategy("proportional", rate=0.2))
        result = ho.run(scenario, initial=0.1, end=8, method="euler", step=step)
        errors.append(result.final.stock - exact)
        assert result.euler_error.final_stock == close(errors[-1], 1e-5)
    assert [errors[0] / errors[1], errors[1] / errors[2]] == close([2, 2], 0.01)
    assert "Euler's error" in result.summary()


def test_cannot_catch_more_than_there_is():
    scenario = ho.Scenario(ho.model("custom", growth="0"), ho.strategy("constant", catch=0.4))
    result = ho.run(scenario, initial=1, end=5, method="euler", step=1)
    assert (result.extinct_at, result.final.stock, result.total_catch) == close((3, 0, 1))


def test_last_step_is_cut_short():
    scenario = ho.Scenario(ho.model("custom", growth="N"))
    assert ho.run(scenario, initial=1, end=2.5, method="euler", step=1).final.stock == 6


def test_too_many_steps_are_refused():
    with pytest.raises(ho.InputError, match=r"run\.step"):
        ho.run(logistic(), end=50, method="euler", step=1e-9)
