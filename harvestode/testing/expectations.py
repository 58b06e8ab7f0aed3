"""What the checks of an engine share."""

import json
import math
import pickle
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from harvestode.engine.result import Result
from harvestode.errors import HarvestodeError
from harvestode.scenario.scenario import Scenario

AGREEMENT = 1e-5
"""Relative, between two routes to one number. Compiled kernels give six digits."""


def require(holds: object, reason: str) -> None:
    if not holds:
        raise AssertionError(reason)


@contextmanager
def doing(what: str) -> Iterator[None]:
    """Turn any failure inside into an AssertionError that says where it came."""
    try:
        yield
    except (AssertionError, HarvestodeError) as error:
        raise AssertionError(f"{what}: {error}") from error
    except Exception as error:
        raise AssertionError(f"{what}: {type(error).__name__}: {error}") from error


def agree(one: float | None, other: float | None, scale: float = 0.0) -> bool:
    """None and NaN both stand for null. `scale` is a size beside which a difference is judged."""
    one, other = (math.nan if x is None else float(x) for x in (one, other))
    both_null = math.isnan(one) and math.isnan(other)
    return both_null or math.isclose(one, other, rel_tol=AGREEMENT, abs_tol=AGREEMENT * scale)


def check_result(result: Result, again: Callable[[Scenario], Result] | None = None) -> None:
    """It can be shown, stored and sent, and `again` repeats it from the scenario that it saves."""
    with doing("its fields as JSON"):
        fields = json.dumps(result.to_dict(), allow_nan=False)
    with doing("its summary"):
        require(isinstance(result.summary(), str), "it must be text.")
    with doing("saving it"), tempfile.TemporaryDirectory() as folder:
        result.save(folder)
    with doing("pickling it"):
        copy = pickle.loads(pickle.dumps(result))
        require(json.dumps(copy.to_dict()) == fields, "the copy has other fields.")
    if again is not None:
        with doing("from its resolved scenario"):
            tables, registry = tomllib.loads(result.scenario.to_toml()), result.scenario.registry
            second = again(Scenario.from_dict(tables, registry=registry))
            require(
                json.dumps(second.to_dict()) == fields,
                "the result differs. An engine keeps no state, and no chance of its own.",
            )
