"""Runge-Kutta steps of the controlled equations, with their exact derivatives.

A step's inputs are its time, its length, and the controls at its start, its middle and its end.
Its outputs are the next states and then the discounted payoff that it earns.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np
import sympy

from harvestode.continuous.control.problem import Problem
from harvestode.formulas.numeric import UNDEFINED, Array, ScalarCompiler, Whole, array_function
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, substitution, t

TIME, LENGTH, CONTROLS = 0, 1, 2
"""Columns of the inputs."""
_STAGES = ((0.0, 0, 1 / 6), (0.5, 1, 1 / 3), (0.5, 1, 1 / 3), (1.0, 2, 1 / 6))
"""Of the classical method: each stage's share of the step, which controls it reads, its weight."""
_INSIDE = 1e-7
"""Of a step. Its ends are read this far in, so that an edge of a season falls on the right side."""
_EMPTY = 1e-100
"""Of a state's scale. Formulas are read here in place of 0, or of a trial plan's overdraft."""


class Stepper:
    def __init__(self, problem: Problem, expressions: Sequence[Expr], scales: Array) -> None:
        """`expressions` are the rates and the payoff, with numbers for their parameters."""
        self.problem, self.expressions = problem, list(expressions)
        states, controls = problem.states, problem.varied
        self.size, self.control_count = len(states), len(controls)
        self._least = np.where(problem.signed, -np.inf, _EMPTY * scales)
        self._compile_stages(expressions[:-1], states, controls)

        frozen, variables = freeze(expressions), [*states, t, *controls]
        symbols = [*variables, *(switch.mode for switch in frozen.switches)]
        self._switches = [
            (
                array_function(switch.argument, symbols),
                np.floor if switch.is_floor else np.sign,
                switch.depends_on <= {t},
            )
            for switch in frozen.switches
        ]
        self._values = array_function(sympy.Tuple(*frozen.expressions), symbols)
        slopes = {
            (row, column): part.diff(variable)
            for row, part in enumerate(frozen.expressions)
            for column, variable in enumerate(variables)
            if part.has(variable)
        }
        self._places = list(slopes)
        self._slopes = array_function(sympy.Tuple(*slopes.values()), symbols)

    def of(self, problem: Problem) -> "Stepper":
        """For a problem with the same equations."""
        other = copy(self)
        other.problem = problem
        return other

    def _compile_stages(
        self, rates: Sequence[Expr], states: list[Expr], controls: list[Expr]
    ) -> None:
        """One plan's steps follow each other, so they run on floats, which beat small arrays."""
        share = sympy.Dummy()
        first, second, third = ([sympy.Dummy() for _ in states] for _ in range(3))
        lifted = {
            state: _AtLeast(state, least)
            for state, least in zip(states, self._least.tolist(), strict=True)
            if least > -np.inf
        }
        read = substitution(lifted, kept=(sympy.Max, sympy.Min))
        moves = [share * Whole(read(rate)) for rate in rates]
        self._stage = ScalarCompiler([t, states, controls, share, first])(
            [base + move for base, move in zip(first, moves, strict=True)]
        )
        self._last_stage = ScalarCompiler([t, states, controls, share, first, second, third])(
            [
                Whole(y2 - y1 + 2 * y3 + y4) / 3 + move
                for y1, y2, y3, y4, move in zip(first, second, third, states, moves, strict=True)
            ]
        )

    def march(self, initial: Array, inputs: Array) -> Array:
        """The states before each step and after the last. They are NaN where a formula fails."""
        stage, last_stage, count = self._stage, self._last_stage, self.control_count
        time, length = inputs[:, TIME], inputs[:, LENGTH]
        times = (time + share * length for share in (_INSIDE, 0.5, 1 - _INSIDE))
        controls = inputs[:, CONTROLS:].reshape(-1, 3, count).transpose(1, 0, 2).tolist()
        state = initial.tolist()
        found = list(state)
        try:
            for h, early, middle, late, before, during, after in zip(
                length.tolist(), *(each.tolist() for each in times), *controls, strict=True
            ):
                second = stage(early, state, before, h / 2, state)
                third = stage(middle, second, during, h / 2, state)
                fourth = stage(middle, third, during, h, state)
                state = last_stage(late, fourth, after, h / 6, state, second, third)
                found += state
            return np.array(found, dtype=float).reshape(-1, self.size)
        except UNDEFINED:
            return np.full((len(inputs) + 1, self.size), np.nan)

    def _arguments(self, states: Array, time: Array, controls: Array, season: Array) -> list[Array]:
        """`season` is a time that settles the switches which time alone moves."""
        arguments = [*np.maximum(states, self._least).T, time, *controls.T]
        first = len(arguments)
        arguments += [time] * len(self._switches)
        for place, (argument, mode_of, is_timed) in enumerate(self._switches, first):
            arguments[self.size] = season if is_timed else time
            arguments[place] = mode_of(argument(*arguments))
        arguments[self.size] = time
        return arguments

    def rates(self, states: Array, time: Array, controls: Array, season: Array) -> Array:
        """By point, the rate of each state and then the payoff, undiscounted."""
        return self._rates(self._arguments(states, time, controls, season))

    def _rates(self, arguments: list[Array]) -> Array:
        found = np.empty((len(arguments[0]), self.size + 1))
        for column, values in enumerate(self._values(*arguments)):
            found[:, column] = values
        return found

    def slopes(
        self, states: Array, time: Array, controls: Array, season: Array
    ) -> tuple[Array, Array]:
        """The rates, and their derivatives in the states, then time, then the controls."""
        arguments = self._arguments(states, time, controls, season)
        found = np.zeros((len(states), self.size + 1, self.size + 1 + self.control_count))
        for (row, column), values in zip(self._places, self._slopes(*arguments), strict=True):
            found[:, row, column] = values
        if (is_empty := states < self._least).any():
            found[:, :, : self.size] = np.where(is_empty[:, None], 0.0, found[:, :, : self.size])
        return self._rates(arguments), found

    def _controls(self, which: int) -> slice:
        first = CONTROLS + which * self.control_count
        return slice(first, first + self.control_count)

    def advance(self, states: Array, inputs: Array, since: float | None = None) -> Array:
        """The outputs of many steps at once. The discount runs from the start, or from `since`."""
        delay = 0.0 if since is None else since - self.problem.start
        start, length = inputs[:, TIME], inputs[:, LENGTH, None]
        season, change = start + length[:, 0] / 2, np.zeros((len(states), self.size + 1))
        outputs = np.column_stack([states, change[:, -1]])
        for share, which, weight in _STAGES:
            time, controls = start + share * length[:, 0], inputs[:, self._controls(which)]
            change = length * self.rates(states + share * change[:, :-1], time, controls, season)
            change[:, -1] *= self.problem.weight(time - delay)
            outputs += weight * change
        return outputs

    def linearise(
        self, states: Array, inputs: Array, season: Array | None = None
    ) -> tuple[Array, Array]:
        """The payoff of each step, and its outputs' derivatives in its states and its inputs."""
        size, start, length = self.size, inputs[:, TIME], inputs[:, LENGTH]
        season = start + length / 2 if season is None else season
        identity = np.eye(size + 1, size + inputs.shape[1])
        identity[size] = 0
        total, earned = identity + np.zeros((len(states), 1, 1)), np.zeros(len(states))
        change, moved = np.zeros((len(states), size + 1)), np.zeros_like(total)
        for share, which, weight in _STAGES:
            time, columns = start + share * length, self._controls(which)
            at = states + share * change[:, :size]
            rates, slopes = self.slopes(at, time, inputs[:, columns], season)
            slopes[:, size, size] -= self.problem.discount_rate * rates[:, size]
            discount = self.problem.weight(time)
            rates[:, size] *= discount
            slopes[:, size] *= discount[:, None]
            slopes *= length[:, None, None]
            moved = slopes[:, :, :size] @ (identity[:size] + share * moved[:, :size])
            by_input = moved[:, :, size:]
            by_input[:, :, TIME] += slopes[:, :, size]
            by_input[:, :, LENGTH] += share * slopes[:, :, size] + rates
            by_input[:, :, columns] += slopes[:, :, size + 1 :]
            change = length[:, None] * rates
            total += weight * moved
            earned += weight * change[:, size]
        return earned, total


class _AtLeast(sympy.Function):  # type: ignore[misc]
    """The greater of two numbers. sympy would spend long on simplifying its own Max."""

    is_extended_real = True

    def _pythoncode(self, printer: Expr) -> str:
        value, least = map(printer._print, self.args)
        return f"({value} if {value} > {least} else {least})"
