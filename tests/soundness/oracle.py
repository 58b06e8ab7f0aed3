"""Each quantity that a claim can name, found by brute force. It imports nothing from harvestode."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

GROWTH = {
    "logistic": lambda N, p: p.r * N * (1 - N / p.K),
    "fox": lambda N, p: p.r * N * np.log(p.K / N),
    "pella": lambda N, p: p.r / p.p * N * (1 - (N / p.K) ** p.p),
    "allee": lambda N, p: p.r * N * (N / p.A - 1) * (1 - N / p.K),
    "ricker": lambda N, p: p.beta0 * N * np.exp(-p.alpha * N) - p.mu * N,
    "saturating": lambda N, p: p.a * N / (1 + N / p.S) - p.m * N,
    "kinked": lambda N, p: p.a * np.minimum(N, p.S) - p.m * N - p.d * N**2,
    "jumping": lambda N, p: p.r * N * (1 - N / p.K) - np.where(N > p.S, p.m * N, 0),
    "boosted": lambda N, p: p.r * N * (1 - N / p.K) + np.where(N > p.S, p.m * N, 0),
}
CATCH = {
    "constant": lambda N, p: p.catch + 0 * N,
    "proportional": lambda N, p: p.rate * N,
    "restricted": lambda N, p: np.minimum(p.rate * N, p.max_catch),
    "threshold": lambda N, p: p.rate * np.maximum(N - p.threshold, 0),
    "escapement": lambda N, p: np.where(p.level < N, p.max_catch, 0),
    "hockey-stick": lambda N, p: p.rate * N * np.clip((N - p.floor) / (p.trigger - p.floor), 0, 1),
    "holling": lambda N, p: p.top * N / (p.half + N),
}
SEASONS = {
    "pulse": lambda p: [(p.period, lambda N: 0.0, p.fraction)],
    "seasonal": lambda p: [
        (p.length, lambda N: p.rate * N, 0.0),
        (p.period - p.length, lambda N: 0.0, 0.0),
    ],
}
GRID = np.concatenate([np.geomspace(1e-250, 1e-4, 300), np.geomspace(1.01e-4, 1e4, 12_000)])
BESIDE = np.outer([-1, 1], [1e-3, 1e-5, 1e-7])


class Values:
    def __init__(self, **values):
        vars(self).update(values)

    def but(self, **changes):
        return Values(**vars(self) | changes)

    def is_valid(self):
        keys = vars(self)
        below = [("A", "K"), ("floor", "trigger"), ("length", "period")]
        return (
            all(keys[low] < keys[high] for low, high in below if low in keys)
            and all(keys.get(share, 0) < 1 for share in ("fraction", "discount"))
            and keys.get("p", 0) > -1
        )


def with_borders(grid, p):
    keys = vars(p)
    borders = [keys[k] for k in ("S", "threshold", "level", "floor", "trigger") if keys.get(k)]
    if "max_catch" in keys and keys.get("rate"):
        borders.append(p.max_catch / p.rate)
    return np.union1d(grid, np.outer(borders, [1 - 1e-12, 1 + 1e-12]))


def bisected(is_before, low, high, steps=60):
    for _ in range(steps):
        centre = math.sqrt(low) * math.sqrt(high)
        low, high = (centre, high) if is_before(centre) else (low, centre)
    return high


def falling_zeros(function, grid):
    """Largest first."""
    heights = function(grid)
    rows = np.flatnonzero((heights[:-1] > 0) & (heights[1:] <= 0))
    return [bisected(lambda x: function(x) > 0, grid[i], grid[i + 1]) for i in rows[::-1]]


def sharpened(function, peak):
    """Heights place a smooth peak to eight digits, and a parabola through three of them to ten."""
    step = 1e-5 * peak
    below, at, above = function(peak + step * np.array([-1, 0, 1]))
    shift = step * (above - below) / (2 * (2 * at - above - below))
    return peak + shift if abs(shift) < 1e-7 * peak else peak


def peaks(function, grid):
    """Highest first."""
    heights = np.append(-np.inf, function(grid))
    rows = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    found = []
    for i in rows[np.argsort(-heights[1:][rows])[:5]]:
        low, high, best = grid[max(i - 1, 0)], grid[i + 1], grid[i]
        for _ in range(6):
            finer = np.append(np.linspace(low, high, 41), best)
            best, step = finer[np.argmax(function(finer))], (high - low) / 40
            low, high = max(best - step, low), best + step
        found.append(sharpened(function, best))
    return sorted(found, key=lambda x: -function(x))


class Oracle:
    """Each method lists candidates. The first is the quantity; the rest are of the same kind."""

    def __init__(self, model, strategy, control, values, hint=1.0):
        """A narrow window of three equilibria is easily missed, so the scan looks beside `hint`."""
        self.hint = abs(hint) or 1.0
        self.growth = lambda N: GROWTH[model](N, values)
        self.strategy, self.control, self.p = strategy, control, values
        self.model, self.grid = model, with_borders(GRID, values)

    def candidates(self, name):
        group, _, part = name.partition(".")
        with np.errstate(all="ignore"):
            return [found[part] for found in getattr(self, group)() if part in found]

    def catch(self, N, p=None):
        return CATCH[self.strategy](N, p or self.p)

    def equilibrium(self):
        def rate(N):
            return self.growth(N) - self.catch(N)

        found = []
        for stock in falling_zeros(rate, self.grid):
            below, above = stock * (1 - 1e-11), stock * (1 + 1e-11)
            share = rate(above) / (rate(above) - rate(below)) if rate(above) != rate(below) else 0
            catch = np.clip(share, 0, 1) * (self.catch(below) - self.catch(above))
            found.append({"stock": stock, "catch": self.catch(above) + catch})
        # Exactly at a bifurcation the first-order terms cancel, and a larger stock decides.
        if -1e-100 < rate(GRID[0]) < 0 or rate(GRID[0]) == 0 > rate(1e-6):
            found.append({"stock": 0.0, "catch": 0.0})
        return found

    def msy(self):
        found = []
        for stock in peaks(self.growth, self.grid):
            catch = self.growth(stock)
            found.append({"stock": stock, "catch": catch} | self._holding(stock, catch))
        return [point for point in found if point["catch"] > 1e-100]

    def _holding(self, stock, catch):
        if self.strategy not in CATCH:
            return {}

        def falls_short(value):
            return self.catch(stock, self.p.but(**{self.control: value})) < catch

        at_first = falls_short(1e-9)
        if falls_short(1e9) == at_first:
            return {}
        return {"control": bisected(lambda x: falls_short(x) == at_first, 1e-9, 1e9)}

    def _break_even(self):
        return self.p.effort_cost / (self.p.q * self.p.price)

    def open_access(self):
        level = self._break_even()
        if self.growth(level) > 0:
            return [{"stock": level, "catch": self.growth(level)}]
        lower = [x for x in falling_zeros(self.growth, self.grid) if x <= level]
        return [{"stock": stock, "catch": 0.0} for stock in (*lower, 0.0)]

    def _best_paying(self, interest):
        level, price = self._break_even(), self.p.price

        def worth(N):
            locked = price * (N - level) - price * level * np.log(N / level)
            return price * (1 - level / N) * self.growth(N) - interest * locked

        stocks = peaks(worth, np.append(level, self.grid[self.grid > level]))
        paying = [{"stock": x, "catch": self.growth(x)} for x in stocks if worth(x) > 1e-13]
        return paying + self.open_access()

    def mey(self):
        return self._best_paying(0.0)

    def golden_rule(self):
        return self._best_paying(-math.log(self.p.discount))

    def bifurcation(self):
        def count(value, grid):
            p = self.p.but(**{self.control: value})
            grid = with_borders(grid, p)
            rising = self.growth(grid) > self.catch(grid, p)
            return np.count_nonzero(rising[1:] != rising[:-1])

        values = np.union1d(np.geomspace(1e-4, 1e3, 150), self.hint * (1 + BESIDE))
        counts = [count(value, GRID) for value in values]
        return [
            {"value": bisected(lambda x, n=before: count(x, GRID) == n, low, high, 14)}
            for (low, high), (before, after) in zip(pairwise(values), pairwise(counts), strict=True)
            if before != after
        ]

    def _through(self, stock):
        """The stocks at the edges of one period, and its catch."""
        edges, caught = [], 0.0
        for duration, catch, fraction in SEASONS[self.strategy](self.p):

            def change(_, y, catch=catch):
                N = math.exp(y[0])
                return [(self.growth(N) - catch(N)) / N, catch(N)]

            end = solve_ivp(
                change, (0, duration), [math.log(stock), 0], "DOP853", rtol=1e-10, atol=1e-12
            ).y[:, -1]
            before = math.exp(end[0])
            stock, caught = before * (1 - fraction), caught + end[1] + fraction * before
            edges += [before, stock]
        return edges, caught

    def cycle(self):
        def gain(log_stock):
            return math.log(self._through(math.exp(log_stock))[0][-1]) - log_stock

        top = math.log(1.01 * falling_zeros(self.growth, self.grid)[0])
        drops = (*np.arange(0.15, 3, 0.15), 4, 6, 10, 30, 200)
        low = next((top - drop for drop in drops if gain(top - drop) > 0), None)
        if low is None:
            return []
        edges, caught = self._through(
            math.exp(brentq(gain, low, min(low + 0.15, top) if top - low < 3 else top, xtol=1e-11))
        )
        return [{"min": min(edges), "max": max(edges), "mean_catch": caught / self.p.period}]

    def path(self, initial, times):
        """The stock at these times, under a strategy without seasons."""

        def change(_, y):
            return [self.growth(y[0]) - self.catch(y[0])]

        with np.errstate(all="ignore"):
            return solve_ivp(
                change, (0, times[-1]), [initial], t_eval=times, rtol=1e-10, atol=1e-14
            ).y[0]
