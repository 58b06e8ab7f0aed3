"""A plan's value as a function of a few numbers, with its gradient from the discrete adjoint."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtbtrs

from harvestode.continuous.control.plan import BOUNDS, Plan, stage_weights
from harvestode.continuous.control.stepper import CONTROLS, LENGTH, TIME
from harvestode.continuous.control.survey import Survey
from harvestode.formulas.numeric import Array

_MARGIN = 1e-7
"""Relative. A final stock is met by this much, so that the error of the steps cannot undo it."""
_NUDGE = 1e-5
"""Relative. Near the cube root of rounding, where a central difference is most accurate."""
_LEAST_NUDGED = 0.01
"""Of its scale: the size that a control, or a signed state, near 0 is taken to have."""
LEAST_WEIGHT = 1e-10
"""Scales follow the discount only down to here."""


class Transcription:
    """Its numbers are the points of every curve, then the edges, then the first states.

    Its variables are those of them that may move.
    """

    def __init__(self, survey: Survey, plan: Plan, *, pins_junctions: bool = True) -> None:
        self.survey, self.plan, self.stepper = survey, plan, survey.stepper
        pieces, curves = plan.pieces, [curve for piece in plan.pieces for curve in piece.curves]
        self._firsts = list(accumulate(map(len, curves), initial=0))
        self.first_edge = self._firsts[-1]
        self.first_state = self.first_edge + len(pieces) + 1
        self.numbers = np.concatenate([*curves, plan.edges, plan.initial])
        self.nodes = np.cumsum([0, *(piece.steps for piece in pieces)])
        """The step at which each piece starts."""
        sizes = np.diff(self._firsts)
        self.piece_of, self.control_of = np.divmod(
            np.repeat(np.arange(len(curves)), sizes), self.stepper.control_count
        )
        """For each point."""
        self.moves = np.concatenate(
            [
                np.repeat([kind == "free" for piece in pieces for kind in piece.kinds], sizes),
                [
                    False,
                    *(
                        a.kinds != b.kinds and a.end not in survey.breaks
                        for a, b in pairwise(pieces)
                    ),
                    False,
                ],
                np.full(self.stepper.size, survey.problem.is_periodic),
            ]
        )
        if pins_junctions:
            self._pin_junctions()
        self.to_inputs = self._input_matrix()
        self.from_inputs = self.to_inputs.T.tocsr()[self.moves]
        self.constraints, self.levels, self.equalities = self._constraints()
        """Rows over all states at all steps, which must reach the levels. The first are exact."""
        self.rent = plan.rent

    def _pin_junctions(self) -> None:
        """A control in which the Hamiltonian is curved leaves a bound without a jump.

        Saying so fixes the time of the junction, to which the value is otherwise nearly blind.
        """
        count = self.stepper.control_count
        for edge, (before, after) in enumerate(pairwise(self.plan.pieces), 1):
            for j in np.flatnonzero(np.logical_not(self.survey.is_linear)).tolist():
                if not self.moves[self.first_edge + edge]:
                    continue
                first = self._firsts[edge * count + j]
                last = self._firsts[(edge - 1) * count + j + 1] - 1
                for own, other, point in ((after, before, first), (before, after, last)):
                    if other.kinds[j] in BOUNDS and len(own.curves[j]) > 1:
                        self.moves[point], self.numbers[point] = False, other.curves[j][0]

    def _input_matrix(self) -> sparse.csr_array:
        """The inputs of every step are linear in the numbers."""
        count = self.stepper.control_count
        width, blocks = CONTROLS + 3 * count, []
        for index, piece in enumerate(self.plan.pieces):
            steps = np.arange(piece.steps)[:, None]
            rows, edges = (
                (self.nodes[index] + steps) * width,
                self.first_edge + index + np.arange(2),
            )
            blocks.append((rows + TIME, edges, [1, 0] + steps / piece.steps * [-1, 1]))
            blocks.append((rows + LENGTH, edges, np.array([-1, 1]) / piece.steps))
            for j, curve in enumerate(piece.curves):
                stages = rows + CONTROLS + j + count * np.arange(3)
                points = self._firsts[index * count + j] + np.arange(len(curve))
                blocks.append(
                    (stages[..., None], points, stage_weights(len(curve) - 1, piece.steps))
                )
        flat = [[part.ravel() for part in np.broadcast_arrays(*block)] for block in blocks]
        rows, columns, weights = map(np.concatenate, zip(*flat, strict=True))
        shape = (self.nodes[-1] * width, len(self.numbers))
        return sparse.csr_array((weights, (rows, columns)), shape=shape)

    def _constraints(self) -> tuple[sparse.csr_array, Array, int]:
        survey, problem, size, last = (
            self.survey,
            self.survey.problem,
            self.stepper.size,
            self.nodes[-1],
        )
        rows: list[tuple[dict[int, Array], float, float]] = []
        if problem.is_periodic:
            rows += [({0: -unit, last: unit}, 0.0, problem.start) for unit in np.eye(size)]
        if problem.final_stock is not None:
            rows.append(({last: problem.counted}, problem.final_stock * (1 + _MARGIN), problem.end))
        for node, piece in zip(self.nodes[1:], self.plan.pieces, strict=True):
            # A second constraint on a state that lies empty would contradict the first.
            is_closed = set(piece.kinds) == {"min"}
            floors = [each for each in survey.floors if not (each.needs_fishing and is_closed)]
            rows += [({node: floor.weights}, floor.level, piece.end) for floor in floors]
        matrix, levels = sparse.lil_array((len(rows), (last + 1) * size)), np.zeros(len(rows))
        for row, (terms, level, time) in enumerate(rows):
            # As a variable does, a constraint counts for the root of its discount.
            scale = next(iter(terms.values())).astype(bool) @ survey.scales
            unit = np.sqrt(np.maximum(problem.weight(time), LEAST_WEIGHT)) / scale
            levels[row] = unit * level
            for node, weights in terms.items():
                matrix[row, node * size : (node + 1) * size] = unit * weights
        return matrix.tocsr(), levels, size * problem.is_periodic

    @property
    def variables(self) -> Array:
        return np.asarray(self.numbers[self.moves])

    def path(self, variables: Array) -> "Path":
        numbers = self.numbers.copy()
        numbers[self.moves] = variables
        inputs = (self.to_inputs @ numbers).reshape(self.nodes[-1], -1)
        return Path(self, numbers, inputs, self.stepper.march(numbers[self.first_state :], inputs))

    def plan_of(self, numbers: Array) -> Plan:
        """A search may overstep a bound, or the next edge, by rounding."""
        points, times, _ = np.split(numbers, [self.first_edge, self.first_state])
        points = points.clip(*self.survey.bounds[:, self.control_of])
        curves = iter(np.split(points, self._firsts[1:-1]))
        fixed = np.where(self.moves[self.first_edge : self.first_state], np.inf, times)
        latest = np.minimum.accumulate(fixed[::-1])[::-1]
        edges = pairwise(np.minimum(np.maximum.accumulate(times), latest).tolist())
        pieces = (
            replace(piece, start=start, end=end, curves=tuple(next(curves) for _ in piece.curves))
            for piece, (start, end) in zip(self.plan.pieces, edges, strict=True)
        )
        return Plan(tuple(pieces), numbers[self.first_state :], self.rent)

    def charge_rent(self, multipliers: Array) -> None:
        """A repeating plan is best from its own start if its prices repeat in current value."""
        if self.equalities:
            size, problem = self.stepper.size, self.survey.problem
            final_prices = (self.constraints[:size].T @ multipliers[:size])[-size:]
            self.rent = final_prices * (1 / problem.weight(problem.end) - 1)


@dataclass(frozen=True)
class Path:
    """Where some values of the variables lead. Multipliers, one a constraint, add to its value."""

    transcription: Transcription
    numbers: Array
    inputs: Array
    states: Array

    @property
    def plan(self) -> Plan:
        return self.transcription.plan_of(self.numbers)

    @property
    def variables(self) -> Array:
        return np.asarray(self.numbers[self.transcription.moves])

    @property
    def times(self) -> Array:
        return np.append(self.inputs[:, TIME], self.transcription.survey.problem.end)

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        return self.transcription.stepper.linearise(self.states[:-1], self.inputs)

    @cached_property
    def payoffs(self) -> Array:
        """Of each step."""
        if "_linearised" in vars(self):
            return self._linearised[0]
        return self.transcription.stepper.advance(self.states[:-1], self.inputs)[:, -1]

    @property
    def value(self) -> float:
        return float(self.payoffs.sum() - self.transcription.rent @ self.states[0])

    @cached_property
    def slack(self) -> Array:
        own = self.transcription
        return np.asarray(own.constraints @ self.states.ravel() - own.levels)

    @property
    def shortfall(self) -> float:
        """The most by which a constraint is missed."""
        exact = self.transcription.equalities
        return float(np.append(abs(self.slack[:exact]), -self.slack[exact:]).max(initial=0.0))

    @cached_property
    def _band(self) -> Array:
        """Each step's states less their linear response to those before, as LAPACK stores it."""
        steps, size = len(self.inputs), self.states.shape[1]
        band, slopes = np.zeros((steps + 1, size, 2 * size)), self._linearised[1]
        for state in range(size):
            band[:-1, state, size - state : 2 * size - state] = -slopes[:, :size, state]
        return band.reshape(-1, 2 * size).T

    def _solved(self, sources: Array, backwards: bool) -> Array:
        columns = sources.reshape(self.states.size, -1)
        found, _ = dtbtrs(self._band, columns, uplo="L", trans="NT"[backwards], diag="U")
        return np.asarray(found).reshape(sources.shape)

    def costates(self, multipliers: Array) -> tuple[Array, Array]:
        """The worth of each state just before and just after each time. A constraint parts them."""
        own, size = self.transcription, self.states.shape[1]
        jumps = np.zeros_like(self.states)
        if len(multipliers):
            jumps += (multipliers @ own.constraints).reshape(-1, size)
        jumps[0] -= own.rent
        sources = jumps.copy()
        sources[:-1] += self._linearised[1][:, size, :size]
        before = self._solved(sources, backwards=True)
        return before, before - jumps

    def gradient(self, multipliers: Array) -> Array:
        own, size, slopes = self.transcription, self.states.shape[1], self._linearised[1]
        costates, _ = self.costates(multipliers)
        by_input = np.einsum("si,sij->sj", costates[1:], slopes[:, :size, size:])
        found: Array = own.from_inputs @ (by_input + slopes[:, size, size:]).ravel()
        if own.equalities:
            found[-size:] += costates[0]
        return found

    @cached_property
    def _sensitivities(self) -> tuple[Array, Array]:
        """Of the states and of the inputs: by step, then which of them, then variable."""
        own, size = self.transcription, self.states.shape[1]
        inputs = own.from_inputs.T.toarray().reshape(*self.inputs.shape, -1)
        sources = np.zeros((*self.states.shape, inputs.shape[-1]))
        sources[1:] = self._linearised[1][:, :size, size:] @ inputs
        if own.equalities:
            sources[0, :, -size:] = np.eye(size)
        return self._solved(sources, backwards=False), inputs

    @property
    def slack_jacobian(self) -> Array:
        states, _ = self._sensitivities
        return np.asarray(self.transcription.constraints @ states.reshape(self.states.size, -1))

    def hessian(self, multipliers: Array) -> Array:
        """Each step's own comes from differences of its exact gradient. It only scales a search."""
        survey, size = self.transcription.survey, self.states.shape[1]
        system, steps = survey.problem.system, len(self.inputs)
        at = np.hstack([self.states[:-1], self.inputs])
        signed = [system.populations[owner].signed for owner in system.owners]
        least = [*(signed * survey.scales), *[survey.shortest_arc] * 2, *np.tile(survey.widths, 3)]
        nudges = _NUDGE * np.maximum(abs(at), _LEAST_NUDGED * np.array(least))
        nudges[:, size + TIME] = _NUDGE * survey.interval
        worth = np.column_stack([self.costates(multipliers)[0][1:], np.ones(steps)])
        season = np.tile(self.inputs[:, TIME] + self.inputs[:, LENGTH] / 2, 2)
        local = np.empty((steps, at.shape[1], at.shape[1]))
        for column, unit in enumerate(np.eye(at.shape[1])):
            both = np.vstack([at + unit * nudges, at - unit * nudges])
            _, slopes = survey.stepper.linearise(both[:, :size], both[:, size:], season)
            change = np.einsum("si,sij->sj", worth, slopes[:steps] - slopes[steps:])
            local[:, column] = change / (2 * nudges[:, column, None])
        states, inputs = self._sensitivities
        moved = np.concatenate([states[:-1], inputs], axis=1)
        local = np.nan_to_num(local, posinf=0, neginf=0)
        found = moved.reshape(at.size, -1).T @ (local @ moved).reshape(at.size, -1)
        return np.asarray((found + found.T) / 2)
