"""What all strategies share: where each replicate starts, and what it is judged against."""

from dataclasses import dataclass

import numpy as np
import sympy

from harvestode.continuous.futures.layout import Layout
from harvestode.continuous.futures.settling import Settled, settle
from harvestode.continuous.solve.simulate import horizon, initial_sizes
from harvestode.continuous.solve.unfished import NO_UNFISHED_START, unfished_by_set
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.engine.uncertainty import Uncertainty
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, N, t
from harvestode.numerics.stock_roots import peak_stocks, slope
from harvestode.numerics.tolerances import TINY

_PACE_SAMPLES = 998
"""Times at which growth's pace is read. Their spacing is out of step with any usual season."""
_PACE_SETS = 50
"""Of the parameter sets of a system, those in which it is read. It only picks the first step."""
_NUDGE = 1e-6
"""Of a population's greatest size, for the slopes of growth."""
_DEEP_CYCLE = 0.1
"""A low point under this share of the peak makes for a collapse level that may surprise."""
_AGAINST = "`compare` measures risk against the unfished stock, and without fishing"


@dataclass(frozen=True)
class Baseline:
    """The parameter sets lie along the last axis of each array."""

    initial: Array
    unfished: Array
    """These two are by population. One whose unfished level is NaN cannot collapse."""
    stock_at_msy: Array
    rate_at_msy: Array
    """MSY over that stock. Both are NaN where there is none."""
    sizes: list[float]
    """About those that the populations have."""
    pace: float
    """The fastest rate at which the unfished system answers a disturbance."""
    warnings: list[str]


def drawn_symbols(system: System, settings: Uncertainty) -> dict[str, Expr]:
    """By address, the parameters that `draws` varies. It may also vary the start and the noise."""
    starts = [f"run.initial.{population.name}" for population in system.populations]
    starts += ["run.initial", "run.initial_fraction"] if system.is_one_stock else []
    pulses = (pulse for e in system.equations for pulse in (e.harvest.pulse, e.harvest.trigger))
    fixed = sympy.Tuple(*(part for pulse in pulses if pulse for part in vars(pulse).values()))
    others = {*starts, *settings.may_be_drawn}
    symbols = {a: system.symbol(a) for a in settings.draws or () if a not in others}
    for address, symbol in symbols.items():
        if symbol is None or fixed.has(symbol):
            raise InputError(f"uncertainty.draws: {address} cannot differ between replicates.")
    return symbols


def baseline(system: System, run: Run, settings: Uncertainty) -> Baseline:
    draws = {address: np.array(x) for address, x in (settings.draws or {}).items()}
    drawn = {symbol: draws[a] for a, symbol in drawn_symbols(system, settings).items()}
    sets = max(map(len, draws.values()), default=1)
    for population, level, (may_rise,) in zip(
        system.populations, run.levels(system), Layout(system, drawn).may_rise, strict=True
    ):
        if level and may_rise and not population.signed:
            raise InputError(
                f"`compare` cannot honour run.extinction_level for {population.name}, whose growth "
                "can lift it from 0. Give the level as a table that leaves it out."
            )
    if system.is_one_stock:
        return _of_one_stock(system, run, {**system.values, **drawn}, draws, sets)
    initial = np.array(
        [
            np.broadcast_to(draws.get(f"run.initial.{population.name}", size), sets)
            for population, size in zip(system.populations, initial_sizes(system, run), strict=True)
        ],
        dtype=float,
    )
    settled = settle(system, run, drawn, initial)
    is_judged = np.array([[each.counted and not each.signed] for each in system.populations])
    unfished = np.where(is_judged & (settled.least > 0), settled.least, np.nan)
    for population, unsettled in zip(system.populations, is_judged & settled.drifts, strict=True):
        if unsettled.any():
            raise InputError(f"{_AGAINST} {population.name} settles on no steady size or cycle.")
    if np.isnan(unfished).all(axis=0).any():
        raise InputError(
            f"{_AGAINST} every state of model.stock is signed, or dies out from run.initial"
            f"{' in some of the draws' if draws else ''}."
        )
    return Baseline(
        initial,
        unfished,
        np.full(sets, np.nan),
        np.full(sets, np.nan),
        settled.largest.max(axis=1).tolist(),
        _pace(system, horizon(run), drawn, settled),
        _warnings(system, settled, unfished, initial < settings.collapse_level * unfished),
    )


def _of_one_stock(
    system: System, run: Run, bindings: Bindings, draws: dict[str, Array], sets: int
) -> Baseline:
    """One dimension allows a search along the whole of N, whatever the start."""
    production, name = system.production, system.populations[0].name
    start, unfished = unfished_by_set(system, bindings, sets)
    if np.isnan(unfished).any():
        raise InputError(f"{_AGAINST} this model settles on no steady stock or cycle.")
    share = draws.get(
        "run.initial_fraction", 1.0 if run.initial_fraction is None else run.initial_fraction
    )
    is_given = run.initial is not None and "run.initial_fraction" not in draws
    given = initial_sizes(system, run)[0] if is_given else share * start
    initial = draws.get("run.initial", draws.get(f"run.initial.{name}", given))
    if np.isnan(initial).any():
        raise InputError(NO_UNFISHED_START)
    times = np.linspace(0, horizon(run), _PACE_SAMPLES if production.has(t) else 1)[:, None]
    at_msy = peak_stocks(production, bindings, sets)
    return Baseline(
        np.broadcast_to(initial, (1, sets)),
        unfished[None],
        at_msy,
        evaluate(production, {**bindings, t: 0.0, N: at_msy}) / at_msy,
        [float(unfished.max())],
        abs(evaluate(slope(production), {**bindings, t: times, N: unfished})).max(),
        [],
    )


def _pace(system: System, end: float, drawn: Bindings, settled: Settled) -> float:
    """The largest eigenvalue of growth's Jacobian, in size, where the unfished run ended."""
    alone, some = system.unfished(), slice(_PACE_SETS)
    growths = sympy.Tuple(*(equation.growth for equation in alone.equations))
    times = np.linspace(0, end, _PACE_SAMPLES if growths.has(t) else 1)[:, None]
    values = {**system.values, **{symbol: x[some] for symbol, x in drawn.items()}, t: times}
    sizes = np.where(settled.final == 0, TINY, settled.final)[:, some]
    nudges = _NUDGE * np.where(settled.largest > 0, settled.largest, 1.0)[:, some]

    def growth_at(states: Array) -> Array:
        point = {**values, **alone.at(states)}
        return np.stack([evaluate(growth, point) for growth in growths], axis=-1)

    here = growth_at(sizes)
    columns = [
        (growth_at(sizes + unit[:, None] * nudge) - here) / nudge[:, None]
        for unit, nudge in zip(np.eye(len(sizes)), nudges, strict=True)
    ]
    jacobians = np.nan_to_num(np.stack(columns, axis=-1), posinf=0, neginf=0)
    return float(abs(np.linalg.eigvals(jacobians)).max())


def _warnings(system: System, settled: Settled, unfished: Array, starts_low: Array) -> list[str]:
    found = []
    for index, population in enumerate(system.populations):
        if population.signed or not population.counted:
            continue
        level = unfished[index]
        cases = {
            "dies out even without fishing{}, so its loss there is not counted as a collapse.": (
                np.isnan(level)
            ),
            "starts below its collapse level{}, which counts as a collapse under every strategy.": (
                starts_low[index]
            ),
            "swings widely even without fishing{}. Its collapse is measured against the low point "
            "of those swings, which is under a tenth of their peak.": (
                level < _DEEP_CYCLE * settled.most[index]
            ),
            "does not quite settle without fishing{}. Its unfished level is the least in a long "
            "run, and may be off by several percent.": settled.is_rough[index] & (level > 0),
        }
        for text, sets in cases.items():
            where = "" if sets.all() else f" in {sets.sum()} of the {len(sets)} draws"
            found += [f"{population.name} {text.format(where)}"] if sets.any() else []
    return found
