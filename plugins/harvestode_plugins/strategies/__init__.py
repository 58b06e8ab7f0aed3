"""Harvest strategies in continuous time."""

import harvestode as ho
from harvestode_plugins.strategies import by_calendar, by_stock
from harvestode_plugins.strategies.custom import Custom


@ho.hookimpl
def harvestode_strategies() -> list[type[ho.ContinuousStrategy]]:
    return [
        by_stock.Constant,
        by_stock.Proportional,
        by_stock.Restricted,
        by_stock.Threshold,
        by_stock.Escapement,
        by_stock.HockeyStick,
        by_stock.Triggered,
        by_calendar.Seasonal,
        by_calendar.Rotational,
        by_calendar.Sinusoidal,
        by_calendar.Pulsed,
        by_calendar.Schedule,
        Custom,
    ]
