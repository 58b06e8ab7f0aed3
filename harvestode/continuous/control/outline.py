"""Reads a first order of arcs off the intervals of the first search."""

import math
from dataclasses import replace
from itertools import groupby, pairwise, product

import numpy as np

from harvestode.continuous.control.path import Path
from harvestode.continuous.control.plan import Kind, Piece, Plan, bernstein
from harvestode.continuous.control.stepper import CONTROLS
from harvestode.continuous.control.survey import Survey
from harvestode.formulas.numeric import Array

FIRST_DEGREE = 3
_ON_THE_BOUND, _FITS = 1e-4, 0.02
"""Of the usable range: how near a bound is on it, and how near a first curve must come."""
_BLURRED = 2
"""Intervals at each end of a singular arc, in which a search on intervals rings."""
_MOST_GROWTH = 3.0
_LONGEST_CURVE = 16
"""Intervals."""
_Arc = tuple[float, Kind]
"""Its start, and its kind."""


def outline(survey: Survey, path: Path) -> Plan:
    coarse, values = path.plan, _at_bounds_where_alike(survey, path).T
    read = [_arcs(survey, j, each) for j, each in enumerate(values)]
    restarts = restarts_along(survey, path)
    edges = np.union1d(
        survey.breaks, [*restarts, *(start for arcs, _ in read for start, _ in arcs)]
    )
    calm, pieces = np.array([each for _, each in read]), []
    for start, end in pairwise(edges.tolist()):
        kinds = tuple([kind for since, kind in arcs if since <= start][-1] for arcs, _ in read)
        pieces += _fitted(survey, Piece(start, end, kinds, ()), calm)
    return coarse.with_pieces(
        [replace(piece, restart=restarts.get(piece.start)) for piece in pieces]
    )


def restarts_along(survey: Survey, path: Path) -> dict[float, Array]:
    """By time, the states wherever a disturbance has grown much, between the bounds."""
    nodes, growths, found = path.transcription.nodes, path.growths(), {}
    values = path.numbers[: path.transcription.first_edge].reshape(-1, len(survey.widths))
    room = np.minimum(values - survey.usable[0], survey.usable[1] - values) / survey.widths
    is_free, since = (room > _ON_THE_BOUND).any(axis=1), np.eye(len(survey.scales))
    for k in range(len(values) - _BLURRED - 1):
        for step in growths[nodes[k] : nodes[k + 1]] if is_free[k] else ():
            since = step @ since
        if abs(since).max() > _MOST_GROWTH and is_free[k : k + _BLURRED + 2].all():
            found[float(survey.edges[k + 1])] = path.states[nodes[k + 1]]
            since = np.eye(len(since))
    return found


def _at_bounds_where_alike(survey: Survey, path: Path) -> Array:
    """By interval and control. Above a cap, say, one value is as good as another."""
    own, count = path.transcription, len(survey.widths)
    values = path.numbers[: own.first_edge].reshape(-1, count).copy()
    outputs = own.stepper.advance(path.states[:-1], path.inputs)
    for j, side in product(range(count), (1, 0)):
        inputs = path.inputs.copy()
        inputs[:, CONTROLS + j :: count] = survey.usable[side, j]
        is_alike = (own.stepper.advance(path.states[:-1], inputs) == outputs).all(axis=1)
        values[np.logical_and.reduceat(is_alike, own.nodes[:-1]), j] = survey.usable[side, j]
    # Once a state is empty, the penalty that keeps it so leaves a trickle of fishing.
    for floor in survey.floors:
        left = (path.states[own.nodes] @ floor.weights - floor.level) / (
            floor.weights @ survey.scales
        )
        is_empty = np.maximum(left[:-1], left[1:]) < _FITS
        is_trickle = values - survey.usable[0] < _FITS * survey.widths
        values = np.where(is_empty[:, None] & is_trickle, survey.usable[0], values)
    return values


def _arcs(survey: Survey, control: int, values: Array) -> tuple[list[_Arc], Array]:
    """Also the values, without the blur at the ends of singular arcs."""
    edges, is_linear = survey.edges, survey.is_linear[control]
    bounds, usable = survey.bounds[:, control], survey.usable[:, control]
    is_at = abs(values - (usable if is_linear else bounds)[:, None]) <= _ON_THE_BOUND * np.ptp(
        usable
    )
    kinds: list[Kind] = ["min" if low else "max" if high else "free" for low, high in is_at.T]
    for k in range(1, len(kinds) - 1) if is_linear else ():
        if kinds[k - 1] == kinds[k + 1] == "free":
            kinds[k] = "free"
    runs = [(kind, [*places]) for kind, places in groupby(range(len(kinds)), kinds.__getitem__)]
    arcs: list[_Arc] = []
    calm = values.copy()
    for index, (kind, places) in enumerate(runs):
        start, end = edges[places[0]], edges[places[-1] + 1]
        around = [runs[i][0] for i in (index - 1, index + 1) if 0 <= i < len(runs)]
        if kind == "free" and is_linear and len(places) <= _BLURRED and len(set(around)) == 2:
            share = (values[places].mean() - usable[0]) / np.ptp(usable)
            share = share if around[0] == "max" else 1 - share
            arcs.append((start + share * (end - start), around[1]))
            continue
        if kind == "free" and is_linear and len(places) > 2 * _BLURRED:
            inner = places[_BLURRED:-_BLURRED]
            calm[places] = values[np.clip(places, inner[0], inner[-1])]
        if not arcs or arcs[-1][1] != kind:
            arcs.append((start, kind))
    return _at_full_bounds(survey, control, arcs), calm


def _at_full_bounds(survey: Survey, control: int, arcs: list[_Arc]) -> list[_Arc]:
    """An arc at the end of the usable range becomes a shorter one at the bound itself."""
    bounds, usable = survey.bounds[:, control], survey.usable[:, control]
    starts, idle = (
        [*(start for start, _ in arcs), survey.problem.end],
        survey.problem.controls[control].idle,
    )
    for index, (_, kind) in enumerate(arcs):
        side = int(kind == "max")
        if kind == "free" or usable[side] == bounds[side] or len(arcs) == 1:
            continue
        spare = (starts[index + 1] - starts[index]) * (
            1 - (usable[side] - idle) / (bounds[side] - idle)
        )
        before = 0.0 if index == 0 else 1.0 if index == len(arcs) - 1 else 0.5
        starts[index] += before * spare
        starts[index + 1] -= (1 - before) * spare
    return [(start, kind) for start, (_, kind) in zip(starts, arcs, strict=False)]


def _fitted(survey: Survey, piece: Piece, values: Array) -> list[Piece]:
    """With curves through the values, in halves until they fit."""
    middles = (survey.edges[:-1] + survey.edges[1:]) / 2
    inside = np.flatnonzero((piece.start <= middles) & (middles <= piece.end))
    if not len(inside):
        inside = np.array([abs(middles - piece.start - piece.length / 2).argmin()])
    curves, fits = [], True
    for j, kind in enumerate(piece.kinds):
        own, allowed = values[j, inside], _FITS * survey.widths[j]
        if kind != "free":
            curves.append(survey.bounds[[int(kind == "max")], j])
        elif survey.is_linear[j] and np.ptp(own) <= allowed:
            curves.append(np.median(own, keepdims=True))
        else:
            weights = bernstein(FIRST_DEGREE, (middles[inside] - piece.start) / piece.length)
            change = np.linalg.lstsq(weights, own - own.mean(), rcond=_FITS)[0]
            curves.append((own.mean() + change).clip(*survey.bounds[:, j]))
            fits &= (
                len(inside) <= _LONGEST_CURVE and abs(weights @ curves[-1] - own).max() <= allowed
            )
    if fits or len(inside) <= _LONGEST_CURVE // 2:
        steps = math.ceil(piece.length * survey.pace) + len(inside)
        return [Piece(piece.start, piece.end, piece.kinds, tuple(curves), steps)]
    middle = piece.start + piece.length / 2
    halves = (Piece(a, b, piece.kinds, ()) for a, b in pairwise((piece.start, middle, piece.end)))
    return [part for half in halves for part in _fitted(survey, half, values)]
