"""Turns the numbers of `dynamics` into the fields of a result."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from harvestode.continuous.analysis import system_fields as fields
from harvestode.continuous.dynamics.attractor import Attractor
from harvestode.continuous.dynamics.branches import Branch
from harvestode.continuous.dynamics.cycle_curve import Family
from harvestode.continuous.dynamics.extents import extent_of
from harvestode.continuous.runs.series import by_name
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array
from harvestode.output.record import ByName

_Value = TypeVar("_Value")


def complex_numbers(values: Iterable[complex]) -> list[fields.ComplexNumber]:
    return [fields.ComplexNumber(re=float(x.real) + 0.0, im=float(x.imag) + 0.0) for x in values]


class Records:
    def __init__(self, system: System, names: Sequence[str]) -> None:
        """`names` are the states as the user wrote them, and none for a model of one stock."""
        self.system, self.names = system, list(names or ["N"])

    def named(self, values: Sequence[_Value]) -> ByName[_Value]:
        """From a value for each population."""
        return by_name(self.system, self.names, values)

    def states(self, states: Array) -> ByName[float]:
        return self.named(self.system.by_population(states).tolist())

    def series(self, states: Iterable[Array]) -> ByName[Array]:
        return self.named(list(self.system.by_population(np.column_stack(list(states)))))

    def stock(self, states: Array) -> float:
        counted = [population.counted for population in self.system.populations]
        return float(self.system.by_population(states)[counted].sum())

    def where(self, flags: Sequence[bool]) -> list[str]:
        return [name for name, flag in vars(self.named(flags)).items() if flag]

    def attractor(self, found: Attractor) -> fields.Attractor:
        least, most, mean = (self.named(row[:-1].tolist()) for row in found.extent)
        orbit = found.orbit
        return fields.Attractor(
            kind=found.kind,
            period=orbit.period if orbit else None,
            min=least,
            max=most,
            mean=mean,
            mean_catch=float(found.catches.sum()),
            mean_catches=self.named(found.catches.tolist()),
            lost=self.where((~found.persists).tolist()),
            multipliers=complex_numbers(orbit.every_multiplier if orbit else ()),
            lyapunov_exponent=found.lyapunov,
            lyapunov_error=found.lyapunov_error,
            mean_catch_error=found.catch_error,
        )

    def branches(self, branch: Branch) -> list[fields.Branch]:
        found = []
        for stability, nodes in branch.pieces():
            rests = list(map(branch.curve.rest, nodes))
            record = fields.Branch(
                stability=stability,
                values=np.array([branch.curve.values(node)[0] for node in nodes]),
                states=self.series(rest.states for rest in rests),
                catch=np.array([rest.catches.sum() for rest in rests]),
            )
            found.append(record)
        return found

    def family(self, family: Family) -> fields.CycleFamily:
        orbits = family.orbits
        extents = np.array([extent_of(self.system, orbit.series) for orbit in orbits])
        least, most = extents[:, 0, :-1].T, extents[:, 1, :-1].T
        return fields.CycleFamily(
            values=np.array([family.curve.along.shown(orbit.point[-1]) for orbit in orbits]),
            period=np.array([orbit.period for orbit in orbits]),
            min=self.named(list(least)),
            max=self.named(list(most)),
            mean_catch=np.array([orbit.catches.sum() for orbit in orbits]),
            multiplier=np.array([abs(orbit.every_multiplier).max(initial=0) for orbit in orbits]),
            ends=[fields.CycleEnd(kind=x.kind, value=x.value, error=x.error) for x in family.ends],
        )
