"""All that decides a kernel's code. Equal recipes share one kernel."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from harvestode.continuous.kernels import forms, graph
from harvestode.continuous.kernels.derivatives import Derivative
from harvestode.continuous.kernels.graph import ONE, TIME, TRUE, Node, Stage


def state(index: int) -> Node:
    return graph.leaf("state", index, Stage.MOVING)


def mode(gate: int) -> Node:
    """While the states slide on a gate, it is the mode above."""
    return graph.leaf("mode", gate, Stage.REGIME)


def sliding(gate: int) -> Node:
    return graph.leaf("sliding", gate, Stage.REGIME)


def alive(group: int) -> Node:
    return graph.leaf("alive", group, Stage.REGIME)


@dataclass(frozen=True)
class Slide:
    above: Node
    below: Node
    """How fast the gate's argument rises on each side."""
    tangled_with: frozenset[int]
    """The gates on which the states cannot also slide, since the two blends bear on each other."""
    twins: frozenset[int]
    """The gates that read the same states, and so might be the same surface."""


@dataclass(frozen=True)
class Gate:
    """A switch that the states move."""

    argument: Node
    is_floor: bool
    inner: frozenset[int]
    """The earlier gates whose modes it depends on."""
    counts: Node = TRUE
    """Whether it needs watching."""
    jumps: bool = False
    """Whether a rate may jump there, and not just bend."""
    slide: Slide | None = None
    moves_itself: bool = False
    """Whether it switches the rate of a state that it reads."""


@dataclass(frozen=True)
class Group:
    """A population."""

    states: range
    catch: Node
    level: Node
    """At which it is lost."""
    signed: bool
    may_fall: bool
    """Whether it can reach that level in a finite time."""
    lift: Node | None
    """While it is empty, it stays so for as long as this is not negative. None is for ever."""
    pulse: Node | None
    """The share that is taken at the start of a piece of time."""

    @cached_property
    def size(self) -> Node:
        return graph.total(map(state, self.states))


@dataclass(frozen=True)
class Trigger:
    state: int
    fraction: Node
    level: Node


@dataclass(frozen=True)
class Guard:
    """Of one state's harvest. A cell is given up where either of them is too low."""

    state: int
    rule: Node
    denominator: Node


class Event(Enum):
    LOSS = auto()
    LIFT = auto()
    TRIGGER = auto()
    CROSS = auto()
    LEAVE = auto()
    """The end of a slide."""


@dataclass(frozen=True)
class Margin:
    """The regime holds for as long as `value` keeps the sign of `side`, wherever it `counts`."""

    event: Event
    index: int
    """Of the group, the trigger or the gate."""
    value: Node
    side: Node
    counts: Node


@dataclass(frozen=True)
class Recipe:
    rates: tuple[Node, ...]
    groups: tuple[Group, ...]
    gates: tuple[Gate, ...]
    triggers: tuple[Trigger, ...]
    guards: tuple[Guard, ...]
    positive: frozenset[int]
    """The states that are read just above 0 when they are at it, as in N log N."""
    troughs: tuple[Node, ...]
    """The sums of states whose least value is wanted."""
    stock: Node | None
    """The sum whose integral is wanted."""
    tracks_error: bool
    order: int
    has_few_cells: bool
    has_own_pieces: bool
    """Whether each cell has its own pieces of time."""
    columns: int
    """Of the inputs by piece."""

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        """Losses come first, since they win a tie."""
        found = [
            Margin(Event.LOSS, i, group.size - group.level, ONE, alive(i))
            for i, group in enumerate(self.groups)
            if group.may_fall
        ]
        for i, group in enumerate(self.groups):
            if group.lift is not None:
                found.append(Margin(Event.LIFT, i, group.lift, ONE, graph.negation(alive(i))))
        for i, trigger in enumerate(self.triggers):
            room = trigger.level - state(trigger.state)
            is_armed = graph.compared(">", trigger.fraction, graph.ZERO)
            found.append(Margin(Event.TRIGGER, i, room, ONE, is_armed))
        for i, gate in enumerate(self.gates):
            is_free = graph.negation(sliding(i)) if gate.slide else TRUE
            sides = [(gate.argument, mode(i))]
            if gate.is_floor:
                sides = [(gate.argument - mode(i), ONE), (gate.argument - mode(i) - ONE, -ONE)]
            counts = graph.all_of([gate.counts, is_free])
            found += [Margin(Event.CROSS, i, *side, counts) for side in sides]
            if gate.slide:
                sides = [(gate.slide.above, -ONE), (gate.slide.below, ONE)]
                found += [Margin(Event.LEAVE, i, *side, sliding(i)) for side in sides]
        return tuple(found)

    def owner_of(self, state: int) -> int:
        return next(index for index, group in enumerate(self.groups) if state in group.states)

    @cached_property
    def states(self) -> tuple[Node, ...]:
        return tuple(map(state, range(len(self.rates))))

    @cached_property
    def in_time(self) -> Derivative:
        return Derivative({TIME: ONE, **dict(zip(self.states, self.rates, strict=True))})

    @cached_property
    def followed(self) -> list[Node]:
        """All that has a series."""
        catches = (group.catch for group in self.groups)
        return [*self.rates, *catches, *(margin.value for margin in self.margins)]

    @cached_property
    def is_monotone(self) -> bool:
        """Between events, a single state whose rate has no t cannot turn."""
        return len(self.rates) == 1 and "time" not in self.rates[0].reads

    @cached_property
    def calls_functions(self) -> bool:
        """Whether each cell needs its own exponential, sine or the like."""
        return any(x.operation == "function" and x.is_by_lane for x in graph.within(self.followed))

    @cached_property
    def is_quadratic(self) -> bool:
        """As the logistic model is. Its series hides nothing: no two terms running are 0."""
        return (
            self.is_monotone
            and max(map(forms.degree, self.followed)) <= 2
            and not any("time" in node.reads for node in self.followed)
        )

    @cached_property
    def shares_time(self) -> bool:
        """Whether lanes step together, so that terms in time alone are computed once."""
        is_timed = self.columns or any("time" in node.reads for node in self.followed)
        has_events = any(margin.event is not Event.LOSS for margin in self.margins)
        return bool(is_timed and not has_events and not self.has_own_pieces)

    @cached_property
    def may_go_on_empty(self) -> bool:
        """Whether a cell goes on after a loss."""
        return len(self.groups) > 1 or self.groups[0].lift is not None
