"""Every equilibrium of a steady system: by elimination where that works, and else by search."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, islice, product

import numpy as np
import sympy

from harvestode import limits
from harvestode.continuous.closed_forms import algebra, elimination
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.faces import NEARLY_ABSENT, Face, Spectrum, stability_of
from harvestode.continuous.dynamics.field import SLIDING, VectorField
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import Expr, exact
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.tolerances import SAME_ROOT, SAME_VALUE

_STARTS, _STARTS_FOR_A_SEED = 400, 24
_SPREADS = (0.5, 12.0)
"""Of the starts about the scales, in coordinates: from close by to five orders of magnitude."""
_SAME_PLACE = 1e-5
_FAR_RARER = 1e-75
"""A factor between absent states, to see whether their Jacobian depends on how they vanish. It is
below `NEARLY_ABSENT`, so that even the root of the rarer one is less than the other."""


@dataclass(frozen=True, eq=False)
class Rest:
    """An equilibrium."""

    face: Face
    place: Array
    parameters: Array
    other_side: "Rest | None" = None
    """The same point in the neighbouring part, if it lies on a kink."""

    @cached_property
    def states(self) -> Array:
        return self.face.states(self.place)

    @cached_property
    def catches(self) -> Array:
        return self.face.catches(self.place, self.parameters)

    @cached_property
    def spectra(self) -> list[Spectrum]:
        """With the absent states vanishing together, and then one far sooner than another."""
        factors = [np.where(is_rarer, _FAR_RARER, 1.0) for is_rarer in self._orders]
        return [self.face.spectrum(self.place, self.parameters, NEARLY_ABSENT * x) for x in factors]

    @cached_property
    def _orders(self) -> list[Array]:
        is_rarer = np.isin(np.arange(len(self.face.part.unknowns)), sorted(self.face.absent)[::2])
        return [is_rarer & False, is_rarer, ~is_rarer]

    @property
    def attracting_sides(self) -> list[Array]:
        """Without a Jacobian, even a saddle may attract whatever has these states far rarer."""
        if all(map(self.has_limit, self.spectra[0].outer)):
            return []
        sides = zip(self._orders, self.spectra, strict=True)
        return [rarer[: len(self.states)] for rarer, x in sides if (x.signs() < 0).all()]

    @cached_property
    def is_double(self) -> bool:
        """Whether two equilibria meet here, so that one eigenvalue is 0 but for rounding."""
        if not len(self.place):
            return False
        jacobian = self.face.linearised(self.place, self.parameters)[1]
        weakest = np.linalg.svd(jacobian / abs(jacobian).max(axis=1, keepdims=True))[2][-1]
        beside = (self.place + side * SAME_ROOT * weakest for side in (-1, 1))
        signs = [np.linalg.slogdet(self.face.linearised(x, self.parameters)[1])[0] for x in beside]
        return bool(signs[0] != signs[1])

    @cached_property
    def stability(self) -> str:
        signs = [spectrum.signs() for spectrum in self.spectra]
        if self.is_double and len(inner := self.spectra[0].inner):
            for each in signs:
                each[abs(inner).argmin()] = 0
        if self.other_side:
            signs.append(self.other_side.spectra[0].signs())
        return stability_of(np.concatenate(signs))

    @cached_property
    def eigenvalues(self) -> Array:
        """Those that have a limit, from the greatest real part down."""
        first = self.spectra[0]
        has_limit = list(map(self.has_limit, first.outer))
        found = np.append(first.inner, first.outer)
        found = np.where(first.signs()[: len(found)], found, 1j * found.imag)
        if self.is_double and len(first.inner):
            found[abs(first.inner).argmin()] = 0
        found = found[np.array([True] * len(first.inner) + has_limit, dtype=bool)]
        return np.asarray(np.sort_complex(found[:0] if self.other_side else found)[::-1])

    @property
    def leading_rate(self) -> float | None:
        """The greatest real part of an eigenvalue."""
        return float(self.eigenvalues[0].real) if len(self.eigenvalues) else None

    def has_limit(self, rate: complex) -> bool:
        """Whether an outer eigenvalue is finite, and the same however the absent states vanish."""
        noise = self.spectra[0].outer_noise
        is_shared = (np.isclose(rate, x.outer, SAME_ROOT, noise).any() for x in self.spectra)
        return all(is_shared) and abs(rate) * SAME_VALUE**2 < 1

    @property
    def kind(self) -> str:
        if self.other_side or self.face.part.shares:
            return "border" if self.other_side else "sliding"
        return "fold" if self.is_double else "emptied" if self.face.held else "smooth"

    def is_at(self, states: Array) -> bool:
        reach = _SAME_PLACE * self.face.coordinates.stretch(self.states)
        return bool((abs(states - self.states) <= reach).all())


@dataclass
class Census:
    rests: list[Rest]
    doubt: str = ""
    """Why there may be others. It is empty if there are none."""


def faces_of(
    field: VectorField, parameters: Array, coordinates: Coordinates, varied: Collection[Expr] = ()
) -> tuple[list[Face], bool]:
    """Those on which there may be equilibria, and whether the limit left none out."""
    parts = list(islice(field.parts(parameters, varied), limits.FACES + 1))
    mortal = np.flatnonzero(~coordinates.signed).tolist()
    # From both ends inwards, since few species together, or nearly all, matter most.
    counts = sorted(range(len(mortal) + 1), key=lambda count: min(count, len(mortal) - count))
    faces = (
        Face(part, frozenset(absent), coordinates)
        for count in counts
        for absent in combinations(mortal, count)
        for part in parts
    )
    tried = list(islice(faces, limits.FACES + 1))
    return list(filter(shares_count, tried[: limits.FACES])), len(tried) <= limits.FACES


def shares_count(face: Face) -> bool:
    """States cannot slide on a switch that changes only the rates of absent ones."""
    used = set().union(*(face.part.rates[state].free_symbols for state in face.present))
    return used.issuperset(face.part.shares)


def census(
    field: VectorField, parameters: Array, coordinates: Coordinates, budget: Budget
) -> Census:
    faces, has_all = faces_of(field, parameters, coordinates)
    doubt = "" if has_all else f"only {limits.FACES} sets of states and branches were searched"
    rests: list[Rest] = []
    for face in faces:
        found = budget.attempt(partial(_eliminated, face, parameters)) if has_all else None
        if not isinstance(found, np.ndarray):
            doubt = doubt or found or "algebra ran past its time limit, so they were searched for"
            found = _starts(face, _STARTS if has_all else _STARTS_FOR_A_SEED)
        for rest in rests_from(face, found, parameters[:, None]):
            _add(rests, rest)
    return Census(rests, doubt)


def _eliminated(face: Face, parameters: Array) -> Array | str:
    """Places that include every root, or why they are not known."""
    part = face.part
    numbers = dict(zip(part.field.parameters, map(exact, parameters), strict=True))
    equations, unknowns = equations_on(face)
    equations = [equation.xreplace(numbers) for equation in equations]
    if any(equation.has(sympy.nan) for equation in equations):
        return "the equations have no value at some of them"
    is_endless = any(equation.has(sympy.zoo, sympy.oo, -sympy.oo) for equation in equations)
    try:
        found = (
            [] if is_endless else list(elimination.every_solution(equations, frozenset(unknowns)))
        )
    except elimination.Continuum:
        return "some seem to form a continuum, which is not listed"
    except elimination.Undetermined:
        return "algebra could not solve the equations, so they were searched for"
    rows = np.array([[algebra.number(x[s], {}) for x in found] for s in unknowns])
    rows, count = rows.reshape(len(unknowns), len(found)), len(face.present)
    return np.concatenate([face.own.places(rows[:count]), rows[count:]])


def equations_on(face: Face) -> tuple[list[Expr], list[Expr]]:
    """Its equations, and their unknowns, in which a present state is known to be positive."""
    part = face.part
    absent = [part.unknowns[state] for state in sorted(face.absent)]
    renamed = {part.unknowns[row]: as_present(part.unknowns[row]) for row in face.rows}
    equations = [
        elimination.at_zero(part.equations[row].xreplace(renamed), absent) for row in face.rows
    ]
    return equations, list(renamed.values())


def as_present(state: Expr) -> Expr:
    return sympy.Symbol(state.name, positive=True) if state.is_nonnegative else state


def _starts(face: Face, count: int) -> Array:
    random, size = np.random.default_rng(0), len(face.present)
    places = random.standard_normal((size, count)) * np.geomspace(*_SPREADS, count)
    return np.concatenate([places, random.random((len(face.part.shares), count))])


def searched(face: Face, parameters: Array, near: list[Array]) -> Iterator[Rest]:
    """Its equilibria at each column of parameters, from a few starts and from the states `near`."""
    alike = (states for states in near if not states[sorted(face.absent)].any())
    given = [x for states in alike if np.isfinite(x := face.place_of(states)).all()]
    starts = np.column_stack([_starts(face, _STARTS_FOR_A_SEED if len(face.rows) else 1), *given])
    places = np.tile(starts, parameters.shape[1])
    return rests_from(face, places, parameters.repeat(starts.shape[1], axis=1))


def rests_from(face: Face, places: Array, parameters: Array) -> Iterator[Rest]:
    """The distinct equilibria that Newton's method reaches from these columns."""
    parameters = np.broadcast_to(parameters, (len(parameters), places.shape[1]))
    places, is_root = face.solved(places, parameters)
    while is_root.any():
        place, own = (rows[:, is_root.argmax()] for rows in (places, parameters))
        is_same = (abs(places.T - place) < _SAME_PLACE).all(axis=1) & (own == parameters.T).all(
            axis=1
        )
        is_root &= ~is_same
        if (whole := face.at_rest(place, own)) and _holds_on_borders(
            rest := Rest(whole, place, own)
        ):
            yield rest


def _holds_on_borders(rest: Rest) -> bool:
    """Exactly on a jump, only the side that `>=` chooses is in force."""
    face, field = rest.face, rest.face.part.field
    if not face.part.borders or face.part.shares:
        return True
    unknowns = face.unknowns(rest.place)
    part = field.part_with(field.modes_at(unknowns, rest.parameters, SAME_VALUE))
    rates, sizes = (read(unknowns, rest.parameters) for read in (part.read_linear, part.read_sizes))
    return bool((abs(rates[face.present]) <= SAME_ROOT * sizes[face.present]).all())


def _add(rests: list[Rest], new: Rest) -> None:
    for index, known in enumerate(rests):
        if known.is_at(new.states):
            if not is_alike(known, new):
                rests[index] = replace(known, other_side=new)
            return
    rests.append(new)


def harvest_is_negative(system: System, rest: Rest) -> bool:
    """Whether a strategy puts fish back there, which `run` refuses."""
    point = dict(zip(system.values, rest.parameters, strict=True))
    point |= system.at(rest.face.unknowns(rest.place)[: len(system.equations)])
    return any(evaluate(equation.harvest.rule, point) < 0 for equation in system.equations)


def is_alike(first: Rest, second: Rest) -> bool:
    """Whether two parts move the states in the same way about one point."""
    one, other = (
        np.sort_complex(np.concatenate([x.inner, x.outer, x.normal]))
        for x in (first.spectra[0], second.spectra[0])
    )
    return len(one) == len(other) and np.allclose(one, other, rtol=SAME_ROOT, atol=0)


def rests_near(
    field: VectorField, states: Array, parameters: Array, coordinates: Coordinates, reach: float
) -> Iterator[Rest]:
    """Those that Newton's method finds with the same absent states, or on surfaces in reach."""
    absent = frozenset(np.flatnonzero((states == 0) & ~coordinates.signed).tolist())
    near = field.modes_at(states, parameters, reach)
    options = [
        (mode,) if mode or not field.is_by_state(i) else (SLIDING, 1, -1)[not field.can_slide(i) :]
        for i, mode in enumerate(near)
    ]
    parts = dict.fromkeys(map(field.part_with, islice(product(*options), limits.FACES)))
    for face in filter(shares_count, (Face(part, absent, coordinates) for part in parts)):
        yield from rests_from(face, face.place_of(states)[:, None], parameters[:, None])
