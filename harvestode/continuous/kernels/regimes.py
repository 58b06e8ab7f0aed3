"""The code that changes a lane's regime: at the start of a piece of time, and at an event."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import reduce

from harvestode.continuous.kernels import elementary, guards
from harvestode.continuous.kernels.drift import Drift
from harvestode.continuous.kernels.graph import ZERO, Node
from harvestode.continuous.kernels.lanes import Lanes
from harvestode.continuous.kernels.recipe import Event, Margin, Slide, Trigger
from harvestode.continuous.kernels.troughs import visit
from harvestode.continuous.kernels.vectors import Value

_ON_THE_LEVEL = 1e-9
"""Relative. `run` says whether a pulse that lands this near an extinction level ends a stock."""
Flags = dict[int, Value]
"""By gate, the lanes in which something holds."""


class Regimes:
    def __init__(self, lanes: Lanes, drift: Drift) -> None:
        self._lanes, self._drift, self._recipe = lanes, drift, lanes.recipe

    def begin(self) -> None:
        """For new cells."""
        visit(self._lanes, self._drift)
        self._bury(self._lanes.live.value)

    def open_piece(self, where: Value) -> None:
        lanes, series = self._lanes, self._lanes.series()
        for index, group in enumerate(self._recipe.groups):
            if group.pulse is not None:
                self._take(index, group.states, where.pick(series.value(group.pulse), 0.0))
        has_pulses = any(group.pulse is not None for group in self._recipe.groups)
        self._renew(where, has_changed_size=has_pulses)
        guards.check_at_start(lanes, where)

    def meet(self, met: Sequence[Value], side: Value) -> None:
        """`met` holds the lanes that are at the end of each margin, and `side` where they were."""
        lanes, recipe = self._lanes, self._recipe
        pairs = list(zip(recipe.margins, met, strict=True))
        jumps: dict[Node, Value] = {}
        for margin, where in pairs:
            if self._jumps(margin):
                jumps[margin.value] = where | jumps.get(margin.value, False)
        losses = [where for margin, where in pairs if margin.event is Event.LOSS]
        delay = self._drift.reach(jumps, reduce(operator.or_, losses, lanes.code.constant(False)))
        changed: Flags = {}
        entering: Flags = {}
        resized = list(losses)
        for margin, where in pairs:
            index = margin.index
            if margin.event is Event.LOSS:
                self._lose(index, where)
            elif margin.event is Event.LIFT:
                self._revive(index, where)
            elif margin.event is Event.TRIGGER:
                trigger = recipe.triggers[index]
                lanes.states[trigger.state].set(lanes.series().value(trigger.level), where)
                resized.append(where)
            else:
                changed[index] = where | changed.get(index, False)
                if margin.event is Event.LEAVE:
                    self._leave(index, where, where & (side > 0))
                elif self._cross(index, where, side):
                    entering[index] = where | entering.get(index, False)
        self._follow(changed)
        for index, where in entering.items():
            self._enter(index, where)
        self._follow(entering)
        if resized:
            with lanes.code.when(fresh := reduce(operator.or_, resized)):
                self._renew(fresh, has_changed_size=True)
        self._drift.leave(delay)

    def _jumps(self, margin: Margin) -> bool:
        if margin.event is Event.CROSS:
            return self._recipe.gates[margin.index].jumps
        return margin.event in (Event.LOSS, Event.TRIGGER)

    def _cross(self, index: int, where: Value, side: Value) -> bool:
        """Whether the gate may hold the states. They are then put above it, until that is known."""
        gate, mode = self._recipe.gates[index], self._lanes.modes[index]
        if gate.slide is None:
            mode.set(mode.value - side if gate.is_floor else -side, where)
        else:
            mode.set(mode.value + (side < 0).pick(1.0, 0.0) if gate.is_floor else 1.0, where)
        return gate.slide is not None

    def _enter(self, index: int, where: Value) -> None:
        lanes, slide = self._lanes, self._recipe.gates[index].slide
        assert isinstance(slide, Slide)
        above, below = map(lanes.series().value, (slide.above, slide.below))
        holds, sinks = where & (above < 0) & (below > 0), where & (above < 0) & (below < 0)
        # Where both sides lead away, or one stands still, the formula's own value has a say.
        lanes.give_up(where & ~(holds | sinks | ((above > 0) & (below > 0))))
        self._leave(index, where, sinks)
        lanes.sliding[index].set(lanes.sliding[index].value | holds)
        for other in sorted(slide.tangled_with):
            lanes.give_up(holds & lanes.sliding[other].value)

    def _leave(self, index: int, where: Value, sinks: Value) -> None:
        mode, sliding = self._lanes.modes[index], self._lanes.sliding[index]
        sliding.set(sliding.value & ~where)
        mode.set(mode.value - 1 if self._recipe.gates[index].is_floor else -1.0, sinks)

    def _follow(self, changed: Mapping[int, Value], everywhere: Value | None = None) -> None:
        """Reads each gate anew where one inside it has changed, and `everywhere`."""
        lanes, changed = self._lanes, dict(changed)
        raised, plain = lanes.series(), lanes.series(as_they_are=True)
        for index, gate in enumerate(self._recipe.gates):
            causes = [changed[inner] for inner in sorted(gate.inner) if inner in changed]
            if everywhere is None and not causes:
                continue
            where = reduce(operator.or_, causes) if everywhere is None else everywhere
            value = (plain if gate.argument.is_polynomial else raised).value(gate.argument)
            lanes.modes[index].set(
                (elementary.floor if gate.is_floor else elementary.sign)(value), where
            )
            lanes.sliding[index].set(lanes.sliding[index].value & ~where)
            changed[index] = where | changed.get(index, False)

    def _renew(self, where: Value, *, has_changed_size: bool) -> None:
        lanes, recipe = self._lanes, self._recipe
        for trigger in recipe.triggers:
            self._set_off(trigger, where)
        if has_changed_size or recipe.triggers:
            self._bury(where)
        self._follow({}, where)
        series = lanes.series()
        for index, group in enumerate(recipe.groups):
            if group.lift is not None:
                empty = where & ~lanes.alive[index].value
                self._revive(index, empty & (series.value(group.lift) < 0))
                if group.level != ZERO or len(group.states) > 1:
                    # `run` knows which level a rising population has passed, and which area is fed.
                    lanes.give_up(empty)

    def _set_off(self, trigger: Trigger, where: Value) -> None:
        """Pulses follow one another at once until the state is below the level."""
        lanes = self._lanes
        fraction, level = map(lanes.series().value, (trigger.fraction, trigger.level))
        size = lanes.states[trigger.state].value
        with lanes.code.when(is_due := where & (size >= level) & (fraction > 0)):
            each = elementary.log(1 - fraction)
            count = elementary.floor(elementary.log(level / size) / each) + 1
            share = (fraction < 1).pick(1 - elementary.exp(each * count), 1.0)
            owner = self._recipe.owner_of(trigger.state)
            self._take(owner, [trigger.state], is_due.pick(share, 0.0))

    def _take(self, owner: int, states: Sequence[int], share: Value) -> None:
        caught = self._lanes.catches[owner]
        for state in states:
            size = self._lanes.states[state]
            caught.set(size.value.times_plus(share, caught.value))
            size.set(size.value * (1 - share))
            self._drift.scale(state, 1 - share)

    def _bury(self, where: Value) -> None:
        lanes, series = self._lanes, self._lanes.series(as_they_are=True)
        for index, group in enumerate(self._recipe.groups):
            if not group.signed:
                size, level = series.value(group.size), series.value(group.level)
                if group.level != ZERO and self._recipe.triggers:
                    lanes.give_up(where & (abs(size - level) < _ON_THE_LEVEL * level))
                has_fallen = size <= level
                self._lose(index, where & has_fallen & lanes.alive[index].value)
        visit(lanes, self._drift)
        if not any(group.signed or group.lift is not None for group in self._recipe.groups):
            is_empty = ~reduce(operator.or_, (x.value for x in lanes.alive))
            if guards.has_unseen_future(lanes):
                lanes.give_up(is_empty)
            lanes.stop(is_empty, lanes.is_over)

    def _lose(self, index: int, where: Value) -> None:
        lanes = self._lanes
        for state in self._recipe.groups[index].states:
            lanes.states[state].set(0.0, where)
            self._drift.scale(state, where.pick(0.0, 1.0))
        lanes.alive[index].set(lanes.alive[index].value & ~where)
        lanes.extinct_at[index].set(lanes.time.value, where)

    def _revive(self, index: int, where: Value) -> None:
        self._lanes.alive[index].set(self._lanes.alive[index].value | where)
        self._lanes.extinct_at[index].set(math.nan, where)
