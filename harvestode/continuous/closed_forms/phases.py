"""One period of a seasonal system, cut into its phases at times that are formulas."""

import math
from dataclasses import dataclass
from itertools import pairwise

import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.stretches import (
    Coincidence,
    Place,
    Stretch,
    Unproven,
    stretches,
)
from harvestode.continuous.system.definitions import Pulse
from harvestode.formulas.periods import SAME_TIME, common_period, periods_of
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.tolerances import OFF_THE_EDGE


@dataclass(frozen=True)
class Phase:
    stretch: Stretch
    """Its `smooth` is a tuple of the expressions that were asked for."""
    ends_in_pulse: bool

    @property
    def duration(self) -> Expr:
        return sympy.expand(self.stretch.high.formula - self.stretch.low.formula)


def phases(
    expressions: list[Expr], pulse: Pulse | None, values: algebra.Values
) -> tuple[list[Phase], Place]:
    """The phases from one edge to the same edge a period later, and that period.

    Starting on an edge makes them the same wherever in the year a season opens. Where the
    expressions switch with the stock, `values` holds the stock at which they are read.
    """
    count = sympy.floor((t - pulse.start) / pulse.period) if pulse else sympy.S.Zero
    timed = sympy.Tuple(*expressions, count)
    period = _exact_period(sympy.Tuple(*expressions), pulse, values)
    # Well after t = 0, since a formula is matched to an edge by its relative error.
    span = [Place((x + OFF_THE_EDGE) * period.value, sympy.nan) for x in (1, 3)]
    found = stretches(timed, t, values, *span)
    if len(found) == 1:
        whole = found[0]
        start = Place(0.0, sympy.S.Zero)
        return [
            Phase(Stretch(start, period, whole.inside, whole.smooth[:-1], whole.positives), False)
        ], period
    end = found[1].low.value + period.value * (1 + SAME_TIME)
    kept = [
        Phase(
            Stretch(own.low, own.high, own.inside, own.smooth[:-1], own.positives),
            ends_in_pulse=own.smooth[-1] != following.smooth[-1],
        )
        for own, following in pairwise(found[1:])
        if own.high.value <= end
    ]
    if sympy.expand(sum(phase.duration for phase in kept) - period.formula) != 0:
        raise Coincidence
    return kept, period


def _exact_period(expression: Expr, pulse: Pulse | None, values: algebra.Values) -> Place:
    # A season that an amplitude of 0 switches off is still in the formula.
    periods = periods_of(expression, {symbol: value or 1.0 for symbol, value in values.items()})
    if periods is None:
        raise Unproven
    periods += [pulse.period] if pulse else []
    if not periods or (common := common_period(periods, values)) is None:
        raise Unproven
    if not all(sympy.cancel(common[1] / part).is_Integer for part in periods):
        raise Coincidence  # They repeat together only at these very numbers.
    return Place(*common)


def require_timing(certificate: Certificate, stretch: Stretch) -> list[Expr]:
    """States that the calendar's switches stay as they are. Returns those that the stock moves."""
    known = {t, *certificate.values}
    if math.isfinite(stretch.high.value):
        certificate.positive(stretch.high.formula - stretch.low.formula)
    for positive in stretch.positives:
        if positive.free_symbols <= known:
            if positive.diff(t).has(t):
                raise Unproven
            certificate.not_negative(sympy.expand(positive.xreplace({t: stretch.low.formula})))
            certificate.not_negative(
                sympy.expand(positive.xreplace({t: stretch.high.formula}))
                if math.isfinite(stretch.high.value)
                else positive.diff(t)
            )
    return [positive for positive in stretch.positives if not positive.free_symbols <= known]
