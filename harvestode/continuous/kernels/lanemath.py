"""Functions for generated kernels, written without branches or calls so that LLVM vectorises them.

Each is accurate to about 1e-13, relatively.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
inlined: Callable[[Callable[..., Any]], Any] = numba.njit(
    forceinline=True, no_cpython_wrapper=True, **_OPTIONS
)
called: Callable[[Callable[..., Any]], Any] = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
entry: Callable[[Callable[..., Any]], Any] = numba.njit(nogil=True, cache=True, **_OPTIONS)
_FLOAT, _INTEGER = numba.float64, numba.int64


def _operation(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, context.get_value_type(signature.return_type), *arguments)

    return signature, lower


def _pick(_context: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return _operation(_FLOAT(numba.boolean, _FLOAT, _FLOAT), lambda b, _, *parts: b.select(*parts))


def _larger(_context: Any, first: Any, second: Any) -> Any:
    """The second if either is NaN."""
    return _operation(
        _FLOAT(_FLOAT, _FLOAT), lambda b, _, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)
    )


def _smaller(_context: Any, first: Any, second: Any) -> Any:
    return _operation(
        _FLOAT(_FLOAT, _FLOAT), lambda b, _, x, y: b.select(b.fcmp_ordered("<", x, y), x, y)
    )


def _floor(_context: Any, value: Any) -> Any:
    return _operation(
        _FLOAT(_FLOAT),
        lambda b, kind, x: b.call(b.module.declare_intrinsic("llvm.floor", [kind]), [x]),
    )


def _bits(_context: Any, value: Any) -> Any:
    return _operation(_INTEGER(_FLOAT), lambda b, kind, x: b.bitcast(x, kind))


def _from_bits(_context: Any, value: Any) -> Any:
    return _operation(_FLOAT(_INTEGER), lambda b, kind, x: b.bitcast(x, kind))


pick, larger, smaller, floor, bits, from_bits = map(
    intrinsic, (_pick, _larger, _smaller, _floor, _bits, _from_bits)
)
_ROUNDER = 1.5 * 2.0**52
"""Adding this leaves a float's nearest whole number in its lowest bits."""


@inlined
def sign(x: float) -> Any:
    return pick(x > 0, 1.0, pick(x < 0, -1.0, x))


@inlined
def exp(power: float) -> Any:
    x = smaller(709.0, larger(-708.0, power))
    shifted = x * 1.4426950408889634 + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
    s = r * r
    even = 1 + s * (1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800)))))
    odd = 1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880))))
    return (even + r * odd) * from_bits((bits(shifted) + 1023) << 52)


@inlined
def log(x: float) -> Any:
    exponent = (bits(x) - 0x3FE6A09E667F3BCD) >> 52
    mantissa = from_bits(bits(x) - (exponent << 52))
    z = (mantissa - 1) / (mantissa + 1)
    s = z * z
    tail = 1 / 9 + s * (1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17))))
    series = 2 * z * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * tail))))
    whole = from_bits(exponent + bits(_ROUNDER)) - _ROUNDER
    return pick(x > 0, whole * 0.6931471805599453 + series, pick(x == 0, -math.inf, math.nan))


@inlined
def power(base: float, exponent: float) -> Any:
    return exp(exponent * log(base))


@inlined
def sin(x: float) -> Any:
    shifted = x * (1 / math.pi) + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * 3.1415926534682512 - k * 1.2154201013012384e-10
    s = r * r
    tail = -1 / 39916800 + s * (
        1 / 6227020800 + s * (-1 / 1307674368000 + s * (1 / 355687428096000))
    )
    value = r + r * s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * tail))))
    return from_bits(bits(value) ^ (bits(shifted) << 63))


@inlined
def cos(x: float) -> Any:
    return sin(x + math.pi / 2)


@inlined
def tanh(x: float) -> Any:
    return 1 - 2 / (exp(2 * x) + 1)


@inlined
def step_factor(error: float, order: int) -> Any:
    """About 0.87 error^(-1/order), from 0.2 to 2.5, by arithmetic on the float's exponent."""
    excess = (bits(pick(error < 1e9, error, 1e9)) - bits(1.0)) >> 32
    factor = 0.87 * from_bits(bits(1.0) - ((excess * (65536 // order)) << 16))
    return larger(0.2, smaller(2.5, factor))
