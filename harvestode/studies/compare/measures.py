"""The measures by which strategies are judged, each with its Monte Carlo error."""

import math

import numpy as np

from harvestode.engine.uncertainty import Futures, SteppedFutures, Uncertainty
from harvestode.formulas.numeric import Array
from harvestode.studies.compare.fields import (
    Distribution,
    FutureSeries,
    MeasureErrors,
    NextCatch,
    Performance,
    QuantileSeries,
    StateErrors,
    StatePerformance,
)

QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_NEXT_CATCH = {"median": 0.5, "low": 0.025, "high": 0.975}
_NO_SPREAD = 1e-12
"""Relative. Replicates that differ by less are alike but for rounding."""
REBUILT_WITHOUT_MSY = 0.4
STATE_MEASURES = ("mean_catch", "collapse_probability", "final_stock")
"""Those that are reported for each state."""
_ON_TARGET = 1e-9
"""Relative. A stock that is held on its target may lie this far below it by rounding."""
_SAME_PEAK = 1e-6
"""Relative. Two searches for one flat peak may place it this far apart."""
Kept = dict[str, Array]
"""What is kept of each replicate, by name."""


def by_state(futures: Futures, settings: Uncertainty) -> dict[str, Kept]:
    """The same as `by_replicate`, for each state of a system."""
    found = {name: by_replicate(part, settings) for name, part in futures.states.items()}
    for kept in found.values():
        kept["collapsed"] &= ~np.isnan(kept["unfished"])
    return found


def by_replicate(futures: Futures, settings: Uncertainty) -> Kept:
    """What is kept of a block. The paths are only for quantiles, so single precision will do."""
    rates = futures.catch / np.diff(futures.times)[:, None]
    swings, later = abs(np.diff(rates, axis=0)).sum(axis=0), rates[1:].sum(axis=0)
    rebuilt, collapsed = _is_rebuilt(futures, settings), _has_collapsed(futures, settings)
    chance = (
        {"collapse_chance": futures.collapse_chance} if isinstance(futures, SteppedFutures) else {}
    )
    return {
        **chance,
        **_against_msy(futures),
        "next_catch": rates[0].copy(),
        "stock_at_msy": futures.stock_at_msy,
        "mean_catch": futures.catch.sum(axis=0) / futures.times[-1],
        "variability": np.divide(
            swings,
            np.maximum(later, rates[:-1].sum(axis=0)),
            out=np.zeros_like(swings),
            where=swings > 0,
        ),
        "final": futures.stock[-1],
        "unfished": futures.unfished,
        "collapsed": collapsed,
        "rebuilt_at": np.where(rebuilt.any(axis=0), futures.times[rebuilt.argmax(axis=0)], np.inf),
        "stock": futures.stock.astype(np.float32),
        "catch": rates.astype(np.float32),
    }


def _against_msy(futures: Futures) -> Kept:
    """By year, where the engine gives F. A lost stock gives no catch, which is no light fishing."""
    if futures.fishing_ratio is None or not (futures.stock_at_msy > 0).all():
        return {}
    after = futures.stock[1:]
    return {
        "above_bmsy": after >= futures.stock_at_msy * (1 - _ON_TARGET),
        "below_fmsy": (futures.fishing_ratio <= 1 + _ON_TARGET) & (after > 0),
    }


def _is_rebuilt(futures: Futures, settings: Uncertainty) -> Array:
    if futures.states:
        parts = futures.states.values()
        return np.asarray(
            np.all([_is_rebuilt(x, settings) | np.isnan(x.unfished) for x in parts], 0)
        )
    target = np.where(
        futures.stock_at_msy > 0, futures.stock_at_msy, REBUILT_WITHOUT_MSY * futures.unfished
    )
    if settings.rebuild_level is not None:
        target = settings.rebuild_level * futures.unfished
    return np.asarray(futures.stock >= target * (1 - _ON_TARGET))


def _has_collapsed(futures: Futures, settings: Uncertainty) -> Array:
    if futures.states:
        parts = futures.states.values()
        return np.asarray(
            np.any([_has_collapsed(x, settings) & ~np.isnan(x.unfished) for x in parts], 0)
        )
    level = settings.collapse_level * futures.unfished
    return np.asarray((futures.least < level) | (futures.least == 0))


def chance_error(hits: int, count: int) -> float:
    """Half a hit more keeps the error above 0 when there was none."""
    smoothed = (hits + 0.5) / (count + 1)
    return math.sqrt(smoothed * (1 - smoothed) / (count + 1))


def standard_errors(kept: Kept, exact: bool) -> MeasureErrors:
    """With `exact` there is one replicate, and nothing about it is random."""
    count = len(kept["final"])

    def error(values: Array) -> float:
        if count == 1:
            return 0.0 if exact else math.nan
        spread = float(values.std(ddof=1))
        return spread / math.sqrt(count) if spread > _NO_SPREAD * abs(values.mean()) else 0.0

    def quantile_error(values: Array, share: float) -> float:
        reach = math.sqrt(share * (1 - share) / count)
        low, high = np.quantile(
            values, np.clip([share - reach, share + reach], 0, 1), method="nearest"
        )
        return (
            0.0 if exact else float(high - low) / 2 if count > 1 and high < math.inf else math.nan
        )

    def next_catch_error(share: float) -> float:
        found = quantile_error(kept["next_catch"], share)
        return 0.0 if found <= _NO_SPREAD * kept["next_catch"].max() else found

    final = kept["final"]
    return MeasureErrors(
        mean_catch=error(kept["mean_catch"]),
        catch_variability=error(kept["variability"]),
        collapse_probability=0.0 if exact else chance_error(kept["collapsed"].sum(), count),
        final_stock=Distribution(
            mean=error(final),
            **{name: quantile_error(final, share) for name, share in QUANTILES.items()},
        ),
        years_to_rebuild=quantile_error(kept["rebuilt_at"], 0.5),
        rebuild_probability=error(np.isfinite(kept["rebuilt_at"])),
        next_catch=NextCatch(**{name: next_catch_error(x) for name, x in _NEXT_CATCH.items()}),
    )


def measures(kept: Kept, times: Array, exact: bool) -> Performance:
    def fan(values: Array) -> QuantileSeries:
        return QuantileSeries(
            **dict(
                zip(
                    QUANTILES,
                    np.quantile(values, list(QUANTILES.values()), axis=1).astype(float),
                    strict=True,
                )
            )
        )

    final, collapsed, rebuilt = kept["final"], kept["collapsed"], np.isfinite(kept["rebuilt_at"])
    median_wait = float(np.quantile(kept["rebuilt_at"], 0.5, method="nearest"))
    at_msy = kept["stock_at_msy"]
    return Performance(
        mean_catch=kept["mean_catch"].mean(),
        catch_variability=kept["variability"].mean(),
        collapse_probability=collapsed.mean(),
        final_stock=Distribution(
            mean=final.mean(),
            **{name: np.quantile(final, share) for name, share in QUANTILES.items()},
        ),
        years_to_rebuild=median_wait if median_wait < math.inf else None,
        rebuild_probability=rebuilt.mean(),
        next_catch=NextCatch(
            **{name: np.quantile(kept["next_catch"], x) for name, x in _NEXT_CATCH.items()}
        ),
        stock_at_msy=float(np.median(at_msy)) if (at_msy > 0).all() else None,
        standard_errors=standard_errors(kept, exact),
        series=FutureSeries(time=times, stock=fan(kept["stock"]), catch=fan(kept["catch"])),
        steps_per_year=None,
        step_errors=None,
        step_limited=[],
        efficient=False,
    )


def of_state(found: Performance, unfished: Array) -> StatePerformance:
    """From the measures of one state, taken as if it were the stock."""
    levels = unfished[~np.isnan(unfished)]

    def errors(whole: MeasureErrors) -> StateErrors:
        return StateErrors(
            mean_catch=whole.mean_catch,
            collapse_probability=whole.collapse_probability if len(levels) else None,
            final_stock=whole.final_stock,
        )

    return StatePerformance(
        mean_catch=found.mean_catch,
        collapse_probability=found.collapse_probability if len(levels) else None,
        unfished=float(np.median(levels)) if len(levels) else None,
        final_stock=found.final_stock,
        standard_errors=errors(found.standard_errors),
        series=found.series,
        step_errors=errors(found.step_errors) if found.step_errors else None,
        step_limited=[name for name in found.step_limited if name.startswith(STATE_MEASURES)],
    )


def common_stock_at_msy(strategies: list[Performance]) -> float | None:
    """None unless all have the same."""
    first, *others = [strategy.stock_at_msy for strategy in strategies] or [None]
    agree = first and all(math.isclose(x or 0, first, rel_tol=_SAME_PEAK) for x in others)
    return first if agree else None
