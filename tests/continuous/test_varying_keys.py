"""Keys whose numbers change with time."""

import math

import numpy as np
import pytest
from cases import close, fished_logistic, logistic

import harvestode as ho


def with_rate(rate, **run):
    return logistic(ho.strategy("proportional", rate=rate), run={"initial": 0.9, "end": 5, **run})


def test_steps_that_repeat():
    scenario = with_rate({"times": [0, 0.5], "values": [0.4, 0.1], "period": 2.5})
    result = ho.run(scenario)
    expected = fished_logistic(0.9, [(0.5, 0.4), (2, 0.1)] * 2)
    assert (result.final.stock, result.total_catch) == close(expected)
    assert ho.Scenario.from_dict(scenario.to_dict()).to_dict() == scenario.to_dict()


def test_a_curve_in_a_key_of_the_model():
    # A Bézier curve's mean is that of its points.
    model = ho.model("custom", growth="-m*N", m={"times": [0, 2], "values": [[0, 3, 0.6], 0.1]})
    result = ho.run(ho.Scenario(model, run={"initial": 1, "end": 5}))
    assert result.final.stock == close(math.exp(-2 * 1.2 - 0.3))


@pytest.mark.long
def test_many_values_inside_a_condition():
    levels = {"times": np.arange(120) / 10, "values": 0.6 - np.arange(120) / 1000}
    scenario = logistic(ho.strategy("escapement", level=levels, max_catch=1), run={"end": 12.5})
    assert ho.run(scenario).final.stock == close(0.481)


def test_a_sweep_moves_one_of_its_times():
    scenario = with_rate({"times": [0, 1], "values": [0, 0.3]})
    table = ho.sweep(scenario, {"strategy.rate.times.1": [1, 2, 3]}, progress=False).table
    expected = [fished_logistic(0.9, [(wait, 0), (5 - wait, 0.3)])[1] for wait in (1, 2, 3)]
    assert table.total_catch == close(expected, 1e-6)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ({"times": [0, 1], "values": [0.1]}, "2 entries and values 1"),
        ({"times": [1], "values": [0.1]}, "start at 0"),
        ({"times": [0, 2], "values": [0, 1], "period": 1}, "below any period"),
        ({"times": [0], "values": [[0, 1]]}, "must be one number"),
        ({"times": [0, 1], "values": [[0, -1], 0]}, "strategy.rate = -1"),
    ],
)
def test_bad_tables(rate, words):
    with pytest.raises(ho.InputError, match=words):
        with_rate(rate)


def test_only_a_formula_can_take_one():
    key = {"times": [0, 1], "values": [0.1, 0.2]}
    with pytest.raises(ho.InputError, match="keys of a pulse"):
        logistic(ho.strategy("pulse", fraction=key))
    with pytest.raises(ho.InputError, match="intensity"):
        ho.Scenario(ho.model("cod", n0=10), ho.strategy("mesh", intensity=key))
