"""The parts into which curves of bifurcations cut a plane, and what persists in each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from harvestode.continuous.dynamics.attractor import Attractor
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.curves import CriticalCurve, Plane
from harvestode.continuous.dynamics.faces import Face
from harvestode.continuous.dynamics.fate import attractor_from
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.rests import Rest, searched
from harvestode.continuous.dynamics.settling import ON_THE_OFF_CHANCE, other_attractors
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array
from harvestode.numerics.arclength import Node

_PIXELS = 400
_SAMPLES, _MOST_REGIONS = 5, 24
_ALONG_A_CURVE, _BESIDE = (0.15, 0.5, 0.85), 3
"""Shares of its length, and pixels."""
_SAMPLED_FROM = 0.3
"""Of a region's greatest depth. Nearer to its border, paths settle slowly."""


class Fate(NamedTuple):
    kind: str
    persists: tuple[bool, ...]
    """By population."""


@dataclass
class Zone:
    """One or more regions with the same fates."""

    always: Counter[Fate]
    sometimes: Counter[Fate]
    """How many attractors there are of each: at every point tried, and besides at only some."""
    inside: list[float]
    """The values at its deepest point."""
    share: float = 0.0


def zones_of(
    plane: Plane, flow: FlowMap, faces: Sequence[Face], start: Array | None, known: Sequence[Array]
) -> tuple[list[Zone], Array]:
    """With a picture of their positions, by first and then second parameter."""
    regions, count = scipy.ndimage.label(~_outlines(plane))
    depths = scipy.ndimage.distance_transform_edt(np.pad(regions, 1))[1:-1, 1:-1]
    deepest = scipy.ndimage.maximum(depths, regions, range(1, count + 1))
    zones, positions = list[Zone](), np.full(count + 1, -1)
    for region in 1 + np.argsort(-deepest)[:_MOST_REGIONS]:
        if deepest[region - 1] < 2:
            break  # A sliver between two curves that nearly touch.
        own = np.where(regions == region, depths, 0)
        values = [_values(plane, x) for x in (*_spread(own), *_beside_hopf_curves(plane, own))]
        found = _fates(plane, flow, faces, start, known, values)
        always, ever = found[0].copy(), found[0].copy()
        for each in found[1:]:
            always, ever = always & each, ever | each
        zone = Zone(always, ever - always, values[0])
        same = [
            i
            for i, x in enumerate(zones)
            if (x.always, x.sometimes) == (zone.always, zone.sometimes)
        ]
        positions[region] = same[0] if same else len(zones)
        zones += [] if same else [zone]
    picture = positions[regions]
    is_line = (regions == 0) | (np.append(0, deepest)[regions] < 2)
    nearest = scipy.ndimage.distance_transform_edt(
        is_line, return_distances=False, return_indices=True
    )
    picture = picture[tuple(nearest)]
    for position, zone in enumerate(zones):
        zone.share = float(np.mean(picture == position))
    return zones, picture


def _outlines(plane: Plane) -> Array:
    drawn = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for curve, nodes in plane.curves:
        places = _along(plane, curve, nodes)
        drawn[tuple(places.astype(int).clip(0, _PIXELS - 1))] = True
    return np.asarray(scipy.ndimage.binary_dilation(drawn))


def _along(plane: Plane, curve: CriticalCurve, nodes: list[Node]) -> Array:
    """Even steps along a curve, in pixels."""
    lows, spans = np.array([(axis.low, axis.high - axis.low) for axis in plane.ground.axes]).T
    pixels = (np.array([curve.values(node) for node in nodes]) - lows) / spans * _PIXELS
    lengths = np.append(0, np.linalg.norm(np.diff(pixels, axis=0), axis=1).cumsum())
    steps = np.linspace(0, lengths[-1], 2 * int(lengths[-1]) + 2)
    return np.array([np.interp(steps, lengths, row) for row in pixels.T])


def _beside_hopf_curves(plane: Plane, depths: Array) -> Iterator[Array]:
    """The cycles that are born there may last only for a narrow band."""
    pixels = np.argwhere(depths)
    for curve, nodes in plane.curves:
        places = _along(plane, curve, nodes).T if curve.kind == "hopf" else ()
        for share in _ALONG_A_CURVE if len(places) else ():
            gaps = np.linalg.norm(pixels + 0.5 - places[int(share * len(places))], axis=1)
            if gaps.min() < _BESIDE:
                yield pixels[gaps.argmin()]


def _spread(depths: Array) -> list[Array]:
    """The deepest pixel, and others that lie far apart."""
    pixels = np.argwhere(depths >= _SAMPLED_FROM * depths.max())
    chosen = [np.array(np.unravel_index(depths.argmax(), depths.shape))]
    while len(chosen) < _SAMPLES:
        gaps = np.min([np.linalg.norm(pixels - each, axis=1) for each in chosen], axis=0)
        chosen.append(pixels[gaps.argmax()])
    return chosen


def _values(plane: Plane, pixel: Array) -> list[float]:
    shares = zip(plane.ground.axes, (pixel + 0.5) / _PIXELS, strict=True)
    return [float(axis.low + share * (axis.high - axis.low)) for axis, share in shares]


def _fates(
    plane: Plane,
    flow: FlowMap,
    faces: Sequence[Face],
    start: Array | None,
    known: Sequence[Array],
    points: list[list[float]],
) -> list[Counter[Fate]]:
    axes, found = plane.ground.axes, []
    columns = plane.ground.parameters[:, None].repeat(len(points), axis=1)
    columns[[axis.position for axis in axes]] = np.transpose(points)
    rests = [rest for face in faces for rest in searched(face, columns, list(known))]
    for values, column in zip(points, columns.T, strict=True):
        there = flow.at({axis.symbol: value for axis, value in zip(axes, values, strict=True)})
        own = [rest for rest in rests if (rest.parameters == column).all()]
        found.append(Counter(map(_fate, _attractors(there, own, start, faces[0].coordinates))))
    return found


def _attractors(
    flow: FlowMap, rests: list[Rest], start: Array | None, coordinates: Coordinates
) -> list[Attractor]:
    reached, scales = [], coordinates.scales
    if start is not None and len(start) > 1:
        with suppress(HarvestodeError):
            reached = [attractor_from(flow.afresh(ON_THE_OFF_CHANCE), start, scales)]
    return [*reached, *other_attractors(flow, rests, scales, reached)]


def _fate(attractor: Attractor) -> Fate:
    return Fate(attractor.kind, tuple(attractor.persists.tolist()))
