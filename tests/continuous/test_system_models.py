"""The shipped models of several states, against what theory says of them."""

import math

import numpy as np
import pytest
from cases import close
from scipy.integrate import simpson
from scipy.optimize import brentq

import harvestode as ho
from harvestode.cli.shipped import examples_folder


def example(name, values=None):
    return ho.load(examples_folder() / f"{name}.toml").with_values(values or {})


def fished(model, **rates):
    return ho.Scenario(model, {x: ho.strategy("proportional", rate=f) for x, f in rates.items()})


def final(scenario, **run):
    return vars(ho.run(scenario, **run).final.states)


@pytest.mark.parametrize("rate", [0, 0.3])
def test_lotka_volterra_keeps_its_invariant_and_volterras_means(rate):
    scenario = fished(ho.model("lotka-volterra", r=1, a=0.02, e=0.25, m=0.4), N=rate, P=rate)
    r, m, start = 1 - rate, 0.4 + rate, {"N": 200, "P": (1 - rate) / 0.02}
    guess = 2 * math.pi / math.sqrt(r * m)
    period = brentq(
        lambda end: final(scenario, initial=start, end=end)["P"] - start["P"],
        0.9 * guess,
        1.2 * guess,
        xtol=1e-9,
    )
    result = ho.run(scenario, initial=start, end=period)
    time, N, P = result.series.time, result.series.states.N, result.series.states.P
    invariant = 0.005 * N - m * np.log(N) + 0.02 * P - r * np.log(P)
    assert np.ptp(invariant) < 1e-7
    means = np.array([m / 0.005, r / 0.02])
    assert simpson([N, P], x=time) / period == close(means, 1e-6)
    assert list(vars(result.catches).values()) == close(rate * means * period, 1e-6)


def test_rosenzweig_macarthur_settles_where_the_predator_breaks_even():
    model = ho.model("rosenzweig-macarthur", r=1.2, K=7, a=0.6, h=0.4, e=0.5, m=0.2)
    N = 0.5 / (0.6 * (0.5 - 0.5 * 0.4))
    P = 1.2 * (1 - N / 7) * (1 + 0.6 * 0.4 * N) / 0.6
    assert final(fished(model, P=0.3), initial={"N": 3, "P": 2}, end=400) == close({"N": N, "P": P})


@pytest.mark.long
@pytest.mark.parametrize(("K", "cycles"), [(5, False), (7, True)])
def test_enrichment_starts_a_cycle(K, cycles):
    # The Hopf point is at K = 2 N + 1/(a h) = 6.
    scenario = example("systems/rosenzweig-macarthur", {"model.K": K, "strategy": None})
    late = ho.run(scenario, end=600).series.states.N[-50:]
    assert np.ptp(late) > 1 if cycles else np.ptp(late) < 1e-3


def test_competitors_coexist_until_the_bycatch_is_lost():
    scenario = example("systems/bycatch", {"model.alpha21": 0.3, "run.end": 1000})
    N1, N2 = np.linalg.solve([[1, 0.2], [0.3, 1]], [1000 * (1 - 0.1), 600 * (1 - 0.05 / 0.2)])
    assert final(scenario.with_values({"strategy.E": 0.1})) == close({"N1": N1, "N2": N2})
    assert final(scenario) == close({"N1": 500, "N2": 0})


def test_krill_and_whales():
    model = ho.model("krill-whales", r1=1.5, r2=0.2, K=1000, a=0.02, alpha=0.1)
    per_krill = 0.1 * (1 - 0.05 / 0.2)
    krill = (1.5 - 0.4) / (1.5 / 1000 + 0.02 * per_krill)
    found = final(fished(model, krill=0.4, whales=0.05), initial={"krill": 9, "whales": 1}, end=300)
    assert found == close({"krill": krill, "whales": per_krill * krill})


def test_open_access_ends_at_the_bionomic_equilibrium():
    result = ho.run(example("systems/open-access", {"model.q": 0.008}), end=600)
    N = 10 / (5 * 0.008)
    assert vars(result.final.states) == close({"N": N, "E": 0.5 * (1 - N / 1000) / 0.008})
    assert result.final.stock == close(N)
    assert result.series.catch_rate[-1] == close(0.5 * N * (1 - N / 1000))


def test_effort_that_costs_nothing_grows_by_the_revenue():
    result = ho.run(example("systems/open-access", {"model.effort_cost": 0}), end=10)
    assert vars(result.final.states)["E"] == close(1 + 0.02 * 5 * result.total_catch)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"strategy": None}, "must take"),
        ({"strategy": {"N": ho.strategy("proportional", rate=0.1)}}, "must take"),
        ({"strategy.catch.N": "0.01*E*N"}, "must take"),
        ({"strategy.catch": {"E": "q*E*N"}}, "must take"),
        ({"strategy.q": 0.02}, "hide model.q"),
    ],
)
def test_open_access_refuses_a_catch_that_is_not_the_fleets(values, message):
    tables = example("systems/open-access").to_dict()
    for address, value in values.items():
        *path, key = address.split(".")
        holder = tables
        for step in path:
            holder = holder[step]
        holder[key] = value
    with pytest.raises(ho.InputError, match=message):
        ho.Scenario.from_dict({name: x for name, x in tables.items() if x is not None})


def test_movement_conserves_fish_and_evens_out_the_density():
    scenario = ho.Scenario(ho.model("reserve", r=0, K=1000, closed_share=0.3, migration=0.7))
    series = ho.run(scenario, initial={"fished": 0, "reserve": 100}, end=5).series
    assert series.stock == close(100)
    assert series.states.reserve == close(30 + 70 * np.exp(-0.7 * series.time))


def test_a_reserve_feeds_ground_that_is_fished_faster_than_it_grows():
    # Choose the reserve's stock; its balance gives the other's, and that one's the rate.
    R = 200
    spillover = 0.5 * R * (1 - R / 300)
    F = (0.7 * R - spillover / 0.4) / 0.3
    rate = 0.5 * (1 - F / 700) + spillover / F
    assert rate > 0.5
    model = ho.model("reserve", r=0.5, K=1000, closed_share=0.3, migration=0.4)
    found = final(fished(model, fished=rate), initial={"fished": 700, "reserve": 300}, end=200)
    assert found == close({"fished": F, "reserve": R})


@pytest.mark.parametrize("share", [0, 1])
def test_a_reserve_has_two_parts(share):
    with pytest.raises(ho.InputError, match="closed_share"):
        example("systems/reserve", {"model.closed_share": share})


def test_juveniles_and_adults():
    rates = {"strategy.juveniles.rate": 0.2, "strategy.adults.rate": 0.3}
    scenario = example("systems/juvenile-adult", {"model.maturation": 0.4, **rates})
    adults_per_recruit = 4 * 0.4 / (0.4 + 0.5 + 0.2) / (0.25 + 0.3)
    adults = (2 * adults_per_recruit - 1) / 0.01
    assert final(scenario) == close({"juveniles": adults * 0.55 / (4 * 0.4), "adults": adults})


def test_period_and_yield_of_a_triggered_pulse():
    period = math.log((600 / 400) / (420 / 580)) / 0.5
    result = ho.run(example("policies/triggered-pulse"))
    count = int(30 / period)
    times = [event.time for event in result.events if event.kind == "pulse"]
    assert times == close(period * np.arange(1, count + 1))
    assert result.total_catch == close(180 * count)


def test_a_sweeps_figure_shows_each_state_and_each_catch():
    result = ho.sweep(example("systems/open-access"), vary={"model.price": [3, 5]})
    figure = result.plot().figure
    assert [ax.get_ylabel() for ax in figure.axes] == ["Final N", "Final E", "Catch of N"]
    assert figure.axes[1].lines[0].get_ydata() == close([100 / 3, 40], 0.02)
