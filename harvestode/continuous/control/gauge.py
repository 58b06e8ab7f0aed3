"""Reads the controlled equations at states that a plan may visit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from harvestode.continuous.control.stepper import Stepper
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.tolerances import TINY

_HALVINGS = 200
_LEVELS = 11
_PARALLEL = 1e-13
"""Relative. Only rounding makes the sum of parallel vectors shorter than their lengths are."""
_NEGLIGIBLE = 1e-5
"""Of its scale. How fast so small a state changes does not matter."""
_OFF_THE_BOUND = 1e-6
"""Of its range. A control stays this far from a bound at which, as in log(catch), a slope fails."""


@dataclass(frozen=True)
class Gauge:
    stepper: Stepper
    times: Array
    states: Array
    scales: Array
    idle: Array

    def depleted(self, shares: Sequence[float] | Array) -> "Gauge":
        """At each of these shares of its states."""
        states = np.concatenate([share * self.states for share in shares])
        return replace(self, times=np.tile(self.times, len(shares)), states=states)

    def samples(self, bounds: Array) -> dict[Expr, Array]:
        """Values of t, the states and the controls."""
        problem = self.stepper.problem
        symbols = [t, *problem.states, *problem.varied]
        controls = np.resize(
            np.linspace(bounds[0], bounds[1], _LEVELS + 2)[1:-1], (len(self.times), len(self.idle))
        )
        return dict(zip(symbols, (self.times, *self.states.T, *controls.T), strict=True))

    def usable(self, bounds: Array, pace: float) -> tuple[Array, Array]:
        """The bounds, and the part of their range in which the states are no faster than this."""
        usable = np.array(
            [[self._within(j, x, pace) for j, x in enumerate(side)] for side in bounds]
        )
        bounds = bounds.copy()
        for side, (j, width) in product((0, 1), enumerate(usable[1] - usable[0])):
            if usable[side, j] == bounds[side, j] and not self._is_defined(j, usable, side):
                bounds[side, j] += (1 - 2 * side) * _OFF_THE_BOUND * width
                usable[side, j] = bounds[side, j]
        return bounds, usable

    def is_linear(self, control: int, usable: Array) -> bool:
        """Whether more of it always moves the rates and the payoff along one line, and one way.

        The Hamiltonian is then linear in it, or in a rising function of it such as the catch.
        """
        levels, slopes = usable.mean(axis=0), []
        for level in np.linspace(usable[0, control], usable[1, control], _LEVELS):
            levels[control] = level
            slopes.append(self.read(levels)[1][:, :, self.stepper.size + 1 + control])
        each = np.nan_to_num(slopes, posinf=0, neginf=0)
        each /= np.maximum(abs(each).max(axis=(0, 1)), TINY)
        lengths = np.linalg.norm(each, axis=2)
        return bool(
            (
                np.linalg.norm(each.sum(axis=0), axis=1) >= (1 - _PARALLEL) * lengths.sum(axis=0)
            ).all()
        )

    def read(self, levels: Array) -> tuple[Array, Array]:
        controls = np.tile(levels, (len(self.times), 1))
        return self.stepper.slopes(self.states, self.times, controls, self.times)

    def pace(self, levels: Array) -> float:
        (rates, slopes), size = self.read(levels), self.stepper.size
        jacobians = np.nan_to_num(slopes[:, :size, :size], posinf=0, neginf=0)
        jacobians = jacobians[(abs(self.states) > _NEGLIGIBLE * self.scales).any(axis=1)]
        pushes = np.nan_to_num((rates - self.read(self.idle)[0])[:, :size], posinf=0, neginf=0)
        fastest = abs(np.linalg.eigvals(jacobians)).max(initial=0.0)
        return float(max(fastest, abs(pushes / self.scales).max()))

    def _within(self, control: int, bound: float, pace: float) -> float:
        """The bound, or else a value on the way to it at which the states are no faster."""
        levels = self.idle.copy()
        levels[control] = bound
        for _ in range(_HALVINGS):
            if self.pace(levels) <= pace:
                break
            levels[control] = (levels[control] + self.idle[control]) / 2
        return float(levels[control])

    def _is_defined(self, control: int, usable: Array, side: int) -> bool:
        """Whether the slopes at that end of its range are finite wherever they are midway."""
        levels = usable.mean(axis=0)
        midway = np.isfinite(np.dstack(self.read(levels)))
        levels[control] = usable[side, control]
        return bool(np.isfinite(np.dstack(self.read(levels)))[midway].all())
