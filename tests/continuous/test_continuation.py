"""Bifurcations of systems over one parameter and two, at points that are known exactly."""

import math
from pathlib import Path

import numpy as np
import pytest
from cases import close, logistic
from continuous.systems import gain, of_kind, on_predator, predation, system

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


def numbers(scenario, over):
    return ho.analyze(scenario, over, time_limit=0)


def signed(growth, initial=None, **keys):
    return system(growth, {**keys, "signed": list(growth)}, initial=initial)


def bautin(b1, b2):
    """In polar form, r' = r (b1 + b2 r^2 - r^4), and the angle turns at 1."""
    radial = "(b1 + b2*(x^2 + y^2) - (x^2 + y^2)^2)"
    return signed({"x": f"x*{radial} - y", "y": f"y*{radial} + x"}, {"x": 2, "y": 0}, b1=b1, b2=b2)


@pytest.mark.long
def test_subcritical_hopf_point_and_the_fold_of_its_cycles():
    found = numbers(bautin(-0.1, 1), {"model.b1": (-0.5, 0.5)})
    fold, hopf = found.bifurcations
    assert (fold.kind, fold.value, fold.period) == (
        "cycle-fold",
        close(-0.25, 1e-6),
        close(2 * math.pi),
    )
    assert (hopf.value, hopf.criticality, hopf.frequency) == (0, "subcritical", close(1))
    (family,) = found.cycles
    squares = family.max.x**2
    assert family.values == pytest.approx(squares**2 - squares, abs=1e-4)
    assert family.multiplier == pytest.approx(
        np.exp(4 * math.pi * squares * (1 - 2 * squares)), abs=1e-3
    )
    assert [x.kind for x in (found.attractor, *found.other_attractors)] == ["cycle", "equilibrium"]


@pytest.mark.long
def test_bautin_point():
    found = numbers(bautin(-0.1, -1), {"model.b1": (-0.5, 0.5), "model.b2": (-1.5, 0.2)})
    assert [(x.kind, x.values) for x in found.points] == [
        ("bautin", pytest.approx([0, 0], abs=1e-6))
    ]


@pytest.mark.long
def test_cycles_that_end_on_a_saddle_node():
    """On the unit circle the angle obeys a' = mu - sin(a), so the period is 2 pi/sqrt(mu^2 - 1)."""
    radial, turning = "(1 - x^2 - y^2)", "(mu - y)"
    growth = {"x": f"x*{radial} - y*{turning}", "y": f"y*{radial} + x*{turning}"}
    (family,) = numbers(signed(growth, {"x": 0.5, "y": 0}, mu=1.5), {"model.mu": (0.5, 2)}).cycles
    assert sorted((end.value, end.kind) for end in family.ends) == [
        (close(1), "saddle-node"),
        (2, "range"),
    ]
    assert family.period == close(2 * math.pi / np.sqrt(family.values**2 - 1), 1e-5)


@pytest.mark.long
def test_an_island_of_equilibria_and_two_close_hopf_points():
    island = signed({"x": "0.04 - (x - 3)^2 - (p - 0.5)^2", "y": "x - y"}, p=0.1)
    found = numbers(island, {"model.p": (0, 1)})
    assert found.equilibria == []
    assert [(x.kind, x.value) for x in found.bifurcations] == [
        ("saddle-node", close(0.3, 1e-9)),
        ("saddle-node", close(0.7, 1e-9)),
    ]
    radial = "(1e-6 - (p - 0.5)^2 - x^2 - y^2)"
    bubble = signed({"x": f"x*{radial} - y", "y": f"y*{radial} + x"}, p=0.1)
    found = numbers(bubble, {"model.p": (0, 1)})
    assert [x.value for x in of_kind(found.bifurcations, "hopf")] == close([0.499, 0.501])


def takens(b1, b2):
    """Its folds lie on b2^2 = 4 b1, and its Hopf points on b1 = 0 for b2 < 0."""
    return signed({"x": "y", "y": "b1 + b2*x + x^2 - x*y"}, b1=b1, b2=b2)


@pytest.mark.long
def test_a_neutral_saddle_is_no_hopf_point():
    assert [x.kind for x in numbers(takens(-0.1, 1), {"model.b1": (-1, 1)}).bifurcations] == [
        "saddle-node"
    ]


@pytest.mark.long
def test_bogdanov_takens_point_with_its_curves():
    found = numbers(takens(-0.01, -0.5), {"model.b1": (-0.1, 0.3), "model.b2": (-1, 1)})
    assert [(x.kind, x.values) for x in found.points] == [
        ("bogdanov-takens", pytest.approx([0, 0], abs=1e-8))
    ]
    (folds,), (hopf,) = (of_kind(found.curves, kind) for kind in ("saddle-node", "hopf"))
    assert folds.values[:, 1] ** 2 == pytest.approx(4 * folds.values[:, 0], abs=1e-9)
    assert (np.ptp(hopf.values[:, 0]), *sorted(hopf.values[[0, -1], 1])) == pytest.approx(
        (0, -1, 0), abs=1e-8
    )
    # The loop lies near b1 = -6/25 b2^2.
    end = found.cycles[0].ends[1]
    assert (end.kind, end.value) == ("homoclinic", close(-0.06, 0.1))


@pytest.mark.long
def test_budworm_cusp_of_one_stock():
    predators = ho.strategy("custom", catch="B*N^2/(A^2 + N^2)", B=1, A=2)
    found = ho.analyze(logistic(predators, r=0.7, K=20), {"model.K": (4, 40), "strategy.B": (0, 6)})
    (cusp,) = found.points
    assert (cusp.kind, cusp.values) == ("cusp", close([6 * 3**0.5, 0.7 * 2 * 8 / 27**0.5], 1e-8))
    assert [region.label for region in found.regions] == ["N steady", "N steady at 2 levels"]
    drawn = {text.get_text().replace("\n", " ") for text in found.plot().texts}
    assert drawn == {region.label for region in found.regions}


@pytest.mark.long
def test_map_of_safe_harvesting():
    found = numbers(predation(on_predator(0.5)), {"strategy.P.rate": (0, 1), "model.K": (1, 20)})
    (hopf,), (loss,) = (of_kind(found.curves, kind) for kind in ("hopf", "transcritical"))
    assert hopf.values[:, 0] == pytest.approx(gain((hopf.values[:, 1] - 1 / 0.24) / 2), abs=1e-9)
    assert loss.values[:, 0] == pytest.approx(gain(loss.values[:, 1]), abs=1e-9)
    K = np.linspace(1, 20, 1000)
    cycling, lost = gain(((K - 1 / 0.24) / 2).clip(0)).clip(0).mean(), 1 - gain(K).mean()
    assert {region.label: region.share for region in found.regions} == pytest.approx(
        {"N and P cycling": cycling, "N and P steady": 1 - cycling - lost, "N alone steady": lost},
        abs=0.01,
    )


@pytest.mark.long
def test_a_range_limits_one_stocks_bifurcations():
    scenario = logistic(ho.strategy("constant", catch=0.05))
    assert [x.value for x in ho.analyze(scenario, {"strategy.catch": (0, 1)}).bifurcations] == [
        close(0.125)
    ]
    assert ho.analyze(scenario, {"strategy.catch": (0, 0.1)}).bifurcations == []


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (["strategy.rate=2:1"], "LOW first"),
        (["strategy.rate=1:1"], "empty"),
        (["strategy.rate=-1:1"], "leaves its allowed range"),
        (["strategy.rate=0:x"], "--over strategy.rate=0:x"),
        (["strategy.rate", "model.r=0:1"], "each needs its range"),
        (["strategy.rate=0:1", "model.r=0:1", "model.K=1:2"], "one key or two"),
        (["run.end=1:2"], "not a real number in the equations"),
    ],
)
def test_bad_ranges(cli, over, message):
    Path("s.toml").write_text(
        logistic(ho.strategy("proportional", rate=0.1), run={"end": 5}).to_toml()
    )
    result = cli("analyze", "s.toml", *(x for each in over for x in ("--over", each)))
    assert (result.status, message in " ".join(result.err.split())) == (2, True)


def test_two_keys_need_steady_equations():
    with pytest.raises(ho.InputError, match="seasons or pulses"):
        ho.analyze(
            logistic(ho.strategy("pulse", fraction=0.1)), {"model.r": (0, 1), "model.K": (1, 2)}
        )


@pytest.mark.long
def test_invasion_is_judged_by_the_limit_at_zero():
    fleet = {"name": "custom", "E": 0.05, "catch": {"x": "E*x"}}
    slow = system({"x": "0.1/p*x*(1 - x^p)", "y": "-y"}, {"p": 0.02}, fleet)
    assert [x.value for x in numbers(slow, None).bifurcations] == [close(5)]
    boundless = system({"x": "0.1*x*log(1000/x)", "y": "-y"}, {}, fleet)
    assert numbers(boundless, None).bifurcations == []


@pytest.mark.long
def test_a_ratio_dependent_equilibrium_enters_the_origin():
    growth = {"x": "x*(1 - x) - 2*x*y/(x + y)", "y": "y*(0.8*x/(x + y) - 0.3)"}
    found = numbers(system(growth, {}, {"y": {"name": "proportional", "rate": 0.3}}), None)
    first = found.bifurcations[0]
    assert (first.kind, first.value, first.stock) == ("border", close(0.8 / 2 - 0.3, 1e-5), 0)
    assert (found.equilibria[0].kind, found.equilibria[0].eigenvalues) == ("smooth", [])


@pytest.mark.long
def test_both_period_doublings_are_found_from_between_them():
    seasonal = {"name": "custom", "E": 0.35, "catch": {"P": "E*(1 + 0.8*sin(2*pi*t/12))*P"}}
    scenario = predation(seasonal, r=1, K=10, a=0.5, h=0.5, m=0.2)
    found = numbers(scenario, {"strategy.E": (0.2, 0.4)})
    low, high = (x.value for x in of_kind(found.bifurcations, "period-doubling"))
    assert found.attractor.period == 24
    # A separate integration of the variational equations brackets them so.
    assert (0.230 < low < 0.235, 0.37 < high < 0.375) == (True, True)
