"""Ordinates of a periodogram that stand out from those around them."""

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import kernel


@kernel()
def mark_lines(
    power: NDArray[np.float64], first: int, stop: int, reach: int, ratio: float, out: NDArray[np.bool_]
) -> None:
    """From `first` to `stop`: whether each is over `ratio` times at least half of its neighbours.

    Those are `reach` on each side, beyond the adjacent one. O(reach) each.
    """
    for row in range(power.shape[0]):
        own = power[row]
        for k in range(first, stop):
            bar, passed = own[k] / ratio, 0
            before, after = own[k - reach - 1 : k - 1], own[k + 2 : k + reach + 2]
            for j in range(reach):
                passed += int(before[j] < bar) + int(after[j] < bar)
            out[row, k] = passed >= reach
