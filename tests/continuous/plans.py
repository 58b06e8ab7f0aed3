"""Optimal plans that are known without any search."""

import math

import numpy as np
from scipy.integrate import quad, solve_bvp, solve_ivp
from scipy.optimize import brentq, minimize_scalar

import harvestode as ho

R, K, PRICE, COST, Q, DELTA = 0.5, 1000.0, 5.0, 10.0, 0.01, 0.05


def fishery(initial=900, end=30, delta=DELTA, **changes):
    return ho.Scenario(
        ho.model("logistic", r=R, K=K),
        ho.strategy("proportional", rate=30),
        effort={"q": Q},
        economics={"price": PRICE, "effort_cost": COST, "discount": math.exp(-delta)},
        run={"initial": initial, "end": end},
    ).with_values(changes)


def golden_rule(delta=DELTA):
    """Clark's formula."""
    share = COST / (PRICE * Q * K)
    middle = 1 + share - delta / R
    return K / 4 * (middle + math.sqrt(middle**2 + 8 * share * delta / R))


def stock_after(stock, effort, time):
    net = R - Q * effort
    return stock / (math.exp(-net * time) - R * stock / K * math.expm1(-net * time) / net)


def worth(stock, effort, start, end, delta):
    def profit(time):
        size = stock_after(stock, effort, time - start)
        return math.exp(-delta * time) * (PRICE * Q * size - COST) * effort

    return quad(profit, start, end, epsabs=0, epsrel=1e-12)[0]


def most_rapid_approach(initial, end, most, final=None, delta=DELTA):
    """The value, and the times at which the golden rule is reached and left."""
    held = golden_rule(delta)
    steady, first = R * (1 - held / K) / Q, most if initial > held else 0.0
    reached = brentq(
        lambda x: stock_after(initial, first, x) - held, 0, 300 / most if first else 30
    )
    last = 0.0 if final and final > held else most
    if final:
        leaving = brentq(lambda x: stock_after(held, last, x) - final, 0, 20)
    else:
        leaving = minimize_scalar(
            lambda x: (
                (worth(held, steady, 0, x, delta) - worth(held, most, 0, x, delta))
                * math.exp(delta * x)
            ),
            bounds=(0, 400 / most),
            options={"xatol": 1e-10},
        ).x
    left = end - leaving
    value = worth(initial, first, 0, reached, delta) + worth(held, steady, reached, left, delta)
    return value + worth(held, last, left, end, delta), reached, left


def quadratic_cost(initial, end, curvature):
    """The value and the first shadow price, from Pontryagin's equations as a boundary problem."""

    def rates(time, y):
        stock, price, _ = y
        effort = ((PRICE - price) * Q * stock - COST) / curvature
        profit = (PRICE * Q * stock - COST) * effort - curvature * effort**2 / 2
        slope = (PRICE - price) * Q * effort + price * R * (1 - 2 * stock / K)
        growth = R * stock * (1 - stock / K) - Q * effort * stock
        return np.array([growth, DELTA * price - slope, np.exp(-DELTA * time) * profit])

    times = np.linspace(0, end, 50)
    guess = np.array([initial + 0 * times, 2 - 2 * times / end, 0 * times])
    found = solve_bvp(
        rates, lambda a, b: [a[0] - initial, b[1], a[2]], times, guess, tol=1e-8, max_nodes=10**5
    )
    assert found.success
    return found.y[2, -1], found.y[1, 0]


def close_hold_and_fish_out(growth, initial, held, most, delta, end):
    """The best value of such a plan, where the payoff is the catch and `most` is a mortality."""

    def fished(stock, mortality, start, stop, **more):
        def rates(time, y):
            return [growth(y[0]) - mortality * y[0], math.exp(-delta * time) * mortality * y[0]]

        return solve_ivp(rates, (start, stop), [stock, 0], rtol=1e-11, atol=1e-11, **more)

    reached = fished(initial, 0, 0, end, events=lambda _, y: y[0] - held).t_events[0][0]

    def value(left):
        holding = growth(held) * (math.exp(-delta * reached) - math.exp(-delta * left)) / delta
        return holding + fished(held, most, left, end).y[1, -1]

    best = minimize_scalar(lambda x: -value(x), bounds=(end - 20, end), options={"xatol": 1e-6})
    return -best.fun, fished(initial, most, 0, end).y[1, -1]
