"""`analyze` for a predator and its prey."""

from dataclasses import dataclass
from typing import Any

import sympy

import harvestode as ho
from harvestode.toolkit import Chart, Expr, figure
from harvestode_plugins.discrete.maps import stability, stability_sentence
from harvestode_plugins.predator_prey import charts
from harvestode_plugins.predator_prey import equations as eq
from harvestode_plugins.predator_prey.community import Community, State
from harvestode_plugins.predator_prey.fields import PredatorPreyEquilibrium

_KINDS = {
    (True, True): "both",
    (True, False): "prey",
    (False, True): "predator",
    (False, False): "neither",
}
_HEADINGS = {
    "both": "Both species",
    "prey": "Prey alone",
    "predator": "Predators alone",
    "neither": "Neither",
}


@dataclass(kw_only=True, repr=False, eq=False)
class PredatorPreyAnalysis(ho.Result):
    """The long run of a predator and its prey. The stability is that of `equilibrium`."""

    equilibrium: PredatorPreyEquilibrium
    """The one that holds every species that can live there."""
    spectral_radius: float | None
    """The factor by which a small departure changes in a year. None if it is not finite."""
    stable: bool
    """Whether that is below 1."""
    oscillation_period: float | None
    """The years that a swing around it takes. None if it does not swing."""
    equilibria: list[PredatorPreyEquilibrium]
    """All of them, under this harvest."""
    unfished_equilibria: list[PredatorPreyEquilibrium]
    """All of them, without fishing."""

    def summary(self) -> str:
        lines = []
        for heading, states in (
            ("With this harvest", self.equilibria),
            ("Without fishing", self.unfished_equilibria),
        ):
            lines.append(f"{heading}:")
            lines += [
                f"    {_HEADINGS[s.kind]}: prey {s.prey:.7g}, predators {s.predator:.7g}, catch "
                f"{s.catch:.7g}. {stability_sentence(s)}"
                for s in reversed(states)
            ]
        return "\n".join(lines)

    def finding(self) -> str:
        steady = self.equilibrium
        return (
            f"In the long run there are {figure(steady.prey)} prey and {figure(steady.predator)} "
            f"predators, yielding {figure(steady.catch)} a year."
        )

    def tables(self) -> dict[str, Any]:
        listed = ((True, self.equilibria), (False, self.unfished_equilibria))
        return {
            "equilibria": [
                {"fished": fished, **vars(s)} for fished, states in listed for s in states
            ]
        }

    def charts(self) -> dict[str, Chart]:
        community = Community.of(self.scenario)
        return {
            "phase_plane": charts.phase_plane(community),
            "yield_surface": charts.yield_surface(community, "catch"),
        }

    def formulas(self) -> dict[str, Expr]:
        sides = {
            "Prey next year": ("X'", eq.NEXT[0]),
            "Predators next year": ("Y'", eq.NEXT[1]),
            "Catch": ("H", sum(eq.CATCHES)),
        }
        return {
            label: sympy.Eq(sympy.Symbol(left), right, evaluate=False)
            for label, (left, right) in sides.items()
        }


def describe(community: Community, state: State) -> PredatorPreyEquilibrium:
    return PredatorPreyEquilibrium(
        kind=_KINDS[state[0] > 0, state[1] > 0],
        prey=state[0],
        predator=state[1],
        catch=community.gain("catch", state),
        prey_catch=community.at(eq.CATCHES[0], state),
        predator_catch=community.at(eq.CATCHES[1], state),
        revenue=community.gain("revenue", state),
        profit=community.gain("profit", state),
        **stability(community.jacobian(state)),
    )


def analyze(scenario: ho.Scenario) -> PredatorPreyAnalysis:
    community = Community.of(scenario)
    unfished, settled = community.fished_at(0, 0), community.settled()
    return PredatorPreyAnalysis(
        scenario=scenario,
        warnings=community.cautions([settled]) or unfished.cautions([unfished.settled()]),
        equilibrium=describe(community, settled),
        **stability(community.jacobian(settled)),
        equilibria=[describe(community, state) for state in community.equilibria()],
        unfished_equilibria=[describe(unfished, state) for state in unfished.equilibria()],
    )
