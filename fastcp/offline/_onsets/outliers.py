"""Running medians, which tell outliers from an onset of any shape."""

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats
from ..._engine.residuals import are_gaussian, moments_of
from ..._kernels.runtime.jit import read_only
from ..._kernels.spikes import difference_scale, running_median

# An outlier lies this many robust deviations of the noise from the median of so many samples around it.
_OUTLYING, _NEIGHBOURHOOD = 2.5, 11
_PROBES = 2**16


def without_outliers(series: Series, quiet: int) -> Series:
    """Cut off about a running median (Hampel, 1974), unless the first `quiet` samples show none."""
    start = series.values[: min(max(quiet, 2), _PROBES)]
    steps, limit = np.diff(start), _OUTLYING * difference_scale(start, 1.0, 0.0)
    if not limit or (
        steps.size > 4 * _NEIGHBOURHOOD and are_gaussian(moments_of(steps[None] / limit))[0]
    ):
        return series
    (medians,) = running_medians(series.values[None], _NEIGHBOURHOOD)
    return series.holding(medians + np.clip(series.values - medians, -limit, limit))


def running_medians(rows: Floats, width: int) -> Floats:
    medians = np.empty(rows.shape)
    for values, out in zip(rows, medians, strict=True):
        running_median(read_only(values), min(width // 2, (values.size - 1) // 2), out)
    return medians
