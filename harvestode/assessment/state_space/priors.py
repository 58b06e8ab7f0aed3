"""The priors: those that the user gives, and the defaults."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from harvestode.assessment.roles import index_called
from harvestode.errors import InputError, shorten, suggest
from harvestode.extend.keys import is_number

Given = Mapping[str, float | tuple[float, float]]
"""By name, a median with the standard deviation of the log, or a value that is held fixed."""
_AT_MOST_ONE = {
    "initial": "of the first stock's share of the unfished one",
    "sigma_process": "of the standard deviation of a log",
}
_LARGEST_SPREAD = 5
"""Beyond it, a prior's tails reach past the sizes at which a model is searched."""


@dataclass(frozen=True)
class Prior:
    """Lognormal. With a spread of 0, a value that is held."""

    median: float
    spread: float
    is_default: bool = True

    @property
    def is_held(self) -> bool:
        return not self.spread

    @property
    def centre(self) -> float:
        return math.log(self.median) if self.median > 0 else -math.inf


FMSY, SIGMA_PROCESS, SIGMA, INITIAL = (
    Prior(0.15, 0.7),
    Prior(0.1, 0.5),
    Prior(0.15, 0.7),
    Prior(0.75, 0.5),
)
K_IN_CATCHES = Prior(8.0, 1.0)
"""Times the largest catch."""
OTHER_KEY, STOCK_KEY = Prior(1.0, 1.0), Prior(0.1, 1.0)
"""For a further key, in units that make K 1. The second is for a stock, such as a threshold."""


def read_priors(given: Given | None) -> dict[str, Prior]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"prior = {shorten(given)} must be like {{'K': (500, 0.5), 'q': 0.2}}.")
    priors = {
        str(name).removeprefix("model."): _prior(name, x) for name, x in (given or {}).items()
    }
    if "initial_share" in priors:
        priors["initial"] = priors.pop("initial_share")
    for name, meaning in _AT_MOST_ONE.items():
        if name in priors and priors[name].median > 1:
            raise InputError(f"The prior for {name} is {meaning}, so its median is at most 1.")
    return priors


def _prior(name: str, given: object) -> Prior:
    if is_number(given):
        return Prior(float(given), 0.0, is_default=False)  # type: ignore[arg-type]
    if not (isinstance(given, Sequence) and len(given) == 2 and all(map(is_number, given))):
        raise InputError(
            f"The prior for {name}, {shorten(given)}, must be a median with the standard deviation "
            "of its log, or one value."
        )
    median, spread = map(float, given)
    if not (median > 0 and 0 <= spread <= _LARGEST_SPREAD):
        raise InputError(
            f"The prior {name}={median:g}:{spread:g} needs a positive median, and a standard "
            f"deviation of its log from 0 to {_LARGEST_SPREAD}."
        )
    return Prior(median, spread, is_default=False)


def take_by_index(
    priors: dict[str, Prior], kind: str, indices: Sequence[str]
) -> list[Prior | None]:
    """Removes `kind.INDEX` for each index, and `kind` itself, which is for the others."""
    found = dict.fromkeys(indices, priors.pop(kind, None))
    for name in [name for name in priors if name.startswith(f"{kind}.")]:
        written = name.removeprefix(f"{kind}.")
        index = index_called(written, found)
        if index not in found:
            raise InputError(f"The prior {name} names no index. {suggest(written, indices)}")
        found[index] = priors.pop(name)
    return list(found.values())
