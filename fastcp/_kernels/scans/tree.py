"""The law of the maximum of unit normals whose correlation depends only on their distance in a tree.

Such a maximum obeys a recursion: add to each subtree's maximum the normal that only it shares, then
take the larger of two independent values. A law is held as its survival function at
``(i - ZERO) * spacing``, and the spacing doubles as the variance grows.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import REORDERED, kernel

SIZE = 256
ZERO = 64
POINTS_PER_DEVIATION = 16
_MARGIN = 8 * POINTS_PER_DEVIATION


@kernel()
def _spacing(variance: float) -> float:
    return 2.0 ** math.ceil(0.5 * math.log2(variance)) / POINTS_PER_DEVIATION


@kernel(REORDERED)
def _blur(
    survival: NDArray[np.float64], variance: float, target: float, padded: NDArray[np.float64]
) -> None:
    """Add an independent normal, which raises the accumulated variance to `target`."""
    spacing = _spacing(target)
    if variance == 0.0:
        for i in range(SIZE):
            survival[i] = 0.5 * math.erfc((i - ZERO) * spacing / math.sqrt(2.0 * target))
        return
    if target <= variance:
        return
    stride = int(min(spacing / _spacing(variance), SIZE) + 0.5)
    first = ZERO // stride
    padded[: _MARGIN + ZERO - first] = 1.0
    inside = padded[_MARGIN + ZERO - first :]
    inside[:] = 0.0
    for i in range(first + (SIZE - 1 - ZERO) // stride + 1):
        inside[i] = survival[np.uint64(ZERO + (i - first) * stride)]
    width = math.sqrt(target - variance) / spacing
    # Far in the tail the added normal is itself far from zero, by its share of the variance.
    reach = min(int(width * (4.0 + 6.0 * math.sqrt(1.0 - variance / target))) + 1, _MARGIN)
    narrow = width < 0.7  # too narrow to sample: three points with the same variance
    middle = 1.0 - width * width if narrow else 1.0 / (width * math.sqrt(2.0 * math.pi))
    here = padded[_MARGIN:]
    mass = middle
    for i in range(SIZE):
        survival[i] = middle * here[i]
    # Two distances share a pass, and each weight follows from the one before.
    decay = math.exp(-1.0 / (width * width))
    far, ratio = middle, math.sqrt(decay)
    for j in range(1, 2 if narrow else reach + 1, 2):
        near = 0.5 * width * width if narrow else far * ratio
        far = 0.0 if narrow or j == reach else near * ratio * decay
        ratio *= decay * decay
        left, right = padded[_MARGIN - j - 1 :], padded[_MARGIN + j :]
        mass += 2.0 * (near + far)
        for i in range(SIZE):
            survival[i] += near * (left[i + 1] + right[i]) + far * (left[i] + right[i + 1])
    for i in range(SIZE):
        survival[i] = min(survival[i] / mass, 1.0)


@kernel()
def maximum_survival(
    sizes: NDArray[np.float64], within: NDArray[np.float64], between: NDArray[np.float64]
) -> NDArray[np.float64]:
    """P(max > (i - ZERO) / POINTS_PER_DEVIATION), for a tree with 2^k uniform subtrees at its foot.

    Subtree s holds ``sizes[s]`` variables. Those that meet j + 1 levels below its top have
    correlation ``1 - within[s, j]``. The joints above are numbered as a heap, from 1, with
    correlations ``1 - between[joint]``. All of these lie in (0, 1]. O(SIZE) a level.
    """
    count = sizes.size
    laws = np.zeros((2 * count, SIZE))
    variances = np.zeros(2 * count)
    padded = np.empty(SIZE + 2 * _MARGIN)
    for subtree in range(count):
        law, variance = laws[count + subtree], 0.0
        for level in range(within.shape[1] - 1, -1, -1):
            branching = min(sizes[subtree] / 2.0**level, 2.0)
            if branching <= 1.0 and level:
                continue
            target = max(within[subtree, level], variance)
            _blur(law, variance, target, padded)
            variance = target
            if branching == 2.0:
                for i in range(SIZE):
                    law[i] *= 2.0 - law[i]
            else:
                for i in range(SIZE):
                    if law[i] < 1e-16:  # the first term of the series is exact to rounding
                        law[i] *= branching
                    else:
                        law[i] = -math.expm1(branching * math.log1p(-min(law[i], 1.0 - 1e-16)))
        variances[count + subtree] = variance
    for joint in range(count - 1, 0, -1):
        left, right = 2 * joint, 2 * joint + 1
        variances[joint] = max(between[joint], variances[left], variances[right])
        for child in (left, right):
            _blur(laws[child], variances[child], variances[joint], padded)
        for i in range(SIZE):
            laws[joint, i] = laws[left, i] + laws[right, i] * (1.0 - laws[left, i])
    _blur(laws[1], variances[1], 1.0, padded)
    return laws[1]
