"""Scenarios and exact solutions that several test modules use."""

import math

from hypothesis import strategies as st
from pytest import approx

import harvestode as ho

SCENARIO = """\
[model]
name = "logistic"
r = 0.5
K = 1.0

[strategy]
name = "proportional"
rate = 0.25

[run]
initial = 0.9
end = 10
"""


def close(expected, rel=1e-7):
    return approx(expected, rel=rel, abs=0)


def logistic(strategy=None, r=0.5, K=1.0, **tables):
    return ho.Scenario(ho.model("logistic", r=r, K=K), strategy, **tables)


def fished_logistic(stock, phases, r=0.5, K=1.0):
    """The exact stock and catch after phases of (duration, fishing mortality)."""
    catch = 0.0
    for duration, mortality in phases:
        net = r - mortality
        crowding = r * stock / K * (math.expm1(net * duration) / net if net else duration)
        catch += mortality * K / r * math.log1p(crowding)
        stock *= math.exp(net * duration) / (1 + crowding)
    return stock, catch


def between(low, high):
    return st.integers(0, 1000).map(lambda n: low + (high - low) * n / 1000)


def _table(name, **keys):
    drawn = {k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in keys.items()}
    return st.fixed_dictionaries({"name": st.just(name), **drawn})


RATE = between(0.02, 0.9)
MODELS = {
    "logistic": _table("logistic", r=between(0.3, 1.2), K=between(0.8, 1.5)),
    "fox": _table("fox", r=between(0.3, 1), K=between(0.8, 1.5)),
    "pella-tomlinson": _table("pella-tomlinson", r=between(0.3, 1), K=1.0, p=between(0.3, 3)),
    "allee": _table("allee", r=between(0.1, 0.4), K=1.0, A=between(0.1, 0.3)),
    "ricker": _table("ricker", beta0=between(1, 2), mu=between(0.2, 0.5), alpha=between(1, 2)),
    "ricker-fixed-spawners": _table(
        "ricker-fixed-spawners", beta0=between(0.8, 1.5), mu=0.4, alpha=1.0, spawners=1.0
    ),
}
STEADY = {
    "constant": _table("constant", catch=between(0.01, 0.25)),
    "proportional": _table("proportional", rate=RATE),
    "restricted": _table("restricted", rate=RATE, max_catch=between(0.02, 0.3)),
    "threshold": _table(
        "threshold",
        rate=between(0.02, 0.6),
        threshold=between(0.05, 0.7),
        form=st.sampled_from(["linear", "quadratic"]),
    ),
    "escapement": _table("escapement", level=between(0.1, 0.7), max_catch=between(0.02, 0.6)),
    "hockey-stick": _table(
        "hockey-stick", rate=RATE, trigger=between(0.4, 0.8), floor=between(0, 0.3)
    ),
}
PERIODIC = {
    "seasonal": _table(
        "seasonal",
        rate=RATE,
        shape=st.sampled_from(["square", "half-sine"]),
        start=between(0, 1),
        length=between(0.05, 0.9),
    )
    | _table("seasonal", rate=RATE, shape="sine"),
    "rotational": _table(
        "rotational",
        rate=RATE,
        open=between(0.5, 2),
        closed=between(0.5, 2),
        areas=st.integers(1, 3),
        migration=between(0, 0.3),
    ),
    "sinusoidal": _table("sinusoidal", a=between(0.01, 0.2), b=between(0.5, 6)),
    "pulse": _table(
        "pulse", fraction=between(0.02, 0.6), start=between(0, 1), period=between(0.6, 2)
    ),
}
STRATEGIES = {
    **STEADY,
    **PERIODIC,
    "schedule": _table(
        "schedule", times=[0.5, 2.0, 4.5], rates=st.lists(RATE, min_size=3, max_size=3)
    ),
    "custom": _table(
        "custom",
        catch="F*N if mod(t, 1) < 0.4 and N > low else 0",
        F=between(0.1, 3),
        low=between(0.1, 0.7),
    ),
}
EFFORT = st.fixed_dictionaries(
    {"q": between(0.5, 1), "alpha": between(0.3, 1.2), "beta": between(0, 0.6)}
)
