"""One of scipy's solvers on one smooth stretch, and what it means when that fails."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.integrate

from harvestode.continuous.solve.flow import Point
from harvestode.continuous.solve.regime import Regime
from harvestode.formulas.numeric import UNDEFINED, Array, jacobian_of
from harvestode.numerics.tolerances import TINY

_SHORTEST_FIRST_STEP = 1e-12
"""Of the time. A shorter one would be lost in its rounding."""
_EXPLICIT_LIMIT = 0.5
"""The step times the fastest decay. Accuracy alone keeps DOP853 below this."""
_FAR_FASTER = 30
"""In a stiff system, some decay is this much faster than any state moves."""
_PINNED = (0.3, 3.0)
"""The same for LSODA, which sometimes stays explicit with its steps at the edge of stability."""


class Stretch:
    """The solver's values are the states, each population's catch, and the stock's integral."""

    solver: Any

    def __init__(self, regime: Regime, counted: list[int]) -> None:
        self.regime, self._counted = regime, counted
        self._count, system = regime.flow.count, regime.flow.system
        self._owners, self._populations = system.owners, len(system.populations)
        self.undefined_at: tuple[int, Point] | None = None
        """The last state that had no rate, and where."""

    def derivative(self, time: float, values: Array) -> Sequence[float]:
        states, regime = values.tolist()[: self._count], self.regime
        if regime.is_plain:
            # Most of a run's time is spent here, so the usual case takes one call.
            flow = regime.flow
            is_ready = min(states) > 0 and not flow.compiled.sums
            variables = states if is_ready else flow.point(time, states).values
            try:
                found: Sequence[float] = flow.compiled.derivative(
                    float(time), variables, regime.modes, flow.parameters
                )
                if math.isfinite(sum(found)):
                    return found
            except UNDEFINED:
                pass
        point, catches, changes = (
            self.regime.point(float(time), states),
            [0.0] * self._populations,
            [],
        )
        for owner, (growth, catch) in zip(self._owners, self.regime.rates(point), strict=True):
            changes.append(growth - catch)
            catches[owner] += catch
        if not math.isfinite(sum(changes)) and math.isfinite(sum(point.values)):
            undefined = (state for state, x in enumerate(changes) if not math.isfinite(x))
            self.undefined_at = next(((state, point) for state in undefined), self.undefined_at)
        return [*changes, *catches, sum(map(states.__getitem__, self._counted))]

    def rates(self, time: float, states: list[float]) -> list[float]:
        return list(self.derivative(time, np.array(states))[: self._count])

    def catches(self, time: float, values: Array) -> Sequence[float]:
        return self.derivative(time, values)[self._count : -1]

    def states(self, values: Array) -> list[float]:
        states: list[float] = values.tolist()[: self._count]
        for state in self.regime.empty:
            states[state] = 0.0
        return states

    def start(
        self,
        method: str,
        span: tuple[float, float],
        states: list[float],
        first: float,
        **options: object,
    ) -> None:
        start, end = span
        self.solver = getattr(scipy.integrate, method)(
            self.derivative,
            start,
            np.array([*states, *[0.0] * (self._populations + 1)]),
            end,
            first_step=min(max(first, _SHORTEST_FIRST_STEP * abs(end)), end - start),
            **options,
        )

    def step(self) -> bool:
        """Whether the solver got any further."""
        solver, time = self.solver, self.solver.t
        try:
            solver.step()
        except ValueError:
            if not self.undefined_at:
                raise
            return False
        return bool(solver.status != "failed" and solver.t > time and np.isfinite(solver.y).all())

    def is_stiff(self, method: str) -> bool:
        """Whether stability, rather than accuracy, is what keeps the steps short."""
        solver, scales = self.solver, self.regime.scales
        states = np.array(self.states(solver.y))
        sizes = np.maximum(abs(states), [scales.get(s, 0.0) + TINY for s in range(self._count)])

        def change(moved: Array) -> Array:
            return np.array(self.rates(solver.t, (states + (moved - sizes)).tolist()))

        fastest_decay = -np.linalg.eigvals(np.nan_to_num(jacobian_of(change, sizes))).real.min()
        stiffness = fastest_decay * solver.step_size
        # A system's quick phases also have short steps and fast decay, and are not stiff.
        pace = (abs(change(sizes)) / sizes).max()
        if not self.regime.flow.system.is_one_stock and fastest_decay < _FAR_FASTER * pace:
            return False
        if method == "DOP853":
            return bool(stiffness > _EXPLICIT_LIMIT)
        return bool(_PINNED[0] < stiffness < _PINNED[1])
