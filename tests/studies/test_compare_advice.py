"""Next year's catch, and the Kobe II matrix."""

import math

import numpy as np
import pytest
from cases import close, logistic
from scipy import stats
from scipy.integrate import solve_ivp

import harvestode as ho
from harvestode.studies.compare import study

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
LIGHT = ho.strategy("proportional", rate=0.2)
DISCRETE = {"method": "euler", "step": 1}
COD = ho.Scenario(ho.model("cod", n0=10), run={"end": 3, "initial_fraction": 0.3})
PAIR = ho.model("system", growth={"N": "N*(1 - N)", "P": "P*(1 - P)"})


def compared(run, strategy=LIGHT, **uncertainty):
    return ho.compare(logistic(strategy, run=run, uncertainty=uncertainty), workers=1)


def test_next_catch_has_the_quantiles_of_what_is_seen():
    result = compared({"initial": 0.6, "end": 2}, observation=0.3, decision_interval=1)
    found, law = result.strategies.proportional, stats.lognorm(0.3, scale=0.12 * math.exp(-0.045))
    for name, share in {"low": 0.025, "median": 0.5, "high": 0.975}.items():
        exact = law.ppf(share)
        error = math.sqrt(share * (1 - share) / 1000) / law.pdf(exact)
        assert abs(found.next_catch[name] - exact) < 3 * error
        assert found.standard_errors.next_catch[name] == close(error, 0.5)
    assert result.kobe_matrix is None


def test_an_age_structured_stock_has_a_next_catch_and_a_bmsy_for_each_mesh():
    meshes = {f"{age}": ho.strategy("mesh", intensity=0.4, first_class=age) for age in (3, 5)}
    result = ho.compare(COD.with_values({"strategies": meshes}))
    first_year = ho.run(COD.with_values({"strategy": meshes["5"]}), end=1).total_catch
    assert list(vars(result.strategies["5"].next_catch).values()) == close([first_year] * 3)
    assert result.strategies["3"].stock_at_msy != result.strategies["5"].stock_at_msy
    assert result.stock_at_msy is None


@pytest.mark.parametrize("method", [{}, DISCRETE])
def test_each_draw_is_held_to_its_own_reference_points(method):
    r, K, share = np.random.default_rng(1).uniform([0.2, 0.7, 0.2], [0.8, 1.5, 0.9], (41, 3)).T
    draws = {"model.r": r.tolist(), "model.K": K.tolist(), "run.initial": (share * K).tolist()}
    catches = [0, 0.08, 0.13, 0.3]
    result = compared({"end": 8.5, **method}, draws=draws, catches=catches, replicates=41)
    expected = []
    for catch in catches:

        def change(_, stock, catch=catch):
            return r * np.maximum(stock, 0) * (1 - stock / K) - catch

        stocks = [share * K]
        for _ in range(8):
            stocks.append(stocks[-1] + change(0, stocks[-1]))
        if not method:
            stocks = solve_ivp(change, (0, 8), stocks[0], t_eval=range(9), rtol=1e-9).y.T
        start, end = np.array(stocks[:-1]), np.array(stocks[1:])
        above = end >= K / 2
        below = (end > 0) & (catch <= r / 2 * (start if method else (start + end) / 2))
        expected.append(np.mean([above, below, above & below], axis=-1))
    matrix = result.kobe_matrix
    assert (matrix.catches.tolist(), matrix.times.tolist()) == (catches, list(range(1, 9)))
    found = np.stack([matrix.above_bmsy, matrix.below_fmsy, matrix.both], axis=1)
    np.testing.assert_allclose(found, expected)
    assert matrix.standard_error == close(0.5 / math.sqrt(41), 0.02)
    assert result.stock_at_msy == close(np.median(K) / 2)


def test_a_lost_stock_is_not_fished_lightly():
    matrix = compared({"initial": 0.1, "end": 3}, catches=[0.5]).kobe_matrix
    assert (matrix.below_fmsy.tolist(), matrix.standard_error) == ([[0, 0, 0]], 0)


def test_a_stock_held_at_msy_meets_both():
    assert compared({"initial": 0.5, "end": 3}, catches=[0.125]).kobe_matrix.both.min() == 1


def test_the_catches_meet_the_futures_of_the_strategies_and_leave_them_alone(monkeypatch):
    monkeypatch.setattr(study, "BLOCK", 40)
    noise = {"process": 0.2, "implementation": 0.2, "replicates": 100, "steps_per_year": 4}
    quota, run = ho.strategy("constant", catch=0.1), {"initial": 0.4, "end": 1}
    result, plain = compared(run, quota, catches=[0.1], **noise), compared(run, quota, **noise)
    assert 0 < result.kobe_matrix.above_bmsy[0, 0] == plain.strategies.constant.rebuild_probability
    assert result.to_dict()["strategies"] == plain.to_dict()["strategies"]
    assert ho.compare(result.scenario, workers=2).to_dict() == result.to_dict()


@pytest.mark.long
def test_advice_is_shown_in_calendar_years(tmp_path):
    past = {"years": [2023, 2024], "biomass_ratio": [1, 1], "fishing_ratio": [1, 1]}
    tables = {"run": {"initial": 0.6, "end": 30}, "assessment": past}
    uncertainty = {"catches": [0, 0.14], "decision_interval": 1}
    result = ho.compare(logistic(LIGHT, uncertainty=uncertainty, **tables))
    words = " ".join(result.summary().split())
    assert "Catch in 2025" in words
    assert "proportional 0.12 " in words
    assert "Both 2025 2026 2027 2028 2029 2034 2039 2044 2049 2054 0 100 " in words
    assert result.to_frame("kobe_matrix").iloc[0].tolist() == [0, 1, 2025, 1, 1, 1]
    assert result.to_frame("next_catch").year.tolist() == [2025]
    assert {"kobe_matrix.png", "kobe_matrix.csv"} <= {x.name for x in result.save(tmp_path)}
    stock = result.plot(name="stock")
    assert stock.get_xlim() == (2025, 2055)
    assert stock.lines[-1].get_ydata()[0] == close(0.5)


def test_without_an_msy_there_is_a_warning_and_no_table():
    model = ho.model("custom", growth="(1 + 0.5*sin(2*pi*t))*N*(1 - N)")
    result = ho.compare(ho.Scenario(model, LIGHT, uncertainty={"catches": [0.1]}), end=2)
    assert result.kobe_matrix is result.stock_at_msy is None
    assert "no table for uncertainty.catches, as the stock has no MSY" in result.warnings[-1]


def test_steps_that_pass_over_the_end_of_a_year_are_warned_of():
    assert "does not divide a year" in compared({"end": 3, **DISCRETE, "step": 0.3}).warnings[0]


@pytest.mark.parametrize(
    ("scenario", "catches", "message"),
    [
        (COD.with_values({"strategy": ho.strategy("mesh", intensity=1)}), [1], "gives no table"),
        (
            ho.Scenario(PAIR, {"N": LIGHT}, run={"end": 2, "initial": {"N": 1, "P": 1}}),
            [1],
            "a system has no one Bmsy",
        ),
        (logistic(LIGHT, run={"end": 0.5}), [1], "at least 1"),
        (logistic(LIGHT, run={"end": 3, **DISCRETE, "step": 0.3}), [1], "must divide a year"),
        (logistic(LIGHT, run={"end": 3}), [1, 1], "same catch twice"),
        (logistic(LIGHT, run={"end": 3}), [-1], "catches"),
        (logistic(LIGHT, run={"end": 3}), [], "catches"),
    ],
)
def test_refusals(scenario, catches, message):
    with pytest.raises(ho.InputError, match=message):
        ho.compare(scenario.with_values({"uncertainty.catches": catches}))
