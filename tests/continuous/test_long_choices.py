"""Choices with many branches in time, which the solver searches rather than tries in turn."""

import math
import os

import numpy as np
import pytest
import sympy

import harvestode as ho
from harvestode.formulas.cache_size import make_room_for
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import N, t
from harvestode.numerics.pieces import Pieces, split

R, START, COUNT = 0.5, 0.6, 37
RATES = [(7 * year % 11) / 40 for year in range(COUNT)]


def run(strategy, end=COUNT, growth=None, **settings):
    model = growth or ho.model("logistic", r=R, K=1.0)
    return ho.run(ho.Scenario(model, strategy, run={"initial": START, "end": end, **settings}))


def logistic(rates):
    """The stock after a year at each harvest rate."""
    stock = START
    for rate in rates:
        net = R - rate
        stock = net / (R + (net / stock - R) * math.exp(-net))
    return stock


def chain(values, last="0"):
    return "".join(f"{x} if t < {year + 1} else " for year, x in enumerate(values)) + last


def test_a_schedule_of_rates_before_between_and_after_its_times():
    schedule = ho.strategy("schedule", times=list(range(2, COUNT + 2)), rates=RATES)
    expected = logistic([0, 0, *RATES, RATES[-1]])
    assert run(schedule, COUNT + 3).final.stock == pytest.approx(expected, rel=1e-8)


def test_a_schedule_of_catches():
    catches = [rate / 4 for rate in RATES]
    result = run(ho.strategy("schedule", times=list(range(COUNT)), catches=catches))
    assert result.total_catch == pytest.approx(sum(catches), rel=1e-12)


def test_euler_takes_each_branch():
    schedule, stock = ho.strategy("schedule", times=list(range(COUNT)), rates=RATES), START
    for rate in np.repeat(RATES, 2):
        stock += 0.5 * stock * (R * (1 - stock) - rate)
    assert run(schedule, method="euler", step=0.5).final.stock == pytest.approx(stock, rel=1e-12)


def test_the_first_condition_that_holds_wins_in_any_order():
    ends = [5 * place % COUNT + 1 for place in range(COUNT)]
    pairs = list(zip(RATES, ends, strict=True))

    class Shuffled(ho.ContinuousStrategy):
        name = "shuffled"

        def exposed_stock(self, t, N):
            return N * sympy.Piecewise(*((rate, t < end) for rate, end in pairs))

    expected = logistic(next(rate for rate, end in pairs if year < end) for year in range(COUNT))
    assert run(Shuffled()).final.stock == pytest.approx(expected, rel=1e-8)


def test_a_condition_on_the_stock_between_two_long_rows():
    early = chain(RATES[:18], "0.45 if N > 2 else ")
    late = "".join(f"{RATES[year]} if t < {year + 1} else " for year in range(18, COUNT))
    result = run(ho.strategy("custom", catch=f"N*({early}{late}0)"))
    assert result.final.stock == pytest.approx(logistic(RATES), rel=1e-8)


@pytest.mark.long
def test_a_long_choice_as_the_level_on_which_the_stock_slides():
    levels = [round(START - year / 100, 2) for year in range(COUNT)]
    result = run(ho.strategy("custom", catch=f"1 if N > ({chain(levels)}) else 0"))
    assert result.final.stock == pytest.approx(levels[-1], rel=1e-8)


def test_a_condition_without_a_value_is_still_refused():
    catch = f"0.01 if sqrt(-1 - t^2 + a) > 1 else {chain([rate / 4 for rate in RATES])}"
    with pytest.raises(ho.ComputationError, match="NaN"):
        run(ho.strategy("custom", catch=catch, a=0.5))


def test_split_finds_the_modes_inside_a_switch_for_each_owner():
    a, b = sympy.symbols("a b", real=True)
    switches = freeze([sympy.Max(N, b), sympy.Abs(sympy.Abs(sympy.Abs(t - a) - 2) - 1)]).switches
    pieces = split(Pieces.whole(0, 10, 2), switches, t, {a: np.array([4.0, 5.5])})
    for owner, centre in enumerate((4.0, 5.5)):
        assert pieces.low[pieces.owner == owner] == pytest.approx([0, *(centre + np.arange(-3, 4))])


@pytest.mark.skipif("SYMPY_CACHE_SIZE" in os.environ, reason="the user's size is kept")
def test_sympy_keeps_the_parts_of_a_long_formula():
    make_room_for(500)
    first = t + 12345
    for number in range(3000):
        t + number
    assert t + 12345 is first
