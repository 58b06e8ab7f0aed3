import math

import numpy as np
import pytest
from cases import close

import harvestode as ho
from harvestode.toolkit import Randomness


def futures(scenario, first=0, count=7):
    return scenario.engine.futures(scenario)(
        Randomness(scenario.table("uncertainty"), first, count)
    )


def test_without_noise_it_is_beverton_and_holts_solution(lake):
    # 1/N is linear under this map, with the factor 1/(a(1 - h)).
    growth = 4 * 0.7
    steady = 900 * (growth - 1) / (3 * 0.7)
    exact = 1 / (1 / steady + (1 / 100 - 1 / steady) * growth ** -np.arange(7.0))
    found = futures(lake.scenario(), count=1)
    assert found.stock[:, 0] == close(exact, 1e-12)
    assert found.catch[:, 0] == close(0.3 * exact[:-1], 1e-12)


def test_every_setting_at_once_against_a_plain_loop(lake):
    sizes = [600.0, 900.0, 1500.0]
    noise = {"process": 0.3, "autocorrelation": 0.5, "observation": 0.4, "implementation": 0.2}
    rules = {"decision_interval": 2, "max_change": 0.3, "draws": {"model.K": sizes}}
    scenario = lake.scenario(noise | rules)
    found, chance = futures(scenario, first=4), Randomness(scenario.table("uncertainty"), 4, 7)
    luck, seen, taken = (
        [draw() for _ in range(6)]
        for draw in (chance.recruitment, chance.observation, chance.implementation)
    )
    for row in range(7):
        size, stock, plan = sizes[(4 + row) % 3], 100, None
        for year in range(6):
            if year % 2 == 0:
                wanted = 0.3 * stock * seen[year][row]
                plan = min(max(wanted, 0.7**2 * plan), 1.3**2 * plan) if plan else wanted
                quota = plan * taken[year][row]
            catch = min(quota, stock)
            stock = 4 * (stock - catch) / (1 + 3 * (stock - catch) / size) * luck[year][row]
            assert (found.stock[year + 1, row], found.catch[year, row]) == close(
                (stock, catch), 1e-12
            )
        assert found.unfished[row] == size


def test_spans_shorter_than_a_year_and_an_opaque_state(lake):
    def advance(self, state, decision, span, randomness):
        catch = decision.catch * (span.end - span.start)
        return {"fish": state["fish"] - catch}, catch

    model = lake.true_lake(
        yearly=False,
        start=lambda self, randomness: {"fish": np.full(randomness.count, 100.0)},
        stock=lambda self, state: state["fish"],
        advance=advance,
    )
    found = futures(lake.scenario({"decision_interval": 0.4}, end=2, operating_model=model))
    left = 1 - 0.3 * 0.4
    assert found.stock[:, 0] == close([100, 100 * left**2 * (1 - 0.3 * 0.2), 100 * left**5], 1e-12)
    assert found.catch == close(-np.diff(found.stock, axis=0), 1e-12)


def test_each_draw_has_its_own_process_stream(lake):
    def advance(self, state, decision, span, randomness):
        return randomness.process.random(randomness.count), 0.0

    draws = {"draws": {"model.K": [800.0, 900.0]}}
    found = futures(lake.scenario(draws, operating_model=lake.true_lake(advance=advance)))
    assert len(np.unique(found.stock[1:])) == 6 * 7


def test_a_stock_that_is_no_number_fails_its_strategy(lake):
    model = lake.true_lake(advance=lambda self, state, *rest: (state * math.nan, 0.0))
    with pytest.warns(ho.HarvestodeWarning, match="stock is not a finite number at t = 1"):
        ho.compare(lake.scenario(operating_model=model))


def test_an_engine_can_give_the_table_of_constant_catches(lake):
    def finish(self, state, found):
        found.fishing_ratio = found.catch / np.maximum(found.stock[:-1], 1) / 0.5
        return found

    model = lake.true_lake(
        # This lake's one strategy carries the catch in thousands.
        constant_catch=classmethod(lambda cls, scenario, x: ho.strategy("take", share=x / 1000)),
        intended_catch=lambda self, observed, span: 1000 * self.scenario.strategy.share,
        stock_at_msy=lambda self, state: self.scenario.model.K * 2 / 3,
        finish=finish,
    )
    uncertainty = {"catches": [10, 60], "draws": {"model.K": [300.0, 900.0]}, "replicates": 4}
    matrix = ho.compare(lake.scenario(uncertainty, end=1, operating_model=model)).kobe_matrix
    # What a catch of 10 leaves grows to 189 of 300, or 277 of 900. Both are under two thirds.
    assert (matrix.above_bmsy.tolist(), matrix.below_fmsy.tolist()) == ([[0], [0]], [[1], [0]])
    later = ho.compare(lake.scenario(uncertainty, end=2, operating_model=model)).kobe_matrix
    assert later.both[0].tolist() == [0, 0.5]  # Then 257 of 300, and 565 of 900.
    with pytest.raises(ho.InputError, match="lake engine gives no table of constant catches"):
        ho.compare(lake.scenario(uncertainty))
