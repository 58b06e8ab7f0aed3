import numpy as np
import pytest
from cases import EFFORT, MODELS, STRATEGIES, between, close, logistic
from hypothesis import given, settings
from hypothesis import strategies as st

import harvestode as ho

IN_STOCK_UNITS = {"catch", "max_catch", "threshold", "level", "trigger", "floor", "a", "low"}


@pytest.mark.parametrize("name", STRATEGIES)
@settings(max_examples=8)
@given(data=st.data())
def test_stock_and_catch_are_never_negative(name, data):
    model = data.draw(st.one_of(*MODELS.values()))
    scenario = ho.Scenario(model, data.draw(STRATEGIES[name]), effort=data.draw(EFFORT))
    series = ho.run(scenario, initial=data.draw(between(0.01, 1.2)), end=12).series
    assert series.stock.min() >= 0
    assert series.catch_rate.min() >= 0
    assert np.all(np.diff(series.time) >= 0)


@pytest.mark.parametrize("name", STRATEGIES)
@settings(max_examples=4)
@given(data=st.data())
def test_growth_minus_catch_is_the_change_in_stock(name, data):
    scenario = logistic(data.draw(STRATEGIES[name]), effort=data.draw(EFFORT))
    initial = data.draw(between(0.05, 1.2))
    result = ho.run(scenario, initial=initial, end=6, points=4001)
    areas = getattr(result.series, "area_stocks", result.series.stock[None])
    growth = np.trapezoid((0.5 * areas * (1 - len(areas) * areas)).sum(axis=0), result.series.time)
    assert growth - result.total_catch == pytest.approx(result.final.stock - initial, abs=2e-6)


@pytest.mark.parametrize("name", STRATEGIES)
@settings(max_examples=4)
@given(data=st.data(), unit=st.sampled_from([1e-6, 1e9]))
def test_rescaling_units_rescales_the_result(name, data, unit):
    strategy, effort = data.draw(STRATEGIES[name]), data.draw(EFFORT)
    scaled = {
        key: value * unit if key in IN_STOCK_UNITS and not isinstance(value, str) else value
        for key, value in strategy.items()
    }
    if strategy.get("form") == "quadratic":
        scaled["rate"] /= unit
    plain = ho.run(logistic(strategy, effort=effort), initial=0.6, end=10)
    other = ho.run(logistic(scaled, K=unit, effort=effort), initial=0.6 * unit, end=10)
    assert other.final.stock == close(plain.final.stock * unit)
    assert other.total_catch == close(plain.total_catch * unit)
    assert (other.extinct_at or 0) == close(plain.extinct_at or 0)
