"""A steady system as smooth parts: one for each branch of its rules, and each slide between."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy

from harvestode.continuous.system.equations import Population, System
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, ScalarCompiler, evaluate
from harvestode.formulas.switches import Switch, freeze
from harvestode.formulas.symbols import Expr, size_of_terms
from harvestode.numerics.tolerances import VANISHING_STOCKS

SLIDING = 2
"""The mode of a switch on which the states slide. The others are the signs of its argument."""
Modes = tuple[tuple[int, int], ...]
"""The position and the mode of each switch that counts."""
Reader = Callable[[Array, Array], Array]
"""Gives a row for each formula, from rows of unknowns and rows of parameters."""


class SmoothPart:
    """Its unknowns are the states, and then the share of time above each surface of sliding."""

    def __init__(self, field: "VectorField", modes: Modes, formulas: Expr) -> None:
        self.field, self.modes = field, modes
        self.growths, self.catches, self.limits, self.borders, self.surfaces = formulas
        """It holds where its `limits` and `borders` are positive. Past a border is another."""
        self.shares = [_share(index) for index, mode in modes if mode == SLIDING]
        self.unknowns = [*field.states, *self.shares]
        self.rates = [g - c for g, c in zip(self.growths, self.catches, strict=True)]
        self.equations = [*self.rates, *self.surfaces]

    @cached_property
    def jacobian(self) -> list[list[Expr]]:
        """Of the equations, in the unknowns."""
        return [
            [equation.diff(x) if x in used else sympy.S.Zero for x in self.unknowns]
            for equation, used in ((e, e.free_symbols) for e in self.equations)
        ]

    @cached_property
    def read_linear(self) -> Reader:
        """The equations, and then their Jacobian row by row."""
        return self._reader([*self.equations, *(x for row in self.jacobian for x in row)])

    @cached_property
    def read_fishery(self) -> Reader:
        return self._reader([*self.growths, *self.catches])

    @cached_property
    def read_sizes(self) -> Reader:
        """Of the terms in each rate, and then in its slope in its own state."""
        slopes = [self.jacobian[state][state] for state in range(len(self.rates))]
        return self._reader(list(map(size_of_terms, [*self.rates, *slopes])))

    @cached_property
    def read_margins(self) -> Reader:
        """The borders and the limits, each as a share of the size of its terms."""
        margins = [*self.borders, *self.limits]
        read = self._reader([*margins, *map(size_of_terms, margins)])

        def shares(unknowns: Array, parameters: Array) -> Array:
            values, sizes = np.split(read(unknowns, parameters), 2)
            return np.asarray(values / np.where(sizes == 0, 1, sizes))

        return shares

    @cached_property
    def bordering(self) -> list[int]:
        """The switch of each border."""
        return [i for i, mode in self.modes if abs(mode) == 1 and self.field.has_sides(i)]

    def _reader(self, formulas: Sequence[Expr]) -> Reader:
        function = ScalarCompiler([self.unknowns, self.field.parameters]).over_arrays(formulas)

        def read(unknowns: Array, parameters: Array) -> Array:
            with np.errstate(all="ignore"):
                found = function(unknowns, parameters)
            if unknowns.ndim == 1:
                return np.array(found, dtype=float)
            rows = np.empty((len(found), unknowns.shape[1]))
            for row, values in zip(rows, found, strict=True):
                row[:] = values
            return rows

        return read


class VectorField:
    def __init__(self, populations: tuple[Population, ...], parameters: tuple[Expr, ...]) -> None:
        equations = System(populations, {}).equations
        self.states, self.parameters = [e.state for e in equations], parameters
        sums = {p.symbol: sympy.Add(*(e.state for e in p.equations)) for p in populations}
        limits = [e.harvest.denominator for e in equations if e.harvest.denominator != 1]
        limits += [e.harvest.trigger.level - e.state for e in equations if e.harvest.trigger]
        written = [*(e.growth for e in equations), *(e.catch for e in equations), *limits]
        frozen, count = freeze(x.xreplace(sums) for x in written), len(equations)
        self.switches, self._jumping, smooth = frozen.switches, frozen.jumping, frozen.expressions
        self._formulas = sympy.Tuple(
            smooth[:count], smooth[count : 2 * count], smooth[2 * count :], (), ()
        )
        self._parts: dict[Modes, SmoothPart] = {}
        self._parts_at: dict[tuple[int, ...], SmoothPart] = {}
        self._refuse_floors(self.states)

    def has_sides(self, index: int) -> bool:
        return not self.switches[index].is_floor

    def is_by_state(self, index: int) -> bool:
        return not self.switches[index].depends_on.isdisjoint(self.states)

    def can_slide(self, index: int) -> bool:
        return self.switches[index].mode in self._jumping and self.is_by_state(index)

    def parts(self, parameters: Array, varied: Collection[Expr] = ()) -> Iterator[SmoothPart]:
        """Every part that some states, and some values of the varied parameters, may lie in."""
        self._refuse_floors(varied)
        moving, fixed = (
            {*self.states, *varied},
            self.modes_at(np.ones(len(self.states)), parameters),
        )

        def options(index: int) -> Sequence[int]:
            if self.switches[index].depends_on.isdisjoint(moving):
                return [fixed[index]]
            return [1, -1, SLIDING] if self.can_slide(index) else [1, -1]

        return self._expanded(self._formulas, (), options)

    def modes_at(self, states: Array, parameters: Array, near: float = 0.0) -> list[int]:
        """The mode of each switch. It is 0 within this share of the size of the switch's terms."""
        # An absent state is on the side of a switch that it is on while it vanishes.
        is_absent = (states == 0) & [bool(state.is_nonnegative) for state in self.states]
        states = np.where(is_absent, VANISHING_STOCKS[0], states)
        point = dict(zip((*self.states, *self.parameters), (*states, *parameters), strict=True))
        modes = []
        for index, switch in enumerate(self.switches):
            value = float(np.nan_to_num(evaluate(switch.argument, point)))
            is_on = near and self.is_by_state(index)
            if is_on and abs(value) <= near * evaluate(_size(switch), point):
                value = 0.0
            point[switch.mode] = mode = int(np.floor(value) if switch.is_floor else np.sign(value))
            modes.append(mode)
        return modes

    def part_with(self, modes: Sequence[int]) -> SmoothPart:
        """From a mode for every switch."""
        if (key := tuple(modes)) not in self._parts_at:
            self._parts_at[key] = next(self._expanded(self._formulas, (), lambda i: [key[i]]))
        return self._parts_at[key]

    def _expanded(
        self, formulas: Expr, modes: Modes, options: Callable[[int], Sequence[int]]
    ) -> Iterator[SmoothPart]:
        """From the outermost switch inwards, so that none is chosen in a branch that is not."""
        used = formulas.free_symbols
        pending = [index for index, switch in enumerate(self.switches) if switch.mode in used]
        if not pending:
            yield self._parts.setdefault(modes, SmoothPart(self, modes, formulas))
            return
        for mode in options(index := pending[-1]):
            chosen = self._in_mode(formulas, index, mode)
            yield from self._expanded(chosen, (*modes, (index, mode)), options)

    def _in_mode(self, formulas: Expr, index: int, mode: int) -> Expr:
        switch = self.switches[index]
        slides = mode == SLIDING and self.has_sides(index)
        *rates, limits, borders, surfaces = formulas.xreplace(
            {switch.mode: sympy.Integer(1 if slides else mode)}
        )
        if slides:
            below, share = formulas.xreplace({switch.mode: sympy.S.NegativeOne}), _share(index)
            rates = [
                [a if a == b else share * a + (1 - share) * b for a, b in zip(*sides, strict=True)]
                for sides in zip(rates, below[:2], strict=True)
            ]
            surfaces = (*surfaces, switch.argument)
        elif mode and self.has_sides(index):
            borders = (*borders, mode * switch.argument)
        return sympy.Tuple(*map(tuple, (*rates, limits, borders, surfaces)))

    def _refuse_floors(self, moving: Collection[Expr]) -> None:
        if any(s.is_floor and not s.depends_on.isdisjoint(moving) for s in self.switches):
            raise InputError(
                "A formula takes `floor` or `mod` of a state or a varied key, and so has endless "
                "branches. It can be run, swept and compared, but not analysed."
            )


def vector_field(system: System) -> VectorField:
    return _field(system.populations, tuple(system.values))


def parameters_of(system: System) -> Array:
    return np.array(list(system.values.values()), dtype=float)


_field = lru_cache(maxsize=16)(VectorField)


@lru_cache(maxsize=256)
def _size(switch: Switch) -> Expr:
    return size_of_terms(switch.argument)


def _share(index: int) -> Expr:
    return sympy.Symbol(f"<share{index}>", positive=True)
