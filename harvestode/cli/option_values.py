"""Reads the values of options such as --vary, --floor and --prior."""

import math
from typing import Any

from harvestode import limits
from harvestode.errors import InputError


def parse_bounds(texts: list[str], flag: str = "--vary") -> dict[str, tuple[float, float] | None]:
    """Each is ADDRESS or ADDRESS=LOW:HIGH."""
    bounds: dict[str, tuple[float, float] | None] = {}
    for address, value in _by_address(texts, flag).items():
        numbers = _numbers(address, value, ":", flag) if value else []
        if len(numbers) not in (0, 2):
            raise InputError(f"{flag} {address}={value}: write ADDRESS=LOW:HIGH, or ADDRESS alone.")
        bounds[address] = (numbers[0], numbers[1]) if numbers else None
    return bounds


def parse_floors(texts: list[str]) -> dict[str, float]:
    """Each is STATE=LEVEL."""
    found = {}
    for state, value in _by_address(texts, "--floor").items():
        (found[state],) = _numbers(state, value, "\n", "--floor")
    return found


def parse_grid(texts: list[str]) -> dict[str, Any]:
    """Each is ADDRESS=LOW:HIGH:COUNT, the same with :log, or ADDRESS=A,B,C."""
    import numpy as np

    grid: dict[str, Any] = {}
    for address, value in _by_address(texts).items():
        if ":" not in value:
            grid[address] = _numbers(address, value, ",")
            continue
        *ends, count = _numbers(address, value.removesuffix(":log"), ":")
        if len(ends) != 2 or not (count.is_integer() and 1 <= count <= limits.SWEEP_AXIS):
            raise InputError(
                f"--vary {address}={value}: write LOW:HIGH:COUNT, with a whole COUNT from 1 to "
                f"{limits.SWEEP_AXIS}."
            )
        if value.endswith(":log") and min(ends) <= 0:
            raise InputError(f"--vary {address}={value}: a logarithmic range must be positive.")
        spaced = np.geomspace if value.endswith(":log") else np.linspace
        grid[address] = spaced(ends[0], ends[1], int(count))
    return grid


def parse_timing(texts: list[str]) -> str | dict[str, str]:
    """One word for every index, or INDEX=WORD for each."""
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    return {name: when for name, _, when in (text.rpartition("=") for text in texts)}


def parse_priors(texts: list[str]) -> dict[str, float | tuple[float, float]]:
    """Each is NAME=MEDIAN:LOG_SD or NAME=VALUE."""
    priors: dict[str, float | tuple[float, float]] = {}
    for name, value in _by_address(texts, "--prior").items():
        if not value or value.count(":") > 1:
            raise InputError(f"--prior {name}={value}: write NAME=MEDIAN:LOG_SD, or NAME=VALUE.")
        median, *spread = _numbers(name, value, ":", "--prior")
        priors[name] = (median, spread[0]) if spread else median
    return priors


def parse_cvs(texts: list[str]) -> dict[str, str]:
    """Each is INDEX=HEADING, or a HEADING alone for the only index."""
    return _by_address([text if "=" in text else f"={text}" for text in texts], "--cv")


def parse_where(texts: list[str]) -> dict[str, str]:
    """Each is COLUMN=VALUE."""
    found: dict[str, str] = {}
    for text in texts:
        heading, equals, value = text.partition("=")
        if not (heading and equals) or heading in found:
            raise InputError(f"--where {text}: write COLUMN=VALUE, once for each column.")
        found[heading] = value
    return found


def _by_address(texts: list[str], flag: str = "--vary") -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        address, _, value = (part.strip() for part in text.partition("="))
        if address in found:
            raise InputError(f"{flag} names {address} twice.")
        found[address] = value
    return found


def _numbers(address: str, value: str, separator: str, flag: str = "--vary") -> list[float]:
    try:
        numbers = [float(part) for part in value.split(separator)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{flag} {address}={value}: write finite numbers with a decimal point.")
    return numbers
