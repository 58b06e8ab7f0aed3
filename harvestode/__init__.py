"""Decide how to harvest a fish stock.

Names load on first use, so that importing the package, and `--help`, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harvestode.continuous.system.definitions import (
        Areas,
        ContinuousModel,
        ContinuousStrategy,
        Pulse,
        SystemModel,
        TriggeredPulse,
    )
    from harvestode.continuous.system.shorthand import (
        formula_model,
        formula_strategy,
        function_strategy,
    )
    from harvestode.engine.result import Result
    from harvestode.errors import ComputationError, HarvestodeError, HarvestodeWarning, InputError
    from harvestode.explorer.launch import Explorer, explore
    from harvestode.extend.hooks import hookimpl
    from harvestode.extend.keys import NonNegative, Positive, Share
    from harvestode.extend.registry import register
    from harvestode.scenario.loading import load
    from harvestode.scenario.scenario import Scenario, model, strategy
    from harvestode.verbs import analyze, check, compare, control, fit, optimize, report, run, sweep

__all__ = [
    "Areas",
    "ComputationError",
    "ContinuousModel",
    "ContinuousStrategy",
    "Explorer",
    "HarvestodeError",
    "HarvestodeWarning",
    "InputError",
    "NonNegative",
    "Positive",
    "Pulse",
    "Result",
    "Scenario",
    "Share",
    "SystemModel",
    "TriggeredPulse",
    "analyze",
    "check",
    "compare",
    "control",
    "explore",
    "fit",
    "formula_model",
    "formula_strategy",
    "function_strategy",
    "hookimpl",
    "load",
    "model",
    "optimize",
    "register",
    "report",
    "run",
    "strategy",
    "sweep",
]

_HOMES = (
    "errors",
    "extend.hooks",
    "extend.keys",
    "extend.registry",
    "continuous.system.definitions",
    "continuous.system.shorthand",
    "scenario.loading",
    "scenario.scenario",
    "verbs",
    "explorer.launch",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        for home in _HOMES if name in __all__ else ():
            module = import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'harvestode' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return sorted(__all__)
