"""The lines of a system's summary."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy

from harvestode.continuous.analysis.fields import Bifurcation, Equilibrium
from harvestode.continuous.analysis.system_fields import (
    Attractor,
    ComplexNumber,
    CycleEnd,
    CycleFamily,
)
from harvestode.continuous.dynamics.irregular import is_chaotic
from harvestode.continuous.dynamics.shooting import MULTIPLIER_NOISE
from harvestode.formulas.symbols import Expr
from harvestode.numerics.tolerances import SAME_ROOT
from harvestode.output.prose import Line, Value
from harvestode.output.record import ByName
from harvestode.output.words import figure, listed, with_error

_STABILITY = {
    "stable": "Stable equilibrium",
    "unstable": "Unstable equilibrium",
    "saddle": "Saddle",
    "neutral": "Neutral equilibrium",
}
_KINDS = {
    "sliding": ", held on a switch",
    "border": ", on a switch",
    "fold": ", where two meet",
    "emptied": ", with a state fished out",
}
_ENDS = {
    "hopf": "the Hopf point at {}",
    "homoclinic": "a loop through a saddle (homoclinic) at {}",
    "heteroclinic": "a loop through saddles (heteroclinic) at {}",
    "saddle-node": "the saddle-node at {}, where the period grows without bound",
    "transcritical": "{}, where a state is lost",
    "period-doubling": "the period doubling at {}",
    "range": "the end of the range, {}",
    "closed": "{}, where they close on themselves",
    "trough": "{}, past which their troughs are too deep to follow",
    "unknown": "{}, past which they could not be followed",
}
_MOST_LISTED = 8


def states_words(states: ByName[float], digits: int = 7) -> str:
    shown = [f"{name} = {value:.{digits}g}" for name, value in vars(states).items()]
    return ", ".join(shown[:_MOST_LISTED] + ["..."] * (len(shown) > _MOST_LISTED))


def _complex_words(values: Sequence[ComplexNumber], digits: int) -> str:
    shown = [
        f"{x.re:.{digits}g}" + f" ± {x.im:.{digits}g}i" * (x.im > 0) for x in values if x.im >= 0
    ]
    return ", ".join(shown[:_MOST_LISTED] + ["..."] * (len(shown) > _MOST_LISTED))


def _formula_lines(states: ByName[float], formulas: ByName[Expr | None]) -> Iterator[Line]:
    for name, formula in vars(formulas).items():
        if formula is not None and formula.free_symbols:
            yield Line(f"    {name} = ", Value(states[name], formula))


def equilibrium_lines(found: Equilibrium) -> Iterator[Line]:
    title = _STABILITY[found.stability] + _KINDS.get(found.kind, "")
    yield Line(f"{title}: {states_words(found.states)}, catch {found.catch:.7g}")
    yield from _formula_lines(found.states, found.expressions)
    yield from _condition_lines("exists if", found.conditions)
    if found.eigenvalues:
        yield Line(f"    eigenvalues: {_complex_words(found.eigenvalues, 5)}")
    if (coefficients := found.characteristic or []) and len(coefficients) == 2:
        yield Line("    trace: ", -coefficients[0])
        yield Line("    determinant: ", coefficients[1])
    if found.stable_if == [sympy.false]:
        yield Line("    It is stable for no parameters with these signs.")
    elif found.stable_if:
        yield from _condition_lines("stable if", found.stable_if)
    elif found.stable_if is not None:
        yield Line("    It is stable wherever it exists.")


def _condition_lines(lead: str, conditions: Sequence[Expr]) -> Iterator[Line]:
    for place, condition in enumerate(conditions):
        yield Line(f"    {'and'.rjust(len(lead)) if place else lead} ", condition)


def bifurcation_lines(found: Bifurcation, over: str) -> Iterator[Line]:
    kind = found.kind
    if "criticality" in found and found.criticality:
        kind = f"{found.criticality} {kind}"
    if "period" in found:
        yield Line(
            f"Bifurcation ({kind}) at {over} = {found.value:.6g}, "
            f"of a cycle of period {found.period:.5g}"
        )
        return
    yield Line(f"Bifurcation ({kind}) at {over} = ", Value(found.value, found.expression))
    details = [states_words(found.states)]
    if "frequency" in found:
        details.append(f"cycles of period {2 * math.pi / found.frequency:.7g} begin")
    if "invaders" in found:
        details.append(f"on one side {listed(found.invaders)} can invade")
    yield Line(f"    at {'; '.join(details)}")


def family_line(family: CycleFamily, over: str) -> Line:
    clear = [bool(x < 1) for x in family.multiplier if abs(x - 1) > MULTIPLIER_NOISE]
    stability = {frozenset([True]): "Stable cycles", frozenset([False]): "Unstable cycles"}
    title = stability.get(
        frozenset(clear), "Cycles, stable in part," if clear else "Neutral cycles"
    )
    if absent := [
        name
        for name, most in vars(family.max).items()
        if not (most.any() or family.min[name].any())
    ]:
        title = f"{title.removesuffix(',')}, without {listed(absent)},"
    if all(np.allclose(family.min[name], family.max[name], SAME_ROOT, 0) for name in family.min):
        title = title.replace("Cycles", "Steady states").replace("cycles", "steady states")
    first, last = (
        _ENDS[end.kind].format(f"{over} = " * (not i) + _end_value(end))
        for i, end in enumerate(family.ends)
    )
    return Line(f"{title} run from {first} to {last}.")


def _end_value(end: CycleEnd) -> str:
    return f"{end.value:.{_digits(end.value, end.error) if end.error else 6}g}"


def _digits(value: float, error: float) -> int:
    return max(1, min(7, math.floor(math.log10(abs(value) / error)))) if value and error else 7


def attractor_words(found: Attractor) -> str:
    if found.kind == "equilibrium":
        return f"the equilibrium {states_words(found.mean, 4)}"
    without = f" without {listed(found.lost)}" if found.lost else ""
    if found.period is None:
        return f"irregular swings{without}"
    return f"a {'neutral ' * (found.kind == 'neutral')}cycle of period {found.period:.4g}{without}"


def attractor_lines(found: Attractor, lead: str) -> Iterator[Line]:
    if found.kind == "equilibrium":
        yield Line(
            f"{lead} the equilibrium {states_words(found.mean)}, with catch {found.mean_catch:.7g}."
        )
        return
    if found.period is None:
        yield from _irregular_lines(found, lead)
    else:
        what = "a cycle" if found.kind == "cycle" else "one of a family of neutral cycles,"
        yield Line(
            f"{lead} {what} of period {found.period:.7g}, with mean catch {found.mean_catch:.7g}."
        )
    for name in list(found.mean)[:_MOST_LISTED]:
        sizes = [part[name] for part in (found.min, found.max, found.mean)]
        if found.period is None and (top := max(map(abs, sizes))):
            # A long sample gives about two digits of the swing.
            sizes = [round(x, 1 - math.floor(math.log10(top))) + 0.0 for x in sizes]
        least, most, mean = (f"{size:.5g}" for size in sizes)
        yield Line(
            f"    {name} is lost"
            if name in found.lost
            else f"    {name} from {least} to {most}, mean {mean}"
        )
    if found.multipliers:
        rounded = [
            ComplexNumber(re=round(x.re, 5) + 0.0, im=round(x.im, 5)) for x in found.multipliers
        ]
        yield Line(f"    multipliers: {_complex_words(rounded, 4)}")


def _irregular_lines(found: Attractor, lead: str) -> Iterator[Line]:
    exponent, error = found.lyapunov_exponent or 0.0, found.lyapunov_error or 0.0
    catch = with_error(found.mean_catch, found.mean_catch_error or 0.0)
    yield Line(f"{lead} irregular swings, with mean catch {catch}.")
    verdict = (
        "evidence of chaos"
        if is_chaotic(exponent, error)
        else "not clearly positive, so they may be quasi-periodic"
    )
    yield Line(
        f"    The largest Lyapunov exponent is {exponent:.2g} ± {error:.1g} a year: {verdict}."
    )


def finding(attractor: Attractor | None, others: Sequence[Attractor]) -> str:
    if attractor is None:
        return ""
    staying: Mapping[str, float] = {
        n: x for n, x in vars(attractor.mean).items() if n not in attractor.lost
    }
    sentences = [
        f"In the long run {listed(attractor.lost)} "
        f"{'is' if len(attractor.lost) == 1 else 'are'} lost."
    ] * bool(attractor.lost)
    if staying:
        sizes = listed(
            [f"{name} at {figure(size)}" for name, size in staying.items()][:_MOST_LISTED]
        )
        how = (
            "settle, with" if attractor.kind == "equilibrium" else "keep swinging, with on average"
        )
        lead = "The others" if attractor.lost else "In the long run the states"
        sentences.append(f"{lead} {how} {sizes}, and yield {figure(attractor.mean_catch)} a year.")
    return " ".join(sentences + ["Another start can lead elsewhere."] * bool(others))
