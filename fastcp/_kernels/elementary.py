"""Logarithms and exponentials of whole arrays. The C library's would be called once an entry."""

import math

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import FUSED, kernel

_MANTISSA_BITS, _BIAS = 52, 1023
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# log 2 in two parts, of which the first has an exact product with any exponent.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ATANH_SERIES = tuple(2.0 / k for k in range(19, 0, -2))
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(12, -1, -1))
# Products of smaller exponentials could become subnormal, which is slow.
_LOWEST_EXPONENT = -600.0


@kernel(FUSED, inline=True)
def logarithm(value: float) -> float:
    """Of a positive normal number, to a few roundings. A loop that calls it can vectorise."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square, series = ratio * ratio, 0.0
    for term in _ATANH_SERIES:
        series = series * square + term
    return ratio * series + math.log(2.0) * np.float64(np.int32(exponent))


@kernel(FUSED)
def logarithms(values: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    for i in range(values.size):
        out[i] = logarithm(values[i])


@kernel(FUSED)
def exponentials(values: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """The exponential of each number that is not positive, to a few roundings; 0 below e^-600."""
    for i in range(values.size):
        value = max(values[i], _LOWEST_EXPONENT)
        exponent = np.int32(value * (1.0 / math.log(2.0)) - 0.5)
        rest = (value - _LOG2_HIGH * exponent) - _LOG2_LOW * exponent
        series = 0.0
        for term in _EXP_SERIES:
            series = series * rest + term
        power = np.int64((np.int64(exponent) + _BIAS) << _MANTISSA_BITS).view(np.float64)
        out[i] = series * power if value > _LOWEST_EXPONENT else 0.0
