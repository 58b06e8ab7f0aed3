"""Reads off the catch and the effort of each population, for the series of a run."""

import math

from harvestode.continuous.solve.flow import Flow, Point
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.trajectory import Sample
from harvestode.formulas.numeric import UNDEFINED, evaluate


class Sampler:
    def __init__(self, flow: Flow) -> None:
        self._flow, system = flow, flow.system
        self._harvests = [population.equations[0].harvest for population in system.populations]
        self._catchability = float(evaluate(self._harvests[0].catchability, system.values))

    def samples(
        self,
        regime: Regime,
        times: list[float],
        states: list[list[float]],
        caught: list[list[float]],
    ) -> list[Sample]:
        return [self.sample(regime, *row) for row in zip(times, states, caught, strict=True)]

    def sample(
        self, regime: Regime, time: float, states: list[float], caught: list[float]
    ) -> Sample:
        flow, count = self._flow, len(caught)
        if regime.is_plain and min(states) > 0:
            variables = flow.point(time, states).values if flow.compiled.sums else states
            try:
                found = flow.compiled.fishery(time, variables, regime.modes, flow.parameters)
                if min(found) >= 0:
                    return Sample(time, states[:], found[:count], found[count:], caught[:])
            except UNDEFINED:
                pass
        point = regime.point(time, states)
        rates, catch_rates, efforts = regime.rates(point), [], []
        for harvest, members in zip(self._harvests, flow.system.members, strict=True):
            lowest = 0.0 if harvest.clamp or not harvest.uses_effort else -math.inf
            total = effort = 0.0
            for state in members:
                total += (catch := max(rates[state][1], lowest))
                effort += max(self.effort(point, regime, state, catch), lowest)
            catch_rates.append(total)
            efforts.append(effort / len(members))
        return Sample(time, flow.states_at(point), catch_rates, efforts, caught[:])

    def effort(self, point: Point, regime: Regime, state: int, catch: float) -> float:
        flow, stock = self._flow, point.values[state]
        if state in regime.empty:
            return 0.0
        if not flow.system.equations[state].harvest.uses_effort:
            return catch / exposed if (exposed := self._catchability * stock) else math.nan
        found = flow.call(flow.compiled.effort_terms[state], point, regime.modes)
        effort, wanted, beta = found or (math.nan,) * 3
        slides = any(state in surface.affects for surface in regime.surfaces)
        return float(wanted + beta * catch / stock if slides else effort)
