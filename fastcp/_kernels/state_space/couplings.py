"""``uᵀΣ⁻¹g`` under Kalman's filter, for u marking the samples before s and g those from e on.

With ``L[t] = transition - gain (1, 0, ...)`` it is ``-costate[e] L[e - 1] ... L[s] state[s]``, for
s <= e. The filter comes as in `kalman`, with a row of `gains` for every sample, and the states and
costates from `step_states`.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

# A product of transitions this small has forgotten its start, and would go on to slow subnormals.
_FORGOTTEN = 1e-30
_LOST_IN_ROUNDING = 1e-15


@kernel(FUSED)
def _extend(
    product: NDArray[np.float64],
    transitions: NDArray[np.float64],
    kind: int,
    gain: NDArray[np.float64],
    transposed: bool,
    out: NDArray[np.float64],
) -> float:
    """Write ``product L``, or ``product Lᵀ``, and return its largest entry."""
    d, largest = gain.size, 0.0
    for i in range(d):
        for j in range(d):
            value = 0.0
            if transposed:
                value -= product[i, 0] * gain[j]
                for k in range(d):
                    value += product[i, k] * transitions[j, k, kind]
            else:
                for k in range(d):
                    value += product[i, k] * (transitions[k, j, kind] - (gain[k] if j == 0 else 0.0))
            out[i, j] = value
            largest = max(largest, abs(value))
    return largest


@kernel(FUSED)
def longest_memory(
    transitions: NDArray[np.float64], kinds: NDArray[np.int32], gains: NDArray[np.float64]
) -> int:
    """A width from which on every window holds a stretch that forgets its start. O(d³) a sample."""
    n, d = gains.shape
    product, spare = np.empty((d, d)), np.empty((d, d))
    longest = earlier = start = 0
    for t in range(n):
        if t == start:
            for i in range(d):
                for j in range(d):
                    product[i, j] = 1.0 if i == j else 0.0
        if _extend(product, transitions, kinds[t], gains[t], True, spare) < _LOST_IN_ROUNDING:
            longest = max(longest, t - earlier)
            earlier, start = start, t + 1
        for i in range(d):
            for j in range(d):
                product[i, j] = spare[i, j]
    return max(longest, n - earlier)


@kernel(FUSED)
def window_couplings(
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    states: NDArray[np.float64],
    costates: NDArray[np.float64],
    width: int,
    first: int,
    stop: int,
    out: NDArray[np.float64],
) -> None:
    """Write ``out[s]`` for ``e = s + width``, where it is not negligible. O(d³) a sample at most.

    Each window holds one multiple of `width`, and the products grow outward from there. This call
    serves the multiples from `first` to ``stop - 1``.
    """
    n, d = gains.shape
    carried, product, spare = np.empty((width, d)), np.empty((d, d)), np.empty((d, d))
    for pivot in range(first * width, stop * width, width):
        remembered = 0
        for forward in (False, True):
            for i in range(d):
                for j in range(d):
                    product[i, j] = 1.0 if i == j else 0.0
            for step in range(min(width, n + 1 - pivot) if forward else width):
                t = pivot + step if forward else pivot - 1 - step
                if forward:
                    if width - 1 - step < remembered:
                        value = 0.0
                        for i in range(d):
                            for j in range(d):
                                value += carried[width - 1 - step, i] * product[i, j] * costates[t, j]
                        out[t - width] = -value
                    if t == n:
                        break
                if _extend(product, transitions, kinds[t], gains[t], forward, spare) < _FORGOTTEN:
                    break
                product, spare = spare, product
                if not forward:
                    remembered += 1
                    for i in range(d):
                        carried[step, i] = 0.0
                        for j in range(d):
                            carried[step, i] += product[i, j] * states[t, j]
