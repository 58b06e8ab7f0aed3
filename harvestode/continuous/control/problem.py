"""A scenario and a goal, posed as a problem of optimal control."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy

from harvestode import limits
from harvestode.continuous.analysis.varied import control_address, parameter_at
from harvestode.continuous.control.payoff import Payoff
from harvestode.continuous.solve.simulate import horizon, initial_sizes, spread
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.engine.contract import Bounds
from harvestode.engine.plan import PlanGoal
from harvestode.errors import InputError, Unsuited
from harvestode.extend.definitions import strategies_in
from harvestode.extend.varying import Varying
from harvestode.formulas.numeric import Array
from harvestode.formulas.periods import common_period, periods_of
from harvestode.formulas.symbols import Expr, substitution, t
from harvestode.scenario.scenario import Scenario


@dataclass(frozen=True)
class Control:
    """A key that becomes a function of time."""

    symbol: Expr
    low: float
    high: float

    @property
    def address(self) -> str:
        return str(self.symbol.name)

    @property
    def idle(self) -> float:
        """Its value nearest to 0."""
        return min(max(0.0, self.low), self.high)


@dataclass(frozen=True)
class Problem:
    """Maximise the integral of exp(-discount_rate t) times the payoff, given the rates."""

    system: System
    settings: Run
    controls: tuple[Control, ...]
    rates: tuple[Expr, ...]
    earning: Expr
    """The payoff. Like the rates, it is in t, the states and the parameters alone."""
    payoff: Payoff
    discount_rate: float
    start: float
    end: float
    initial: Array
    """For a periodic plan, only a first guess."""
    final_stock: float | None
    is_periodic: bool

    @property
    def states(self) -> list[Expr]:
        return [equation.state for equation in self.system.equations]

    @property
    def varied(self) -> list[Expr]:
        return [control.symbol for control in self.controls]

    @property
    def signed(self) -> Array:
        """For each state, whether it may be negative."""
        return np.array([self.system.populations[p].signed for p in self.system.owners])

    @property
    def counted(self) -> Array:
        """1 for each state that is part of the stock."""
        return np.array([float(self.system.populations[p].counted) for p in self.system.owners])

    @property
    def span(self) -> float:
        return self.end - self.start

    def weight(self, time: float | Array) -> Array:
        """The discount since the start."""
        return np.asarray(np.exp(-self.discount_rate * (time - self.start)))

    def with_numbers(self) -> list[Expr]:
        """The rates and then the payoff, in t, the states and the controls."""
        varied = self.varied
        numbers = {s: _number(x) for s, x in self.system.values.items() if s not in varied}
        return list(map(substitution(numbers), (*self.rates, self.earning)))


def _number(value: float) -> Expr:
    return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value, 17)


def pose(scenario: Scenario, goal: PlanGoal) -> Problem:
    system = build_system(scenario)
    _refuse_unplannable(system)
    ranges = goal.ranges or {_default_address(scenario): None}
    controls = [_control(scenario, system, *item, goal.maximum) for item in ranges.items()]
    payoff = Payoff(scenario, system)
    system, states = payoff.system, [equation.state for equation in system.equations]
    in_states = substitution({s: x for s, x in system.at(states).items() if s not in states})
    rates = tuple(in_states(equation.rate) for equation in system.equations)
    earning = in_states(payoff.in_states())
    for control in controls:
        if not sympy.Tuple(*rates, earning).has(control.symbol):
            raise InputError(f"{control.address} is in none of the equations, so it has no effect.")
    settings = scenario.table("run").model_copy(update={"method": "auto", "step": None})
    problem = Problem(
        system=system,
        settings=settings,
        controls=tuple(controls),
        rates=rates,
        earning=earning,
        payoff=payoff,
        discount_rate=-math.log(scenario.table("economics").discount),
        start=0.0,
        end=math.nan,
        initial=np.array(spread(system, initial_sizes(system, settings)), dtype=float),
        final_stock=goal.final_stock,
        is_periodic=goal.periodic,
    )
    if system.is_one_stock and not problem.initial.any():
        raise InputError("The stock starts at 0, so there is nothing to plan for.")
    return replace(problem, end=_period(problem) if goal.periodic else horizon(settings))


def _refuse_unplannable(system: System) -> None:
    for state, equation in enumerate(system.equations):
        harvest = equation.harvest
        if state in system.functions:
            raise Unsuited(
                f"The strategy '{harvest.strategy}' is a Python function, which has no exact "
                "derivatives. For `control`, write it as a formula."
            )
        if harvest.pulse or harvest.trigger:
            raise Unsuited(
                f"The strategy '{harvest.strategy}' takes pulses, and `control` plans a rate of "
                "fishing. Use 'proportional' with a large --max: where pulses pay, its plan has "
                "them as short arcs of fishing flat out."
            )
    if len(system.equations) > limits.PLAN_STATES:
        raise Unsuited(
            f"`control` plans for at most {limits.PLAN_STATES} states and areas, and not "
            f"{len(system.equations)}."
        )


def _default_address(scenario: Scenario) -> str:
    for state, strategy in strategies_in(scenario.strategy).items() if scenario.strategy else ():
        for key, value in strategy:
            if isinstance(value, Varying):
                raise Varying.is_no_number(".".join(filter(None, ["strategy", state, key])))
    if address := control_address(scenario):
        return address
    lack = "The strategy has no number to vary" if scenario.strategy else "There is no [strategy]"
    raise InputError(
        f'{lack}. Give one such as name = "proportional" with a rate, or name a key with --vary.'
    )


def _control(
    scenario: Scenario, system: System, address: str, bounds: Bounds, maximum: float
) -> Control:
    allowed = scenario.allowed(address)
    if not address.startswith(("strategy.", "model.")) or address.rpartition(".")[2].isdecimal():
        raise InputError(
            f"{address} cannot change with time. Vary a key of the strategy or of the model that "
            "is one number."
        )
    low, high = bounds or (max(allowed.low, 0.0), min(allowed.high, maximum))
    allowed.refuse_outside(address, low, high)
    if low == high:
        raise InputError(f"{address}={low:g}:{high:g}: the range is empty.")
    symbol = parameter_at(system, address)
    # The plan must be one that a scenario can hold.
    scenario.with_values({address: {"times": [0, 1], "values": [low, high]}})
    return Control(symbol, low, high)


def _period(problem: Problem) -> float:
    values, parts = problem.system.values, sympy.Tuple(*problem.rates, problem.earning)
    if not parts.has(t):
        raise InputError(
            "--periodic needs seasons, and nothing here depends on t. `analyze` gives the best "
            "steady stock."
        )
    periods = periods_of(parts, values)
    if periods is None or (found := common_period(periods, values)) is None:
        raise InputError("--periodic needs a growth, a catch and a payoff that repeat together.")
    return found[0]
