"""The three hooks. A plugin implements any of them, marked with `@harvestode.hookimpl`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from harvestode.extend.definitions import Definition, EngineDefinition, Strategy

PROJECT = "harvestode"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def harvestode_models() -> Iterable[type[Definition]]:
    """Return model classes, and parts of models that an engine looks up by name."""
    return ()


@hookspec
def harvestode_strategies() -> Iterable[type[Strategy]]:
    """Return strategy classes."""
    return ()


@hookspec
def harvestode_engines() -> Iterable[type[EngineDefinition]]:
    """Return engine classes."""
    return ()
