"""Functions of floats, written without calls or branches so that all lanes take them at once.

Each is accurate to a few units of rounding.
"""

import math
from collections.abc import Sequence

from harvestode.continuous.kernels.vectors import FLOAT, WHOLE, Operand, Value

_ROUNDER = 1.5 * 2.0**52
"""Adding this leaves a float's nearest whole number in its lowest bits."""
_MANTISSA_BITS, _BIAS = 52, 1023
_LN_2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201013012384e-10)
"""In two parts, of which the first is so short that its multiples are exact."""
_POWERS_OF_E = (-709.0, 710.0)
"""At these, the power of two in exp has the bits of 0 and of infinity."""
_DEGREE_OF_EXP = 11
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_SMALL_FOR_TANH = 0.04
"""Below this a series is used, since a difference of exponentials would lose its digits."""


def horner(terms: Sequence[Operand | None], x: Value) -> Value:
    """The polynomial with these coefficients, from the constant up. None is 0."""
    total: Operand | None = None
    for term in reversed(terms):
        if total is None:
            total = term
        elif term is None:
            total = x * total
        else:
            total = x.times_plus(total, term)
    return total if isinstance(total, Value) else x.code.constant(float(total or 0))


def horner_with_slope(terms: Sequence[Value | None], x: Value) -> tuple[Value, Value]:
    value: Value | None = None
    slope: Value | None = None
    for term in reversed(terms):
        if value is not None:
            slope, value = horner([value, slope], x), horner([term, value], x)
        else:
            value = term
    return horner([value], x), horner([slope], x)


def sign(x: Value) -> Value:
    """NaN stays NaN."""
    return (x > 0).pick(1.0, (x < 0).pick(-1.0, x))


def floor(x: Value) -> Value:
    nearest = (x + _ROUNDER) - _ROUNDER
    return (nearest > x).pick(nearest - 1, nearest)


def exp(power: Value) -> Value:
    """It is 0 and infinite beyond what a float can hold."""
    lowest, highest = _POWERS_OF_E
    # In this order NaN stays NaN.
    power = power.code.constant(highest).at_most(power.code.constant(lowest).at_least(power))
    shifted = power.times_plus(1 / math.log(2), _ROUNDER)
    twos = shifted - _ROUNDER
    rest = twos.times_plus(-_LN_2[1], twos.times_plus(-_LN_2[0], power))
    series = horner([1 / math.factorial(k) for k in range(_DEGREE_OF_EXP + 1)], rest)
    scale = ((shifted.reread(WHOLE) + _BIAS) << _MANTISSA_BITS).reread(FLOAT)
    return series * scale


def log(x: Value) -> Value:
    """NaN unless x is an ordinary positive float."""
    bits = x.reread(WHOLE)
    biased = (bits + ((_BIAS << _MANTISSA_BITS) - _BITS_OF_ROOT_HALF)) >> _MANTISSA_BITS
    mantissa = (bits - ((biased - _BIAS) << _MANTISSA_BITS)).reread(FLOAT)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = ratio * horner([2 / (2 * k + 1) for k in range(10)], ratio * ratio)
    twos = (biased | _BITS_OF_WHOLES).reread(FLOAT) - (2.0**_MANTISSA_BITS + _BIAS)
    is_ordinary = (x >= _SMALLEST_NORMAL) & (x < math.inf)
    return is_ordinary.pick(twos.times_plus(math.log(2), series), math.nan)


def _wave(x: Value, phase: float) -> Value:
    """sin(x + phase pi)."""
    shifted = x.times_plus(1 / math.pi, phase) + _ROUNDER
    turns = (shifted - _ROUNDER) - phase
    rest = turns.times_plus(-_PI[1], turns.times_plus(-_PI[0], x))
    series = rest * horner([(-1) ** k / math.factorial(2 * k + 1) for k in range(10)], rest * rest)
    return (series.reread(WHOLE) ^ (shifted.reread(WHOLE) << 63)).reread(FLOAT)


def sin(x: Value) -> Value:
    return _wave(x, 0.0)


def cos(x: Value) -> Value:
    return _wave(x, 0.5)


def logistic(x: Value) -> Value:
    return 1 / (exp(-x) + 1)


def tanh(x: Value) -> Value:
    series = x * horner([1.0, -1 / 3, 2 / 15, -17 / 315, 62 / 2835], x * x)
    return (abs(x) < _SMALL_FOR_TANH).pick(series, 1 - 2 / (exp(2 * x) + 1))


# A float's bits, read as a whole number, are its logarithm to a tenth of an octave. That is enough
# for choosing a step, and needs no division or root.
_BITS_OF_WHOLES = 0x4330000000000000
"""Of 2**52, whose last bit counts 1."""
_DROPPED_BITS = 12
OCTAVE = 2.0 ** (_MANTISSA_BITS - _DROPPED_BITS)
"""The unit of magnitudes."""
MAGNITUDE_OF_ONE = 2.0**_MANTISSA_BITS + _BIAS * OCTAVE
_MOST_OCTAVES = 1000


def magnitude(x: Value) -> Value:
    """MAGNITUDE_OF_ONE + OCTAVE log2|x|, roughly. It is finite for 0, and greatest for NaN."""
    return ((abs(x).reread(WHOLE) >> _DROPPED_BITS) | _BITS_OF_WHOLES).reread(FLOAT)


def ratio_of(difference: Value) -> Value:
    """The ratio of two numbers whose magnitudes differ by this."""
    bounded = difference.at_least(-_MOST_OCTAVES * OCTAVE).at_most(_MOST_OCTAVES * OCTAVE)
    return ((bounded + MAGNITUDE_OF_ONE).reread(WHOLE) << _DROPPED_BITS).reread(FLOAT)
