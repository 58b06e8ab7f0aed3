"""Reads the ranges that --vary takes."""

import math

from harvestode.errors import InputError


def parse_bounds(texts: list[str]) -> dict[str, tuple[float, float] | None]:
    """Each is ADDRESS or ADDRESS=LOW:HIGH."""
    bounds: dict[str, tuple[float, float] | None] = {}
    for address, value in _by_address(texts).items():
        numbers = _numbers(address, value, ":") if value else []
        if len(numbers) not in (0, 2):
            raise InputError(f"--vary {address}={value}: write ADDRESS=LOW:HIGH, or ADDRESS alone.")
        bounds[address] = (numbers[0], numbers[1]) if numbers else None
    return bounds


def _by_address(texts: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        address, _, value = (part.strip() for part in text.partition("="))
        if address in found:
            raise InputError(f"--vary names {address} twice.")
        found[address] = value
    return found


def _numbers(address: str, value: str, separator: str) -> list[float]:
    try:
        numbers = [float(part) for part in value.split(separator)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"--vary {address}={value}: write finite numbers with a decimal point.")
    return numbers
