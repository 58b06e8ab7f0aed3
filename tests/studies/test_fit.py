import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import close
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, minimize, minimize_scalar
from scipy.stats import t as student

import harvestode as ho
from harvestode.assessment.descent import descend

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
CATCH = np.interp(np.arange(30), [0, 12, 17, 23, 29], [30, 135, 110, 50, 70])


def schaefer(n, r=0.4, K=1000):
    return r * n * (1 - n / K)


def biomass(growth=schaefer, start=1000.0, discrete=True, within=0.0):
    """A simulated stock, at a share of the way through each year."""
    found = []
    for catch in CATCH:
        if discrete:
            found.append(start + within * (growth(start) - catch))
            start += growth(start) - catch
        else:
            year = solve_ivp(
                lambda t, n, c=catch: growth(n) - c, (0, 1), [start], rtol=1e-11, dense_output=True
            )
            found.append(year.sol(within)[0])
            start = year.y[0, -1]
    return np.array(found)


def series(stock, sigma=0.0, seed=0, **more):
    noise = np.exp(sigma * np.random.default_rng(seed).standard_normal(len(stock)))
    return {"year": 1990 + np.arange(30), "catch": CATCH, "cpue": 0.02 * stock * noise, **more}


@pytest.mark.long
@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(
    ("model", "growth", "truth"),
    [
        ("logistic", schaefer, {"r": 0.4, "K": 1000}),
        ("fox", lambda n: 0.3 * n * np.log(1000 / n), {"r": 0.3, "K": 1000}),
        (
            "pella-tomlinson",
            lambda n: 0.3 * n * (1 - (n / 1000) ** 2),
            {"r": 0.6, "K": 1000, "p": 2},
        ),
        (
            "ricker",
            lambda n: n * np.exp(-0.001 * n) - 0.4 * n,
            {"beta0": 1, "mu": 0.4, "alpha": 0.001},
        ),
    ],
)
def test_recovers_known_parameters(time, model, growth, truth):
    stock = biomass(growth, 850.0, time == "discrete")
    found = ho.fit(series(stock, 1e-5), model, time=time, initial="free")
    assert {key: found.parameters[key] for key in truth} == close(truth, 2e-3)
    assert (found.parameters.initial, found.parameters.q) == close((850, 0.02), 2e-3)
    assert found.msy.catch == close(
        -minimize_scalar(lambda n: -growth(n), bounds=(1, 900)).fun, 1e-3
    )


@pytest.mark.long
def test_several_indices_with_their_own_timing():
    survey = series(biomass(discrete=False, within=0.5), 2e-5, 1)["cpue"] * 50
    survey[::3] = np.nan
    data = series(biomass(discrete=False), 1e-5, **{"Survey A": survey})
    found = ho.fit(data, timing={"Survey A": "middle"})
    assert (found.parameters.r, *(index.q for index in found.indices)) == close(
        (0.4, 0.02, 1), 1e-3
    )


@pytest.mark.parametrize("unit", [1e-7, 1e8])
def test_units_do_not_matter_nor_where_the_model_comes_from(unit):
    data = series(biomass(), 0.1)
    plain = ho.fit(data, time="discrete")
    ho.register(ho.formula_model("mine", "a*N - b*N^2"))
    scaled = ho.fit({**data, "catch": CATCH * unit}, "mine", time="discrete")
    assert (scaled.nll, scaled.msy.catch, scaled.intervals.msy.low) == close(
        (plain.nll, plain.msy.catch * unit, plain.intervals.msy.low * unit), 1e-3
    )


def test_likelihood_and_profile_by_an_independent_route():
    data = series(biomass(), 0.1)

    def nll(r, K):
        with np.errstate(all="ignore"):
            gaps = np.log(data["cpue"] / biomass(lambda n: schaefer(n, r, K), K))
        return np.nan_to_num(15 * (np.log(2 * np.pi * gaps.var()) + 1), nan=1e3)

    found = ho.fit(data, time="discrete")
    assert found.nll == close(nll(found.parameters.r, found.parameters.K), 1e-10)
    for msy in (found.intervals.msy.low, found.intervals.msy.high):
        grid = np.linspace(0.25, 0.6, 700)
        lowest = min(nll(r, 4 * msy / r) for r in grid)
        assert 2 * (lowest - found.nll) == close(
            30 * math.log1p(student.ppf(0.975, 27) ** 2 / 27), 0.01
        )


@pytest.mark.long
def test_intervals_cover_about_as_often_as_they_claim():
    stock, truth = biomass(), {"r": 0.4, "K": 1000, "msy": 100}
    fits = [ho.fit(series(stock, 0.15, seed), time="discrete") for seed in range(100)]
    for name, value in truth.items():
        # 100 trials at 95% give 89 or more, 99.5% of the time.
        assert 89 <= sum(f.intervals[name].low < value < f.intervals[name].high for f in fits) < 100


@pytest.mark.long
def test_says_when_the_data_cannot_tell(cli):
    rising = {"year": 1990 + np.arange(30)}
    rising["cpue"] = 1 / (1 + 4 * 0.8 ** np.arange(30)) * np.exp(0.02 * np.sin(np.arange(30) * 2.0))
    rising["catch"] = 50 + 30 * np.sin(np.arange(30) / 2)
    pd.DataFrame(rising).to_csv("d.csv", index=False)
    found = cli("fit", "d.csv", "--initial", "free", "--out", "o", "--json").json
    assert (found["identified"], found["msy"], found["parameters"]["K"]) == (False, None, None)
    assert not Path("o/scenario.toml").exists()


@pytest.mark.long
@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_out_is_a_scenario_for_the_other_commands(cli, time):
    pd.DataFrame(series(biomass(), 0.1)).to_csv("d.csv", index=False)
    found = cli("fit", "d.csv", "--time", time, "--draws", 200, "--out", "o", "--json").json
    assert cli("run", "o/scenario.toml", "--json").json["series"]["stock"][0] == close(
        found["status"]["biomass"]
    )
    assert cli("analyze", "o/scenario.toml", "--json").json["msy"]["catch"] == close(
        found["msy"]["catch"]
    )
    compared = cli(
        "compare", "o/scenario.toml", "--set", "uncertainty.replicates=200", "--json"
    ).json["strategies"]
    assert (
        compared["precautionary"]["collapse_probability"]
        <= compared["MSY as a quota"]["collapse_probability"]
    )
    spread = pd.read_csv("o/draws.csv")["model.K"].quantile([0.025, 0.975])
    assert list(spread) == close(list(found["intervals"]["K"].values()), 0.1)


def test_retrospective_peel_is_the_fit_to_the_shorter_series():
    data = series(biomass(), 0.1)
    shorter = ho.fit({name: values[:-2] for name, values in data.items()}, time="discrete")
    peel = ho.fit(data, time="discrete").retrospective.peels[1]
    assert (peel.msy, peel.biomass_ratio[-1]) == close(
        (shorter.msy.catch, shorter.status.biomass_ratio), 1e-3
    )


@pytest.mark.long
def test_fixed_keys_and_formulas():
    data = series(biomass(), 0.1)
    expected = ho.fit(data, time="discrete").nll
    assert ho.fit(data, ho.model("pella-tomlinson", p=1), time="discrete").nll == close(expected)
    assert ho.fit(data, ho.model("custom", growth="g*N*(1 - N/S)"), time="discrete").nll == close(
        expected
    )


@pytest.mark.long
def test_long_depletion():
    stock, catch = [600.0], []
    for _ in range(30):
        catch.append(0.62 * stock[-1])
        stock.append(stock[-1] + schaefer(stock[-1], r=0.7) - catch[-1])
    data = series(np.array(stock[:-1]), 0.05) | {"catch": catch}
    at_the_truth = 15 * (np.log(2 * np.pi * np.log(data["cpue"] / stock[:-1]).var()) + 1)
    found = ho.fit(data, time="discrete", initial="free")
    assert found.nll < at_the_truth
    # The truth lies within the critical deviance, so the interval has to hold it.
    assert 2 * (at_the_truth - found.nll) < 3.84
    assert found.intervals.r.low < 0.7 < (found.intervals.r.high or np.inf)


GROWTH = {"logistic": schaefer, "fox": lambda n, r, K: r * n * np.log(K / n)}


def next_year(model, time, stock, catch, r, K):
    """For all years at once. Continuous time takes 3/8-rule steps, which the fit does not use."""

    def change(n):
        return GROWTH[model](np.maximum(n, 1e-9), r, K) - catch

    if time == "discrete":
        return stock + change(stock)
    for _ in range(8):
        a = change(stock) / 8
        b = change(stock + a / 3) / 8
        c = change(stock - a / 3 + b) / 8
        stock = stock + (a + 3 * (b + c) + change(stock + a - b + c) / 8) / 8
    return stock


def depleted(model, time, first, r, years=40):
    """A simulated stock that is fished down to a few percent of K = 1000, and held there."""
    aim = np.geomspace(first, 50, 11)[np.minimum(np.arange(1, years + 1), 10)]
    aim *= 1 + 0.2 * np.sin(np.arange(years) / 2.5)
    stock, catch = [first], []
    for target in aim:
        now = stock[-1]
        grown = GROWTH[model](now if time == "discrete" else (now + target) / 2, r, 1000)
        catch.append(now + grown - target)
        stock.append(next_year(model, time, now, catch[-1], r, 1000))
    truth = np.array(stock[:-1])
    noise = np.exp(0.08 * np.random.default_rng(1).standard_normal(years))
    return {"year": 1950 + np.arange(years), "catch": np.array(catch), "cpue": truth * noise}, truth


def constrained_nll(model, time, data, start, held):
    """The least nll, by SLSQP, with r, K and every year's stock unknown and the model a constraint.

    `held(r, K, stock)` gives further quantities that must be 1.
    """
    index, catch = np.log(data["cpue"]), data["catch"][:-1, None]

    def nll(x):
        gaps = index - x[2:] - np.mean(index - x[2:])
        value = len(index) / 2 * (np.log(2 * np.pi * gaps.var()) + 1)
        return value, np.append([0, 0], -gaps / gaps.var())

    def broken(columns):
        (r, K), stock = np.exp(columns[:2]), np.exp(columns[2:])
        steps = next_year(model, time, stock[:-1], catch, r, K) / stock[1:]
        return np.vstack([steps, *held(r, K, stock)]) - 1

    nudges = 1e-6 * np.eye(len(start))
    constraint = {
        "type": "eq",
        "fun": lambda x: broken(x[:, None])[:, 0],
        "jac": lambda x: (broken(x[:, None] + nudges) - broken(x[:, None] - nudges)) / 2e-6,
    }
    found = minimize(nll, np.log(start), jac=True, method="SLSQP", constraints=constraint, tol=1e-9)
    assert found.success
    return found.fun


@pytest.mark.long
@pytest.mark.parametrize("initial", ["unfished", "free"])
@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(("model", "r"), [("logistic", 0.5), ("fox", 0.25)])
def test_long_depleted_optimum_and_interval_by_an_independent_route(model, r, time, initial):
    free = initial == "free"
    data, truth = depleted(model, time, 600.0 if free else 1000.0, r)

    def least(rate=None):
        def held(r, K, stock):
            return ([] if free else [stock[0] / K]) + ([r / rate] if rate else [])

        return constrained_nll(model, time, data, [r, 1000, *truth], held)

    found, spare = ho.fit(data, model, time=time, initial=initial), 37 - free
    assert found.converged and found.nll == pytest.approx(least(), abs=2e-4)
    for end in (found.intervals.r.low, found.intervals.r.high):
        assert 2 * (least(end) - found.nll) == close(
            40 * math.log1p(student.ppf(0.975, spare) ** 2 / spare), 0.01
        )


@pytest.mark.long
def test_depletion_that_outlasts_every_digit_with_or_without_a_fixed_scale():
    # An error in the stock grows 1.7-fold in each of 90 years, which is 1e20 in all.
    data, truth = depleted("logistic", "discrete", 1000.0, 0.8, years=100)
    for model, held in [
        ("logistic", lambda r, K, stock: [stock[0] / K]),
        (ho.model("logistic", K=1000), lambda r, K, stock: [stock[0] / K, K / 1000]),
    ]:
        expected = constrained_nll("logistic", "discrete", data, [0.8, 1000, *truth], held)
        assert ho.fit(data, model, time="discrete").nll == pytest.approx(expected, abs=1e-5)


@pytest.mark.long
def test_an_interval_follows_its_own_valley():
    """This noisy series has a second valley, in which a search for the upper end of MSY can land."""
    data = series(biomass(), 0.3, seed=8)
    found = ho.fit(data, initial="free")
    start = [0.2, 4000, *found.series.biomass]
    far = constrained_nll("logistic", "continuous", data, start, lambda r, K, _: [r * K / 4 / 200])
    assert 2 * (far - found.nll) < 3.84
    assert (found.intervals.msy.high or np.inf) > 200


@pytest.mark.long
def test_a_search_that_runs_out_of_steps_says_so_and_keeps_its_estimate(monkeypatch):
    data, _ = depleted("logistic", "discrete", 1000.0, 0.5)
    whole = ho.fit(data, time="discrete")

    def hurried(likelihood, start, data, stop, *rest, **options):
        return descend(likelihood, start, data, stop._replace(steps=1), *rest, **options)

    monkeypatch.setattr("harvestode.assessment.profiles.descend", hurried)
    found = ho.fit(data, time="discrete")
    assert (found.converged, found.msy.catch) == (True, close(whole.msy.catch))
    for name, ends in vars(found.intervals).items():
        for end, value in vars(ends).items():
            if value is None:
                assert any("search stopped" in w and name in w for w in found.warnings)
            else:
                assert value == close(whole.intervals[name][end], 0.01)
    monkeypatch.setattr("harvestode.assessment.estimate.descend", hurried)
    found = ho.fit(data, time="discrete")
    assert not found.converged and any("better fit may exist" in w for w in found.warnings)


@pytest.mark.long
def test_every_account_of_a_fit_says_what_its_intervals_assume():
    found = ho.fit(series(biomass(), 0.1, seed=1), time="discrete")
    released = ho.load(Path(__file__).parents[1] / "format_1" / "fitted.toml")
    reports = [
        ho.report(s.with_values({"uncertainty.replicates": 20})) for s in (found.scenario, released)
    ]
    for account in (found, *reports):
        assert account.summary().count("assume that the stock follows the model exactly") == 1
        assert "autocorrelated" not in account.summary()


@pytest.mark.long
def test_only_the_index_with_runs_is_named_and_the_report_repeats_it():
    survey = series(biomass() * np.exp(0.3 * np.sin(np.arange(30) / 1.6)), 0.03, 1)["cpue"]
    survey[[3, 4, 11, 20]] = np.nan
    short = np.where(np.arange(30) % 7 == 0, series(biomass(), 0.1, 2)["cpue"], np.nan)
    data = series(biomass(), 0.1, **{"survey": survey, "short index": short})
    found = ho.fit(data, time="discrete")
    assert [index.autocorrelated for index in found.indices] == [False, True, None]
    report = ho.report(found.scenario.with_values({"uncertainty.replicates": 20}))
    for text in (" ".join(found.warnings), report.summary()):
        assert "residuals of 'survey' are autocorrelated" in text


@pytest.mark.long
def test_autocorrelation_p_by_an_independent_route():
    """Refits to independent errors, in a series with gaps, exceed the statistic as often as p says."""
    data = series(biomass(), 0.1, seed=5)
    seen = ~np.isin(np.arange(30), [2, 3, 4, 9, 15, 16, 22])
    data["cpue"][~seen] = np.nan
    found = ho.fit(data, time="discrete")
    index, random = found.indices[0], np.random.default_rng(1)

    def statistic(gaps):
        weights = 0.5 ** (np.diff(np.flatnonzero(seen)) - 1)
        return (weights * gaps[1:] * gaps[:-1]).sum() / (gaps**2).sum()

    def refitted(logs):
        def gaps(x):
            raw = logs - np.log(biomass(lambda n: schaefer(n, *x), x[1])[seen])
            return raw - raw.mean()

        return least_squares(gaps, [found.parameters.r, found.parameters.K], x_scale="jac").fun

    null = [
        statistic(refitted(np.log(index.fitted[seen]) + 0.02 * random.standard_normal(23)))
        for _ in range(400)
    ]
    assert index.autocorrelation == close(statistic(index.residuals[seen]))
    # Three standard errors of a share of 400.
    expected = np.mean(np.array(null) >= index.autocorrelation)
    assert index.autocorrelation_p == pytest.approx(expected, abs=0.075)


def test_an_open_interval_keeps_an_estimate_at_a_real_peak():
    data = series(biomass(), 0.4, seed=4)
    found = ho.fit(data, time="discrete", initial="free")
    start = [0.4, 1000, *biomass()]
    assert found.nll == close(
        constrained_nll("logistic", "discrete", data, start, lambda *_: []), 1e-6
    )
    assert found.identified and found.msy.catch > 0
    assert (found.intervals.msy.low, found.intervals.msy.high) == (None, None)
    assert "open at both ends" in found.finding()


@pytest.mark.long
def test_an_index_that_never_moves_gives_no_estimate():
    assert not ho.fit(series(np.ones(30)), time="discrete").identified


def test_what_a_held_key_fixes_is_known_exactly():
    found = ho.fit(series(biomass(), 0.1, seed=1), ho.model("logistic", K=1000), time="discrete")
    assert (found.intervals.bmsy.low, found.intervals.bmsy.high) == close((500, 500))
    assert found.intervals.msy.low < 100 < found.intervals.msy.high and not found.warnings


@pytest.mark.long
def test_first_stock_as_a_share_of_the_unfished_one(cli):
    pd.DataFrame(series(biomass(start=700.0), 1e-5)).to_csv("d.csv", index=False)
    found = cli("fit", "d.csv", "--time", "discrete", "--initial", "0.7", "--json").json
    assert [found["parameters"][k] for k in ("r", "K", "initial")] == close([0.4, 1000, 700], 1e-3)
    data, truth = depleted("logistic", "discrete", 500.0, 0.5)
    expected = constrained_nll(
        "logistic", "discrete", data, [0.5, 1000, *truth], lambda r, K, stock: [2 * stock[0] / K]
    )
    assert ho.fit(data, time="discrete", initial=0.5).nll == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("initial", [0, -0.5, 50, "50%", "0,5", "nan", math.inf, True, None, "fre"])
def test_a_first_stock_that_is_no_share_is_refused(initial):
    with pytest.raises(ho.InputError, match="above 0 and at most 1"):
        ho.fit(series(biomass(), 0.1), initial=initial)


@pytest.mark.long
def test_columns_about_an_index_are_not_indices_and_any_can_be_named():
    data = series(biomass(), 0.1)
    expected = ho.fit(data, time="discrete").nll
    extras = dict.fromkeys(["CPUE L95", "CPUE n", "CPUE_UCI", "Price index"], CATCH)
    assert ho.fit({**data, **extras}, time="discrete").nll == expected
    odd = {"year": data["year"], "Fleet A+B": CATCH, "catch": 2 * CATCH, "Biomass": data["cpue"]}
    assert ho.fit(odd, catch="Fleet A+B", indices="Biomass", time="discrete").nll == expected


def test_impossible_last_catch_is_told():
    found = ho.fit(series(biomass(), 0.1) | {"catch": [*CATCH[:-1], 5000]}, time="discrete")
    assert (found.status.biomass, any("2019" in warning for warning in found.warnings)) == (0, True)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
def test_noise_fitted_at_the_fastest_growth_is_not_identified():
    catch = [5, 6, 5, 7, 5, 6, 5, 7, 6, 5]
    cpue = [1, 1.1, 0.9, 1.05, 0.95, 1.1, 0.92, 1.04, 1.0, 1.08]
    assert not ho.fit({"year": range(2000, 2010), "catch": catch, "cpue": cpue}).identified


@pytest.mark.long
@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_survey_after_the_last_catch_enters_the_likelihood(time, tmp_path):
    data = series(biomass(discrete=time == "discrete"), 0.1) | {"catch": [*CATCH[:-1], None]}
    found = ho.fit(data, time=time, draws=5)
    r, K = found.parameters.r, found.parameters.K
    stock = biomass(lambda n: schaefer(n, r, K), K, time == "discrete")
    variance = np.log(data["cpue"] / stock).var()
    assert found.nll == close(15 * (math.log(2 * math.pi * variance) + 1), 1e-4)
    fished = stock[-2] if time == "discrete" else stock[-2:].mean()
    assert found.status.fishing_ratio == close(CATCH[-2] / fished / (r / 2), 1e-4)
    assert (found.status.year, len(found.to_frame("fitted"))) == (2019, 30)
    assert tmp_path / "scenario.toml" in found.save(tmp_path, "svg")


@pytest.mark.long
def test_a_last_survey_of_a_long_depleted_stock():
    data = depleted("logistic", "discrete", 1000.0, 0.5)[0]
    whole = ho.fit(data, time="discrete")
    short = ho.fit(data | {"catch": [*data["catch"][:-1], None]}, time="discrete")
    assert short.nll == close(whole.nll, 1e-4)  # No index ever saw the last catch.


@pytest.mark.long
def test_a_mid_year_value_after_the_last_catch_is_named_as_left_out():
    data = series(biomass(within=0.5), 0.1)
    late = ho.fit(data | {"catch": [*CATCH[:-1], None]}, time="discrete", timing="middle")
    short = ho.fit(
        {name: values[:-1] for name, values in data.items()}, time="discrete", timing="middle"
    )
    assert late.nll == short.nll
    assert any("left out in 2019" in warning for warning in late.warnings)


@pytest.mark.long
def test_the_command_joins_files_and_says_which_column_served_as_what(cli):
    data = series(biomass(), 0.1)
    pd.DataFrame({"When": data["year"], "A": CATCH / 2, "B": CATCH / 2}).to_csv(
        "c.csv", index=False
    )
    pd.DataFrame({"Yr": data["year"], "S": "x", "LL": data["cpue"]}).to_csv("i.csv", index=False)
    options = ["--year", "When", "--catch", "A", "--catch", "B", "--where", "S=x"]
    found = cli("fit", "c.csv", "i.csv", *options, "--time", "discrete", "--json").json
    assert found["nll"] == close(ho.fit(data, time="discrete").nll, 1e-8)
    served = [f"{column['heading']} {column['role']}" for column in found["columns"]]
    assert served == ["When year", "A catch", "B catch", "Yr year", "LL index"]
    assert "'cpue' as index" in str(ho.fit(data, time="discrete"))


@pytest.mark.long
def test_the_summary_gives_each_index_its_own_catchability():
    cpue = [10.1, 8.9, 8.0, 6.7, 5.9, 5.2, 5.4, 5.9, 6.8, 7.4, 7.9, 8.1]
    catch = [100, 150, 200, 200, 180, 120, 60, 40, 40, 50, 60, 80]
    data = {"year": range(2000, 2012), "catch": catch, "cpue": cpue}
    summary = ho.fit(data | {"survey": [200 * x for x in cpue]}, time="discrete").summary()
    q = {name: float(x) for name, x in re.findall(r" q of (\w+) +(\S+)", summary)}
    assert q["survey"] / q["cpue"] == pytest.approx(200, rel=1e-4)
