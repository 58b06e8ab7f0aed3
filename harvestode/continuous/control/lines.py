"""A plan, and Pontryagin's conditions for it, in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from harvestode.continuous.control.fields import (
    Arc,
    Conditions,
    ConstantPlans,
    Feedback,
    PlanSeries,
)
from harvestode.continuous.runs.result import FinalState
from harvestode.formulas.symbols import Expr
from harvestode.output.prose import Line
from harvestode.output.words import figure, listed

_MOST_ARCS = 12
_MOST_PRICES, _MOST_PLACES = 6, 12
_NO_GAIN = 1e-7
"""Relative. It would not show in the seven digits of a printed value."""
_INDENT = "    "


@dataclass(frozen=True)
class Symbols:
    """What the formulas call things."""

    hamiltonian: str
    states: list[str]
    controls: list[str]


def arc_lines(arcs: list[Arc], final: FinalState, is_periodic: bool) -> Iterator[str]:
    for address in dict.fromkeys(arc.control for arc in arcs):
        own = [arc for arc in arcs if arc.control == address]
        yield f"The plan for {address}:"
        shown = own if len(own) <= _MOST_ARCS else [*own[: _MOST_ARCS - 4], *own[-3:]]
        for place, arc in enumerate(shown):
            if len(shown) < len(own) and place == _MOST_ARCS - 4:
                yield f"{_INDENT}... and {len(own) - len(shown)} arcs more; see --json ..."
            yield f"{_INDENT}{_span(arc, final.time, address.startswith('strategy.'))}"
    states = [f"{name} = {figure(final.states[name], 4)}" for name in final.states]
    left = listed(states) if len(states) > 1 else f"a stock of {figure(final.stock, 4)}"
    yield f"Each period starts and ends with {left}." if is_periodic else f"It leaves {left}."


def _span(arc: Arc, horizon: float, is_harvest: bool) -> str:
    # A time is right to a thousandth of the horizon, and a short arc to a tenth of its length.
    unit = min(horizon / 1000, (arc.end - arc.start) / 10 or horizon)
    places = min(max(0, -math.floor(math.log10(unit))), _MOST_PLACES)
    text = f"t = {arc.start:.{places}f} to {arc.end:.{places}f}: "
    if arc.kind == "min":
        return text + ("closed" if is_harvest and not arc.value else f"at its least, {arc.value:g}")
    if arc.kind == "max":
        return text + ("flat out, at " if is_harvest else "at its most, ") + f"{arc.value:g}"
    text += arc.kind + ("" if arc.value is None else f", at {figure(arc.value, 4)}")
    if arc.states is None:
        return text
    held = [f"{name} at {figure(arc.states[name], 5)}" for name in arc.states]
    return f"{text}, holding " + (
        listed(held) if held[1:] else f"the stock at {figure(arc.stock, 5)}"
    )


def price_lines(series: PlanSeries) -> Iterator[str]:
    names, prices = list(series.states)[:_MOST_PRICES], series.current_prices
    each = [f"{figure(prices[name][0], 4)} for {name}" for name in names]
    worth = listed(each) if each[1:] else figure(prices[names[0]][0], 4)
    yield f"Shadow price at t = 0, the worth of one more unit left in the sea: {worth}."


def rival_lines(plans: ConstantPlans, is_periodic: bool) -> Iterator[str]:
    for label, plan in (
        ("The scenario's strategy", plans.scenario),
        ("The best constant plan", plans.constant),
    ):
        if plan is None:
            yield f"{label} has no finite value" + (" or no such cycle." if is_periodic else ".")
            continue
        levels = ", ".join(figure(level, 4) for level in plan.controls)
        value = (
            f"{figure(plan.mean_payoff, 7)} a year"
            if is_periodic
            else figure(plan.present_value, 7)
        )
        line = f"{label} ({levels}) gives {value}"
        size = abs(plan.mean_payoff if is_periodic else plan.present_value)
        if not plan.allowed:
            yield f"{line}, but breaks a limit that the plan keeps to."
        elif plan.loss <= _NO_GAIN * size:
            yield f"{line}."
        else:
            share = (
                ""
                if plan.relative_loss is None
                else f", or {100 * plan.relative_loss:.3g}% of its own value"
            )
            yield f"{line}. The plan gains {figure(plan.loss, 3)}{share}."


def assurance_line(assurance: str, starts: int, grid_value: float | None, is_periodic: bool) -> str:
    if assurance == "none":
        return "The search did not converge, so a better plan may exist."
    if assurance == "local":
        return (
            f"It meets the maximum principle, and is the best from {starts} starts. That does not "
            "prove it the best of all."
        )
    return (
        "It meets the maximum principle, and dynamic programming over a grid of all stocks finds "
        f"no better plan ({figure(grid_value, 4)}{' in a period' * is_periodic})."
    )


def feedback_lines(rule: Feedback, address: str) -> Iterator[str]:
    low, high = rule.controls[0], rule.controls[-1]
    if rule.escapement is not None:
        shape = f"an escapement of {figure(rule.escapement)}: "
        shape += f"{address} is {high:g} above it, and {low:g} below"
    elif (rule.controls == low).all():
        shape = f"{address} = {low:g} at every stock"
    elif len(jumps := np.flatnonzero(np.diff(rule.stocks) == 0)):
        later = (f"{rule.controls[k + 1]:g} from {figure(rule.stocks[k])}" for k in jumps)
        shape = f"{address} = {low:g} at a small stock, " + ", then ".join(later)
    else:
        shape = f"a curve for {address}, from {low:g} at a small stock to {high:g} at a large one"
    yield f"That plan is for a stock without noise. With it, the best rule is {shape}."
    if rule.expected_value is not None:
        yield f"{_INDENT}Kept for ever, its mean present value is {figure(rule.expected_value)}."
    else:
        yield f"{_INDENT}In the long run it pays {figure(rule.mean_payoff)} a year."
    yield f"{_INDENT}--out writes it to feedback.toml, for `compare`."


def equations(found: Conditions, symbols: Symbols) -> dict[str, Expr]:
    name, (stock, *_), (control, *_) = sympy.Symbol, symbols.states, symbols.controls
    several = len(symbols.states) > 1
    sides = {"Hamiltonian": (name(symbols.hamiltonian), found.hamiltonian)}
    for state, price, rate in zip(symbols.states, found.prices, found.adjoint, strict=True):
        sides["Adjoint equation" + f" of {state}" * several] = (
            sympy.Derivative(name(price), name("t")),
            rate,
        )
    for key, slope in zip(symbols.controls, found.switching, strict=True):
        of = len(symbols.controls) > 1
        sides["Switching function" + f" of {key}" * of] = (
            name(f"{symbols.hamiltonian}_{key}"),
            slope,
        )
    delta = name(found.discount_rate) if found.discount_rate else sympy.S.Zero
    sides |= {
        "Price on a singular arc": (name(found.prices[0]), found.singular_price),
        "Golden rule": (delta, found.own_rate),
        "Stock on a singular arc": (name(stock), found.singular_stock),
        "Control between its bounds": (name(control), found.control),
    }
    return {
        label: sympy.Eq(left, right, evaluate=False)
        for label, (left, right) in sides.items()
        if right is not None
    }


def condition_lines(found: Conditions, symbols: Symbols, residual: float) -> Iterator[Line]:
    rate = f", with {found.discount_rate} = -log(discount)" if found.discount_rate else ""
    yield Line(f"Pontryagin's conditions, in current value{rate}:")
    for label, equation in equations(found, symbols).items():
        left = f"d{equation.lhs.expr}/dt" if equation.lhs.is_Derivative else equation.lhs
        yield Line(f"{_INDENT}{label}: {left} = ", equation.rhs)
    errors = {
        "the maximum principle": residual,
        "the adjoint equations": found.adjoint_error,
        "the formula for its control": found.control_error,
    }
    met = [
        f"{what} to {error:.0e}" if error else f"{what} at every point checked"
        for what, error in errors.items()
        if error is not None and math.isfinite(error)
    ]
    kelley = {True: " Kelley's condition holds.", False: " Kelley's condition fails.", None: ""}
    if met:
        yield Line(f"The plan meets {listed(met)}.{kelley[found.kelley]}")
