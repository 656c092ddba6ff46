"""The logarithm of a long product, as a log-determinant needs."""

import math

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import REORDERED, kernel

# So many mantissas, each below 2, cannot overflow.
_BLOCK = 512
_MANTISSA_BITS, _BIAS = 52, 1023


@kernel(REORDERED)
def log_product(values: NDArray[np.float64]) -> float:
    """``sum(log(values))`` for positive normal numbers, with one logarithm a block. O(n)."""
    total = 0.0
    for start in range(0, values.size, _BLOCK):
        block, mantissas, exponents = values[start : start + _BLOCK], 1.0, 0
        for i in range(block.size):
            bits = np.float64(block[i]).view(np.int64)
            exponent = (bits >> _MANTISSA_BITS) - _BIAS
            mantissas *= np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
            exponents += int(exponent)
        total += math.log(mantissas) + math.log(2.0) * exponents
    return total
