"""The age-structured engine. The names here are those that a further plugin builds on."""

import harvestode as ho
from harvestode.toolkit import Engine, Model, Strategy
from harvestode_plugins.age_structured import models, strategies
from harvestode_plugins.age_structured.engine import AgeEngine
from harvestode_plugins.age_structured.strategies import IntensityRule
from harvestode_plugins.discrete.recruitment import Recruitment

__all__ = ["IntensityRule", "Recruitment"]


@ho.hookimpl
def harvestode_engines() -> list[type[Engine]]:
    return [AgeEngine]


@ho.hookimpl
def harvestode_models() -> list[type[Model]]:
    return [models.AgeStructured, models.Cod, models.CodFine, models.Herring, models.Haddock]


@ho.hookimpl
def harvestode_strategies() -> list[type[Strategy]]:
    return [
        strategies.Mesh,
        strategies.Recovery,
        strategies.Schedule,
        strategies.BiomassRule,
        strategies.Net,
        strategies.Selective,
    ]
