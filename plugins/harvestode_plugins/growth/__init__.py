"""Growth models in continuous time."""

import harvestode as ho
from harvestode.toolkit import Model
from harvestode_plugins.growth import one_stock, systems


@ho.hookimpl
def harvestode_models() -> list[type[Model]]:
    return [
        one_stock.Logistic,
        one_stock.Ricker,
        one_stock.RickerFixedSpawners,
        one_stock.Fox,
        one_stock.PellaTomlinson,
        one_stock.Allee,
        one_stock.Custom,
        systems.System,
        systems.LotkaVolterra,
        systems.RosenzweigMacArthur,
        systems.Competition,
        systems.KrillWhales,
        systems.OpenAccess,
        systems.Reserve,
        systems.JuvenileAdult,
    ]
