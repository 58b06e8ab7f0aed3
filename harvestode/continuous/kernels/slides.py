"""Filippov's blend as part of the equations, so that a slide has a series like any other motion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy

from harvestode.continuous.kernels import graph
from harvestode.continuous.kernels.derivatives import Derivative
from harvestode.continuous.kernels.forms import states_in
from harvestode.continuous.kernels.graph import ONE, TIME, Node
from harvestode.continuous.kernels.lowering import Lowering
from harvestode.continuous.kernels.recipe import Gate, Slide, mode, sliding, state
from harvestode.formulas.switches import Switch
from harvestode.formulas.symbols import Expr

Pair = tuple[Node, Node]
"""The rate of change of a state, and its catch."""


@dataclass(frozen=True)
class Branches:
    """The frozen equations, which can be read on either side of a switch."""

    growths: Sequence[Expr]
    catches: Sequence[Expr]
    switches: Sequence[Switch]
    """Those that the states move. They are the first gates."""
    living: Sequence[Node]
    """For each state, whether it follows its equation."""

    def pair(self, lower: Lowering, index: int) -> Pair:
        catch = lower(self.catches[index])
        rate = lower(self.growths[index]) - catch
        return graph.choice(self.living[index], rate, graph.ZERO), catch


def with_slides(
    branches: Branches, lower: Lowering, jumping: frozenset[Expr]
) -> tuple[list[Gate], list[Pair]]:
    """The gates, and each state's rates. `jumping` holds the modes at which a rate may jump."""
    switches, places = branches.switches, {s.mode: i for i, s in enumerate(branches.switches)}
    gates = [
        Gate(lower(s.argument), s.is_floor, modes_in(s.argument, places), jumps=s.mode in jumping)
        for s in switches
    ]
    above = [branches.pair(lower, index) for index in range(len(branches.growths))]
    used = [
        modes_in(sympy.Tuple(*parts), places)
        for parts in zip(branches.growths, branches.catches, strict=True)
    ]
    blended, speeds, affects, reads, nests = list(above), {}, {}, {}, {}
    for index in (i for i, gate in enumerate(gates[: len(switches)]) if gate.jumps):
        under, nests[index] = _below(switches, gates, lower, index)
        below = {s: branches.pair(under, s) for s, own in enumerate(used) if own & nests[index]}
        argument = gates[index].argument
        affects[index], reads[index] = below.keys(), states_in([argument])
        speeds[index] = down, up = [
            Derivative({TIME: ONE, **{state(s): side.get(s, above[s])[0] for s in reads[index]}})(
                argument
            )
            for side in ({}, below)
        ]
        # Where the switch has no say in its own argument's speed, the states pass straight through.
        share = graph.ZERO if down == up else down / (down - up)
        for s in below if down != up else ():
            rate, catch = (
                graph.choice(sliding(index), first + share * (second - first), now)
                for first, second, now in zip(above[s], below[s], blended[s], strict=True)
            )
            blended[s] = rate, catch
    for index, (down, up) in speeds.items():
        others = speeds.keys() - {index}
        tangled = (
            other
            for other in others
            if affects[index] & {*affects[other], *reads[other]}
            or affects[other] & reads[index]
            or nests[index] & nests[other]
        )
        twins = frozenset(other for other in others if reads[other] == reads[index])
        slide = Slide(down, up, frozenset(tangled), twins)
        gates[index] = replace(
            gates[index],
            slide=None if down == up else slide,
            moves_itself=bool(affects[index] & reads[index]),
        )
    return gates, blended


def modes_in(expression: Expr, places: Mapping[Expr, int]) -> frozenset[int]:
    return frozenset(places[symbol] for symbol in expression.free_symbols if symbol in places)


def _below(
    switches: Sequence[Switch], gates: list[Gate], lower: Lowering, index: int
) -> tuple[Lowering, set[int]]:
    """The equations below a gate, and the gates that differ there, each of which gets a copy."""
    own = mode(index) - ONE if gates[index].is_floor else -ONE
    under, copies = lower.renamed({switches[index].mode: own}), {index: index}
    for outer in range(index + 1, len(switches)):
        if (gate := gates[outer]).inner & copies.keys():
            inner = frozenset(copies.get(each, each) for each in gate.inner)
            copies[outer] = len(gates)
            gates.append(
                Gate(under(switches[outer].argument), gate.is_floor, inner, sliding(index))
            )
            under = under.renamed({switches[outer].mode: mode(copies[outer])})
    return under, set(copies)
