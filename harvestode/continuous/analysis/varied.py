"""The parameters over which an analysis looks for bifurcations."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from harvestode.continuous.analysis.system_fields import ParameterRange
from harvestode.continuous.dynamics.coordinates import Axis
from harvestode.continuous.system.equations import System
from harvestode.engine.contract import Bounds
from harvestode.errors import InputError
from harvestode.extend.keys import Range
from harvestode.formulas.symbols import Expr
from harvestode.scenario.scenario import Scenario

Ranges = Mapping[str, Bounds]


def control_address(scenario: Scenario) -> str | None:
    key = scenario.strategy.control() if scenario.strategy else None
    return None if key is None else f"strategy.{key}"


def checked(scenario: Scenario, ranges: Ranges) -> Ranges:
    """By default, the strategy's control."""
    if len(ranges) > 2:
        raise InputError(f"`analyze` varies one key or two, and not {len(ranges)}.")
    for address, bounds in ranges.items():
        if bounds:
            scenario.allowed(address).refuse_outside(address, *bounds)
            if bounds[0] == bounds[1]:
                raise InputError(f"{address}={bounds[0]:g}:{bounds[1]:g}: the range is empty.")
        elif len(ranges) == 2:
            raise InputError(f"With two keys, each needs its range. Write {address}=LOW:HIGH.")
    return ranges or dict.fromkeys(filter(None, [control_address(scenario)]))


def parameter_at(system: System, address: str) -> Expr:
    if (symbol := system.symbol(address)) is None:
        options = ", ".join(symbol.name for symbol in system.values)
        raise InputError(
            f"{address} is not a real number in the equations. Choose from: {options}."
        )
    return symbol


def within(allowed: Range, bounds: Bounds) -> Range:
    if bounds is None:
        return allowed
    low, high = bounds
    is_open = (allowed.low_open and low == allowed.low, allowed.high_open and high == allowed.high)
    return replace(allowed, low=low, high=high, low_open=is_open[0], high_open=is_open[1])


def axes_of(scenario: Scenario, system: System, ranges: Ranges) -> list[Axis]:
    return [
        Axis.of(system, parameter_at(system, address), scenario.allowed(address), bounds)
        for address, bounds in ranges.items()
    ]


def searched_ranges(axes: Iterable[Axis]) -> list[ParameterRange]:
    return [ParameterRange(address=x.symbol.name, low=x.low, high=x.high) for x in axes]
