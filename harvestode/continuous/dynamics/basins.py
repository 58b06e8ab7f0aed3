"""Which attractor each of many starts leads to."""

from collections.abc import Sequence

import numpy as np
import scipy

from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.formulas.numeric import Array

_ARRIVED = 0.01
"""Of the size of the picture."""
_ROUNDS, _LONGER, _LONGEST = 200, 1.1, 100.0
"""Spans grow slowly, so that a state that dies away is seen to arrive before it underflows."""


def basins(
    flow: FlowMap, outlines: Sequence[Array], starts: Array, sizes: Array, span: float
) -> Array:
    """For each column, the position of an attractor's outline, or -1. `span` is a short time."""
    points = np.hstack(outlines).T / sizes
    owners = np.repeat(np.arange(len(outlines)), [outline.shape[1] for outline in outlines])
    tree, found = scipy.spatial.KDTree(points), np.full(starts.shape[1], -1)
    going, states, last = np.arange(len(found)), starts, np.full(len(found), -1)
    for count in range(_ROUNDS):
        states = flow.quickly(states, span * min(_LONGER**count, _LONGEST)).states
        is_sound = np.isfinite(states).all(axis=0)
        # One that the kernel gives up, as it does at underflow, keeps what it was last near.
        found[going[~is_sound]] = last[going[~is_sound]]
        going, states = going[is_sound], states[:, is_sound]
        if not len(going):
            break
        gaps, nearest = tree.query(states.T / sizes)
        near = np.where(gaps < _ARRIVED, owners[nearest], -1)
        has_arrived = (near >= 0) & (near == last[going]) & (gaps < _ARRIVED**2)
        found[going[has_arrived]], last[going] = near[has_arrived], near
        going, states = going[~has_arrived], states[:, ~has_arrived]
        if not len(going):
            break
    found[going] = last[going]
    return found
