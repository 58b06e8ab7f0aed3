"""The state-space fit, against quadrature, Metropolis's chain and the definitions of its checks."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from cases import close
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import logsumexp

import harvestode as ho
from benchmarks.coverage import Truth, held, simulated
from harvestode.assessment.state_space.checks import runs_test

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
DATA, _ = simulated(Truth(0.4, 0.1, 0.1), seed=3)
HELD = {"name": "logistic", "r": 0.4, "K": 1000}


def fit(data=DATA, model="logistic", **options):
    usual = {"time": "discrete", "effective_draws": 400, "retrospective": False}
    return ho.fit(data, model, method="state-space", **usual | options)


@pytest.fixture(scope="module")
def whole():
    return fit(effective_draws=None, retrospective=True)


def year_of(time):
    """The stock in the middle of a year and at its end."""

    def growth(n):
        return 0.4 * n * (1 - n / 1000)

    def year(stocks, catch):
        if time == "discrete":
            after = stocks + growth(stocks) - catch
            return (stocks + after) / 2, after
        return solve_ivp(
            lambda _, n: growth(n) - catch, (0, 1), stocks, t_eval=[0.5, 1], rtol=1e-10
        ).y.T

    return year


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_likelihood_and_status_by_quadrature(time):
    # One index has CVs, a gap and a value past the catches. The other is mid-year.
    data = {
        "year": [1, 2, 3, 4],
        "catch": [300, 200, 100, np.nan],
        "survey": [1.7, np.nan, 1.1, 0.9],
        "cv": [0.1, np.nan, 0.3, 0.2],
        "cpue": [7.0, 5.5, 4.6, np.nan],
    }
    prior = {"q.survey": 0.002, "q.cpue": 0.01, "sigma": 0.15, "sigma_process": 0.2}
    found = fit(
        data,
        HELD,
        time=time,
        initial=0.9,
        timing={"cpue": "middle"},
        cv={"survey": "cv"},
        prior=prior,
        effective_draws=8000,
    )
    logs, step = np.linspace(math.log(330), math.log(3000), 500, retstep=True)
    logs = np.append(logs[0] - step * np.arange(300, 0, -1), logs)
    density = stats.norm.pdf(logs, math.log(900), 0.2)
    for k in range(4):
        if np.isfinite(seen := data["survey"][k]):
            sigma = math.sqrt(0.15**2 + math.log(1 + data["cv"][k] ** 2))
            density = density * stats.norm.pdf(math.log(seen / 0.002), logs, sigma)
        if k < 3:
            middle, after = np.clip(year_of(time)(np.exp(logs), data["catch"][k]), 1e-99, None)
            density *= stats.norm.pdf(math.log(data["cpue"][k] / 0.01), np.log(middle), 0.15)
            density = stats.norm.pdf(logs[:, None], np.log(after), 0.2) @ density * step
    assert found.nll == approx(-math.log(density.sum() * step), abs=1e-5)
    expected = (
        np.exp(np.interp([0.025, 0.5, 0.975], density.cumsum() / density.sum(), logs + step / 2))
        / 500
    )
    ends = found.intervals.biomass_ratio
    assert [ends.low, found.status.biomass_ratio, ends.high] == close(expected, 0.015)


@pytest.mark.long
@pytest.mark.parametrize(
    ("catch", "index"), [([1040, 5, 5], [10, 0.4, 0.6]), ([50, 50, 50], [10, 95, 9])]
)
def test_likelihood_of_a_nearly_emptied_stock_and_of_an_outlier(catch, index):
    prior = {"q": 0.01, "sigma": 0.05, "sigma_process": 0.1}
    found = fit({"year": range(3), "catch": catch, "index": index}, HELD, prior=prior)
    logs, step = np.linspace(2.5, 9.5, 5000, retstep=True)
    weights = stats.norm.logpdf(logs, math.log(1000), 0.1)
    for taken, seen in zip(catch, index, strict=True):
        weights += stats.norm.logpdf(math.log(seen / 0.01), logs, 0.05)
        after = year_of("discrete")(np.exp(logs), taken)[1]
        live = np.flatnonzero(after > 0)
        live = live[weights[live] > weights[live].max() - 400]
        kernel = stats.norm.logpdf(logs[:, None], np.log(after[live]), 0.1)
        total, weights = logsumexp(weights[live]), logsumexp(kernel + weights[live], axis=1)
        weights += math.log(step)
    assert found.nll == approx(-total - math.log(step), abs=2e-3)


@pytest.mark.long
def test_the_scenario_has_the_fitted_curve_where_the_keys_are_correlated():
    found = fit(model="ricker")
    curve = ho.analyze(found.scenario.with_values({"strategies": None}), time_limit=0).msy
    assert curve.catch == close(found.msy.catch, 0.06)


@pytest.mark.long
def test_posterior_by_a_chain_over_every_unknown():
    catch, seen = DATA["catch"][4:16], np.log(DATA["index"][4:16])

    def log_density(x):
        """Of ln Fmsy, ln K, the logs of both sigmas, ln(qK), and each year's ln(B/K)."""
        (rate, size, process, sigma), logs = np.exp(x[:4]), x[5:]
        shares = np.exp(logs[:-1])
        after = shares + 2 * rate * shares * (1 - shares) - catch[:, None] / size
        expected = np.vstack([0 * rate, np.log(np.maximum(after, 1e-99))])
        centres = np.log([[0.15], [8 * catch.max()], [0.1], [0.15]])
        total = (((x[:4] - centres) / [[0.7], [1], [0.5], [0.7]]) ** 2).sum(axis=0)
        total += (((logs - expected) / process) ** 2).sum(axis=0) + 2 * len(logs) * x[2]
        total += (((seen[:, None] - x[4] - logs[:-1]) / sigma) ** 2).sum(axis=0) + 2 * len(
            seen
        ) * x[3]
        return -total / 2

    # Ter Braak's differential evolution, on two halves of a crowd of chains.
    random, crowd = np.random.default_rng(0), 400
    centre = [math.log(0.15), 7.3, -2.3, -2.3, seen[0], *(seen - seen[0]), seen[-1] - seen[0]]
    x = np.array(centre)[:, None] + 0.05 * random.standard_normal((len(centre), crowd))
    kept = []
    for turn in range(6000):
        own, other = (x[:, : crowd // 2], x[:, crowd // 2 :])[:: 1 if turn % 2 else -1]
        first, second = random.integers(crowd // 2, size=(2, crowd // 2))
        trial = own + random.choice([0.1, 0.3]) * (other[:, first] - other[:, second])
        is_taken = np.log(random.random(crowd // 2)) < log_density(trial) - log_density(own)
        own[:, is_taken] = trial[:, is_taken]
        kept += [x.copy()] * (turn > 3000 and turn % 100 == 0)
    chain = np.hstack(kept)
    found = fit({"year": range(12), "catch": catch, "index": np.exp(seen)}, effective_draws=3000)
    assert found.msy.catch == close(np.exp(np.median(chain[0] + chain[1])) / 2, 0.06)
    assert found.status.biomass_ratio == close(2 * np.exp(np.median(chain[-1])), 0.04)
    assert found.parameters.sigma_process == close(np.exp(np.median(chain[2])), 0.06)


@pytest.mark.long
def test_intervals_hold_the_truth_under_process_noise(monkeypatch):
    monkeypatch.setattr("harvestode.assessment.state_space.study.EFFECTIVE_DRAWS", 200)
    monkeypatch.setattr("harvestode.assessment.state_space.influence._NOISE_FACTORS", ())
    outcomes = held(Truth(0.6, 0.15, 0.08), "state-space", count=12)
    assert len(outcomes) == 12 and (outcomes.sum(axis=0) >= 10).all()


@pytest.mark.long
def test_a_seed_repeats_and_others_differ_by_the_stated_error():
    first, again, *others = (fit(seed=seed) for seed in (0, 0, 1, 2, 3, 4))
    assert first.to_dict() == again.to_dict()
    errors = [x.monte_carlo_errors.msy.median for x in others]
    assert 0.25 < np.std([x.msy.catch for x in (first, *others)], ddof=1) / np.mean(errors) < 2.5


@pytest.mark.long
def test_units_do_not_matter_nor_how_a_model_names_its_keys(whole):
    data = DATA | {"catch": DATA["catch"] * 1e6}
    found = fit(data, {"name": "custom", "growth": "a*N - b*N^2"}, effective_draws=3000)
    assert [update.name for update in found.priors][:2] == ["K", "fmsy"]
    assert found.msy.catch == close(whole.msy.catch * 1e6, 0.03)
    assert found.status.biomass_ratio == close(whole.status.biomass_ratio, 0.03)


@pytest.mark.long
def test_a_further_key_gets_a_default_prior_and_a_derived_one_can_be_held():
    found = fit(model="pella-tomlinson", prior={"fmsy": 0.2})
    assert [update.name for update in found.priors] == ["K", "p", "sigma_process", "sigma"]
    assert (found.intervals.fmsy.low, found.intervals.fmsy.high) == close((0.2, 0.2), 1e-6)


@pytest.mark.long
def test_sway_is_what_moving_a_prior_does(whole):
    (update,) = (each for each in whole.priors if each.name == "fmsy")
    low, high = (fit(prior={"fmsy": (0.15 * x, 0.7)}, effective_draws=3000) for x in (0.5, 2))
    moved = math.log(high.msy.stock / low.msy.stock) / math.log(4)
    assert moved == approx(update.sway["bmsy"], abs=0.05)


def test_says_when_a_prior_decides(whole):
    flat = {"year": range(15), "catch": [10] * 15, "index": [1, 1.1, 0.9] * 5}
    with pytest.warns(ho.HarvestodeWarning, match="prior on K decides"):
        found = fit(flat)
    assert (found.identified, whole.identified) == (False, True)
    assert "prior on K" in found.scenario.table("assessment").finding


@pytest.mark.long
def test_a_noise_trial_is_the_fit_with_that_noise_held(whole):
    trial = whole.noise_trials[1]
    assert trial.sigma_process == close(2 * whole.parameters.sigma_process, 0.05)
    other = fit(prior={"sigma_process": trial.sigma_process}, effective_draws=2000)
    assert trial.biomass_ratio.median == close(other.status.biomass_ratio, 0.04)


@pytest.mark.long
def test_a_peel_is_the_fit_to_the_shorter_series_and_gives_the_hindcast(whole):
    shorter = fit({name: x[:-2] for name, x in DATA.items()}, effective_draws=2000)
    peels, (hindcast,) = whole.retrospective.peels, whole.hindcasts
    assert peels[1].biomass_ratio[-1] == close(shorter.status.biomass_ratio, 0.03)
    assert peels[1].fishing_ratio[-1] == close(shorter.status.fishing_ratio, 0.04)
    assert hindcast.predicted[-2] == close(shorter.parameters.q * shorter.status.biomass, 0.03)
    revised = [
        peel.fishing_ratio[-1] / whole.series.fishing_ratio[-1 - k]
        for k, peel in enumerate(peels, 1)
    ]
    assert whole.retrospective.mohns_rho_fishing == approx(np.mean(revised) - 1)
    logs = np.log(DATA["index"])
    naive = abs(np.diff(logs)[-5:]).mean()
    assert hindcast.mase == close(abs(logs[-5:] - np.log(hindcast.predicted)).mean() / naive)


def test_one_step_ahead_residuals_are_those_of_kalmans_filter():
    # Without catches, and with growth too slow to matter, ln B is a random walk.
    seen = np.random.default_rng(1).normal(0, 0.3, 12)
    data = {"year": range(12), "catch": [1e-3] * 12, "index": np.exp(seen)}
    prior = {"q": 1e-4, "sigma": 0.2, "sigma_process": 0.1}
    found = fit(data, {"name": "logistic", "r": 1e-7, "K": 1e4}, prior=prior)
    mean, variance, expected = 0.0, 0.0, []
    for value in seen:
        variance += 0.1**2
        expected.append((value - mean) / math.sqrt(variance + 0.2**2))
        gain = variance / (variance + 0.2**2)
        mean, variance = mean + gain * (value - mean), (1 - gain) * variance
    assert found.indices[0].one_step_ahead == approx(expected, abs=1e-4)
    checks = {check.name: check for check in found.checks}
    assert checks["residual bias"].p == approx(stats.ttest_1samp(expected, 0).pvalue, abs=1e-3)


def test_runs_test_counts_every_order():
    signs = np.array([1, 1, 1, 0, 0, 0, 0, 1, 1, 0], dtype=bool)
    orders = [np.isin(range(10), ups) for ups in itertools.combinations(range(10), 5)]
    assert runs_test(signs) == (4, close(np.mean([np.diff(x).sum() <= 3 for x in orders])))


@pytest.mark.long
def test_checks_fail_on_an_index_that_drifts_from_another():
    drifting = DATA["index"] * np.exp(0.5 * np.sin(np.arange(30) / 4))
    found = fit(DATA | {"cpue": drifting})
    failed = {(check.name, check.index) for check in found.checks if check.passed is False}
    assert failed >= {("runs", "cpue"), ("residual autocorrelation", "cpue")}
    assert "fails" in found.warnings[-1]


def test_an_unconverged_posterior_is_not_passed_off(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("harvestode.assessment.state_space.posterior._TRIES_FOR_EACH", 1)
    pd.DataFrame(DATA).to_csv("d.csv", index=False)
    done = cli("fit", "d.csv", "--method", "state-space", "--out", "out")
    assert done.status == 1 and "NOT converged" in done.out
    assert not (tmp_path / "out/scenario.toml").exists()


@pytest.mark.long
def test_out_carries_joint_draws_and_the_fitted_noise_into_compare(cli):
    pd.DataFrame(DATA).rename(columns={"catch": "Catch (t)"}).to_csv("d.csv", index=False)
    options = ("--method", "state-space", "--time", "discrete", "--no-retrospective")
    found = cli("fit", "d.csv", *options, "--out", "out", "--json").json
    scenario, draws = ho.load("out/scenario.toml"), pd.read_csv("out/draws.csv")
    assert (scenario.value("report.unit"), scenario.value("report.first_year")) == ("tonnes", 2020)
    ratios = 2 * draws["run.initial"] / draws["model.K"]
    assert ratios.median() == close(found["status"]["biomass_ratio"], 0.005)
    matrix = ho.compare(scenario, end=1, progress=False).kobe_matrix
    stock, r, K, sigma = (
        draws[x] for x in ("run.initial", "model.r", "model.K", "uncertainty.process")
    )
    after = stock + r * stock * (1 - stock / K) - matrix.catches[3]
    assert matrix.above_bmsy[3][0] == approx(
        stats.norm.cdf(np.log(2 * after / K) / sigma).mean(), abs=0.025
    )
    draws[:3].to_csv("sets.csv", index=False)
    swept = ho.sweep(scenario, sets="sets.csv", end=1, progress=False)
    after = stock * (1 + r * (1 - stock / K) - scenario.value("strategy.Fmsy"))
    assert swept.table.final_stock == close(after[:3].tolist())
    assert "uncertainty.process is not used" in swept.warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": {"Fmsy": (0.1, 1)}}, "Did you mean 'fmsy'"),
        ({"prior": {"r": (0.3, 1), "fmsy": (0.1, 1)}}, "fmsy follows from r"),
        ({"prior": {"K": (-1, 1)}}, "positive median"),
        ({"prior": {"sigma_process": 0}}, "must be positive"),
        ({"prior": {"q.survey": 1}}, "names no index"),
        ({"prior": {"initial": (0.5, 0.2)}, "initial": 0.5}, "not by both"),
        ({"prior": {"initial_share": 250}}, "at most 1"),
        ({"cv": "index"}, "no column of abundance"),
        ({"effective_draws": 5}, "from 100"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ho.InputError, match=words):
        fit(**options)


@pytest.mark.long
def test_bad_cvs_and_impossible_catches():
    with pytest.raises(ho.InputError, match="as a fraction"):
        fit(DATA | {"cv": [20] * 30}, cv="cv")
    with pytest.raises(ho.InputError, match="CV of index is missing in 2019"):
        fit(DATA | {"cv": [0.2] * 29 + [np.nan]}, cv="cv")
    with pytest.raises(ho.InputError, match="--prior is for --method state-space"):
        ho.fit(DATA, prior={"K": 1})
    with pytest.raises(ho.ComputationError, match="could the stock have given these catches"):
        fit(model=HELD | {"K": 10})
