"""The sizes, paces and seasons of a problem, so that the search needs no units and no guess."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from harvestode import limits
from harvestode.continuous.control.gauge import Gauge
from harvestode.continuous.control.problem import Problem
from harvestode.continuous.control.smoothing import without_jumps
from harvestode.continuous.control.stepper import Stepper
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.timeplan import SINGULAR, plan_time
from harvestode.errors import ComputationError, HarvestodeError, InputError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.switches import freeze, independent_groups, landmarks
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.pieces import Pieces, split

_SAMPLES, _ROUGHLY = 25, 1e-5
"""The points and the tolerance of a run that only shows sizes."""
_DEPLETIONS = (1.0, 0.5, 0.1)
"""A plan may take the states down to these shares of where they would be."""
_INTERVALS = (48, 400)
"""The fewest and the most of the first search. Between them, there is one in a time constant."""
_IN_HALF_A_WAVE, _IN_A_SEASON, _IN_A_DISCOUNT = 5, 3, 6
"""The fewest intervals in each. The last is the time in which the discount falls by e."""
_MOST_DEPLETION, _FASTER_THAN_GROWTH = 2.0, 3.0
"""A control may empty the stock at this many e-folds an interval, or this multiple of its pace."""
_ON_A_RAMP = 200
_SCARCE, _STILL_FALLS = 1e-30, 1e-20
"""A state that falls by the second share of its scale a year, at the first, can pass through 0."""
_OVERDRAFT, _ABOVE_THE_LEVEL = 1e-7, 1e-5
"""Of its scale and of its extinction level. The replay must clearly empty it, or clearly not."""


@dataclass(frozen=True)
class Floor:
    """A level that a sum of states may not pass."""

    weights: Array
    level: float
    population: int
    needs_fishing: bool = False
    """Whether the states stay above it by themselves while every control is at its least."""


@dataclass(frozen=True)
class Survey:
    problem: Problem
    stepper: Stepper
    is_smoothed: bool
    is_linear: tuple[bool, ...]
    """For each control: whether it has singular arcs, and jumps, in place of interior ones."""
    scales: Array
    """Of each state."""
    breaks: Array
    """The start, the end, and each time at which a formula switches."""
    edges: Array
    """Of the intervals of the first search."""
    bounds: Array
    """The lows and the highs of the controls."""
    usable: Array
    """The part of those ranges whose effect an interval resolves."""
    pace: float
    """The fastest rate of change within it, a year."""
    floors: tuple[Floor, ...]

    def from_later(self, time: float, states: Array) -> "Survey":
        """For the rest of the horizon, from these states."""
        problem = replace(self.problem, start=time, initial=states)
        breaks, edges = _mesh(problem, self.stepper.expressions, self.interval)
        return replace(
            self, problem=problem, stepper=self.stepper.of(problem), breaks=breaks, edges=edges
        )

    def undiscounted(self) -> "Survey":
        problem = replace(self.problem, discount_rate=0.0)
        return replace(self, problem=problem, stepper=self.stepper.of(problem))

    @property
    def widths(self) -> Array:
        return np.asarray(self.usable[1] - self.usable[0])

    @property
    def interval(self) -> float:
        return float(np.diff(self.edges).max())

    @property
    def shortest_arc(self) -> float:
        """At a bound, this long does as much as an interval does at the end of the usable range."""
        return self.interval * float((self.widths / (self.bounds[1] - self.bounds[0])).min())


def survey(problem: Problem) -> Survey:
    idle = np.array([control.idle for control in problem.controls])
    bounds = np.array([[control.low, control.high] for control in problem.controls]).T
    times, states, least = _unharvested(problem, idle)
    scales = abs(states).max(axis=0)
    scales = np.where(scales > 0, scales, scales.max() or 1.0)
    written = problem.with_numbers()
    gauge = Gauge(Stepper(problem, written, scales), times, states, scales, idle).depleted(
        _DEPLETIONS
    )
    _refuse_singular_effort(problem, gauge, bounds)

    natural = gauge.pace(idle)
    count = np.clip(
        max(natural, _IN_A_DISCOUNT * problem.discount_rate) * problem.span, *_INTERVALS
    )
    breaks, edges = _mesh(problem, written, problem.span / count)
    most = natural + max(_MOST_DEPLETION / np.diff(edges).max(), _FASTER_THAN_GROWTH * natural)
    bounds, usable = gauge.usable(bounds, most)
    pace, floors = max(natural, *map(gauge.pace, usable)), _floors(problem, gauge, usable, least)

    stepper, smooth = gauge.stepper, without_jumps(problem, written, gauge.samples(bounds))
    if smooth != written:
        stepper = Stepper(problem, smooth, scales)
        # A ramp is steep only close to its level, so the samples must lie close together.
        close = Gauge(stepper, times, states, scales, idle).depleted(
            np.linspace(1, 0, _ON_A_RAMP, endpoint=False)
        )
        pace = max(pace, *map(close.pace, [*usable, usable.mean(axis=0)]))
    if not pace * problem.span <= limits.PLAN_STEPS:
        raise InputError(
            f"The states change at up to {pace:.3g} a year, so a plan for {problem.span:g} years "
            f"would take more than {limits.PLAN_STEPS} steps. Shorten run.end."
        )
    is_linear = tuple(gauge.is_linear(j, usable) for j in range(len(idle)))
    return Survey(
        problem,
        stepper,
        smooth != written,
        is_linear,
        scales,
        breaks,
        edges,
        bounds,
        usable,
        pace,
        floors,
    )


def _unharvested(problem: Problem, idle: Array) -> tuple[Array, Array, Array]:
    """Times and states with the controls idle, and the most that each state's least can be."""
    runs, failure = [], None
    for levels in (idle, [control.high for control in problem.controls]):
        values = {c.symbol: float(x) for c, x in zip(problem.controls, levels, strict=True)}
        try:
            runs.append(rough_run(problem, values))
        except HarvestodeError as error:
            failure = failure or error
    if not runs:
        raise failure or ComputationError("The model cannot be run.")
    states = max(runs, key=lambda run: float(run[-1] @ problem.counted))
    states = np.where(abs(runs[-1]).max(axis=0) > abs(states).max(axis=0), runs[-1], states)
    least = np.max([run.min(axis=0) for run in runs], axis=0)
    return np.linspace(problem.start, problem.end, _SAMPLES), states, least


def rough_run(problem: Problem, values: dict[Expr, float]) -> Array:
    """By even time, the states where the controls have these values."""
    system = problem.system.with_values(values)
    settings = problem.settings.model_copy(update={"rtol": _ROUGHLY})
    grid = np.linspace(problem.start, problem.end, _SAMPLES)
    plan = plan_time(system, problem.start, problem.end)
    samples = integrate(Flow(system), plan, problem.initial.tolist(), settings, grid).samples
    rows = np.searchsorted([sample.time for sample in samples], grid).clip(max=len(samples) - 1)
    return np.array([samples[row].states for row in rows])


def _refuse_singular_effort(problem: Problem, gauge: Gauge, bounds: Array) -> None:
    system = problem.system
    for side, equation in product(bounds, system.equations):
        levels = {control.symbol: x for control, x in zip(problem.controls, side, strict=True)}
        point = {**system.values, **levels, t: gauge.times, **system.at(gauge.states.T)}
        if (evaluate(equation.harvest.denominator, point) <= SINGULAR).any():
            where = ", ".join(f"{symbol.name} = {x:g}" for symbol, x in levels.items())
            raise InputError(
                f"At {where} the effort is singular: q*beta*X/N reaches 1. Narrow the range, as "
                "with a lower --max."
            )


def _mesh(problem: Problem, expressions: list[Expr], interval: float) -> tuple[Array, Array]:
    frozen, whole = freeze(expressions), Pieces.whole(problem.start, problem.end)
    moving = frozenset([*problem.states, *problem.varied])
    timed = [switch for switch in frozen.switches if not switch.depends_on & moving]

    def cuts(switches: list[Expr]) -> Array:
        groups = independent_groups(switches)
        found = np.concatenate([[], *(split(whole, group, t, {}).low for group in groups)])
        return np.append(whole.cut(np.zeros(len(found), dtype=int), found).low, problem.end)

    breaks = cuts(timed)
    crests = len(cuts([*timed, *landmarks(frozen, t, moving)])) - len(breaks)
    count = max(round(problem.span / interval), _IN_HALF_A_WAVE * crests)
    edges = [
        np.linspace(a, b, 1 + max(_IN_A_SEASON, math.ceil(count * (b - a) / problem.span)))[:-1]
        for a, b in pairwise(breaks)
    ]
    if sum(map(len, edges)) >= limits.PLAN_PIECES:
        raise InputError(
            f"A plan through so many seasons needs more than {limits.PLAN_PIECES} pieces. Shorten "
            "run.end, or use --periodic."
        )
    return breaks, np.concatenate([*edges, [problem.end]])


def _floors(problem: Problem, gauge: Gauge, usable: Array, least: Array) -> tuple[Floor, ...]:
    system, floors = problem.system, []
    rows = np.eye(len(gauge.scales))
    is_ruinous = not math.isfinite(
        problem.payoff.when_empty({c.symbol: c.idle for c in problem.controls})
    )
    lowest = _OVERDRAFT if is_ruinous else -_OVERDRAFT
    for owner, level in enumerate(problem.settings.levels(system)):
        members = list(system.members[owner])
        if system.populations[owner].signed:
            continue
        if level and least[members].sum() > (kept := level * (1 + _ABOVE_THE_LEVEL)):
            floors.append(Floor(rows[members].sum(axis=0), kept, owner))
            continue
        for state in members:
            scale = gauge.scales[state]
            scarce = replace(gauge, states=np.where(rows[state], _SCARCE * scale, gauge.states))
            falls = [(scarce.read(x)[0][:, state] < -_STILL_FALLS * scale).any() for x in usable]
            if any(falls):
                floors.append(
                    Floor(rows[state], lowest * scale, owner, not (falls[0] or is_ruinous))
                )
    return tuple(floors)
