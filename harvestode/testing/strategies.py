"""The contract of a strategy."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from harvestode.errors import HarvestodeError, HarvestodeWarning
from harvestode.extend.definitions import Model, Strategy
from harvestode.output.record import Record, jsonable
from harvestode.scenario.scenario import Scenario
from harvestode.verbs import run

_LOGISTIC = {"name": "logistic", "r": 0.5, "K": 1.0}
_STARTS = (1e-3, 0.3, 1.0, 1.5)
"""Shares of the unfished stock: nearly empty, depleted, unfished and overfull."""


def check_strategy(
    strategy: Strategy | Mapping[str, Any],
    model: Model | Mapping[str, Any] = _LOGISTIC,
    *,
    end: int = 10,
) -> None:
    """Raise AssertionError, saying why, unless the strategy keeps the contract.

    From a nearly empty, a depleted, an unfished and an overfull stock, it must run to the end with
    a catch that is finite and not negative, and give the same result again from its resolved
    scenario. `strategy` is an instance of its class, or a table such as `strategy("name", ...)`.
    """
    for share in _STARTS:
        where = f"From {share:g} of the unfished stock"
        try:
            with warnings.catch_warnings(action="ignore", category=HarvestodeWarning):
                scenario = Scenario(model, strategy, run={"initial_fraction": share, "end": end})
                first = run(scenario)
                second = run(Scenario.from_dict(scenario.to_dict(), registry=scenario.registry))
        except HarvestodeError as error:
            raise AssertionError(f"{where}: {error}") from error
        if not 0 <= first.total_catch < math.inf:
            raise AssertionError(f"{where}, the total catch is {first.total_catch}.")
        catches = (values for name, values in vars(first.series).items() if "catch" in name)
        if any(np.any(values < 0) for values in catches if not isinstance(values, Record)):
            raise AssertionError(f"{where}, the catch is negative at times.")
        if jsonable(first.series) != jsonable(second.series):
            raise AssertionError(f"{where}, two runs differ. A strategy keeps no state or chance.")
