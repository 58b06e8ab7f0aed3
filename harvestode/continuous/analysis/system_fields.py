"""Further groups in the result of `analyze`: attractors, branches and the plane of two keys."""

from harvestode.formulas.numeric import Array
from harvestode.output.record import ByName, Group


class ComplexNumber(Group):
    """An eigenvalue or a multiplier."""

    re: float
    """Its real part."""
    im: float
    """Its imaginary part."""


class Attractor(Group):
    """Where the states end up."""

    kind: str
    """`equilibrium`, `cycle`, `neutral` (one of a family of cycles) or `irregular`."""
    period: float | None
    """That of a cycle, neutral or not."""
    min: ByName[float]
    """The least of each state on it."""
    max: ByName[float]
    """The greatest of each state."""
    mean: ByName[float]
    """Each state, averaged over time."""
    mean_catch: float
    """The whole catch a year."""
    mean_catches: ByName[float]
    """The catch a year of each state."""
    lost: list[str]
    """The states that are 0 on it."""
    multipliers: list[ComplexNumber]
    """Of a cycle, to about 1e-6, from the largest down. The 1 along a free cycle is left out."""
    lyapunov_exponent: float | None
    """The largest, a year: the rate at which nearby paths part. It is positive in chaos."""
    lyapunov_error: float | None
    """Its standard error, where it is irregular."""
    mean_catch_error: float | None
    """The standard error of the catch, where it is irregular."""


class Branch(Group):
    """Equilibria of one stability, along the parameter that `over` names."""

    stability: str
    """`stable`, `unstable`, `saddle` or `neutral`."""
    values: Array
    """The parameter."""
    states: ByName[Array]
    """Each state."""
    catch: Array
    """The catch a year."""


class CycleEnd(Group):
    """How a family of cycles ends."""

    kind: str
    """`hopf`, `homoclinic`, `heteroclinic`, `saddle-node`, `transcritical`, `period-doubling`,
    `range`, `closed`, `trough` (a state falls below 1e-60 of its size) or `unknown`."""
    value: float
    """The parameter there."""
    error: float | None
    """About the most by which the value is off, where the end can only be approached."""


class CycleFamily(Group):
    """Cycles along the parameter that `over` names. Ranges are good to about four digits."""

    values: Array
    """The parameter."""
    period: Array
    """The period."""
    min: ByName[Array]
    """The least of each state."""
    max: ByName[Array]
    """The greatest of each state."""
    mean_catch: Array
    """The catch a year."""
    multiplier: Array
    """The size of the largest multiplier. A cycle is stable where it is below 1."""
    ends: list[CycleEnd]
    """At its first cycle, and at its last."""


class BifurcationCurve(Group):
    """Bifurcations of one kind, as two parameters vary."""

    kind: str
    """`saddle-node`, `hopf`, `transcritical` or `border`."""
    values: Array
    """Pairs of the two parameters, in order along it."""
    states: ByName[Array]
    """Each state at the equilibrium."""


class BifurcationPoint(Group):
    """Where a curve of bifurcations changes in kind."""

    kind: str
    """`cusp`, `bogdanov-takens`, `bautin` (a Hopf point changes criticality) or `zero-hopf`."""
    values: list[float]
    """The two parameters."""
    states: ByName[float]
    """Each state at the equilibrium."""


class RegionOutcome(Group):
    """One way in which the states can end up within a region."""

    kind: str
    """As for an attractor."""
    persisting: list[str]
    """The states that are not lost."""
    throughout: bool
    """Whether it was found at every point that was tried in the region."""


class Region(Group):
    """The part of the plane of two parameters that has one set of attractors."""

    label: str
    """What persists there, in words."""
    outcomes: list[RegionOutcome]
    """An entry for each attractor."""
    values: list[float]
    """The two parameters at a point well inside."""
    share: float
    """Its share of the plane, to about two digits."""


class ParameterRange(Group):
    """The values over which a parameter was followed."""

    address: str
    """The parameter."""
    low: float
    """The least."""
    high: float
    """The greatest."""
