"""What the commands of the examples must print, worked out without harvestode.

The examples of release 0.1.0 are not here: `test_release.py` holds every field of their results.
"""

import math

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar


def near(value, rel=1e-4):
    return approx(value, rel=rel)


def path(rates, start, span, events=None):
    start = np.array(start, dtype=float)
    return solve_ivp(rates, span, start, "DOP853", rtol=1e-10, atol=1e-12, events=events)


def end_of(rates, start, end):
    return path(rates, start, (0, end)).y[:, -1]


def time_of(event, rates, start, span):
    return path(rates, start, span, event).t_events[0][0]


def golden_rule(r, K, break_even, discount):
    """Clark's, for the Gordon-Schaefer model."""
    z, delta = break_even / K, -math.log(discount) / r
    return K / 4 * (z + 1 - delta + math.sqrt((z + 1 - delta) ** 2 + 8 * z * delta))


def fin_whales():
    held = [golden_rule(0.08, 400_000, 40_000, x) for x in (0.951229, 1, 0.904837, 0.818731)]
    # Flat out, the stock is logistic with the rate 0.08 - 0.26.
    left = 400_000 * math.exp(-18) / (1 + 0.08 * math.expm1(-18) / -0.18)
    return [*({"holding the stock at": near(x)} for x in held), {"a stock of": near(left, 1e-3)}]


def rebuilding():
    held = golden_rule(0.5, 1000, 200, 0.95)
    wait = math.log(held / (1000 - held) / (150 / 850)) / 0.5
    both = {"t = 0.00 to": near(wait, 2e-3), "holding the stock at": near(held)}
    return [both | {"a stock of": 700}, both]


def seasonal():
    def rates(t, y):
        capacity = 1000 * (1 + 0.25 * math.sin(2 * math.pi * t + 1))
        growth = 2 * (1 + 0.3 * math.sin(2 * math.pi * t)) * y[0] * (1 - y[0] / capacity)
        return [growth - 0.5 * y[0], 0.5 * y[0]]

    start = brentq(lambda n: end_of(rates, [n, 0], 1)[0] - n, 100, 2000)
    return [{"(0.5) gives": near(end_of(rates, [start, 0], 1)[1])}]


def bycatch():
    def rates(_, y):
        N1, N2 = y
        return [N1 * (0.5 - (N1 + 0.2 * N2) / 1000), N2 * (-0.05 - 0.2 * (N2 + 0.2 * N1) / 600)]

    lost = time_of(lambda _, y: y[1] - 1, rates, [917, 417], (0, 200))
    # With N2 = 100, N1 = 980 - 1000 E, and 100 = 600 - 1500 E - 0.2 N1.
    E = 304 / 1300
    return [
        {"at strategy.E =": 0.5},
        {"N1: from 917 to": near(500), "extinct at t =": near(lost)},
        {"long-run catch:": near(E * (980 - 1000 * E + 50)), "strategy.E =": near(E)},
    ]


def juvenile_adult():
    def rates(_, y):
        J, A, _ = y
        return [2 * A / (1 + 0.01 * A) - 4 * J, 2 * J - 0.25 * A, 3 * J]

    # The start is the equilibrium at the adults' best rate.
    return [
        {"total catch is": near(0.75 * 300 * 100), "adults.rate =": 0.75},
        {"total catch is": near(end_of(rates, [150, 300, 0], 100)[2]), "juveniles.rate =": 3},
    ]


def krill_whales():
    def rates(_, y):
        krill, whales, _ = y
        return [
            krill * (0.5 - krill / 1000 - 0.01 * whales),
            whales * (0.05 - whales / krill),
            0.5 * krill + 0.05 * whales,
        ]

    return [
        {"total catch is": near(end_of(rates, [500, 50, 0], 200)[2]), "krill.rate =": 0.5},
        {"krill: from 500 to": near(250), "whales: from 50 to": near(25)},
    ]


def lotka_volterra():
    def rates(rate):
        return lambda _, y: y * [1 - 0.02 * y[1] - rate, 0.005 * y[0] - 0.5 - rate]

    N, P = end_of(rates(0.3), end_of(rates(0), [130, 50], 35), 45)
    return [{"N: from 130 to": near(N), "P: from 50 to": near(P)}]


def open_access():
    def rates(_, y):
        return y * [0.5 * (1 - y[0] / 1000) - 0.01 * y[1], 0.02 * (0.05 * y[0] - 10)]

    found = path(rates, [1000, 1], (0, 100), lambda t, y: rates(t, y)[0])
    return [{"least": near(found.y_events[0][:, 0].min()), "E: from 1 to": near(found.y[1, -1])}]


def reserve():
    def caught(rate, closed):
        def rates(_, y):
            shares, catch = np.array([1 - closed, closed]), rate / (1 - closed) * y[0]
            spillover = 0.5 * (shares[0] * y[1] - closed * y[0])
            growth = 0.5 * y[:2] * (1 - y[:2] / (1000 * shares))
            return [growth[0] + spillover - catch, growth[1] - spillover, catch]

        return near(end_of(rates, [100, 100, 0], 200)[2])

    return [{"total catch is": caught(0.25, 0.01)}, {"Catch:": caught(0.45, 0.4)}]


def rosenzweig_macarthur():
    def rates(K, quota=0.0, rate=0.0):
        def change(_, y):
            eaten = 0.5 * y[0] * y[1] / (1 + 0.25 * y[0])
            return [y[0] * (1 - y[0] / K) - eaten - quota, 0.5 * eaten - (0.2 + rate) * y[1]]

        return change

    def gone(_, y):
        return y[0]

    gone.terminal = True
    calmed = end_of(rates(7, rate=0.2), end_of(rates(7), [3, 2], 100), 150)
    lost = time_of(gone, rates(5, quota=0.1), end_of(rates(5), [3, 2], 100), (100, 250))
    return [{"N: from 3 to": near(calmed[0])}, {"extinct at t =": near(lost)}]


def per_recruit():
    mortality = np.array([0.4, 0.3, *[0.2] * 6])
    maturity, selectivity = np.array([[0, 0.2, 0.6, 0.9, *[1] * 4], [0.05, 0.3, 0.8, *[1] * 5]])
    weight = np.array([0.1, 0.4, 0.9, 1.5, 2.1, 2.6, 3.0, 3.5])

    def life(F):
        """Baranov's yield, and the spawning biomass."""
        Z = mortality + F * selectivity
        numbers = np.exp(Z - Z.cumsum())
        numbers[-1] /= -math.expm1(-Z[-1])
        return numbers * weight @ np.array([F * selectivity / Z * -np.expm1(-Z), maturity]).T

    def catch(F):
        # Beverton and Holt's curve has the net reproduction 4 h/(1 - h) at the steepness h.
        landed, eggs = life(F)
        return landed * 2000 * (4 * 0.7 / 0.3 * eggs / life(0)[1] - 1) / eggs

    def peak(curve):
        return near(minimize_scalar(lambda F: -curve(F), bounds=(0, 0.8)).x)

    return [
        {"yield": near(life(0.2)[0]), "Fmax": peak(lambda F: life(F)[0])},
        {"catch": near(catch(0.2)), "MSY": peak(catch)},
    ]


FIGURES = {
    "age-structured/per-recruit.toml": per_recruit,
    "control/fin-whales.toml": fin_whales,
    "control/rebuilding.toml": rebuilding,
    "control/seasonal.toml": seasonal,
    # The best known cost in the mintOC library.
    "control/two-species.toml": lambda: [{"Present value:": near(-1.34408, 5e-6)}],
    # A pulse of 180 every ln((600/400)/(420/580))/0.5 = 1.456 years.
    "policies/triggered-pulse.toml": lambda: [{"Catch:": 20 * 180}],
    "systems/bycatch.toml": bycatch,
    "systems/juvenile-adult.toml": juvenile_adult,
    "systems/krill-whales.toml": krill_whales,
    "systems/lotka-volterra.toml": lotka_volterra,
    "systems/open-access.toml": open_access,
    "systems/reserve.toml": reserve,
    "systems/rosenzweig-macarthur.toml": rosenzweig_macarthur,
}
"""By example, for each of its commands: the first number that follows each of some phrases."""
