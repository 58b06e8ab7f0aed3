"""Values to start from, for the keys of a strategy that has just been chosen."""

import re
from collections.abc import Iterator, Mapping

from harvestode.explorer.knobs import Knob, knobs_of
from harvestode.extend.definitions import Strategy
from harvestode.extend.keys import is_number

_RATE = 0.1
_SHARES_OF_THE_STOCK = {"catch": 0.05, "quota": 0.05, "stock": 0.4, "biomass": 0.4}
"""By a word in a key's name or description. They are only a start: each is shown in its box."""
_DURATIONS = {"years": 1.0, "period": 1.0, "length": 0.25}
_NOT_AN_AMOUNT = {"share", "fraction", "rate", "rates", "catchability", "intensity"}


def starting_tables(
    strategy: type[Strategy], earlier: Mapping[str, object], stock: float, entries: int
) -> Iterator[dict[str, object]]:
    """Its required keys alone, and then with each optional one, which it may need after all.

    The last try has lists of so many `entries`, as one for each age class.
    """
    required: dict[str, object] = {}
    optional: list[dict[str, object]] = []
    for knob in knobs_of(strategy, "", {}):
        key = knob.address[1:]
        if (field := strategy.model_fields.get(key)) is None:
            continue
        guessed: dict[str, object] = {key: _guess(knob, earlier.get(key), stock)}
        if knob.kind == "formula":
            guessed = {key: "rate*N", "rate": _RATE}
        if field.is_required():
            required |= guessed
        elif field.default is None:
            optional.append(guessed)
    for further in ({}, *optional):
        yield required | further
    yield {key: x * entries if isinstance(x, list) else x for key, x in required.items()}


def _guess(knob: Knob, earlier: object, stock: float) -> object:
    if knob.kind == "number" and is_number(earlier) and knob.allowed.holds(earlier):
        return earlier
    if knob.kind == "list":
        return [0 if knob.address.endswith("times") else usual_size(knob, stock)]
    return usual_size(knob, stock)


def usual_size(knob: Knob, stock: float) -> float:
    allowed = knob.allowed
    words = re.findall("[a-z]+", f"{knob.address.rpartition('.')[2]} {knob.description}".lower())
    sizes = {word: share * stock for word, share in _SHARES_OF_THE_STOCK.items()} | _DURATIONS
    named = [] if _NOT_AN_AMOUNT & {*words} else [sizes[word] for word in words if word in sizes]
    size = 1 if allowed.integer else float(f"{next(iter(named), _RATE):.1g}")
    if allowed.holds(size):
        return size
    inside = (allowed.low + allowed.high) / 2, allowed.low + 1, allowed.high - 1, allowed.low
    return next(filter(allowed.holds, inside), size)
