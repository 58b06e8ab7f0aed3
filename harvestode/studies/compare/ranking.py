"""Which strategies another one beats on catch and risk, and whether that is beyond doubt."""

import math
from collections.abc import Collection, Mapping

from harvestode.studies.compare.digits import error_of
from harvestode.studies.compare.fields import Performance

_MEASURES = ("mean_catch", "collapse_probability")
_CLEAR = 2
"""Errors of a difference. They are taken as independent, which the shared futures make cautious."""


def mark_efficient(strategies: Collection[Performance]) -> None:
    for strategy in strategies:
        strategy.efficient = not any(_beats(other, strategy) for other in strategies)


def narrowly_beaten(strategies: Mapping[str, Performance]) -> list[str]:
    """The labels of those that are within the errors of every strategy that beats them."""
    return [
        label
        for label, own in strategies.items()
        if not own.efficient
        and not any(_beats(other, own) and _differ(other, own) for other in strategies.values())
    ]


def _beats(one: Performance, other: Performance) -> bool:
    """It has as much catch and as little risk, and is better in one."""
    gains = one.mean_catch - other.mean_catch, other.collapse_probability - one.collapse_probability
    return min(gains) >= 0 and max(gains) > 0


def _differ(one: Performance, other: Performance) -> bool:
    return any(
        abs(one[name] - other[name])
        > _CLEAR * math.hypot(*(error_of(x, name) for x in (one, other)))
        for name in _MEASURES
    )
