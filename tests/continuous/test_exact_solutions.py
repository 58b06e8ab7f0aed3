import math

import numpy as np
import pytest
from cases import close, fished_logistic, logistic
from scipy.integrate import quad, solve_ivp

import harvestode as ho


def run(strategy, initial, end, **tables):
    return ho.run(logistic(strategy, **tables), initial=initial, end=end)


def custom(catch, **keys):
    return ho.strategy("custom", catch=catch, **keys)


def outcome(result):
    return result.final.stock, result.total_catch


@pytest.mark.parametrize("K", [1e-6, 1, 1e9])
@pytest.mark.parametrize("method", ["auto", "RK45", "DOP853", "Radau", "BDF", "LSODA"])
def test_proportional(K, method):
    scenario = logistic(ho.strategy("proportional", rate=0.3), K=K)
    result = ho.run(scenario, initial=0.9 * K, end=30, method=method)
    assert outcome(result) == close(fished_logistic(0.9 * K, [(30, 0.3)], K=K))


def test_series_follows_the_corrected_solution_of_idels_and_wang():
    effort = {"q": 0.8, "alpha": 1, "beta": 1}
    series = run(ho.strategy("proportional", rate=0.5), 0.9, 30, effort=effort).series
    exact = 0.2 / (1 + (0.2 / 0.9 - 1) * np.exp(-0.1 / 0.6 * series.time))
    assert series.stock == close(exact)
    assert series.effort == close(1 - (0.1 - 0.5 * exact) / 0.6)
    assert series.catch_rate == close(0.4 * exact * series.effort)


def test_fox_and_pella_tomlinson():
    fox = ho.run(ho.Scenario(ho.model("fox", r=0.4, K=50)), initial=2, end=5)
    assert fox.final.stock == close(50 * (2 / 50) ** math.exp(-2))
    pella = ho.run(ho.Scenario(ho.model("pella-tomlinson", r=0.4, K=1, p=2)), initial=0.1, end=5)
    assert pella.final.stock == close((1 + 99 * math.exp(-2)) ** -0.5)


def test_default_start_is_the_unfished_equilibrium():
    ricker = ho.Scenario(ho.model("ricker", beta0=20, mu=0.01, alpha=1.5))
    assert ho.run(ricker, end=1).series.stock[0] == close(math.log(2000) / 1.5, 1e-13)
    allee = ho.Scenario(ho.model("allee", r=1, K=1e9, A=0.9999e9))
    assert ho.run(allee, initial_fraction=0.5, end=1).series.stock[0] == close(5e8, 1e-12)


@pytest.mark.parametrize("K", [1e-6, 1e9])
def test_quota_ends_in_extinction(K):
    result = run(ho.strategy("constant", catch=0.15 * K), K, 50, K=K)
    width = math.sqrt(0.05)
    lifetime = 4 * math.atan(0.5 / width) / width
    assert result.extinct_at == close(lifetime)
    assert outcome(result) == close((0, 0.15 * K * lifetime))
    assert result.series.stock.min() == 0
    assert result.events[-1].kind == "extinction"


def test_extinction_that_arrives_with_zero_speed():
    scenario = ho.Scenario(ho.model("custom", growth="0"), custom("sqrt(N)"))
    assert ho.run(scenario, initial=4, end=10).extinct_at == close(4, 1e-6)


def test_extinction_level():
    result = ho.run(logistic(ho.strategy("proportional", rate=1.5)), end=50, extinction_level=1e-3)
    assert fished_logistic(1, [(result.extinct_at, 1.5)]) == close((1e-3, result.total_catch))
    assert result.final.stock == 0


def test_recovery_from_1e_minus_20():
    result = run(ho.strategy("schedule", times=[0, 46], rates=[1.5, 0]), 1, 140)
    assert result.least_stock == close(fished_logistic(1, [(46, 1.5)])[0])
    assert result.least_stock < 1e-20
    assert outcome(result) == close(fished_logistic(1, [(46, 1.5), (94, 0)]))


def test_underflow_is_not_called_extinction():
    with pytest.warns(ho.HarvestodeWarning, match="carried as 0"):
        result = run(ho.strategy("proportional", rate=20), 1, 50)
    assert result.extinct_at is None
    assert result.total_catch == close(fished_logistic(1, [(30, 20)])[1])


@pytest.mark.parametrize("length", [0.25, 0.02, 1e-6])
@pytest.mark.parametrize(
    "formula",
    [
        None,
        "F*N if mod(t, 1) >= 0.5 and mod(t, 1) < 0.5 + w else 0",
        "F*N if abs(t - floor(t) - 0.5 - w/2) < w/2 else 0",
        "F*N if (mod(t, 1) - 0.5 - w/2)^2 < w^2/4 else 0",
        "F*N*(floor(t - 0.5) - floor(t - 0.5 - w))",
    ],
)
def test_no_season_is_stepped_over(length, formula):
    rate = 0.2 / length
    strategy = ho.strategy("seasonal", rate=rate, start=0.5, length=length)
    if formula:
        strategy = custom(formula, F=rate, w=length)
    year = [(0.5, 0), (length, rate), (0.5 - length, 0)]
    assert outcome(run(strategy, 1, 10)) == close(fished_logistic(1, year * 10))


def test_season_cut_from_a_cosine():
    strategy = custom("100*N if cos(2*pi*(t - 0.5)) > cos(2*pi*0.001) else 0")
    year = [(0.499, 0), (0.002, 100), (0.499, 0)]
    assert outcome(run(strategy, 1, 10)) == close(fished_logistic(1, year * 10))


@pytest.mark.parametrize(
    ("formula", "total"),
    [
        ("exp(-((t - 7.3)/0.0001)^2)", 1e-4 * math.sqrt(math.pi)),
        ("exp(-((mod(t, 1) - 0.3)/0.001)^2)", 0.02 * math.sqrt(math.pi)),
        ("0.1*sin(pi*t)^1000", 2 * math.comb(1000, 500) / 2**1000),
        ("(tanh(1e4*(t - 3.3)) - tanh(1e4*(t - 3.31)))/2", 0.01),
        ("0.1 if mod(floor(t), 4) == 1 else 0", 0.5),
    ],
)
def test_no_bump_is_stepped_over(formula, total):
    assert run(custom(formula), 1, 20).total_catch == close(total)


def test_season_too_short_for_floating_point_is_reported():
    with pytest.warns(ho.HarvestodeWarning, match="so short"):
        run(ho.strategy("seasonal", rate=1e10, start=0.5, length=1e-11), 1, 20)


def test_pulses_fall_from_the_start_up_to_but_not_at_the_end():
    stock, catch = 1.0, 0.0
    for _ in range(4):
        catch += 0.3 * stock
        stock, _ = fished_logistic(0.7 * stock, [(0.1, 0)])
    assert outcome(run(ho.strategy("pulse", fraction=0.3, period=0.1), 1, 0.4)) == close(
        (stock, catch)
    )
    assert run(ho.strategy("pulse", fraction=1, start=2), 1, 5).extinct_at == 2


@pytest.mark.parametrize(
    "strategy",
    [
        ho.strategy("escapement", level=0.4, max_catch=0.2),
        custom("0.1*(1 if N > 0.4 else 0) + (0.1 if 2*N >= L else 0)", L=0.8),
        custom("0.2*min(1, floor(N/0.4))"),
    ],
)
def test_on_off_rule_slides(strategy):
    arrival = quad(lambda n: 1 / (0.2 - 0.5 * n * (1 - n)), 0.4, 1)[0]
    result = run(strategy, 1, 50)
    assert outcome(result) == close((0.4, 0.2 * arrival + 0.12 * (50 - arrival)))
    assert [e.time for e in result.events if e.kind == "slide-start"] == close([arrival])


def test_start_exactly_on_the_level():
    assert outcome(run(ho.strategy("escapement", level=0.4, max_catch=0.2), 0.4, 10)) == close(
        (0.4, 1.2)
    )
    weak = run(ho.strategy("escapement", level=0.4, max_catch=0.1), 0.4, 10)
    assert outcome(weak) == close(outcome(run(ho.strategy("constant", catch=0.1), 0.4, 10)))


def test_slides_along_a_moving_level_until_it_outruns_growth():
    result = run(custom("1 if N > 0.5 + 0.08*t else 0"), 0.5, 6)
    leaves = 0.3 / 0.08
    catch = quad(lambda n: (0.5 * n * (1 - n) - 0.08) / 0.08, 0.5, 0.8)[0]
    assert outcome(result) == close((fished_logistic(0.8, [(6 - leaves, 0)])[0], catch))


def test_narrow_band_of_stock_is_not_jumped():
    result = run(custom("0.1 if (N - 0.5)^2 < 1e-8 else 0"), 0.1, 20)
    assert result.total_catch == close(
        quad(lambda n: 0.1 / (0.5 * n * (1 - n) - 0.1), 0.4999, 0.5001)[0]
    )


def reference(catch_rate, initial, end):
    def slopes(t, y):
        catch = catch_rate(t, y[0])
        return [0.5 * y[0] * (1 - y[0]) - catch, catch]

    return tuple(solve_ivp(slopes, (0, end), [initial, 0], rtol=1e-12, atol=1e-14).y[:, -1])


@pytest.mark.parametrize(
    ("strategy", "catch_rate"),
    [
        (ho.strategy("restricted", rate=0.4, max_catch=0.05), lambda t, n: min(0.4 * n, 0.05)),
        (ho.strategy("threshold", rate=0.4, threshold=0.3), lambda t, n: 0.4 * max(n - 0.3, 0)),
        (
            ho.strategy("hockey-stick", rate=0.2, trigger=0.4, floor=0.15),
            lambda t, n: 0.2 * n * np.clip((n - 0.15) / 0.25, 0, 1),
        ),
        (custom("0.2*sqrt(max(N - 0.3, 0))"), lambda t, n: 0.2 * math.sqrt(max(n - 0.3, 0))),
    ],
)
def test_kinks(strategy, catch_rate):
    assert outcome(run(strategy, 0.05, 25)) == close(reference(catch_rate, 0.05, 25))


@pytest.mark.filterwarnings("ignore:The effort is negative")
@pytest.mark.parametrize("clamp", [True, False])
def test_clamp(clamp):
    def catch_rate(t, n):
        effort = (0.2 + 0.1 * math.cos(t) - 0.5 * (1 - n)) / 0.6
        return 0.4 * n * (max(effort, 0) if clamp else effort)

    effort = {"alpha": "0.2 + swing*cos(t)", "swing": 0.1, "beta": 1, "clamp": clamp}
    result = run(ho.strategy("proportional", rate=0.4), 0.05, 15, effort=effort)
    assert outcome(result) == close(reference(catch_rate, 0.05, 15))
    assert result.effort_clamped is clamp


def test_areas_without_migration_are_separate_stocks():
    result = run(ho.strategy("rotational", rate=0.9, open=1, closed=2, areas=3), 0.9, 9)
    areas = [
        fished_logistic(0.3, [(1, 0.9 * (year % 3 == area)) for year in range(9)], K=1 / 3)
        for area in range(3)
    ]
    assert outcome(result) == close(tuple(np.sum(areas, axis=0)))


def test_migration():
    state = np.array([0.4, 0.4, 0])
    for year in range(6):
        fished = 0.9 * (np.arange(2) == year % 2)

        def slopes(t, y, fished=fished):
            n = y[:2]
            return [*(0.5 * n * (1 - 2 * n) + 0.3 * (n.mean() - n) - fished * n), fished @ n]

        state = solve_ivp(slopes, (0, 1), state, rtol=1e-12, atol=1e-14).y[:, -1]
    strategy = ho.strategy("rotational", rate=0.9, open=1, closed=1, areas=2, migration=0.3)
    assert outcome(run(strategy, 0.8, 6)) == close((state[0] + state[1], state[2]))


def test_stiff_stock():
    result = run(ho.strategy("proportional", rate=2e5), 0.1, 50, r=1e6)
    assert outcome(result) == close((0.8, 2e5 * 0.8 * 50), 1e-6)


@pytest.mark.long
def test_long_schedule():
    rates = [0.4 * (year % 3 == 0) for year in range(300)]
    result = run(ho.strategy("schedule", times=list(range(300)), rates=rates), 1, 300)
    assert outcome(result) == close(fished_logistic(1, [(1, rate) for rate in rates]))


def test_bump_in_the_stock_is_not_jumped():
    scenario = ho.Scenario(ho.model("custom", growth="1"), custom("0.5*exp(-((N - 7.3)/0.01)^2)"))
    exact = quad(lambda x: 0.01 / (2 * math.exp(x**2) - 1), -8, 8)[0]
    assert ho.run(scenario, initial=1, end=50).total_catch == close(exact)


def test_rest_exactly_on_a_repelling_switch():
    assert outcome(run(custom("0.2 if N < K else 0"), 1, 10)) == (1, 0)


@pytest.mark.parametrize("method", ["BDF", "LSODA", "Radau", "RK45"])
def test_every_method_passes_jumps_and_extinction(method):
    season = logistic(ho.strategy("seasonal", rate=10, start=0.5, length=0.02))
    exact = fished_logistic(1, [(0.5, 0), (0.02, 10), (0.48, 0)] * 2)
    assert outcome(ho.run(season, end=2, method=method)) == close(exact)
    quota = logistic(ho.strategy("constant", catch=0.25))
    assert ho.run(quota, end=10, method=method).extinct_at == close(2 * math.pi)


def test_stiff_stock_with_a_season():
    result = run(ho.strategy("seasonal", rate=0.5, start=0.25, length=0.25), 1, 2, r=1e5)
    assert result.total_catch == close(0.25 * (1 - 0.5e-5), 1e-6)


def test_long_rest_on_an_equilibrium():
    scenario = ho.Scenario(ho.model("fox", r=2.71, K=1e-6), ho.strategy("proportional", rate=0.86))
    rest = 1e-6 * math.exp(-0.86 / 2.71)
    assert ho.run(scenario, initial=rest, end=1e5).final.stock == close(rest)
