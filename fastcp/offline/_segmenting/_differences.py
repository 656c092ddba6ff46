"""The size of a series' differences, whatever jumps it has."""

import numpy as np

from ..._core.types import Floats

_MAD_TO_DEVIATION = 1.4826
_PROBES = 10_000


def difference_scale(values: Floats, lag: int) -> tuple[float, float]:
    """The typical difference at `lag`, and a deviation around it that a few jumps do not move."""
    stride = values.size // _PROBES | 1
    differences = values[lag::stride] - values[:-lag:stride]
    drift = float(np.median(differences))
    sizes = abs(differences - drift)
    # Ties, as in counts, shrink the median. A high quantile of a normal law gives the same deviation.
    middle, high = np.quantile(sizes, (0.5, 0.9), method="lower")
    scale = _MAD_TO_DEVIATION * middle if middle > 0.2 * high else high / 1.645
    return drift, float(scale)
