"""Changes to the order of arcs: those that have vanished go, and those that are missing come."""

import math
from dataclasses import replace

import numpy as np

from harvestode.continuous.control.outline import FIRST_DEGREE
from harvestode.continuous.control.plan import BOUNDS, Piece, Plan, raised
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.control.switching import Readings
from harvestode.formulas.numeric import Array

_VANISHED = 1e-7
"""Of the shortest arc that matters."""
_SAME_LEVEL = 1e-7
"""Of the usable range."""
_NEW_ARC = 0.02
"""Of the shortest arc that matters, or of its piece: the length with which an arc is put in."""
_MOST_DEGREE, _DEGREE_STEP = 7, 2
_MOST_DISCOUNT = 6.0
"""E-folds in one piece. The steps of a longer one would move with its end, and drown its worth."""


def tidied(survey: Survey, plan: Plan) -> Plan:
    gone = [p.length <= _VANISHED * survey.shortest_arc for p in plan.pieces]
    pieces, rate = list[Piece](), survey.problem.discount_rate
    for piece in without(survey, plan, gone).pieces:
        for j, curve in enumerate(piece.curves):
            for kind, bound in zip(BOUNDS, survey.bounds[:, j], strict=True):
                if abs(curve - bound).max() <= _SAME_LEVEL * survey.widths[j]:
                    piece = piece.with_curve(j, kind, [bound])
        if pieces and _goes_on(survey, pieces[-1], piece):
            before = pieces.pop()
            piece = replace(before, end=piece.end, steps=before.steps + piece.steps)
        for parts in range(math.ceil(rate * piece.length / _MOST_DISCOUNT), 1, -1):
            first, piece = piece.split(piece.start + piece.length / parts)
            pieces.append(first)
        pieces.append(piece)
    return plan.with_pieces(pieces)


def _goes_on(survey: Survey, before: Piece, after: Piece) -> bool:
    return (
        before.kinds == after.kinds
        and before.end not in survey.breaks
        and after.restart is None
        and survey.problem.discount_rate * (after.end - before.start) <= _MOST_DISCOUNT / 2
        and all(
            len(a) == len(b) == 1 and abs(a[0] - b[0]) <= _SAME_LEVEL * width
            for a, b, width in zip(before.curves, after.curves, survey.widths, strict=True)
        )
    )


def without(survey: Survey, plan: Plan, gone: list[bool]) -> Plan:
    """The time of each piece that goes is given to a neighbour in the same season."""
    pieces, kept = list(plan.pieces), list[Piece]()
    for index, is_gone in enumerate(gone):
        piece = pieces[index]
        has_before, has_after = (edge not in survey.breaks for edge in (piece.start, piece.end))
        after = pieces[index + 1] if has_after else None
        if is_gone and after and not (has_before and "free" in kept[-1].kinds):
            pieces[index + 1] = replace(after, start=piece.start)
        elif is_gone and has_before:
            kept[-1] = replace(kept[-1], end=piece.end)
        else:
            kept.append(piece)
    return plan.with_pieces(kept)


class Amender:
    """Puts right what the maximum principle finds wrong. It tries each new arc only once."""

    def __init__(self, survey: Survey, tolerance: float) -> None:
        self._survey, self._tolerance = survey, tolerance
        self._tried: set[tuple[int, int, int]] = set()

    def amended(self, plan: Plan, read: Readings) -> Plan:
        faults = read.faults(self._survey.bounds)
        worst = np.maximum.reduceat(faults, np.flatnonzero(np.diff(read.owners, prepend=-1)))
        is_free = np.array([[kind == "free" for kind in piece.kinds] for piece in plan.pieces])
        # A curve that is still poor misleads the switching function of every other arc.
        noise = max(self._tolerance, (worst * is_free).max())
        pieces: list[Piece] = []
        for index, piece in enumerate(plan.pieces):
            own, parts = read.owners == index, [piece]
            for j in np.argsort(-worst[index]).tolist():
                if len(parts) > 1:
                    break
                if not is_free[index, j] and worst[index, j] > noise:
                    parts = self._opened(parts[0], j, read.times[own], faults[own, j])
                elif is_free[index, j] and worst[index, j] > self._tolerance:
                    beside = (
                        plan.pieces[max(index - 1, 0)],
                        plan.pieces[min(index + 1, len(worst) - 1)],
                    )
                    parts = self._bounded(parts[0], j, read.gains[own, j][[0, -1]], beside)
                    parts = parts if len(parts) > 1 else self._finer(parts[0], j)
            pieces += parts
        return plan.with_pieces(pieces)

    def _opened(self, piece: Piece, control: int, times: Array, faults: Array) -> list[Piece]:
        """Frees the control where it is most clearly at the wrong bound."""
        peak = int(faults.argmax())
        lesser = np.flatnonzero(faults < faults[peak] / 2)
        start = times[lesser[lesser < peak].max(initial=0)]
        end = times[lesser[lesser > peak].min(initial=len(times) - 1)]
        parts = []
        if start > times[0]:
            before, piece = piece.split(start)
            parts.append(before)
        middle, *after = piece.split(end) if end < times[-1] else (piece,)
        degree = 0 if self._survey.is_linear[control] else FIRST_DEGREE
        return [
            *parts,
            middle.with_curve(control, "free", raised(middle.curves[control], degree)),
            *after,
        ]

    def _bounded(
        self, piece: Piece, control: int, gains: Array, beside: tuple[Piece, Piece]
    ) -> list[Piece]:
        """With an arc at a bound at each end that calls for one."""
        survey, curve, parts = self._survey, piece.curves[control], [piece]
        for side, edge, gain in zip((0, -1), (piece.start, piece.end), gains, strict=True):
            is_at = (
                abs(curve[side] - survey.bounds[:, control]) <= _SAME_LEVEL * survey.widths[control]
            )
            # Where nothing switches, the two ends of a period are no edge.
            is_seamless = survey.problem.is_periodic and len(survey.breaks) == 2
            is_at_an_edge = survey.is_linear[control] and edge in survey.breaks and not is_seamless
            if not (is_at.any() or (is_at_an_edge and abs(gain) > self._tolerance)):
                continue
            bound = int(is_at[1] if is_at.any() else gain > 0)
            trial = (round(edge / (_NEW_ARC * survey.interval)), control, 2 * bound + side)
            is_there = beside[side].kinds[control] == BOUNDS[bound] and edge not in survey.breaks
            if is_there or trial in self._tried:
                continue
            self._tried.add(trial)
            length = _NEW_ARC * min(survey.shortest_arc, piece.length)
            first, second = parts[side].split(edge + (length if side == 0 else -length))
            new = (first, second)[side].with_curve(
                control, BOUNDS[bound], survey.bounds[[bound], control]
            )
            parts = [new, second] if side == 0 else [*parts[:-1], first, new]
        return parts

    def _finer(self, piece: Piece, control: int) -> list[Piece]:
        curve = piece.curves[control]
        is_near = (
            abs(curve[1:-1, None] - self._survey.bounds[:, control])
            <= _SAME_LEVEL * self._survey.widths[control]
        )
        if len(curve) > _MOST_DEGREE or is_near.any():
            return list(piece.split(piece.start + piece.length / 2))
        degree = max(FIRST_DEGREE, len(curve) - 1 + _DEGREE_STEP)
        return [piece.with_curve(control, "free", raised(curve, degree))]
