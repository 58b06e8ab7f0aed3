"""The best rule for one stock under noise: Bellman's equation on a grid of ln N.

The diffusion becomes a chain that jumps between neighbours (Kushner and Dupuis), with the rates of
Scharfetter and Gummel. Howard's policy iteration solves it.
"""

import math
from itertools import pairwise

import numpy as np
import sympy
from scipy.linalg import solve_banded
from scipy.special import exprel

from harvestode.continuous.control.fields import Feedback
from harvestode.continuous.control.grid import control_levels, fits_a_grid
from harvestode.continuous.control.survey import Survey
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr, N, substitution, t
from harvestode.formulas.text import formula_text

_STOCKS = (150, 900, 6000)
"""Each grid starts from the last one's rule, since a switch may move one stock an iteration."""
_LEVELS = 201
_LOWEST, _HIGHEST = 1e-5, 20.0
"""Of the scale. Noise takes the stock above the one that it has unfished."""
_SHOWN, _CLEAR = 3.0, 10.0
"""Of the scale and of the lowest stock. The rule is level beyond, clear of the grid's ends."""
_PATIENT = 1e-7
"""Of the stock's own pace: the discount rate that stands for none."""
_MOST_ITERATIONS, _NO_GAIN = 1000, 1e-15
"""A change of control must gain more than this share of the terms, which is rounding."""
_SAME_VALUES = 1e-13
_FITS, _MOST_CORNERS = 0.004, 25
"""A curved rule is written with straight lines, to this share of its range."""
_DIGITS = 4


def why_no_feedback(survey: Survey) -> str | None:
    problem = survey.problem
    if not fits_a_grid(survey) or len(problem.controls) > 1:
        return "that needs one stock in one area, and one control"
    if not problem.controls[0].address.startswith("strategy."):
        return "that needs a control that is a key of the strategy"
    if sympy.Tuple(*problem.rates, problem.earning).has(t):
        return "the equations depend on time, so a rule would have to as well"
    return None


class _Chain:
    def __init__(self, survey: Survey, noise: float, count: int) -> None:
        problem, stepper, scale = survey.problem, survey.stepper, float(survey.scales[0])
        lowest = max(
            _LOWEST * min(scale, problem.initial[0] or scale),
            *problem.settings.levels(problem.system),
        )
        logs, spacing = np.linspace(
            math.log(lowest), math.log(_HIGHEST * scale), count, retstep=True
        )
        self.stocks = np.exp(logs)
        control = problem.controls[0].symbol
        self.is_bang_bang = survey.is_linear[0]
        inner = np.empty(0) if self.is_bang_bang else control_levels(survey, _LEVELS)[:, 0]
        self.levels = np.union1d(survey.bounds[:, 0], inner)
        stocks, levels = (
            x.reshape(-1, 1) for x in np.meshgrid(self.stocks, self.levels, indexing="ij")
        )
        time = np.zeros(len(stocks))
        rates, self.payoffs = stepper.rates(stocks, time, levels, time).T.reshape(2, count, -1)
        diffusion = noise**2 / 2
        peclet = (rates / self.stocks[:, None] - diffusion) * spacing / diffusion
        self.up, self.down = (diffusion / spacing**2 / exprel(sign * peclet) for sign in (-1, 1))
        self.up[-1] = 0
        self.rate = problem.discount_rate or _PATIENT * survey.pace
        left = problem.payoff.when_empty({control: problem.controls[0].idle})
        self.lost = (left if math.isfinite(left) else float(self.payoffs[0].max())) / self.rate
        """What a stock is worth once it is gone."""
        drifts = rates[0] / lowest - diffusion
        if lowest > max(problem.settings.levels(problem.system)):
            # Below the grid it drifts on like that, so its worth beyond `lost` is a power of N.
            power = (np.sqrt(drifts**2 + 4 * diffusion * self.rate) - drifts) / noise**2
            self.down[0] *= -np.expm1(-power * spacing)
        else:
            drifts = np.full_like(drifts, -np.inf)
        if not (problem.discount_rate or drifts.max() > 0):
            raise ComputationError(
                "noise is sure to wipe out this stock in the end, so no rule pays in the long run. "
                "Give economics.discount"
            )
        if not np.isfinite(self.payoffs + self.up + self.down).all():
            raise ComputationError(
                "the growth or the payoff has no value at some stocks that noise may reach"
            )

    def values(self, choice: Array) -> Array:
        up, down, payoff = (
            x[np.arange(len(choice)), choice] for x in (self.up, self.down, self.payoffs)
        )
        payoff[0] += down[0] * self.lost
        band = np.array([-np.roll(up, 1), self.rate + up + down, -np.roll(down, -1)])
        return np.asarray(solve_banded((1, 1), band, payoff))

    def gains(self, values: Array) -> Array:
        """By stock and level: the payoff, and the expected change in the value, a year."""
        steps = np.diff(values, prepend=self.lost, append=values[-1])[:, None]
        return np.asarray(self.payoffs + self.up * steps[1:] - self.down * steps[:-1])

    def best(self, choice: Array) -> tuple[Array, Array]:
        """The values, and the gains under them, starting from these levels."""
        rows = np.arange(len(choice))
        values = np.full(len(choice), np.inf)
        for _ in range(_MOST_ITERATIONS):
            before, gains = values, self.gains(values := self.values(choice))
            rounding = _NO_GAIN * abs(values) * (self.up + self.down)[rows, choice]
            is_better = gains.max(axis=1) > gains[rows, choice] + rounding
            if not is_better.any() or (abs(values - before) <= _SAME_VALUES * abs(values)).all():
                return values, gains
            choice = np.where(is_better, gains.argmax(axis=1), choice)
        raise ComputationError("its search did not settle")


def feedback(survey: Survey, noise: float) -> Feedback:
    problem, choice = survey.problem, np.zeros(1, dtype=int)
    for count in _STOCKS:
        chain = _Chain(survey, noise, count)
        values, gains = chain.best(choice[np.arange(count) * len(choice) // count])
        choice = gains.argmax(axis=1)
    shown = chain.stocks <= _SHOWN * survey.scales[0]
    # Where small stocks do not die out, the grid's lower end is not theirs, and they feel it.
    shown &= (chain.stocks > _CLEAR * chain.stocks[0]) | any(
        problem.settings.levels(problem.system)
    )
    stocks, gains = chain.stocks[shown], gains[shown]
    if chain.is_bang_bang:
        corners = _switches(stocks, gains[:, 1] - gains[:, 0], chain.levels)
    else:
        corners = _corners(stocks, _peaks(chain.levels, gains))
    stocks, levels = (np.array([float(f"{x:.{_DIGITS}g}") for x in each]) for each in corners)
    levels = levels.clip(problem.controls[0].low, problem.controls[0].high)
    is_escapement = chain.is_bang_bang and len(stocks) == 4 and levels[0] < levels[-1]
    value = float(np.interp(problem.initial[0], chain.stocks, values))
    return Feedback(
        stocks=stocks,
        controls=levels,
        escapement=float(stocks[1]) if is_escapement else None,
        expected_value=value if problem.discount_rate else None,
        mean_payoff=None if problem.discount_rate else value * chain.rate,
        strategy=_as_strategy(survey, stocks, levels, is_escapement),
    )


def _switches(stocks: Array, advantage: Array, levels: Array) -> tuple[Array, Array]:
    """The corners of a rule that is at the upper level wherever the advantage is positive."""
    is_high = (advantage > 0).astype(int)
    corners = [(stocks[0], levels[is_high[0]])]
    for k in np.flatnonzero(np.diff(is_high))[:_MOST_CORNERS]:
        share = advantage[k] / (advantage[k] - advantage[k + 1])
        corners += [
            (stocks[k] + share * (stocks[k + 1] - stocks[k]), levels[is_high[i]])
            for i in (k, k + 1)
        ]
    found = np.array([*corners, (stocks[-1], corners[-1][1])])
    return found[:, 0], found[:, 1]


def _peaks(levels: Array, gains: Array) -> Array:
    """For each stock, the top of the parabola through the best level and its neighbours."""
    best = gains.argmax(axis=1)
    around = best.clip(1, len(levels) - 2)[:, None] + [-1, 0, 1]
    slopes = np.diff(np.take_along_axis(gains, around, axis=1)) / np.diff(levels[around])
    first, second = ((levels[around[:, i]] + levels[around[:, i + 1]]) / 2 for i in (0, 1))
    tops = first + (second - first) * slopes[:, 0] / (slopes[:, 0] - slopes[:, 1])
    return np.asarray(np.where((around[:, 1] == best) & np.isfinite(tops), tops, levels[best]))


def _corners(stocks: Array, levels: Array) -> tuple[Array, Array]:
    """Straight lines, with a corner added at the worst misfit until they fit."""
    kept = [0, len(stocks) - 1]
    while len(kept) < _MOST_CORNERS:
        misfit = abs(np.interp(stocks, stocks[kept], levels[kept]) - levels)
        if misfit.max() <= _FITS * np.ptp(levels):
            break
        kept = sorted([*kept, int(misfit.argmax())])
    return stocks.take(kept), levels.take(kept)


def _as_strategy(
    survey: Survey, stocks: Array, levels: Array, is_escapement: bool
) -> dict[str, str | float]:
    problem = survey.problem
    control, harvest = problem.controls[0].symbol, problem.system.equation.harvest
    numbers = {s: sympy.Float(x) for s, x in problem.system.values.items() if s != control}
    catch = substitution(numbers)(harvest.catch)

    def at(level: Expr) -> Expr:
        return catch.xreplace({control: level})

    if is_escapement:
        low, high = (formula_text(at(sympy.Float(x))) for x in levels[[0, -1]])
        return {
            "name": "custom",
            "catch": f"{high} if N > level else {low}",
            "level": float(stocks[1]),
        }
    branches = []
    for (a, b), (before, after) in zip(pairwise(stocks), pairwise(levels), strict=True):
        if a < b:
            slope = sympy.Float(f"{(after - before) / (b - a):.{_DIGITS + 2}g}")
            line = (
                sympy.Float(before) + sympy.Mul(slope, N - float(a), evaluate=False)
                if slope
                else sympy.Float(before)
            )
            branches.append((line, float(b) > N))
    rule = sympy.Piecewise(
        (sympy.Float(levels[0]), float(stocks[0]) > N), *branches, (sympy.Float(levels[-1]), True)
    )
    return {"name": "custom", "catch": formula_text(at(rule))}
