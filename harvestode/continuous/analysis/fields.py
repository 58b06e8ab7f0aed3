"""The groups of fields in the result of `analyze`. A formula is None where none was found."""

from harvestode.continuous.analysis.system_fields import ComplexNumber
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.output.record import ABSENT, ByName, Group


class Equilibrium(Group):
    """States at which growth equals the catch."""

    stock: float
    """The stock, summed over any areas and species."""
    stable: bool
    """Whether a stock nearby returns to it."""
    catch: float
    """The catch a year there."""
    kind: str
    """`smooth`, `fold` (stable from one side), `border` (on a kink) or `sliding` (on a jump).
    In a system also `emptied`, where a quota holds some state at 0."""
    expression: Expr | None
    """The formula for the stock."""
    equation: Expr | None
    """The equation that one stock solves."""
    conditions: list[Expr]
    """What must hold for it to exist."""
    eigenvalue: float | None
    """The rate at which a small departure grows, or None if it has no such rate."""
    eigenvalue_expression: Expr | None
    """The formula for the eigenvalue of one stock."""
    states: ByName[float]
    """Each state. One stock is `N`."""
    expressions: ByName[Expr | None]
    """The formula for each state."""
    eigenvalues: list[ComplexNumber]
    """From the greatest real part down. A direction that has no rate, as onto a jump, has none."""
    stability: str
    """`stable`, `unstable`, `saddle`, or `neutral` where the eigenvalues do not decide."""
    catches: ByName[float] = ABSENT
    """The catch a year of each state. Only for a system, as are the next two."""
    stable_if: list[Expr] | None = ABSENT
    """Routh and Hurwitz's conditions, given that it exists. They are `False` if it never is."""
    characteristic: list[Expr] | None = ABSENT
    """The coefficients after the first of the characteristic polynomial of the present states."""
    area_stocks: Array = ABSENT
    """The stock of each area. Only with several areas."""


class Bifurcation(Group):
    """A value of a parameter at which the long run changes in kind."""

    kind: str
    """`transcritical`, `saddle-node`, `pitchfork`, `border` or `cycle-fold`. In a system also
    `hopf`, and of its cycles `period-doubling`, `torus` and `cycle-transcritical`."""
    value: float
    """The value of the parameter that `over` names."""
    stock: float
    """The stock there."""
    changes_count: bool
    """False where an equilibrium only changes its stability, or its branch of the strategy."""
    expression: Expr | None
    """The formula for the value."""
    stock_expression: Expr | None
    """The formula for the stock."""
    states: ByName[float]
    """Each state there: at the equilibrium, or at its greatest on the cycle."""
    expressions: ByName[Expr | None] = ABSENT
    """The formula for each state, at an equilibrium of a system."""
    invaders: list[str] = ABSENT
    """The absent states that can invade on one side of a transcritical point."""
    frequency: float = ABSENT
    """At a Hopf point, the angular frequency of the cycles that begin there."""
    criticality: str | None = ABSENT
    """Of a Hopf point: `supercritical`, `subcritical` or `degenerate`. None while sliding."""
    period: float = ABSENT
    """That of the cycle, at a bifurcation of a system's cycles."""


class MaximumYield(Group):
    """The top of the growth curve, at a peak, a kink or a jump."""

    catch: float
    """The maximum sustainable yield, a year."""
    stock: float
    """The stock that gives it."""
    control: float | None
    """The value of the strategy's control that holds the stock there, or None if none does."""
    stock_expression: Expr | None
    """The formula for the stock."""
    control_expression: Expr | None
    """The formula for the control."""
    expression: Expr | None
    """The formula for the catch."""


class EconomicPoint(Group):
    """A steady stock that prices and costs single out."""

    catch: float
    """The catch a year."""
    stock: float
    """The stock."""
    control: float | None
    """The value of the strategy's control that holds the stock there, or None if none does."""
    control_expression: Expr | None
    """The formula for the control."""
    expression: Expr | None
    """The formula for the stock."""
    effort: float
    """The effort that takes the catch."""
    profit: float
    """The revenue less the cost of the effort, a year."""


class EconomicPoints(Group):
    """The reference points of `[economics]`."""

    open_access: EconomicPoint
    """Where a unit of catch costs its price."""
    mey: EconomicPoint
    """The maximum economic yield: where the yearly profit is greatest."""
    golden_rule: EconomicPoint
    """Clark's optimum under discounting."""


class ReturnRate(Group):
    """How fast the largest stable equilibrium is regained."""

    value: float
    """The rate, a year: minus the eigenvalue."""
    without_beta: float
    """What it would be with `effort.beta` = 0."""
    expression: Expr | None
    """The formula for the rate."""


class Solution(Group):
    """The stock as a function of time."""

    initial: float
    """The stock at t = 0, which the formulas call `N0`."""
    expression: Expr | None
    """The formula for N(t)."""
    conditions: list[Expr]
    """What must hold for that formula to apply."""
    extinct_at: float | None
    """When the stock is lost, or None."""
    extinction_expression: Expr | None
    """The formula for that time."""


class BestPulse(Group):
    """The pulse with the greatest mean catch."""

    fraction: float
    """The share of the stock that it takes."""
    expression: Expr | None
    """The formula for the fraction."""
    mean_catch: float
    """Its catch a year."""
    mean_catch_expression: Expr | None
    """The formula for that catch."""


class Cycle(Group):
    """The long run under seasons, pulses or several areas."""

    persists: bool
    """Whether the stock survives."""
    period: float
    """The length of the cycle."""
    min: float | None
    """The least stock on it. None if the stock is lost, or too small to follow."""
    max: float | None
    """The greatest stock, or None likewise."""
    mean_stock: float | None
    """The stock averaged over a period, or None likewise."""
    mean_catch: float
    """The catch a year."""
    multiplier: float | None
    """The factor by which a small departure changes in a period, or None likewise."""
    recovers_when_rare: bool
    """Whether a very small stock grows."""
    recovery_condition: Expr | None
    """The inequality under which it does."""
    min_expression: Expr | None
    """The formula for the least stock."""
    max_expression: Expr | None
    """The formula for the greatest stock."""
    mean_catch_expression: Expr | None
    """The formula for the mean catch."""
    conditions: list[Expr]
    """What must hold for these three formulas to apply."""
    best_pulse: BestPulse | None
    """The best fraction for a pulse, where it has a formula."""
