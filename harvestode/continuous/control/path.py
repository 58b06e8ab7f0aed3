"""Where a plan leads: its value, and its derivatives from the discrete adjoint."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dtbtrs

from harvestode.continuous.control.plan import Plan
from harvestode.continuous.control.stepper import LENGTH, TIME
from harvestode.continuous.control.transcription import Transcription
from harvestode.formulas.numeric import Array

_NUDGE = 1e-5
"""Relative. Near the cube root of rounding, where a central difference is most accurate."""
_LEAST_NUDGED = 0.01
"""Of its scale: the size that a control, or a signed state, near 0 is taken to have."""


@dataclass(frozen=True)
class Path:
    """Where some values of the variables lead. Multipliers, one a constraint, add to its value."""

    transcription: Transcription
    numbers: Array
    inputs: Array
    states: Array
    """The first, and those after each step."""
    starts: Array
    """Those before each step. They differ only at a restart."""

    @classmethod
    def at(cls, own: Transcription, variables: Array) -> Self:
        numbers = own.numbers.copy()
        numbers[own.moves] = variables
        inputs = (own.to_inputs @ numbers).reshape(own.nodes[-1], -1)
        *anew, initial = numbers[own.first_state :].reshape(-1, own.stepper.size)
        legs = list(map(own.stepper.march, [initial, *anew], np.split(inputs, own.restarts)))
        states = np.vstack([initial, *(leg[1:] for leg in legs)])
        return cls(own, numbers, inputs, states, np.vstack([leg[:-1] for leg in legs]))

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
        return self.transcription.stepper.linearise(self.starts, self.inputs)

    @cached_property
    def payoffs(self) -> Array:
        """Of each step."""
        if "_linearised" in vars(self):
            return self._linearised[0]
        return self.transcription.stepper.advance(self.starts, self.inputs)[:, -1]

    @property
    def value(self) -> float:
        return float(self.payoffs.sum() - self.transcription.rent @ self.states[0])

    @cached_property
    def slack(self) -> Array:
        own = self.transcription
        found: Array = own.constraints @ self.states.ravel() - own.levels
        found[own.joins] -= own.join_units * self.starts[own.restarts].ravel()
        return found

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
        band[self.transcription.restarts] = 0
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
        slopes, anew = self._linearised[1][:, :, :size], own.restarts
        sources[:-1] += slopes[:, size]
        sources[anew] = jumps[anew]
        before = self._solved(sources, backwards=True)
        after = before - jumps
        after[anew] = slopes[anew, size] + np.einsum(
            "si,sij->sj", before[anew + 1], slopes[anew, :size]
        )
        return before, after

    def gradient(self, multipliers: Array) -> Array:
        own, size, slopes = self.transcription, self.states.shape[1], self._linearised[1]
        costates, after = self.costates(multipliers)
        by_input = np.einsum("si,sij->sj", costates[1:], slopes[:, :size, size:])
        found: Array = own.from_inputs @ (by_input + slopes[:, size, size:]).ravel()
        found[own.restart_columns] += (
            after[own.restarts].ravel() - own.join_units * multipliers[own.joins]
        )
        if own.survey.problem.is_periodic:
            found[-size:] += costates[0]
        return found

    @cached_property
    def _sensitivities(self) -> tuple[Array, Array]:
        """Of the states, and of each step's start and inputs. The variables are the last axis."""
        own, size = self.transcription, self.states.shape[1]
        inputs = own.from_inputs.T.toarray().reshape(*self.inputs.shape, -1)
        sources = np.zeros((*self.states.shape, inputs.shape[-1]))
        sources[1:] = self._linearised[1][:, :size, size:] @ inputs
        anew = np.eye(inputs.shape[-1])[own.restart_columns].reshape(-1, *sources.shape[1:])
        sources[own.restarts + 1] += self._linearised[1][own.restarts, :size, :size] @ anew
        if own.survey.problem.is_periodic:
            sources[0, :, -size:] = np.eye(size)
        states = self._solved(sources, backwards=False)
        moved = np.concatenate([states[:-1], inputs], axis=1)
        moved[own.restarts, :size] = anew
        return states, moved

    @property
    def slack_jacobian(self) -> Array:
        states, _ = self._sensitivities
        own = self.transcription
        found: Array = own.constraints @ states.reshape(self.states.size, -1)
        found[own.joins, own.restart_columns] -= own.join_units
        return found

    def growths(self) -> Array:
        """For each step, how a relative change in each state moves each of them, relatively."""
        size, sizes = (
            self.states.shape[1],
            np.maximum(abs(self.states), _LEAST_NUDGED * self.transcription.survey.scales),
        )
        return np.asarray(
            self._linearised[1][:, :size, :size] * sizes[:-1, None] / sizes[1:, :, None]
        )

    def hessian(self, multipliers: Array) -> Array:
        """Each step's own comes from differences of its exact gradient. It only scales a search."""
        survey, size = self.transcription.survey, self.states.shape[1]
        signed, steps = survey.problem.signed, len(self.inputs)
        at = np.hstack([self.starts, self.inputs])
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
        _, moved = self._sensitivities
        local = np.nan_to_num(local, posinf=0, neginf=0)
        found = moved.reshape(at.size, -1).T @ (local @ moved).reshape(at.size, -1)
        return np.asarray((found + found.T) / 2)
