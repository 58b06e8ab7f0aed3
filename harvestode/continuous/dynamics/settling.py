"""The attractors of a scenario: the one that its start reaches, and others."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from harvestode.continuous.closed_forms.algebra import magnitude
from harvestode.continuous.dynamics.attractor import Attractor, at_rest
from harvestode.continuous.dynamics.closing import repels
from harvestode.continuous.dynamics.fate import attractor_from
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.rests import Rest
from harvestode.continuous.solve.period_map import SOLVED_TO
from harvestode.continuous.solve.simulate import initial_sizes, simulate, spread
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import t
from harvestode.numerics.tolerances import SAME_VALUE

_TIMES = np.geomspace(1e-6, 1e4, 500)
"""At which a change is looked for. One that lasts longer is cut short at the last."""
_FACTORS = (1.0, 0.13, 7.7)
"""On the start: the states at which it is looked for."""
_PUSH, _INVADING, _FAR = 0.02, 1e-2, 3.0
"""Other starts: this share off an equilibrium, with this share of their usual sizes for absent
states, and this factor off the usual sizes."""
_MOST_PUSHED = 3
_FAR_RARER = 1e-6
"""A further factor on some absent states, beside an equilibrium that attracts only from there."""
ON_THE_OFF_CHANCE = 0.02
"""The share of the general solver's usual steps for a start that is only one of many."""


def start_after_changes(written: System, flow: FlowMap, settings: Run) -> Array:
    """The states, once one-off changes have passed, at the phase at which `flow` starts."""
    states = np.array(spread(written, initial_sizes(written, settings)), dtype=float)
    end = flow.start
    if written.equations != flow.system.equations:
        end = max(end, _changes_end(written, flow, states), settings.end or 0.0)
    if flow.period:
        end = flow.period * math.ceil(end / flow.period - SAME_VALUE)
    if not end:
        return states
    run = Run(
        initial=settings.initial,
        initial_fraction=settings.initial_fraction,
        end=end,
        rtol=SOLVED_TO,
        extinction_level=settings.extinction_level,
    )
    return np.array(simulate(written, run, record=False).states)


def _changes_end(written: System, flow: FlowMap, states: Array) -> float:
    differs = np.zeros(len(_TIMES), dtype=bool)
    for factor in _FACTORS:
        point = {**written.values, t: _TIMES, **written.at(factor * np.where(states, states, 1))}
        for early, late in zip(written.equations, flow.system.equations, strict=True):
            if early != late:
                gap = abs(evaluate(early.rate, point) - evaluate(late.rate, point))
                differs |= gap > SAME_VALUE * magnitude(early.rate, point)
    end = _TIMES[min(np.flatnonzero(differs).max(initial=-1) + 1, len(_TIMES) - 1)]
    if not flow.period:
        # A short closure can lie between the times tried, but not between the solver's stops.
        with suppress(HarvestodeError):
            end = max(end, plan_time(written, 0.0, _TIMES[-1]).edges[-2])
    return float(end)


def other_attractors(
    flow: FlowMap,
    rests: Sequence[Rest],
    scales: Array,
    known: Sequence[Attractor] = (),
    starts: Iterable[Array] | None = None,
) -> list[Attractor]:
    """Every stable equilibrium, and what the starts lead to, which by default are a few."""
    found = list(known)

    def add(new: Attractor) -> None:
        if not any(new.is_same(each) for each in found):
            found.append(new)

    for rest in rests:
        if rest.stability == "stable" and not flow.would_lose(rest.states):
            add(at_rest(flow.system, rest))
    is_line = len(scales) == 1 and not flow.period and not flow.system.equation.harvest.trigger
    if is_line or any(x.kind == "neutral" or (x.orbit and x.orbit.flow.is_stiff) for x in found):
        return found[len(known) :]
    for start in _starts(rests, scales) if starts is None else starts:
        with suppress(HarvestodeError):
            reached = attractor_from(flow.afresh(ON_THE_OFF_CHANCE), start, scales)
            if not reached.notes and _attracts(reached, flow):
                add(reached)
    return found[len(known) :]


def _attracts(found: Attractor, flow: FlowMap) -> bool:
    """Whether starts near this one lead to it too, and not only those without some state."""
    if found.orbit:
        return not repels(found.orbit.every_multiplier)
    if found.rest:
        return found.rest.stability == "stable" or bool(found.rest.attracting_sides)
    return found.kind == "irregular" or bool(flow.period)


def _starts(rests: Sequence[Rest], scales: Array) -> Iterator[Array]:
    unstable = [rest for rest in rests if rest.stability != "stable" and rest.states.any()]
    # Uneven, lest a symmetric system be left on its diagonal.
    push = _PUSH * (1 + np.arange(len(scales))) / len(scales)
    for rest in sorted(unstable, key=lambda rest: len(rest.face.absent))[:_MOST_PUSHED]:
        yield np.where(rest.states, rest.states * (1 + push), _INVADING * scales)
    for rest in rests:
        for is_rarer in rest.attracting_sides if rest.stability != "stable" else ():
            scarce = _INVADING * scales * np.where(is_rarer, _FAR_RARER, 1)
            yield np.where(rest.states, rest.states, scarce)
    yield _FAR * scales * (1 + push)
    if not rests:
        yield _INVADING * scales * (1 + push)
