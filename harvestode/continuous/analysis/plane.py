"""The part of `analyze` over two parameters, for any number of states."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from harvestode.continuous.analysis import system_fields as fields
from harvestode.continuous.analysis.records import Records
from harvestode.continuous.analysis.result import ContinuousAnalysis
from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.curves import follow_bifurcations
from harvestode.continuous.dynamics.field import parameters_of, vector_field
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.regions import Fate, Zone, zones_of
from harvestode.continuous.dynamics.rest_curve import Ground
from harvestode.continuous.dynamics.rests import faces_of
from harvestode.continuous.system.period import is_autonomous
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array
from harvestode.output.words import listed

_WORDS = {
    "equilibrium": "steady",
    "cycle": "cycling",
    "neutral": "cycling",
    "irregular": "irregular",
}


def refuse_seasons(result: ContinuousAnalysis) -> None:
    if not is_autonomous(result.system):
        raise InputError(
            "Two keys can be varied only where nothing depends on the time, and this scenario has "
            "seasons or pulses. Vary one, or use `sweep`."
        )


def add_plane(
    result: ContinuousAnalysis,
    axes: Sequence[Axis],
    coordinates: Coordinates,
    known: Sequence[Array],
    start: Array | None = None,
) -> None:
    """`known` are the states of the scenario's own equilibria."""
    system, varied = result.system, [axis.symbol for axis in axes]
    records = Records(system, result.scenario.model.state_names())
    field, parameters = vector_field(system), parameters_of(system)
    ground = Ground(parameters, axes, coordinates.scales)
    plane = follow_bifurcations(field, ground, coordinates, known)
    result.curves = [
        fields.BifurcationCurve(
            kind=curve.kind,
            values=np.array([curve.values(node) for node in nodes]),
            states=records.series(curve.rest(node).states for node in nodes),
        )
        for curve, nodes in plane.curves
    ]
    result.points = [
        fields.BifurcationPoint(kind=x.kind, values=x.values, states=records.states(x.rest.states))
        for x in sorted(plane.meetings, key=lambda meeting: meeting.values)
    ]
    flow = FlowMap(system, result.scenario.table("run"), varied)
    faces = faces_of(field, parameters, coordinates, varied)[0]
    zones, result.region_picture = zones_of(plane, flow, faces, start, known)
    result.regions = [_region(zone, records) for zone in zones]
    result.warnings += [f"Could not follow {gap}." for gap in plane.gaps]


def _region(zone: Zone, records: Records) -> fields.Region:
    def in_order(fates: Counter[Fate]) -> list[tuple[Fate, int]]:
        return sorted(fates.items(), key=lambda item: (-sum(item[0].persists), item[0]))

    parts = [(*item, True) for item in in_order(zone.always)]
    parts += [(*item, False) for item in in_order(zone.sometimes)]
    words = [
        _words(fate, count, records) + " in part" * (not always) for fate, count, always in parts
    ]
    return fields.Region(
        label=", or ".join(words) or "nothing settles",
        outcomes=[
            fields.RegionOutcome(
                kind=x.kind, persisting=records.where(x.persists), throughout=always
            )
            for x, count, always in parts
            for _ in range(count)
        ],
        values=zone.inside,
        share=zone.share,
    )


def _words(fate: Fate, count: int, records: Records) -> str:
    if not (names := records.where(fate.persists)):
        return "lost" if len(records.names) == 1 else "all lost"
    alone = " alone" if len(names) < len(records.names) else ""
    return f"{listed(names)}{alone} {_WORDS[fate.kind]}" + f" at {count} levels" * (count > 1)
