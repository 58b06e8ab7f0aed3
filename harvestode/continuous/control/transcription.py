"""A plan as a few numbers, of which its steps and its constraints are linear functions."""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from harvestode.continuous.control.plan import BOUNDS, Plan, stage_weights
from harvestode.continuous.control.stepper import CONTROLS, LENGTH, TIME
from harvestode.continuous.control.survey import Survey
from harvestode.formulas.numeric import Array

_MARGIN = 1e-7
"""Relative. A final stock is met by this much, so that the error of the steps cannot undo it."""
LEAST_WEIGHT = 1e-10
"""Scales follow the discount only down to here."""


class Transcription:
    """Its numbers are the points of every curve, the edges, any restarts, and the first states.

    Its variables are those of them that may move.
    """

    def __init__(self, survey: Survey, plan: Plan) -> None:
        self.survey, self.plan, self.stepper = survey, plan, survey.stepper
        pieces, curves = plan.pieces, [curve for piece in plan.pieces for curve in piece.curves]
        self._firsts = list(accumulate(map(len, curves), initial=0))
        self.first_edge = self._firsts[-1]
        self.first_state = self.first_edge + len(pieces) + 1
        anew = {
            k: piece.restart for k, piece in enumerate(pieces) if k and piece.restart is not None
        }
        self.restarted = list(anew)
        """The pieces that have their own first states."""
        self.numbers = np.concatenate([*curves, plan.edges, *anew.values(), plan.initial])
        self.nodes = np.cumsum([0, *(piece.steps for piece in pieces)])
        """The step at which each piece starts."""
        sizes = np.diff(self._firsts)
        self.control_of = np.repeat(np.arange(len(curves)), sizes) % self.stepper.control_count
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
                np.full(self.stepper.size * len(anew), True),
                np.full(self.stepper.size, survey.problem.is_periodic),
            ]
        )
        self._pin_junctions()
        self.to_inputs = self._input_matrix()
        self.from_inputs = self.to_inputs.T.tocsr()[self.moves]
        self.constraints, self.levels, self.equalities, self.emphasis = self._constraints()
        """Rows over all states at all steps, which must reach the levels. The first are exact.

        Each is in units of its states' scales, times its emphasis.
        """
        self.rent = plan.rent
        self.restarts, first = (
            self.nodes[self.restarted],
            self.stepper.size * survey.problem.is_periodic,
        )
        self.joins = np.arange(first, self.equalities)
        """The constraints that the restarts have a part in, one for each of their numbers."""
        self.join_units = self.constraints.sum(axis=1)[self.joins]
        self.restart_columns = np.count_nonzero(self.moves[: self.first_state]) + self.joins - first
        """Their places among the variables."""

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

    def _constraints(self) -> tuple[sparse.csr_array, Array, int, Array]:
        survey, problem, size, last = (
            self.survey,
            self.survey.problem,
            self.stepper.size,
            self.nodes[-1],
        )
        rows: list[tuple[dict[int, Array], float, float]] = []
        if problem.is_periodic:
            rows += [({0: -unit, last: unit}, 0.0, problem.start) for unit in np.eye(size)]
        for index in self.restarted:
            time = self.plan.pieces[index].start
            rows += [({self.nodes[index]: unit}, 0.0, time) for unit in np.eye(size)]
        exact = len(rows)
        if problem.final_stock is not None:
            rows.append(({last: problem.counted}, problem.final_stock * (1 + _MARGIN), problem.end))
        for node, piece in zip(self.nodes[1:], self.plan.pieces, strict=True):
            # A second constraint on a state that lies empty would contradict the first.
            is_closed = set(piece.kinds) == {"min"}
            floors = [each for each in survey.floors if not (each.needs_fishing and is_closed)]
            rows += [({node: floor.weights}, floor.level, piece.end) for floor in floors]
        matrix, levels = sparse.lil_array((len(rows), (last + 1) * size)), np.zeros(len(rows))
        # As a variable does, a constraint counts for the root of its discount.
        emphasis = np.sqrt(
            problem.weight(np.array([row[2] for row in rows])).clip(min=LEAST_WEIGHT)
        )
        for row, (terms, level, _) in enumerate(rows):
            scale = next(iter(terms.values())).astype(bool) @ survey.scales
            unit = emphasis[row] / scale
            levels[row] = unit * level
            for node, weights in terms.items():
                matrix[row, node * size : (node + 1) * size] = unit * weights
        return matrix.tocsr(), levels, exact, emphasis

    @property
    def variables(self) -> Array:
        return np.asarray(self.numbers[self.moves])

    def plan_of(self, numbers: Array) -> Plan:
        """A search may overstep a bound, or the next edge, by rounding."""
        points, times, _ = np.split(numbers, [self.first_edge, self.first_state])
        points = points.clip(*self.survey.bounds[:, self.control_of])
        curves = iter(np.split(points, self._firsts[1:-1]))
        fixed = np.where(self.moves[self.first_edge : self.first_state], np.inf, times)
        latest = np.minimum.accumulate(fixed[::-1])[::-1]
        edges = pairwise(np.minimum(np.maximum.accumulate(times), latest).tolist())
        pieces = [
            replace(piece, start=start, end=end, curves=tuple(next(curves) for _ in piece.curves))
            for piece, (start, end) in zip(self.plan.pieces, edges, strict=True)
        ]
        *anew, initial = numbers[self.first_state :].reshape(-1, self.stepper.size)
        for index, states in zip(self.restarted, anew, strict=True):
            pieces[index] = replace(pieces[index], restart=states)
        return Plan(tuple(pieces), initial, self.rent)

    def charge_rent(self, multipliers: Array) -> None:
        """A repeating plan is best from its own start if its prices repeat in current value."""
        if self.survey.problem.is_periodic:
            size, problem = self.stepper.size, self.survey.problem
            final_prices = (self.constraints[:size].T @ multipliers[:size])[-size:]
            self.rent = final_prices * (1 / problem.weight(problem.end) - 1)
