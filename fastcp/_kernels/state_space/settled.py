"""A constant linear filter with a small state, which stays in registers."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

STATES = 4


@kernel(FUSED)
def constant_filter(
    system: NDArray[np.float64],
    x: NDArray[np.float64],
    center: float,
    backward: bool,
    state: NDArray[np.float64],
    out: NDArray[np.float64],
) -> float:
    """``(state, out[t]) = system @ (state, x[t] - center)`` for each t. Returns the sum of `out`.

    `state` has `STATES` entries, padded with zeros. `out` may be x. O(1) a sample.
    """
    a0, a1, a2, a3, a4 = system[0]
    b0, b1, b2, b3, b4 = system[1]
    c0, c1, c2, c3, c4 = system[2]
    d0, d1, d2, d3, d4 = system[3]
    e0, e1, e2, e3, e4 = system[4]
    s0, s1, s2, s3 = state
    total = 0.0
    for i in range(x.size):
        t = np.uint64(x.size - 1 - i if backward else i)
        v = x[t] - center
        value = out[t] = (e4 * v + e0 * s0 + e1 * s1) + (e2 * s2 + e3 * s3)
        total += value
        s0, s1, s2, s3 = (
            (a4 * v + a0 * s0 + a1 * s1) + (a2 * s2 + a3 * s3),
            (b4 * v + b0 * s0 + b1 * s1) + (b2 * s2 + b3 * s3),
            (c4 * v + c0 * s0 + c1 * s1) + (c2 * s2 + c3 * s3),
            (d4 * v + d0 * s0 + d1 * s1) + (d2 * s2 + d3 * s3),
        )
    state[0], state[1], state[2], state[3] = s0, s1, s2, s3
    return total
