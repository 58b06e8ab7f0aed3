"""From the quantities that have priors, such as K and Fmsy, to any model's own keys."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from harvestode.assessment.free_growth import FreeGrowth
from harvestode.assessment.state_space.priors import FMSY, K_IN_CATCHES, OTHER_KEY, STOCK_KEY, Prior
from harvestode.errors import InputError, suggest
from harvestode.formulas.numeric import Array
from harvestode.output.words import listed

DERIVED = ("K", "fmsy", "msy", "bmsy")
_GUESSES = 500
_NUDGE, _SOLVED, _NEWTON_STEPS, _LONGEST_STEP = 1e-5, 1e-7, 30, 1.5
"""All in logarithms."""
_INDEPENDENT = 1e-3
"""A quantity whose slopes leave less than this beside the others' is set by them."""


@dataclass(frozen=True)
class Stocks:
    """Many sets of the model's keys. One that the model does not admit has NaN."""

    values: list[Array]
    unfished: Array
    bmsy: Array
    msy: Array

    def at(self, sets: Array | slice) -> "Stocks":
        return Stocks(
            [x[sets] for x in self.values], self.unfished[sets], self.bmsy[sets], self.msy[sets]
        )


class Keys:
    """As many quantities get a prior as the model has free keys, and so determine them."""

    def __init__(self, growth: FreeGrowth, given: Mapping[str, Prior], others: list[str]) -> None:
        """`others` are the names of further priors, for a hint."""
        self.growth = growth
        for name in given.keys() - {*growth.keys, *DERIVED}:
            if name in growth.table:
                raise InputError(f"{name} is held by --set model.{name}, so it takes no prior.")
            known = dict.fromkeys([*growth.keys, *DERIVED, *others])
            raise InputError(f"There is no '{name}' to put a prior on. {suggest(name, known)}")
        defaults = {"K": replace(K_IN_CATCHES, median=K_IN_CATCHES.median * growth.unit)}
        if not {"r", "msy"} & {*given, *growth.table}:
            defaults["fmsy"] = FMSY
        self.priors: dict[str, Prior] = {}
        self._origin = self._likely_guess({**defaults, "fmsy": FMSY, **given})
        for name, prior in given.items():
            if not self._adds(name, prior):
                beside = listed([*self.priors, *(k for k in growth.table if k != "name")])
                raise InputError(
                    f"{name} follows from {beside or 'the model'}, so it takes no prior of its own."
                )
        for name, prior in defaults.items():
            self._adds(name, prior)
        for key, power in reversed(list(zip(growth.keys, growth.dimensions.tolist(), strict=True))):
            prior = FMSY if key == "r" else STOCK_KEY if power > 0 else OTHER_KEY
            self._adds(_in_units_of_k(key, power), prior)
        centres = np.array([prior.centre for prior in self.priors.values()])
        self._origin = self._solved(self._origin, centres[:, None])
        if not np.isfinite(self.stocks_of(self._origin).msy).all():
            medians = listed([f"{name} = {prior.median:g}" for name, prior in self.priors.items()])
            raise InputError(
                f"The model '{growth.table['name']}' has no unfished stock and MSY"
                + (
                    f" at the priors' medians: {medians}. Change them with --prior."
                    if medians
                    else "."
                )
            )
        self._centres = centres
        self._inverse = np.linalg.inv(self._slopes(self._origin, list(self.priors))[0])

    def _likely_guess(self, priors: Mapping[str, Prior]) -> Array:
        guesses = self.growth.guesses(_GUESSES, np.random.default_rng(0))
        centres = np.array([[prior.centre] for prior in priors.values()])
        gaps = ((self._logs(guesses, list(priors)) - centres) ** 2).sum(axis=0)
        # Lognormal priors need keys that are positive.
        gaps += 0 * self._logs(guesses, self.growth.keys).sum(axis=0)
        return guesses[:, [np.nan_to_num(gaps, nan=np.inf).argmin()]]

    def _adds(self, name: str, prior: Prior) -> bool:
        """Gives it the prior, unless the others already determine it."""
        if len(self.priors) == len(self.growth.keys) or name in self.priors:
            return False
        slopes = np.nan_to_num(self._slopes(self._origin, [*self.priors, name])[0])
        if is_new := bool(np.linalg.svd(slopes, compute_uv=False)[-1] > _INDEPENDENT):
            self.priors[name] = prior
        return is_new

    def stocks_of(self, free: Array) -> Stocks:
        return self.stocks_with(self.growth.values(free), free.shape[1])

    def stocks_with(self, values: list[Array], count: int = 1) -> Stocks:
        unfished, bmsy = (np.broadcast_to(x, count) for x in self.growth.landmarks(values))
        msy = self.growth.at(bmsy, *values)
        return Stocks(
            values, unfished, bmsy, np.where(self.growth.is_valid(values) & (msy > 0), msy, np.nan)
        )

    def quantities(self, stocks: Stocks) -> dict[str, Array]:
        """The keys and what follows from them. A key called K stands for the unfished stock."""
        keys = dict(zip(self.growth.keys, stocks.values, strict=True))
        found = {**keys, "K": keys.get("K", stocks.unfished), "msy": stocks.msy}
        found |= {"bmsy": stocks.bmsy, "fmsy": stocks.msy / stocks.bmsy}
        for key, power in zip(self.growth.keys, self.growth.dimensions.tolist(), strict=True):
            found[_in_units_of_k(key, power)] = keys[key] / found["K"] ** (power * (key != "K"))
        return found

    def _logs(self, free: Array, names: list[str]) -> Array:
        stocks = self.stocks_of(free)
        found = self.quantities(stocks)
        logs = np.log([found[name] for name in names]).reshape(len(names), free.shape[1])
        return np.where(np.isfinite(stocks.msy), logs, np.nan)

    def _slopes(self, free: Array, names: list[str]) -> Array:
        """By set, quantity and key."""
        size, count = free.shape
        nudges = _NUDGE * np.eye(size + 1, size, -1)[:, :, None]
        logs = self._logs(np.hstack(list(free + nudges)), names).reshape(
            len(names), size + 1, count
        )
        return np.asarray((logs[:, 1:] - logs[:, :1]).transpose(2, 0, 1) / _NUDGE)

    def _solved(self, free: Array, wanted: Array) -> Array:
        """By Newton's method, which steps back from where the model is not valid."""
        names, free = list(self.priors), free.copy()
        last, open_ = np.broadcast_to(self._origin, free.shape).copy(), np.arange(free.shape[1])
        for _ in range(_NEWTON_STEPS):
            gaps = self._logs(free[:, open_], names) - wanted[:, open_]
            is_open = ~(abs(gaps) < _SOLVED).all(axis=0)
            open_, gaps = open_[is_open], gaps[:, is_open]
            if not len(open_):
                break
            slopes = self._slopes(free[:, open_], names)
            is_sound = np.isfinite(gaps).all(axis=0) & (abs(np.linalg.det(slopes)) > _SOLVED)
            sound, astray = open_[is_sound], open_[~is_sound]
            steps = np.linalg.solve(slopes[is_sound], gaps.T[is_sound, :, None])[:, :, 0].T
            last[:, sound] = free[:, sound]
            free[:, sound] -= steps / np.maximum(abs(steps).max(axis=0) / _LONGEST_STEP, 1)
            free[:, astray] = (free[:, astray] + last[:, astray]) / 2
        free[:, open_] = np.nan
        return free

    def stocks(self, logs: Array) -> Stocks:
        """`logs` are those of the quantities that have priors, in their order."""
        guess = self._origin + self._inverse @ (logs - self._centres[:, None])
        return self.stocks_of(self._solved(guess, logs))


def _in_units_of_k(key: str, power: float) -> str:
    if not power or key == "K":
        return key
    return key + ("/K" if power > 0 else "*K") + ("" if abs(power) == 1 else f"^{abs(power):g}")
