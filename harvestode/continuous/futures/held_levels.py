"""A continuity correction for a rule that holds the stock on a level.

Between kicks such a rule pulls the stock right back to its level, so the stock strays less far, and
less is caught, than under steady noise. It is as if the level had moved by up to 0.58 of a step's
kick, an error that only falls as the root of the step. Moving the level the other way cancels it.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from harvestode.continuous.futures.polynomials import coefficients
from harvestode.continuous.futures.triggers import has_triggers
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, t
from harvestode.numerics.zeros import rows_of

# Distances are in log stock, and in standard deviations of a step's kick.
_HARD_WALL = 0.5826
"""-zeta(1/2)/sqrt(2 pi): how far a Gaussian random walk overshoots a wall, on average."""
_WIDTH, _AFTER_JUMP, _AFTER_KINK = np.array(
    [
        (0.0, _HARD_WALL, _HARD_WALL),
        (0.18, 0.403, 0.403),
        (0.25, 0.342, 0.333),
        (0.35, 0.274, 0.234),
        (0.5, 0.209, 0.114),
        (0.7, 0.158, 0.039),
        (1.0, 0.115, 0.010),
        (1.4, 0.084, 0.003),
        (2.0, 0.060, 0.001),
        (4.0, 0.030, 0.0),
        (10.0, 0.0, 0.0),
    ]
).T
"""The true width of the layer beyond a level, and how much wider kicks make it, where the pull back
is constant and where it grows linearly. From the stationary law of the kicked walk."""
_KINK_SHAPE = 2 / math.pi
"""A layer's mean distance over its width: this after a kink (half a Gaussian), 1 after a jump."""
_EDGES = np.append(0.0, np.geomspace(0.02, 10, 16))[:, None]
"""The cells in which the pull is read. They are narrow at the level, where a steep rule acts."""
_CENTRES, _CELLS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES, axis=0)
_BESIDE, _BISECTIONS = 2.0, 10
"""How near a switch the stock must come to rest, and what places that within the first cell."""
_REACH = 4.0
"""A kick hardly ever carries the stock further than this."""
_A_WALL = 1e12
"""Stands for an infinite pull, whose layer has no width."""
_LARGEST_EXPONENT = 50.0
"""Keeps a layer that nothing pulls back finite. It is far too wide to count by then."""


@dataclass(frozen=True)
class Shift:
    """The correction of one level. Each array has one entry, or one for each replicate."""

    low: Array
    high: Array
    factor: Array
    """Between the stocks `low` and `high`, the rule is to see the stock this much larger."""


class HeldLevels:
    """The switches of a managed system's catch that lie at one stock, where it may be held.

    Only a system of one state is corrected: elsewhere the pull depends on the other states too.
    """

    def __init__(self, system: System, process: float) -> None:
        first = system.equations[0]
        self._values, self._process, self._rate = system.values, process, first.rate
        moving = frozenset(system.at(equation.state for equation in system.equations))
        every = freeze([first.catch], bumps_in=[first.state]).switches
        switches = [s for s in every if first.state in s.depends_on]
        # In a system, a switch in growth may stand for a harvest, as where effort is a state.
        others = [] if system.is_one_stock else [equation.rate for equation in system.equations]
        self.may_hold = (
            bool(switches or system.functions)
            or has_triggers(system)
            or any(s.depends_on & moving for s in freeze(others, bumps_in=moving).switches)
        )
        """Whether the rule may hold a level, be it one that is corrected here or not."""
        self.moves = self._rate.has(t)
        modes = {s.mode for s in every}
        lines = (coefficients(s.argument) for s in switches if not s.is_floor)
        is_alone = system.is_one_stock and len(system.equations) == 1 and not has_triggers(system)
        self.levels: list[Expr] = [
            level
            for line in lines
            if is_alone and line and len(line) == 2
            if not (level := -line[0] / line[1]).free_symbols & modes
        ]

    def shifts(self, varied: Bindings, time: float, step: float) -> list[Shift]:
        """One for each level that pulls the stock back from both sides."""
        if not self.levels:
            return []
        point = {**self._values, t: time} | {
            symbol: values if np.ptp(values) else values[0]
            for symbol, values in varied.items()
            if symbol in self._rate.free_symbols
        }
        kick, found = self._process * math.sqrt(step), []
        for formula in self.levels:
            level = np.atleast_1d(evaluate(formula, point))
            below, above = (self._pull(point, level, side, step) for side in (-_BESIDE, _BESIDE))
            rows = np.flatnonzero((level > 0) & (below > 0) & (above > 0))
            if not len(rows):
                continue
            own = rows_of(point, rows)
            rest = self._resting(own, level[rows], kick)
            lower, upper = (
                _widening(self._pull(own, rest, side * _CENTRES, step)) for side in (-1, 1)
            )
            shift = Shift(*np.zeros((3, len(level))))
            with np.errstate(over="ignore"):
                shift.low[rows] = rest * np.exp(-kick * (_REACH + below[rows]))
                shift.high[rows] = rest * np.exp(kick * (_REACH + above[rows]))
            shift.factor[rows] = np.exp(kick * (upper - lower))
            found.append(shift)
        return found

    def _resting(self, point: Bindings, level: Array, kick: float) -> Array:
        """Where the drift changes sign: on a jump, but a little to one side of a steep slope."""
        for halving in range(1, _BISECTIONS + 1):
            rises = self._drift(point, level) > 0
            level = level * np.exp(np.where(rises, kick, -kick) * _BESIDE / 2**halving)
        return level

    def _drift(self, point: Bindings, stock: Array) -> Array:
        """Of log stock."""
        with np.errstate(all="ignore"):
            return evaluate(self._rate, {**point, N: stock}) / stock - self._process**2 / 2

    def _pull(self, point: Bindings, level: Array, offset: Array | float, step: float) -> Array:
        """How far a step's drift carries the stock towards the level, from `offset` beside it."""
        kick = self._process * math.sqrt(step)
        drift = self._drift(point, level * np.exp(kick * offset))
        return np.asarray(-np.sign(offset) * drift * step / kick)


def _widening(pull: Array) -> Array:
    """What kicks add to the width of the stationary density on one side of a level."""
    falls = np.clip(np.nan_to_num(2 * pull * _CELLS), -_LARGEST_EXPONENT, _A_WALL)
    depth = np.maximum(np.cumsum(falls, axis=0) - falls, -_LARGEST_EXPONENT)
    mass = np.exp(-depth) * scipy.special.exprel(-falls) * _CELLS
    width = mass.sum(axis=0)
    shape = (mass * _CENTRES).sum(axis=0) / width**2
    jump = np.clip((shape - _KINK_SHAPE) / (1 - _KINK_SHAPE), 0, 1)
    after_jump, after_kink = (np.interp(width, _WIDTH, x) for x in (_AFTER_JUMP, _AFTER_KINK))
    return np.asarray(jump * after_jump + (1 - jump) * after_kink)
