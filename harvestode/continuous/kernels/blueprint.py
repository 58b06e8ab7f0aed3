"""One stock laid out for kernels, with its switches sorted by what moves them."""

from dataclasses import astuple
from functools import cached_property, lru_cache

import sympy

from harvestode.continuous.kernels.polynomials import coefficients, nested
from harvestode.continuous.system.equations import Population, System
from harvestode.formulas.switches import Switch, freeze, landmarks
from harvestode.formulas.symbols import Expr, N, per_capita, t

FLOOR, END = (sympy.Symbol(f"<{name}>", nonnegative=True) for name in ("floor", "end"))
_PULSE_COUNT = sympy.Symbol("<pulses>", real=True)


def observed_symbol(state: int) -> Expr:
    """What a strategy last saw of a state."""
    return sympy.Symbol(f"<observed{state}>", positive=True)


class Blueprint:
    def __init__(self, population: Population, varied: frozenset[Expr]) -> None:
        self.equation, count = population.equations[0], len(population.equations)
        self.stocks = [equation.state for equation in population.equations]
        self.initials = [sympy.Symbol(f"<initial{j}>", positive=True) for j in range(count)]
        self.observed = list(map(observed_symbol, range(count)))
        varied |= frozenset(self.observed)
        by_state = (
            (
                e.growth,
                e.catch,
                sympy.S.One if e.harvest.rule.is_nonnegative else e.harvest.rule,
                e.harvest.denominator,
            )
            for e in population.equations
        )
        whole = {population.symbol: sympy.Add(*self.stocks)}
        parts = [part.xreplace(whole) for kind in zip(*by_state, strict=True) for part in kind]
        self.frozen = freeze(parts, bumps_in=self.stocks)
        self.growths, self.catches, self.rules, self.denominators = (
            self.frozen.expressions[i : i + count] for i in range(0, 4 * count, count)
        )
        moving = frozenset(self.stocks)
        switches = self.frozen.switches
        self.by_stock = [s for s in switches if s.depends_on & moving]
        self.by_time = [s for s in switches if t in s.depends_on and s not in self.by_stock]
        self.fixed = [s for s in switches if s not in self.by_stock and s not in self.by_time]
        self.pulse = astuple(pulse) if (pulse := self.equation.harvest.pulse) else None
        self.edges = [*self.fixed, *self.by_time, *landmarks(self.frozen, t, moving)]
        """Every switch that the stock does not move, in an order that `split` can follow."""
        if self.pulse:
            due = (t - self.pulse[1]) / self.pulse[2]
            self.edges.append(Switch(_PULSE_COUNT, due, True, frozenset(due.free_symbols)))
        self.varied = varied | {s.mode for s in self.fixed if s.depends_on & varied}
        timed = (s.depends_on for s in self.edges if t in s.depends_on)
        self.timing = sorted(varied & frozenset({END}).union(*timed), key=str)
        """The varied parameters that move an edge in time."""
        used = sympy.Tuple(
            *self.frozen.expressions, *(s.argument for s in self.by_stock), *(self.pulse or ())[:1]
        ).free_symbols
        inputs = used - {t, *self.stocks, *(s.mode for s in (*self.by_stock, *self.by_time))}
        self.shared = sorted(inputs - self.varied, key=str)
        self.per_lane = [FLOOR, *self.initials, *sorted(inputs & self.varied, key=str)]

    @cached_property
    def is_monotone(self) -> bool:
        """Between events, a single stock whose equation has no t cannot turn."""
        return len(self.stocks) == 1 and not (self.growths[0] - self.catches[0]).has(t)

    @cached_property
    def polynomials(self) -> tuple[list[Expr], list[Expr]] | None:
        """The coefficients of dN/dt and of the catch, if a Taylor series can follow them."""
        if not self.is_monotone or self.catches[0].has(t):
            return None
        change, catch = (
            coefficients(self.growths[0] - self.catches[0]),
            coefficients(self.catches[0]),
        )
        if change is None or catch is None:
            return None
        length = max(len(change), len(catch), 2)
        padding = [sympy.S.Zero] * length
        return (change + padding)[:length], (catch + padding)[:length]

    @cached_property
    def needs_positive_stock(self) -> bool:
        parts = sympy.Tuple(*self.growths, *self.catches).atoms(sympy.log, sympy.Pow)
        return any(
            part.has(*self.stocks) and not (part.is_Pow and part.exp.is_Integer and part.exp > 0)
            for part in parts
        )

    @cached_property
    def rates(self) -> list[Expr]:
        """The change in each area, and then the whole catch rate."""
        changes = (growth - catch for growth, catch in zip(self.growths, self.catches, strict=True))
        return [nested(rate) for rate in (*changes, sympy.Add(*self.catches))]

    def crosses_once(self, index: int) -> bool:
        """Whether the end of a step tells all about this switch."""
        if (
            not self.is_monotone
            or index >= len(self.by_stock)
            or self.by_stock[index].argument.has(t)
        ):
            return False
        terms = coefficients(self.by_stock[index].argument)
        return terms is not None and len(terms) <= 2

    @property
    def steps_together(self) -> bool:
        """Whether all lanes can share their steps, and so every term in time alone."""
        return not self.by_stock and not self.timing

    @property
    def can_slide(self) -> bool:
        """Kernels follow a slide where the catch jumps at a fixed level. Others go to `run`."""
        jumps = (sympy.Piecewise, sympy.floor, sympy.Mod, sympy.Heaviside, sympy.sign)
        in_growth = self.growths[0].has(*(switch.mode for switch in self.by_stock))
        may_jump = self.equation.catch.has(*jumps) and not (
            in_growth and self.equation.growth.has(*jumps)
        )
        still = not any(switch.argument.has(t) for switch in self.by_stock)
        return bool(self.by_stock) and len(self.stocks) == 1 and may_jump and still

    @cached_property
    def sensitivity(self) -> Expr:
        """The rate at which a relative error in the stock grows."""
        change = sympy.Add(*self.growths) - sympy.Add(*self.catches)
        if len(self.stocks) == 1 and (terms := coefficients(change)):
            return sum((power - 1) * term * N ** (power - 1) for power, term in enumerate(terms))
        if len(self.stocks) == 1:
            return N * per_capita(change).diff(N)
        return (sum(n * change.diff(n) for n in self.stocks) - change) / sum(self.stocks)


_blueprint = lru_cache(maxsize=64)(Blueprint)


def blueprint_for(system: System, varied: frozenset[Expr]) -> Blueprint:
    """A parameter that stays at 0, such as beta, takes its terms and its switches with it."""
    zeros = {
        s: sympy.S.Zero for s, value in system.values.items() if value == 0 and s not in varied
    }
    simpler = system.substituted(zeros)
    is_sound = not any(equation.rate.has(sympy.zoo, sympy.nan) for equation in simpler.equations)
    (population,) = (simpler if is_sound else system).populations
    return _blueprint(population, varied)
