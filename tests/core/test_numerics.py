"""The shared searches, steps and sums, against answers that are known exactly."""

import math

import numpy as np
import pytest

import harvestode as ho
from harvestode.assessment.free_growth import FreeGrowth
from harvestode.continuous.system.build import build_system
from harvestode.numerics.quadrature import gauss_points
from harvestode.numerics.roots import just_past_root, quick_roots, roots_between
from harvestode.numerics.runge_kutta import runge_kutta_step
from harvestode.numerics.stock_roots import peak_stocks, unfished_stocks
from harvestode.toolkit import bisect_each, maximum_along, root_between


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_roots_do_not_depend_on_units(unit):
    def falling(x):
        return 2 - (x / unit) ** 2

    exact = pytest.approx(math.sqrt(2) * unit, rel=2e-15, abs=0)
    low, high = np.array([unit]), np.array([2 * unit])
    assert root_between(falling, 0, 2 * unit) == exact
    assert roots_between(falling, low / 1e9, high * 1e9)[0] == exact
    with np.errstate(all="ignore"):
        assert quick_roots(falling, low, high)[0] == exact
        assert np.isnan(quick_roots(falling, high, 2 * high)[0])


def test_a_jump_is_a_root():
    def jump(x):
        return 1.0 if x < 0.3 else -1e-6

    assert root_between(jump, 0, 1) == pytest.approx(0.3, rel=2e-15, abs=0)
    assert just_past_root(jump, 0, 1) == 0.3


def test_a_bracket_without_a_change_closes_on_an_end():
    low, high = bisect_each(lambda x: x < np.array([-1, 0.3, 2]), np.zeros(3), np.ones(3), 40)
    assert low == pytest.approx([0, 0.3, 1], abs=1e-11) and high == pytest.approx(low, abs=1e-11)


@pytest.mark.parametrize(
    ("function", "place"),
    [
        (lambda x: x * (1.3 - 2 * x), 0.325),
        (lambda x: -x, 0),
        (lambda x: x, 1),
        (lambda x: x if x < 0.31 else -math.inf, 0.31),
        (lambda x: max(1 - (x - 0.2) ** 2, 1.1 - 100 * (x - 0.74) ** 2), 0.74),
    ],
    ids=["smooth", "lower end", "upper end", "cliff", "runner-up on the grid"],
)
def test_maximum(function, place):
    found, height = maximum_along(function, np.linspace(0, 1, 11))
    assert found == pytest.approx(place, abs=1e-7) and height == function(found)


def test_the_step_has_order_four():
    def error(steps):
        state = np.ones(1)
        for step in range(steps):
            state = runge_kutta_step(lambda t, x: x * np.cos(t), step / steps, state, 1 / steps)
        return state[0] - math.exp(math.sin(1))

    assert error(16) / error(32) == pytest.approx(16, rel=0.1)


def test_gauss_points_respect_the_edges():
    times, weights = gauss_points(np.array([0, 0.25, 2]), 2)
    assert weights @ np.where(times < 0.25, 4, times**3) == pytest.approx(5 - 0.25**4 / 4)


@pytest.mark.parametrize("name", ["logistic", "fox", "pella-tomlinson"])
def test_the_fit_finds_the_unfished_stock_and_peak_of_the_full_search(name):
    growth = FreeGrowth(
        {"name": name}, ho.Scenario({"name": "fox", "r": 1, "K": 1}).registry, 100.0
    )
    values = growth.values(growth.guesses(50, np.random.default_rng(0)))
    bindings = {
        **build_system(growth.example).values,
        **dict(zip(growth.symbols, values, strict=True)),
    }
    with np.errstate(all="ignore"):
        quick = growth.landmarks(values)
    full = [find(growth.formula, bindings, 50) for find in (unfished_stocks, peak_stocks)]
    np.testing.assert_allclose(quick, full, rtol=1e-12)
