"""The error of the time step lies within the Monte Carlo error, or is stated."""

import math

import numpy as np
import pytest
from cases import close, fished_logistic, logistic
from diffusions import first_passage, stationary
from scipy import stats

import harvestode as ho
from harvestode.continuous.futures.brownian import BrownianPaths
from harvestode.output.record import Record
from harvestode.studies.compare import refinement, study
from harvestode.studies.compare.digits import stated
from harvestode.toolkit import Randomness, Uncertainty

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
WALL = ho.strategy("escapement", level=0.4, max_catch=100)


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    """Keeps the tests quick, and leaves more to the scheme than to short steps."""
    monkeypatch.setattr(refinement, "_MOST_WORK", 10_000_000)
    monkeypatch.setattr(refinement, "_MOST_WORK_FOR_THE_REST", 1_000_000)


def compared(strategy, r, initial, end, run=None, **uncertainty):
    scenario = logistic(r=r, strategies={"it": strategy}, uncertainty=uncertainty, run=run or {})
    result = ho.compare(scenario, initial=initial, end=end)
    return result, result.strategies["it"]


def brownian_passage(distance, drift, process, end):
    spread = process * math.sqrt(end)
    return stats.norm.cdf((-distance - drift * end) / spread) + math.exp(
        -2 * drift * distance / process**2
    ) * stats.norm.cdf((-distance + drift * end) / spread)


def test_the_backward_equation_gives_the_exact_first_passage():
    assert first_passage(lambda n: -0.4 * n, 0.5, 0.5, 0.1, 2) == close(
        brownian_passage(math.log(5), -0.525, 0.5, 2), 1e-4
    )


@pytest.mark.parametrize("run", [{}, {"extinction_level": 0.1}])
def test_first_passage_with_drift_is_exact_at_any_step(run):
    rule = ho.strategy("proportional", rate=0.6)
    _, found = compared(rule, 1e-9, 0.5, 2, run, process=0.5, replicates=20_000, steps_per_year=1)
    exact = brownian_passage(math.log(5), -0.725, 0.5, 2)
    # The solver may also end a stock in mid-step, so extinction is exact only within the stated error.
    allowed = 3 * found.standard_errors.collapse_probability
    allowed += found.step_errors.collapse_probability if run else 0
    assert abs(found.collapse_probability - exact) < allowed


@pytest.mark.long
@pytest.mark.parametrize(
    ("strategy", "catch", "r", "process", "level"),
    [
        (ho.strategy("proportional", rate=1), lambda n: n, 3, 0.9, 0.1),
        (ho.strategy("constant", catch=0.2), lambda n: 0.2, 1, 0.3, 0.2),
        (ho.strategy("threshold", rate=300, threshold=0.5), lambda n: 300 * np.maximum(n - 0.5, 0), 1, 0.35, 0.3),
    ],
)  # fmt: skip
def test_collapse_agrees_with_the_backward_equation(strategy, catch, r, process, level):
    _, found = compared(
        strategy, r, 0.5, 3, process=process, collapse_level=level, replicates=30_000
    )
    expected = first_passage(lambda n: r * n * (1 - n) - catch(n), process, 0.5, level, 3)
    assert (
        abs(found.collapse_probability - expected) < 3 * found.standard_errors.collapse_probability
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("strategy", "catch"),
    [
        (WALL, lambda n: 100 * (n > 0.4)),
        (ho.strategy("escapement", level=0.4, max_catch=1.5), lambda n: 1.5 * (n > 0.4)),
        (ho.strategy("threshold", rate=200, threshold=0.4), lambda n: 200 * np.maximum(n - 0.4, 0)),
    ],
)
def test_a_held_level_has_the_stationary_yield_and_stock(strategy, catch):
    stock, share = stationary(lambda n: 2 * n * (1 - n), catch, 0.4, 0.4)
    # Starts drawn from the stationary law leave no transient.
    starts = np.interp((np.arange(2000) + 0.5) / 2000, share.cumsum(), stock)
    _, found = compared(
        strategy, 2, 0.4, 5, process=0.4, replicates=4000, draws={"run.initial": starts.tolist()}
    )
    errors = found.standard_errors
    assert abs(found.mean_catch - share @ (2 * stock * (1 - stock))) < 3 * errors.mean_catch
    assert abs(found.final_stock.mean - share @ stock) < 3 * errors.final_stock.mean


@pytest.mark.parametrize("steps", [4, None])
def test_an_error_that_remains_is_stated(steps, monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_WORK", 0)
    monkeypatch.setattr(refinement, "_MOST_WORK_FOR_THE_REST", 0)
    result, found = compared(
        WALL, 2, 0.4, 4, process=0.4, collapse_level=0.25, replicates=20_000, steps_per_year=steps
    )
    expected = first_passage(lambda n: 2 * n * (1 - n) - 100 * (n > 0.4), 0.4, 0.4, 0.25, 4, 0.5)
    bias = abs(found.collapse_probability - expected)
    assert 3 * found.standard_errors.collapse_probability < bias
    assert bias < found.step_errors.collapse_probability < 10 * bias
    assert found.steps_per_year == (steps or 8)
    assert "collapse_probability" in found.step_limited
    assert "collapse_probability by up to about" in result.warnings[0]
    assert "! The error of the time step" in result.summary()


def test_a_trough_within_a_step_counts():
    season = ho.strategy("seasonal", rate=30, shape="square", start=0.02, length=0.05)
    trough = fished_logistic(0.5, [(0.02, 0), (0.05, 30)], r=2)[0]
    for factor, expected in ((1.01, 1), (0.99, 0)):
        _, found = compared(
            season, 2, 0.5, 1, process=1e-4, replicates=20, collapse_level=factor * trough
        )
        assert found.collapse_probability == expected


def test_paths_are_the_same_at_any_depth_and_brownian_between_points():
    def paths(depth):
        return BrownianPaths(Randomness(Uncertainty(), 0, 20_000), np.array([0, 0.5, 2]), depth)

    coarse, fine = paths(1), paths(4)
    parts = np.array([fine.move_to(time) for time in (0.01, 0.02, 0.3, 1.25)])
    assert parts.sum(axis=0) == pytest.approx(coarse.move_to(1.25), abs=1e-5)
    scaled = parts / np.sqrt([[0.01], [0.01], [0.28], [0.95]])
    assert np.cov(scaled) == pytest.approx(np.eye(4), abs=0.04)


@pytest.mark.long
def test_refinement_depends_on_neither_workers_nor_other_strategies(monkeypatch):
    monkeypatch.setattr(study, "BLOCK", 500)
    pulse = ho.strategy("pulse", fraction=0.3, start=0.37)
    tables = {"uncertainty": {"process": 0.4, "replicates": 2200}, "run": {"end": 2}}
    both = ho.compare(logistic(strategies={"a": pulse, "b": WALL}, **tables), workers=3)
    assert both.strategies["b"].steps_per_year > both.strategies["a"].steps_per_year
    for label, strategy in (("a", pulse), ("b", WALL)):
        alone = ho.compare(logistic(strategies={label: strategy}, **tables), workers=1)
        ours, theirs = (x.to_dict()["strategies"][label] for x in (both, alone))
        assert ours | {"efficient": True} == theirs


@pytest.mark.parametrize(
    ("name", "value", "error", "text"),
    [
        ("mean_catch", 812.345, 4.2, "812 +- 4"),
        ("mean_catch", 812.345, 1.24, "812.3 +- 1.2"),
        ("mean_catch", 81234.5, 460, "81200 +- 500"),
        ("mean_catch", 2.3456e-9, 5e-11, "2.35e-09 +- 5e-11"),
        ("mean_catch", 812.3456, 0, "812.35 +- 0"),
        ("mean_catch", 812.345, math.nan, "810 +- ?"),
        ("collapse_probability", 0.04912, 0.00048, "4.91% +- 0.05%"),
        ("collapse_probability", 0.4712, 0.05, "47% +- 5%"),
    ],
)
def test_digits_follow_the_error(name, value, error, text):
    found = Record(**{name: value}, standard_errors=Record(**{name: error}), step_limited=[])
    assert stated(found, name, with_error=True) == text
