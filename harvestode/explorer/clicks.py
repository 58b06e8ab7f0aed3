"""What a click in a figure changes."""

import math

from harvestode.explorer.draft import Draft
from harvestode.explorer.drawing import Axis, Panel

_PLACES = 500
"""Along an axis: about as many as a pointer tells apart."""


def start_at(draft: Draft, panel: Panel, x: float, y: float, is_plane: bool) -> dict[str, object]:
    """In growth against harvest, or in the phase plane."""
    across, up = _rounded(panel.x, x), _rounded(panel.y, y)
    if across is None or up is None:
        return {}
    states = draft.scenario.model.state_names()
    initial: object = [across, up] if is_plane else across
    if states:
        initial = dict(zip(states, (across, up), strict=False))
    return {"run.initial": initial, "run.initial_fraction": None}


def move_to(draft: Draft, panel: Panel, x: float, y: float) -> dict[str, object]:
    """In a figure that has a key along its foot."""
    across, address = _rounded(panel.x, x), panel.x.label
    is_inside = across is not None and _rounded(panel.y, y) is not None
    return {address: across} if is_inside and address in draft.parameters() else {}


def _rounded(axis: Axis, value: float) -> float | None:
    """None outside the panel, as on its legend."""
    low, high = axis.limits
    digits = math.ceil(math.log10(_PLACES / (high - low)))
    return round(value, digits) + 0.0 if low <= value <= high else None
