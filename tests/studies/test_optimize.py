import math

import pytest
from cases import close, fished_logistic, logistic
from scipy.optimize import brentq, minimize_scalar

import harvestode as ho
from harvestode.numerics.global_search import Axis, GlobalSearch


@pytest.mark.parametrize("bounds", [(0, 1), (0, 1e5), None])
def test_flat_extinct_region_does_not_hide_the_peak(bounds):
    found = ho.optimize(logistic(ho.strategy("proportional", rate=0.9)), {"strategy.rate": bounds})
    assert found.value == close(0.125, 1e-10)
    assert (found.best.strategy.rate, found.at_bound) == (close(0.25, 1e-5), [])


def test_optimum_on_a_bound():
    found = ho.optimize(
        logistic(ho.strategy("proportional", rate=0.1)), {"strategy.rate": (0, 0.2)}
    )
    assert (found.value, found.at_bound) == (close(0.12), ["strategy.rate"])


@pytest.mark.long
def test_optimum_on_a_cliff():
    with pytest.warns(ho.HarvestodeWarning, match="cliff"):
        found = ho.optimize(
            logistic(ho.strategy("constant", catch=0.01)), {"strategy.catch": (0, 1)}
        )
    assert found.value == close(0.125, 1e-6)


def test_profit():
    scenario = logistic(
        ho.strategy("proportional", rate=1),
        K=1000,
        effort={"q": 0.01},
        economics={"price": 5, "effort_cost": 10},
    )
    found = ho.optimize(scenario, ["strategy.rate"], "profit")
    assert (found.value, found.best.strategy.rate) == close((400, 20), 1e-5)


@pytest.mark.long
def test_profit_on_a_cycle():
    def profit(rate):
        year = [(0.25, rate), (0.75, 0)]
        top = brentq(lambda n: fished_logistic(n, year)[0] - n, 1e-3, 1)
        return 5 * fished_logistic(top, year)[1] - rate / 4

    best = minimize_scalar(lambda rate: -profit(rate), bounds=(0.1, 1.9))
    scenario = logistic(
        ho.strategy("seasonal", rate=1, length=0.25), economics={"price": 5, "effort_cost": 1}
    )
    assert ho.optimize(scenario, {"strategy.rate": (0, 3)}, "profit").value == close(
        -best.fun, 1e-6
    )


def test_two_peaks_and_an_integer():
    def height(point):
        x, y, n = point
        low = math.exp(-((x - 2) ** 2) - (y - 2) ** 2)
        high = 2 * math.exp(-((x - 8) ** 2) - (y - 7) ** 2)
        return low + high - (n - 3) ** 2

    search = GlobalSearch(
        height, [Axis(0, 10, False, 2), Axis(0, 10, False, 2), Axis(0, 5, True, 0)]
    )
    assert search.maximize() == close((8, 7, 3), 1e-4)


def test_wide_range_of_integers():
    assert GlobalSearch(lambda p: -abs(p[0] - 12345), [Axis(0, 100_000, True, 0)]).maximize() == (
        12345,
    )


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"strategy.rat": None}, "Did you mean 'rate'"),
        ({"strategy.rate": (-1, 1)}, "allowed range"),
        ({"strategy.rate": (1, 0)}, "LOW first"),
        ({"run.method": None}, "not a number"),
    ],
)
def test_bad_ranges(vary, message):
    with pytest.raises(ho.InputError, match=message):
        ho.optimize(logistic(ho.strategy("proportional", rate=0.1)), vary)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*cliff")
@pytest.mark.parametrize("K", [1e-6, 1e9])
def test_open_range_finds_the_units(K):
    found = ho.optimize(logistic(ho.strategy("constant", catch=0), K=K), ["strategy.catch"])
    assert found.value == close(K / 8, 1e-6)
