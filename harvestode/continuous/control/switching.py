"""The switching function along a plan: what a little more of each control would gain."""

from dataclasses import dataclass

import numpy as np

from harvestode.continuous.control.polish import Solution
from harvestode.continuous.control.stepper import CONTROLS, LENGTH, TIME
from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import TINY

VISIBLE = 1e-6
"""A discount below this hides from a search, in its rounding, what a plan then does."""
_EMPTIED = 1e-6
"""Of its scale. This close to its floor, what a state is worth is not determined."""


@dataclass(frozen=True)
class Readings:
    """At the start of every step and at the end of every piece."""

    owners: Array
    """The piece of each."""
    times: Array
    seasons: Array
    """A time inside its step."""
    states: Array
    controls: Array
    prices: Array
    """The costates, in current value."""
    gains: Array
    """By control, the slope of the Hamiltonian, relative to the most that its terms come to."""
    is_determined: Array

    def faults(self, bounds: Array) -> Array:
        """The part of each gain that the bounds leave room for."""
        room = np.where(self.gains > 0, bounds[1] - self.controls, self.controls - bounds[0])
        return np.asarray(abs(self.gains) * (room > _EMPTIED**2 * (bounds[1] - bounds[0])))


def readings(solution: Solution) -> Readings:
    path, own = solution.path, solution.path.transcription
    survey, size, count = own.survey, own.stepper.size, own.stepper.control_count
    before, after = path.costates(solution.multipliers)
    last, places = own.nodes[1:] - 1, own.nodes[1:]

    def joined(starts: Array, ends: Array) -> Array:
        return np.insert(starts, places, ends, axis=0)

    inputs = path.inputs
    times = joined(inputs[:, TIME], path.times[places])
    middles = inputs[:, TIME] + inputs[:, LENGTH] / 2
    seasons, states = joined(middles, middles[last]), joined(path.starts, path.states[places])
    controls = joined(inputs[:, CONTROLS : CONTROLS + count], inputs[last, -count:])
    weights = np.maximum(survey.problem.weight(times), TINY)
    prices = joined(after[:-1], before[places]) / weights[:, None]
    _, slopes = own.stepper.slopes(states, times, controls, seasons)
    terms = slopes[:, :, size + 1 :] * np.column_stack([prices, np.ones(len(times))])[:, :, None]
    is_determined = weights >= VISIBLE
    for floor in survey.floors:
        is_determined &= (
            states @ floor.weights - floor.level > _EMPTIED * floor.weights @ survey.scales
        )
    terms[~is_determined] = 0
    largest = abs(terms).sum(axis=1).max(axis=0)
    owners = np.repeat(np.arange(len(last)), np.diff(own.nodes) + 1)
    gains = np.nan_to_num(terms.sum(axis=1) / np.maximum(largest, TINY), nan=1.0)
    return Readings(owners, times, seasons, states, controls, prices, gains, is_determined)
