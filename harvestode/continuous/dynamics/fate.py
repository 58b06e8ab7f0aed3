"""The attractor that a start leads to."""

from harvestode.continuous.dynamics.attractor import Attractor
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.path import UNDERFLOWING, SeasonalPath
from harvestode.continuous.dynamics.steady_path import SteadyPath
from harvestode.formulas.numeric import Array


def attractor_from(flow: FlowMap, states: Array, scales: Array | None = None) -> Attractor:
    """Raises ComputationError if the path grows without bound, or does not settle."""
    coordinates = Coordinates.of(flow.system, states if scales is None else scales)
    path = (SeasonalPath if flow.period else SteadyPath)(flow, coordinates, states)
    found = path.followed()
    populations = flow.system.populations
    found.notes += path.notes + [
        f"{flow.system.title_of(populations[flow.system.owners[state]])} fell below "
        f"{UNDERFLOWING:g} of its greatest size and is carried as 0, though it could recover."
        for state in path.sunk
        if path.could_invade(found, state)
    ]
    return found
