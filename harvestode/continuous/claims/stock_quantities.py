"""The named results that a claim about one stock can speak of."""

from collections.abc import Callable

import sympy

from harvestode.continuous.analysis import bifurcations, equilibria, yields
from harvestode.continuous.analysis.cycle_loss import find_losses, rare_gain_formula
from harvestode.continuous.claims import selection
from harvestode.continuous.claims.quantity import OF_CYCLES, OF_ROOTS, Quantity, Subject
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_beside
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.cycle_forms import cycle_forms
from harvestode.continuous.closed_forms.stretches import (
    EMPTY,
    UNBOUNDED,
    Place,
)
from harvestode.continuous.kernels.periods import CompiledPeriodMap
from harvestode.continuous.solve.period_map import PeriodMap, UnboundedError, attracting_cycle
from harvestode.continuous.solve.unfished import typical_stock
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import find_period, is_steady
from harvestode.formulas.symbols import Expr, N, exact, t
from harvestode.formulas.timelimit import Budget

_NAMES = (
    *(f"msy.{part}" for part in ("catch", "stock", "control")),
    *(f"equilibrium.{part}" for part in ("stock", "catch")),
    *(f"bifurcation.{part}" for part in ("value", "stock")),
    *(f"{point}.{part}" for point in yields.ECONOMIC_POINTS for part in ("stock", "catch")),
    *(f"cycle.{part}" for part in ("min", "max", "mean_catch")),
)
_REGIMES = {
    "msy": "The top of the growth curve, and the least control that holds it, stay these ones.",
    "equilibrium": "The largest stable equilibrium stays this one: no larger one appears.",
    "bifurcation": "The first bifurcation stays the one that it is here.",
    "open_access": "The stock comes to rest where it does here.",
    "mey": "No other stock pays better than this one.",
    "golden_rule": "No other stock pays better than this one.",
    "cycle": "The stock still settles on this cycle.",
}
_SINGULAR = "The effort is not singular there, which takes a smaller effort.beta than this one."


def stock_names(system: System) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*_NAMES, f"equilibrium.{system.stock_name}"]))


def stock_quantity(name: str, subject: Subject, budget: Budget) -> Quantity:
    """With no time in the budget, it is only a number."""
    group, _, part = name.partition(".")
    found = _FINDERS[group](group, part, subject, budget)
    found.regime = found.regime or _REGIMES[group]
    return found


def _of_equilibrium(_: str, part: str, subject: Subject, budget: Budget) -> Quantity:
    system, equation = subject.system, subject.system.equation
    state = is_steady(system) and equilibria.largest_stable(equilibria.find_equilibria(system))
    if not state or equilibria.is_singular(system, state.stock):
        return Quantity()
    equilibria.add_formulas(system, state, budget)
    value = state.catch if part == "catch" else state.stock
    found = Quantity(value, picture=(state.kind, state.stock > 0, state.equation))
    if state.expression is None:
        found.is_coincidence = state.kind == "border"
        return found
    place, point = Place(state.stock, state.expression), {**system.values, N: state.stock}
    found.expression = place.formula
    if part == "catch" and state.stock:
        both = sympy.Tuple(equation.growth, equation.harvest.steady_catch)
        catch = min(branch_beside(both, point, 1)[0], key=sympy.count_ops)
        catch = equilibria.sliding_catch(equation, point) if state.kind == "sliding" else catch
        found.expression = catch.xreplace({N: place.formula})
    balance = equilibria.surplus(equation)

    def defining(certificate: Certificate) -> None:
        selection.is_stable(certificate, balance, place)
        certificate.positive_beside(equation.harvest.denominator, place, 1)

    found.defining = defining
    found.selecting = lambda certificate: certificate.positive_between(-balance, place, UNBOUNDED)
    return found


def _of_msy(_: str, part: str, subject: Subject, budget: Budget) -> Quantity:
    system, control = subject.system, subject.control
    target = None if system.production.has(t) else yields.maximum_yield(system, budget)
    if target is None:
        return Quantity()
    if part != "control":
        return _of_target(part, system, target, EMPTY)
    if control is None or not is_steady(system):
        return Quantity()
    yields.add_control(system, control, subject.allowed, target, budget)
    if target.control is None:
        return Quantity()
    peak = _of_target("stock", system, target, EMPTY)
    found = Quantity(target.control, target.control_expression, peak.picture)
    if found.expression is None:
        return found
    place = Place(found.value, found.expression)
    spare = yields.spare_growth(system, control, target.stock_expression, target.catch_expression)
    denominator = system.equation.harvest.denominator.xreplace(
        {N: target.stock_expression, control: N}
    )
    before = 1 if algebra.number(spare, {**system.values, N: place.value / 2}) > 0 else -1

    def defining(certificate: Certificate) -> None:
        assert peak.defining
        peak.defining(certificate)
        selection.is_stable(certificate, before * spare, place)
        certificate.positive_beside(denominator, place, 1)

    def selecting(certificate: Certificate) -> None:
        assert peak.selecting
        peak.selecting(certificate)
        certificate.positive_between(before * spare, EMPTY, place)

    found.defining, found.selecting = defining, selecting
    return found


def _of_economics(name: str, part: str, subject: Subject, budget: Budget) -> Quantity:
    system = subject.system
    if subject.market is None or system.production.has(t):
        return Quantity()
    level = subject.market.break_even(system)
    target = yields.economic_target(name, system, subject.market, budget)
    break_even = Place(algebra.number(level, system.values), level)
    found = _of_target(part, system, target, break_even)
    if name == "golden_rule" and target.maximises is None:
        # That mining the stock beats holding it anywhere is known only from the numbers.
        found.selecting = None
    if name == "mey" and target.is_unfished:
        place = Place(target.stock, target.stock_expression)

        def selecting(certificate: Certificate) -> None:
            certificate.positive_between(-system.production, place, UNBOUNDED)

        found.selecting = selecting
    return found


def _of_target(part: str, system: System, target: yields.Target, lowest: Place) -> Quantity:
    """`lowest` is the least stock that competes: 0, or that at which fishing breaks even."""
    production, point = system.production, {**system.values, N: target.stock}
    branch = branch_beside(production, point, target.side)[0]
    picture = (target.stock > 0, target.is_unfished, target.maximises is None, branch)
    found = Quantity(getattr(target, part), getattr(target, f"{part}_expression"), picture)
    if target.stock_expression is None:
        return found
    place, objective = Place(target.stock, target.stock_expression), target.maximises

    def defining(certificate: Certificate) -> None:
        if target.is_unfished:
            selection.is_stable(certificate, production, place)
            certificate.positive(lowest.formula - place.formula)
            certificate.positive_beside(-production, lowest, 1)
            return
        certificate.positive_beside(production, place, target.side)
        certificate.zero(
            target.catch_expression
            - selection.beside(production, place, target.side, system.values)
        )
        if objective is None:
            certificate.zero(place.formula - lowest.formula)
            certificate.positive(place.formula)
        else:
            selection.is_peak(certificate, objective, place, target.side, lowest)

    def selecting(certificate: Certificate) -> None:
        if target.is_unfished:
            certificate.positive_between(-production, place, lowest)
        elif objective is not None:
            selection.is_highest(certificate, objective, place, target.side, lowest)

    found.defining, found.selecting = defining, selecting
    return found


def _of_bifurcation(_: str, part: str, subject: Subject, budget: Budget) -> Quantity:
    """The first one that changes the number of equilibria, or else the first."""
    system, control = subject.system, subject.control
    if control is None or len(system.equations) > 1:
        return Quantity()
    if not is_steady(system):
        return _loss_of_cycle(subject, control, budget) if part == "value" else Quantity()
    listed = bifurcations.find_bifurcations(system, control, subject.allowed)
    if not listed:
        return Quantity()
    first = next((b for b in listed if b.changes_count), listed[0])
    bifurcations.add_formulas(system, control, first, budget)
    found = Quantity(getattr(first, part), picture=(first.kind, first.changes_count))
    found.accuracy = OF_ROOTS if part == "value" else OF_CYCLES
    if first.expression is not None:
        found.expression = first.expression if part == "value" else first.stock_expression
        found.defining = lambda c: selection.is_bifurcation(c, system, control, first)
        found.selecting = lambda c: selection.is_first(c, system, control, first)
    if equilibria.is_singular(system.with_values({control: first.value}), first.stock):
        found.selecting, found.regime = None, f"{_REGIMES['bifurcation']} {_SINGULAR}"
    return found


def _loss_of_cycle(subject: Subject, control: Expr, budget: Budget) -> Quantity:
    """The control's value at which a periodically fished stock is lost."""
    system = subject.system
    if find_period(system) is None:
        return Quantity()

    def map_at(value: float) -> PeriodMap:
        return CompiledPeriodMap(
            system.with_values({control: value}), typical_stock(system), subject.extinction_level
        )

    losses = find_losses(map_at, system.values[control], subject.allowed)
    if not losses:
        return Quantity()
    found = Quantity(losses[0].value, picture=losses[0].kind, accuracy=OF_CYCLES)
    rare = budget.attempt(lambda: rare_gain_formula(map_at(found.value)))
    if rare is None or losses[0].kind != "transcritical":
        return found
    gain, timing = rare
    root = budget.attempt(lambda: algebra.root_near(gain, control, system.values, found.value))

    def defining(certificate: Certificate) -> None:
        at = {control: root}
        certificate.zero(gain.xreplace(at))
        certificate.sign(root)
        certificate.zeros += [zero.xreplace(at) for zero in timing.zeros]
        for positive in timing.positives:
            certificate.positive(positive.xreplace(at))

    found.expression, found.defining = root, defining
    return found


def _of_cycle(_: str, part: str, subject: Subject, budget: Budget) -> Quantity:
    system = subject.system
    if is_steady(system) or find_period(system) is None:
        return Quantity()
    step = CompiledPeriodMap(system, typical_stock(system), subject.extinction_level)
    try:
        stocks = attracting_cycle(step)
    except UnboundedError:
        return Quantity()
    if stocks is None:
        return Quantity()
    path = step.follow(stocks)
    numbers = {"min": path.least, "max": path.most, "mean_catch": path.total_catch / step.period}
    found = Quantity(numbers[part], accuracy=OF_CYCLES)
    forms = budget.attempt(lambda: cycle_forms(step, stocks))
    if forms is None or forms.coincidences:
        found.is_coincidence = forms is not None
        return found
    found.expression = getattr(forms, part)

    def defining(certificate: Certificate) -> None:
        certificate.positives += forms.certificate.positives
        certificate.zeros += forms.certificate.zeros
        certificate.consequences += forms.certificate.consequences
        if subject.extinction_level:
            certificate.positive(forms.min - exact(subject.extinction_level))

    def selecting(certificate: Certificate) -> None:
        for other in forms.rivals if part != "mean_catch" else ():
            if other != found.expression:
                certificate.positive((found.expression - other) * (1 if part == "max" else -1))

    found.defining, found.selecting = defining, selecting if forms.is_only_cycle else None
    return found


_FINDERS: dict[str, Callable[[str, str, Subject, Budget], Quantity]] = {
    "equilibrium": _of_equilibrium,
    "msy": _of_msy,
    "bifurcation": _of_bifurcation,
    "cycle": _of_cycle,
    **dict.fromkeys(yields.ECONOMIC_POINTS, _of_economics),
}
