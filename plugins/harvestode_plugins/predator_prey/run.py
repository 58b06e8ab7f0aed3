"""`run` for a predator and its prey."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Chart
from harvestode_plugins.discrete.maps import iterate
from harvestode_plugins.discrete.yearly_run import YearlyRun
from harvestode_plugins.predator_prey import charts
from harvestode_plugins.predator_prey import equations as eq
from harvestode_plugins.predator_prey.community import Community
from harvestode_plugins.predator_prey.fields import PredatorPreyFinalState, PredatorPreySeries


@dataclass(kw_only=True, repr=False, eq=False)
class PredatorPreyRun(YearlyRun):
    """A simulation of a predator and its prey."""

    final: PredatorPreyFinalState
    """The state after the last year."""
    series: PredatorPreySeries
    """The run, year by year."""

    def summary(self) -> str:
        lines = [
            f"{name.capitalize()}: {self.series[name][0]:.6g} at the start, "
            f"{self.final[name]:.6g} after {self.final.time} years."
            for name in ("prey", "predator")
        ]
        return "\n".join([*lines, super().summary()])

    def tables(self) -> dict[str, Any]:
        return {"series": vars(self.series)}

    def charts(self) -> dict[str, Chart]:
        community = Community.of(self.scenario)
        return {
            "run": charts.history(self.series),
            "phase_plane": charts.phase_plane(community, self.series),
        }


def run(scenario: ho.Scenario) -> PredatorPreyRun:
    community, settings = Community.of(scenario), scenario.table("run")

    def step(year: int, state: Array) -> tuple[Array, None]:
        return np.array([community.at(part, state) for part in eq.NEXT]), None

    start = settings.start(lambda: np.array(community.fished_at(0, 0).settled()))
    states, _ = iterate(step, start, settings.horizon())
    yearly = {
        "prey": eq.X,
        "predator": eq.Y,
        "prey_recruits": eq.RECRUITS[0],
        "predator_recruits": eq.RECRUITS[1],
        "predator_weight": eq.WEIGHTS[1],
        "predation_loss": eq.PREDATION_LOSS,
        "prey_catch": eq.CATCHES[0],
        "predator_catch": eq.CATCHES[1],
        "catch": sum(eq.CATCHES),
        "effort": sum(eq.EFFORTS),
        "revenue": sum(eq.GAINS["revenue"]),
        "net_gain": sum(eq.GAINS["profit"]),
    }
    return PredatorPreyRun(
        warnings=community.cautions(states[:-1]),
        **YearlyRun.fields(
            scenario,
            states,
            biomass=community.along(eq.X * eq.WEIGHTS[0] + eq.Y * eq.WEIGHTS[1], states),
            series={
                name: community.along(formula, states[:-1]) for name, formula in yearly.items()
            },
            final={"prey": states[-1, 0], "predator": states[-1, 1]},
            groups=(PredatorPreyFinalState, PredatorPreySeries),
        ),
    )
