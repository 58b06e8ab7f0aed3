"""The cycle on which a periodically fished stock settles: a fixed point of the period's map."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.timeplan import TimePlan, plan_time
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import find_period
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError, InputError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.periods import SAME_TIME
from harvestode.formulas.symbols import N, per_capita, t
from harvestode.numerics.peaks import climb
from harvestode.numerics.roots import root_between
from harvestode.numerics.tolerances import NEARBY, NEARLY_EMPTY, ROUNDING_ERROR, SCARCE, TINY

SOLVED_TO = 1e-11
"""The solver's relative error over a period. Differences of the map still have six digits."""
RARE = 1e-30
"""A share of the unfished stock so small that the map is linear there."""
_SHARES = (1, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.03, 1e-2, 1e-3, 1e-5, 1e-9, RARE)
"""Of the ceiling: the stocks tried for a gain. Each costs a period, so they thin out below."""
LOST = -50.0
"""The gain of a stock that does not live through the period."""
_OPENING_PERIODS = 3
"""Followed from above before any search. Under slow forcing they settle the stock's fate."""
_PEAK_PLACED_TO = 1e-7
"""Relative. A smooth peak's height is then right to rounding."""
_CYCLE_PLACED_TO = 1e-12
"""In the log of the stock. The search then adds nothing to the solver's own error."""
_HUMP_SHARES = np.linspace(0.002, 1, 1000)
_HUMP_TIMES = 32
"""The grid on which mean growth is scanned for humps that `_SHARES` would step over."""
NEVER_REPEATS = (
    "The equation changes with time, does not repeat, and was not found to settle. So no "
    "equilibrium or cycle describes it. Use `run`."
)
CYCLE_POINTS = 401
"""Samples of one period, enough to draw it smoothly."""
_STILL_RISING, _SAME_CATCH = 1.5, 1e-6
"""From `SCARCE` to `NEARLY_EMPTY`, growth for each fish that is as slow as a logarithm doubles,
while a catch for each fish that has a limit keeps it to this share."""
_NUDGE = 3e-5
"""In the log of a stock. A central difference then loses about 1e-7 to the solver's error."""
_SMALL_MULTIPLIER, _PARTS = 1e-2, 16
"""A smaller multiplier would lose its digits to that error, so it is a product over parts."""
_GAIN_NOISE = 100 * SOLVED_TO
"""A smaller hump in the gain may be the solver's."""
_ABOVE_CEILING = 1.2
"""A first stock this far up lets a peak at the ceiling itself have a neighbour on each side."""
_FAR_LARGER, _UNBOUNDED = 1e9, 1e12
"""Multiples of the usual stock: one that dwarfs any quota, and one that stands for no bound."""
_NEWTON_STEPS = 200
"""Many, since steps are kept short, and near a fold they converge slowly."""
_REPEATS, _DIED_OUT = 10 * SOLVED_TO, 1e-13
"""A cycle closes to the first share of its stock. One that is still falling is lost below the
second share of the usual stock."""
_LEAST_DRIFT = 0.2
"""In logs. Where no cycle attracts, the stocks are hurried this far along their own way."""
_REACH, _DEPLETED_REACH, _DEPLETED = 0.5, 5, 0.01
"""The longest step in logs, lest it pass a cycle. Below this share of the usual stock the map is
nearly linear, and a longer one is safe."""


class UnboundedError(ComputationError):
    """A large stock grows for ever."""


def first_full_period(system: System, period: float) -> float:
    """The start of the first period that has all its pulses, after the last one missing."""
    pulses = (pulse for e in system.equations if (pulse := e.harvest.pulse))
    missing = [float(evaluate(pulse.start - pulse.period, system.values)) for pulse in pulses]
    return period * max([0, *(math.floor(time / period + SAME_TIME) + 1 for time in missing)])


class PeriodMap:
    """Takes each state of one stock through one period."""

    def __init__(self, system: System, scale: float, level: float = 0.0) -> None:
        """`scale` is about the greatest stock that there is without fishing."""
        if (found := find_period(system)) is None:
            raise InputError(NEVER_REPEATS)
        self.period = found[0]
        self.system, self.scale, self.states = system, scale, len(system.equations)
        self.start = first_full_period(system, self.period)
        self.flow = Flow(system)
        self.plan = plan_time(system, self.start, self.start + self.period)
        self.settings = Run(rtol=SOLVED_TO, extinction_level=level)
        self.gain = cache(self._gain)

    def __call__(self, stocks: Array, plan: TimePlan | None = None) -> Array:
        ended = integrate(
            self.flow, plan or self.plan, stocks.tolist(), self.settings, ends_only=True
        )
        return np.array(ended.states)

    def follow(self, stocks: Array, points: int | None = None) -> Trajectory:
        grid = None if points is None else np.linspace(self.start, self.start + self.period, points)
        return integrate(self.flow, self.plan, stocks.tolist(), self.settings, grid)

    def _gain(self, stock: float) -> float:
        """The logarithm of the factor by which a single state grows in a period."""
        after = self(np.array([stock]))[0]
        return max(math.log(after / stock), LOST) if after > 0 else LOST

    @cached_property
    def always_recovers(self) -> bool:
        """Whether growth for each fish has no bound as the stock empties, while the catch has."""
        system, times = self.system, self.plan.edges[:-1] + np.diff(self.plan.edges) / 3
        first, stocks = system.equations[0], np.array([[SCARCE], [NEARLY_EMPTY]])
        point = {**system.values, t: times, **system.at([stocks] * self.states)}
        growth, catch = (
            evaluate(per_capita(e, first.state), point)
            for e in (first.growth, first.harvest.steady_catch)
        )
        unbounded = np.all(growth[1] > _STILL_RISING * abs(growth[0])) and np.allclose(
            catch[0], catch[1], _SAME_CATCH
        )
        return bool(
            unbounded and not self.settings.extinction_level and self.plan.removed.max() < 1
        )

    def rare_gain(self) -> float:
        """The gain of a nearly empty stock. Where it is positive, the stock cannot be lost."""
        if self.always_recovers:
            return math.inf
        if self.states == 1:
            return self.gain(RARE * self.scale)
        size = RARE * self.scale
        columns = [self(size * (unit + ROUNDING_ERROR)) / size for unit in np.eye(self.states)]
        return math.log(max(spectral_radius(np.array(columns)), math.exp(LOST)))

    def jacobian(self, stocks: Array, parts: int = 1) -> Array:
        """In logarithms. Splitting the period keeps a very small derivative accurate."""
        product = np.eye(self.states)
        for span in pairwise(np.linspace(self.start, self.start + self.period, parts + 1)):
            plan = self.plan if parts == 1 else plan_time(self.system, *span)
            with np.errstate(all="ignore"):
                columns = [
                    np.log(self(stocks * np.exp(step), plan) / self(stocks * np.exp(-step), plan))
                    for step in _NUDGE * np.eye(self.states)
                ]
            product = np.nan_to_num(np.array(columns).T / (2 * _NUDGE)) @ product
            if parts > 1:
                stocks = self(stocks, plan)
        return product

    def multiplier(self, stocks: Array) -> float:
        whole = spectral_radius(self.jacobian(stocks))
        if whole > _SMALL_MULTIPLIER:
            return whole
        return spectral_radius(self.jacobian(stocks, parts=_PARTS))


def spectral_radius(matrix: Array) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max())


def attracting_cycle(step: PeriodMap) -> Array | None:
    """The stocks at the start of the cycle that an unfished stock reaches. None if it is lost."""
    if step.states > 1:
        return _cycle_of_states(step)
    gain, stock, above = best_gain(step, enough=0.0)
    if gain <= 0:
        return None
    span = math.log(above / stock)
    root = root_between(
        lambda x: step.gain(stock * math.exp(x)), 0, span, absolute=_CYCLE_PLACED_TO
    )
    return np.array([stock * math.exp(root)])


def best_gain(step: PeriodMap, enough: float) -> tuple[float, float, float]:
    """The greatest gain over stock sizes, the stock that has it, and a larger one that declines.

    The search runs downwards, and ends at the first gain above `enough`.
    """
    top = settling = _ceiling(step)
    for _ in range(_OPENING_PERIODS):
        # The map preserves order, so every stock below one that is lost is lost too.
        if step.gain(settling) <= LOST:
            return LOST, 0.0, top
        settling *= math.exp(step.gain(settling))
    stocks = [_ABOVE_CEILING * top]
    for share in sorted({*_SHARES, *_humps(step, top)}, reverse=True):
        stocks.append(RARE * step.scale if share == RARE else share * top)
        if not LOST < step.gain(stocks[-1]) <= enough:
            break
    gains = [step.gain(stock) for stock in stocks]
    best = (max(gains), stocks[int(np.argmax(gains))], top)
    for i in range(1, len(stocks)):
        if gains[i] > enough:
            return gains[i], stocks[i], stocks[i - 1]
        if i + 1 < len(stocks) and gains[i - 1] < gains[i] > gains[i + 1] + _GAIN_NOISE:
            peak = (*_peak(step.gain, stocks[i - 1 : i + 2], enough), stocks[i - 1])
            if peak[0] > enough:
                return peak
            best = max(best, peak)
    return best


def _humps(step: PeriodMap, top: float) -> list[float]:
    """The shares of `top` at which the period's mean growth for each fish has a peak."""
    times = step.start + step.period * (np.arange(_HUMP_TIMES)[:, None] + 0.5) / _HUMP_TIMES
    point = {**step.system.values, t: times, N: top * _HUMP_SHARES}
    mean = evaluate(per_capita(step.system.equation.rate), point).mean(axis=0)
    is_peak = (mean[1:-1] > mean[:-2]) & (mean[1:-1] > mean[2:])
    highest = np.argsort(-mean[1:-1][is_peak])[: len(_SHARES)]
    return [float(share) for share in _HUMP_SHARES[1:-1][is_peak][highest]]


def _ceiling(step: PeriodMap) -> float:
    """A stock above every cycle."""
    top = (1 + NEARBY) * step.scale
    huge = {**step.system.values, N: _UNBOUNDED * top, t: step.start}
    # A stock so far out that it explodes within the period has no bearing on the cycle.
    with suppress(ComputationError):
        if evaluate(step.system.production, huge) > 0 and step.gain(_FAR_LARGER * top) > 0:
            top *= _FAR_LARGER  # Growth never stops, and a far larger stock outgrows the harvest.
    while step.gain(top) > 0:
        top *= 4
        if top > _UNBOUNDED * step.scale:
            raise UnboundedError("A large stock grows without bound, so no cycle attracts it.")
    return top


def _peak(
    gain: Callable[[float], float], around: Sequence[float], enough: float
) -> tuple[float, float]:
    """The greatest gain and its stock, from three descending stocks with the best in the middle."""
    high, best, low = around

    def watched(stock: float) -> float:
        if (value := gain(stock)) > enough:
            raise StopIteration(stock, value)
        return value

    try:
        stock, value = climb(watched, low, high, (best, gain(best)), _PEAK_PLACED_TO)
    except StopIteration as early:
        stock, value = early.args
    return value, stock


def _cycle_of_states(step: PeriodMap) -> Array | None:
    """Newton's method in logarithms, down from the unfished stock."""
    stocks = step(np.full(step.states, step.scale / step.states))
    for _ in range(_NEWTON_STEPS):
        after = step(stocks)
        if after.sum() < _DIED_OUT * step.scale and after.sum() <= stocks.sum():
            return None
        if abs(after - stocks).max() < _REPEATS * stocks.sum():
            return after
        gains = np.log(np.maximum(after, TINY) / stocks)
        jacobian = step.jacobian(stocks)
        if spectral_radius(jacobian) < 1:
            move = np.linalg.solve(np.eye(step.states) - jacobian, gains)
        else:
            move = gains * max(1, _LEAST_DRIFT / abs(gains).max())
        reach = _REACH if stocks.sum() > _DEPLETED * step.scale else _DEPLETED_REACH
        stocks = stocks * np.exp(np.clip(move, np.minimum(-reach, gains), np.maximum(reach, gains)))
    raise ComputationError("The search for the cycle did not converge.")
