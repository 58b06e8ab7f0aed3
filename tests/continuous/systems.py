"""Systems whose analysis is known by hand, and an integrator that shares no code with harvestode."""

import numpy as np
from scipy.integrate import solve_ivp

import harvestode as ho

PREDATION = {"r": 1.2, "K": 12, "a": 0.6, "h": 0.4, "e": 0.5, "m": 0.15}


def system(growth, keys=None, strategy=None, initial=None, **tables):
    model = {"name": "system", "growth": growth, **(keys or {})}
    given = {"strategy": strategy, "run": initial and {"initial": initial}}
    return ho.Scenario.from_dict(
        {"model": model, **{k: v for k, v in given.items() if v}, **tables}
    )


def predation(strategy, initial=None, growth="r", **changes):
    """Rosenzweig and MacArthur's."""
    eaten = "a*N*P/(1 + a*h*N)"
    equations = {"N": f"{growth}*N*(1 - N/K) - {eaten}", "P": f"e*{eaten} - m*P"}
    return system(equations, PREDATION | changes, strategy, initial or {"N": 5, "P": 2})


def on_predator(rate):
    return {"P": {"name": "proportional", "rate": rate}}


def gain(N, a=0.6, h=0.4, e=0.5, m=0.15, **_):
    """The predator's growth for each, and so the rate that holds the prey at N."""
    return e * a * N / (1 + a * h * N) - m


def predators_at(N, r=1.2, K=12, a=0.6, h=0.4, **_):
    return r * (1 - N / K) * (1 + a * h * N) / a


HUMP = (12 - 1 / (0.6 * 0.4)) / 2
"""The prey at the top of its nullcline, where the Hopf point is."""


def predation_rates(rate):
    def rates(_, y):
        N, P = y[:2]
        return [0.6 * N * (predators_at(N) - P) / (1 + 0.24 * N), P * (gain(N) - rate), rate * P]

    return rates


def integrated(rates, start, end, **options):
    return solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-12, atol=1e-14, **options)


def predation_cycle(rate):
    """Its period, mean catch, and the least and greatest prey, by brute force."""
    rates = predation_rates(rate)

    def turns(time, y):
        return rates(time, y)[0]

    path = integrated(rates, [5, 2, 0], 1500, events=turns)
    times, states = path.t_events[0][-3:], path.y_events[0][-3:]
    period = times[2] - times[0]
    return period, (states[2, 2] - states[0, 2]) / period, *np.sort(states[:2, 0])


def of_kind(found, kind):
    return [each for each in found if each.kind == kind]


def states(record):
    return tuple(vars(record.states).values())
