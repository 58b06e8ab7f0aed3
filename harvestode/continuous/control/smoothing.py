"""Rounds off the jumps that a state or a control can move, since a gradient cannot see them."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from harvestode.continuous.control.problem import Problem
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.switches import Switch, freeze
from harvestode.formulas.symbols import Expr, size_of_terms
from harvestode.numerics.pieces import modes_at
from harvestode.numerics.tolerances import SAME_VALUE

_WIDTH = 0.005
"""Of the terms of a switch. A narrower ramp is truer, and its equations are stiffer."""
_NEWTON_STEPS = 20


def without_jumps(
    problem: Problem, expressions: Sequence[Expr], samples: Mapping[Expr, Array]
) -> list[Expr]:
    """Each jump becomes a steep ramp, as in Filippov's blend. A mere kink stays.

    `samples` are usual values of every symbol.
    """
    frozen, moving = freeze(expressions), [*problem.states, *problem.varied]
    suspects = [s for s in frozen.switches if s.mode in frozen.jumping]
    suspects = [s for s in suspects if s.depends_on & set(moving)]
    whole, widths = sympy.Tuple(*frozen.expressions), {}
    for switch in suspects:
        if switch.is_floor:
            raise InputError(
                "`control` cannot plan through floor() or mod() of a state or of a varied key, "
                "such as the start of a season. Vary the rate, and the plan finds its own seasons."
            )
        if _jumps(whole, switch, frozen.switches, moving, samples):
            size = evaluate(size_of_terms(switch.argument), modes_at(frozen.switches, samples))
            widths[switch.mode] = _WIDTH * float(np.nanmax(size))
    if not widths:
        return list(expressions)
    smooth = list(frozen.expressions)
    for switch in reversed(frozen.switches):
        smooth = [_thawed(part, switch, widths.get(switch.mode)) for part in smooth]
    return smooth


def _jumps(
    whole: Expr,
    switch: Switch,
    switches: Sequence[Switch],
    moving: Sequence[Expr],
    samples: Mapping[Expr, Array],
) -> bool:
    """Whether its two sides differ, at the samples once they are moved onto it."""
    variable = next((x for x in moving if switch.argument.has(x)), None)
    if variable is None:
        return True
    point, slope = dict(samples), switch.argument.diff(variable)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            local = modes_at(switches, point)
            step = evaluate(switch.argument, local) / evaluate(slope, local)
            point[variable] = point[variable] - step
        local, usual = modes_at(switches, point), modes_at(switches, samples)
        for part in whole:
            above, below = (evaluate(part, {**local, switch.mode: side}) for side in (1, -1))
            size = np.nanmax(abs(evaluate(part, usual)), initial=0)
            if (abs(above - below) > SAME_VALUE * (size + abs(above))).any():
                return True
    return False


def _thawed(part: Expr, switch: Switch, width: float | None) -> Expr:
    if not part.has(switch.mode):
        return part
    if width is None:
        mode = sympy.floor(switch.argument) if switch.is_floor else switch.argument
        return part.xreplace({switch.mode: mode})
    above, below = (part.xreplace({switch.mode: side}) for side in (1, -1))
    return below + (above - below) * (1 + sympy.tanh(switch.argument / width)) / 2
