"""The error allowed in each value that a solver carries.

A state's error is purely relative, so that neither units nor depletion matter. Only a state that
is rising from 0, may pass through it, or has its rate lost in rounding, needs a size of its own.
"""

import math

from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.numerics.tolerances import TINY

_OF_A_SIZE = 1e-3
"""An absolute tolerance, as a share of what the relative one allows at the usual size."""
_OF_A_STOCK = 1e-7
"""The same for a catch that has only just begun, against the stock from which it is taken."""
_ROUNDING = 1e-14
"""Of a size. A rate that is a difference is no more accurate than this."""
_YOUNG_FOR = 1e-3
"""The share of the run for which a state that rises from 0 has an absolute tolerance."""
_PILOT_CHANGE = 0.1
"""Relative. The other states move no further than this while that tolerance is judged."""
_OUTGROWN = 1e3
"""A signed state that has grown by this factor gets a new tolerance."""


class Tolerances:
    def __init__(self, flow: Flow, out: Trajectory, rtol: float, duration: float) -> None:
        self._flow, self._out, self._rtol, self._duration = flow, out, rtol, duration
        signed = (state for state, lowest in enumerate(flow.lowest) if lowest < 0)
        self.scales = {state: abs(out.states[state]) for state in signed}
        """The greatest size that each signed state has had."""
        self._scales_in_use = dict(self.scales)
        self._young: dict[int, tuple[float, float]] = {}
        """For each state that is rising from 0: until when, and to about what size."""
        self._rounding: dict[int, float] = {}
        """For each state whose growth and catch cancel: the error that rounding leaves in it."""

    def pace(self, rates: list[float]) -> float:
        """The fastest relative change of a population that has a size."""
        out = self._out
        pairs = zip(out.totals_of(rates), out.totals_of(self._sizes()), strict=True)
        return max((abs(rate) / size for rate, size in pairs if size), default=0.0)

    def _sizes(self) -> list[float]:
        sizes = list(map(abs, self._out.states))
        for state, size in (*self.scales.items(), *((s, x[1]) for s, x in self._young.items())):
            sizes[state] = max(sizes[state], size)
        return sizes

    def prepare(self, time: float, end: float, regime: Regime, rates: list[float]) -> None:
        """Find a size for each state that has none."""
        states = self._out.states
        self._young = {state: young for state, young in self._young.items() if young[0] > time}
        fresh = [
            state
            for state, value in enumerate(states)
            if (not self.scales[state] if state in self.scales else value <= 0)
            and state not in regime.empty
        ]
        # The catch at an empty state needs a size too, until there has been one.
        fresh += [
            state for state in regime.fed if not self._out.catches[self._out.system.owners[state]]
        ]
        if fresh:
            pace = self.pace(rates)
            step = min(_YOUNG_FOR * self._duration, _PILOT_CHANGE / pace if pace else math.inf)
            ahead = [value + step * rate for value, rate in zip(states, rates, strict=True)]
            for state, size in self._reached(
                fresh, min(time + step, end), step, ahead, regime
            ).items():
                self._young[state] = time + step, size
        self._scales_in_use = dict(self.scales)

    def _reached(
        self, fresh: list[int], time: float, step: float, ahead: list[float], regime: Regime
    ) -> dict[int, float]:
        """About how large they become in a step. One may be fed by another, so it is repeated."""
        flow, point, sizes = self._flow, regime.point(time, ahead), dict.fromkeys(fresh, 0.0)
        for _ in fresh:
            for state in fresh:
                empty = flow.moved(point, {**sizes, state: TINY})
                size = step * sum(map(abs, flow.branch_rates(state, empty, regime.modes)))
                sizes[state] = size if math.isfinite(size) else 0.0
            if all(size > math.sqrt(TINY) for size in sizes.values()):
                break
        return sizes

    def absolute(self, span: float, regime: Regime) -> list[float]:
        """For the states, the catch of each population, and the integral of the stock."""
        out, rtol, sizes = self._out, self._rtol, self._sizes()
        states = [0.0] * len(sizes)
        for state in (*self.scales, *self._young):
            states[state] = self.noise(sizes[state])
        for state, error in self._rounding.items():
            states[state] = max(states[state], error)
        catches = [
            max(_OF_A_SIZE * rtol * abs(caught), _OF_A_STOCK * rtol * size)
            for caught, size in zip(out.catches, out.totals_of(sizes), strict=True)
        ]
        for state in regime.empty:
            states[state] = 1.0  # It is read as 0, whatever the solver holds.
            owner = out.system.owners[state]
            catches[owner] = catches[owner] or 1.0
        integral = _OF_A_SIZE * rtol * out.stock_of(sizes) * span or 1.0
        return [max(tolerance, TINY) for tolerance in (*states, *catches, integral)]

    def allow_for_rounding(
        self, time: float, states: list[float], regime: Regime, step: float
    ) -> bool:
        """Whether a state's steps are short only as its growth and catch cancel.

        That happens as it fades under a quota that equals its inflow. It then gets a tolerance.
        """
        flow, point, count = self._flow, regime.point(time, states), len(self._rounding)
        for state, (growth, catch) in enumerate(regime.rates(point)):
            size, noise = states[state], _ROUNDING * min(abs(growth), abs(catch))
            if state in self._rounding or not 0 < self._rtol * size < noise * step:
                continue
            halved = flow.branch_rates(state, flow.moved(point, {state: size / 2}), regime.modes)
            speed = max(abs(growth - catch), abs(halved[0] - halved[1]), size / self._duration)
            if self._rtol * speed < noise:
                self._rounding[state] = error = noise * size / speed
                system = flow.system
                self._out.warn(
                    f"{system.title_of(system.populations[system.owners[state]])} has a growth and "
                    f"a catch that cancel but for rounding. From t = {time:.3g} it is known only "
                    f"to about {error:.0e}, so rounding decides whether and when it reaches 0."
                )
        return len(self._rounding) > count

    def noise(self, size: float) -> float:
        return max(_OF_A_SIZE * self._rtol, _ROUNDING) * size

    def are_outdated(self, time: float, states: list[float]) -> bool:
        """Told of each step. Whether the solver should start again with new tolerances."""
        for state, scale in self.scales.items():
            self.scales[state] = max(scale, abs(states[state]))
        return any(until <= time for until, _ in self._young.values()) or any(
            self.scales[state] > _OUTGROWN * scale and state not in self._young
            for state, scale in self._scales_in_use.items()
        )
