"""Engines of which the explorer knows nothing."""

from dataclasses import dataclass

import numpy as np
import pytest
from playwright.sync_api import expect

import harvestode as ho
from harvestode.explorer import answers
from harvestode.explorer.lane import Lane
from harvestode.toolkit import Chart, Engine, Model, Record, Table

pytestmark = pytest.mark.long


def pond(**settings):
    """A stock of 1000 that is multiplied by `a` each year. Its figure is in thousands."""

    class Pond(Model):
        name, engine = "pond", "pond"
        a: ho.Positive

    class Run(Table):
        end: ho.Positive

    @dataclass(kw_only=True, repr=False, eq=False)
    class PondRun(ho.Result):
        series: Record

        def summary(self):
            return f"Left {self.series.stock[-1]:g}."

        def tables(self):
            return {}

        def charts(self):
            def stock(ax):
                ax.plot(self.series.time, self.series.stock / 1000)
                ax.set_ylabel("Stock")

            return {"run": Chart([stock])}

    class PondEngine(Engine):
        name = "pond"
        tables = {"run": Run} if settings else {}

        def run(self, scenario):
            time = np.arange(4.0)
            series = Record(time=time, stock=1000 * scenario.model.a**time)
            return PondRun(scenario=scenario, series=series)

    ho.register(Pond)
    ho.register(PondEngine)
    return ho.Scenario(ho.model("pond", a=2), **({"run": settings} if settings else {}))


def test_an_engine_without_a_run_table_gets_its_run(visit):
    user = visit(pond())
    user.sees("outcome", "Left 8000.")
    user.type("model.a", "3")
    user.sees("outcome", "Left 27000.")
    [(time, stock)] = user.marks("run 0", "line")
    assert (time.tolist(), stock.tolist()) == ([0, 1, 2, 3], [1, 3, 9, 27])
    user.sees("analysis", "The pond engine has no 'analyze'.")


def test_a_figure_that_the_explorer_does_not_know_is_never_sketched(visit, monkeypatch):
    served, serve = [], Lane.serve
    monkeypatch.setattr(Lane, "serve", lambda lane: served.append(lane) or serve(lane))
    user = visit(pond(end=3))
    user.sees("outcome", "Left 8000.")
    monkeypatch.setattr(answers, "simulation", lambda scenario: iter(()))
    user.type("model.a", "3")
    expect(user.page.locator("#outcome.stale")).to_be_visible()
    # The analysis is asked half a second after a sketch would be.
    user.sees("analysis", "has no 'analyze'")
    assert user.marks("run 0", "line")[0][1].tolist() == [1, 2, 4, 8]
    expect(user.page.locator("#run.stale")).to_be_visible()
    assert len(served) == 2
