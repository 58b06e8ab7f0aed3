"""Writes a kernel's source. Every symbol gets a generated name, so no user's text reaches it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import jinja2
import sympy

from harvestode.continuous.kernels.blueprint import Blueprint
from harvestode.continuous.kernels.printer import LANE, SHARED, STATE, TIME, KernelPrinter
from harvestode.formulas.symbols import Expr, t

LANES = 64
_SERIES_TERMS = 10
DONE, UNSURE, SINGULAR = 0, 1, 2
"""A cell's outcome. An unsure cell is passed on to a more careful method."""
OUTPUTS = (
    "final_stock",
    "total_catch",
    "extinct_at",
    "least_stock",
    "stock_years",
    "error",
    "outcome",
)

# Dormand and Prince's pair of orders 5 and 4, with its interpolant of order 4.
_TABLEAU = {
    "nodes": (0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1),
    "stages": (
        (),
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    ),
    "errors": (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
    "quartic": (
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ),
}


@dataclass(frozen=True)
class KernelSource:
    text: str
    workspace: int
    """The number of floats that it needs as scratch."""


class _Rows:
    """Names for rows of the workspace. Constant offsets let LLVM see that rows never overlap."""

    def __init__(self) -> None:
        self.offsets: dict[str, int] = {}

    def __getitem__(self, name: str) -> str:
        return f"w[{self.offsets.setdefault(name, LANES * len(self.offsets))} + i]"


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("harvestode.continuous.kernels"),
        line_statement_prefix="%",
        undefined=jinja2.StrictUndefined,
    )


def _weighted(weights: Sequence[float], name: str) -> str:
    """A sum over the stages, whose number replaces the # in `name`."""
    return " + ".join(f"{w!r}*{name.replace('#', str(i))}" for i, w in enumerate(weights) if w)


@lru_cache(maxsize=64)
def kernel_source(plan: Blueprint, together: bool) -> KernelSource:
    """With `together` all lanes share their steps.

    Otherwise each has its own, and its own events.
    """
    rows = _Rows()
    names = {t: "t", **{stock: f"y{j}" for j, stock in enumerate(plan.stocks)}}
    levels = {t: TIME, **dict.fromkeys(plan.stocks, STATE)}
    loads: dict[Expr, str] = {}

    def bind(symbols: Sequence[Expr], level: int, place: Any) -> None:
        for index, symbol in enumerate(symbols):
            names[symbol], levels[symbol], loads[symbol] = f"v{len(names)}", level, place(index)

    bind(plan.shared, SHARED, lambda k: f"p[{k}]")
    bind(plan.per_lane, LANE, lambda k: rows[f"input{k}"])
    bind([s.mode for s in plan.by_stock], LANE, lambda k: rows[f"mode{k}"])
    if together:
        bind([s.mode for s in plan.by_time], SHARED, lambda k: f"p[{len(plan.shared) + 1 + k}]")
    else:
        bind([s.mode for s in plan.by_time], LANE, lambda k: rows[f"time_mode{k}"])
    printer = KernelPrinter(names, levels)

    def prologue(*expressions: Expr) -> str:
        used = sympy.Tuple(*expressions).free_symbols
        return (
            "; ".join(f"{names[s]} = {place}" for s, place in loads.items() if s in used) or "pass"
        )

    text = (
        _templates()
        .get_template("shared_steps.py.jinja" if together else "own_steps.py.jinja")
        .render(
            plan=plan,
            W=rows,
            code=printer.doprint,
            prologue=prologue,
            name=names.__getitem__,
            weighted=_weighted,
            areas=range(len(plan.stocks)),
            timed_slide=plan.can_slide and sympy.Tuple(*plan.growths, *plan.catches).has(t),
            together=together,
            crossed_once=plan.is_monotone
            + sum(plan.crosses_once(k) << k + 1 for k in range(len(plan.by_stock))),
            stepper="series.py.jinja" if plan.polynomials else "runge_kutta.py.jinja",
            terms=_SERIES_TERMS if plan.polynomials else 4,
            order=_SERIES_TERMS if plan.polynomials else 5,
            reuses_slopes=together and not plan.polynomials,
            LANES=LANES,
            DONE=DONE,
            UNSURE=UNSURE,
            SINGULAR=SINGULAR,
            **_TABLEAU,
        )
    )
    return KernelSource(text, LANES * len(rows.offsets))
