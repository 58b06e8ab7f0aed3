"""The groups of fields in the result of `control` for a continuous scenario."""

from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.output.record import ByName, Group


class Arc(Group):
    """A stretch of time over which one control does one thing."""

    control: str
    """Its address."""
    kind: str
    """`min` or `max`, at a bound. Between them it is `singular` if the payoff and the growth are
    linear in the control, and otherwise `interior`."""
    start: float
    """When it starts."""
    end: float
    """When it ends."""
    stock: float | None
    """The stock that it holds steady, or None."""
    states: ByName[float] | None
    """Each state that is so held, or None."""
    value: float | None
    """The control, if it is constant."""


class ControlPath(Group):
    """One of the keys that change with time."""

    address: str
    """Such as `strategy.rate`."""
    low: float
    """Its least allowed value."""
    high: float
    """Its greatest."""
    path: Array
    """Its value at each of the `times`."""


class PlanSeries(Group):
    """What a plan leads to, at each of the `times`."""

    stock: Array
    """The stock, summed over any areas and species."""
    catch_rate: Array
    """The catch a year."""
    states: ByName[Array]
    """Each state. One stock is the state `N`."""
    current_prices: ByName[Array]
    """The shadow price of each state, as valued at that time and not at t = 0."""
    net_price: Array | None
    """With one stock and one control, what landing one more unit would earn. Fishing harder pays
    while this is above the current shadow price."""


class ConstantPlan(Group):
    """A plan whose controls do not change."""

    controls: list[float]
    """Their values."""
    present_value: float
    """Its discounted payoff."""
    mean_payoff: float
    """Its payoff a year, undiscounted."""
    loss: float
    """How much less it gives than the best plan: in present value, or if periodic, a year."""
    relative_loss: float | None
    """The loss as a share of the optimum. None unless the optimum is positive."""
    final_stock: float
    """The stock that it leaves."""
    allowed: bool
    """Whether it keeps to the ranges and leaves the final stock. If not, it may do better."""


class ConstantPlans(Group):
    """Simpler plans. Each is None if it has no finite value, or settles on no cycle."""

    scenario: ConstantPlan | None
    """The scenario's own strategy."""
    constant: ConstantPlan | None
    """The best constant controls."""


class Conditions(Group):
    """Pontryagin's conditions, in current value, and how well the plan meets them."""

    prices: list[str]
    """The name of the shadow price of each state, and of each area."""
    discount_rate: str | None
    """The name of -ln(discount). None without discounting."""
    hamiltonian: Expr
    """The payoff, plus each state's rate of change times its price."""
    adjoint: list[Expr]
    """The rate of change of each price."""
    switching: list[Expr]
    """The slope of the Hamiltonian in each control."""
    singular_price: Expr | None
    """The price of one stock on a singular arc."""
    own_rate: Expr | None
    """The rate of return on that stock. By the golden rule it equals the discount rate there."""
    singular_stock: Expr | None
    """The stock that solves the golden rule."""
    control: Expr | None
    """The control on a singular or an interior arc, if there is one control."""
    adjoint_error: float | None
    """How far the plan's prices stray from the adjoint equations, relative to their size."""
    control_error: float | None
    """The root mean square of the plan's control less that formula, relative to its size."""
    kelley: bool | None
    """Whether its singular arcs meet Kelley's condition for a maximum."""


class Feedback(Group):
    """The best rule for all time under `uncertainty.process`, where the stock is always known."""

    stocks: Array
    """The corners of the rule. At a jump, two are the same."""
    controls: Array
    """The control at each. It follows straight lines between them, and is level beyond."""
    escapement: float | None
    """If the rule is to fish flat out above one stock and to stop below it, that stock."""
    expected_value: float | None
    """The mean present value from the first stock. None without discounting."""
    mean_payoff: float | None
    """Without discounting, the long-run mean payoff a year."""
    strategy: dict[str, str | float]
    """The rule as a `[strategy]` table."""
