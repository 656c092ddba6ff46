"""Isolated spikes, which are no change of level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.sampling import Sampling
from ..._core.series import summarise
from ..._core.types import Floats, Integers
from ..._design.background import Background
from ..._kernels.jit import read_only
from ..._kernels.segments import lone_samples
from ...noise import AR
from ...noise._fits.autoregressive import AutoregressiveFitter, highest_order
from ._differences import difference_scale

# A spike lies this many deviations of a first difference beyond both of its neighbours.
_SPIKE = 3.5
_PROBES = 20_000


def remove_spikes(values: Floats, floor: float) -> None:
    """Give each spike, in place, the value of the neighbour that is nearer to it."""
    n = values.size
    if n < 8:
        return
    drift, scale = difference_scale(values, 1)
    if scale <= floor:  # rare events on a flat line are its noise, unless they are very few
        scale = max(float(np.std(np.diff(values))), floor)
    bound = _SPIKE * scale
    spikes = lone_samples(read_only(values), drift, bound)
    spikes = spikes[_stands_alone(values, spikes)] if spikes.size else spikes
    before, after = values[spikes - 1] + drift, values[spikes + 1] - drift
    values[spikes] = np.where(abs(before - values[spikes]) < abs(after - values[spikes]), before, after)
    for end, inward in ((0, 1), (n - 1, -1)):
        gaps = values[end] - values[[end + inward, end + 2 * inward]] + inward * drift * np.array([1, 2])
        if gaps.min() > bound or gaps.max() < -bound:
            values[end] -= gaps.mean()


def _stands_alone(values: Floats, spikes: Integers) -> np.ndarray:
    """Whether one wrong sample explains each better than one large innovation does (Fox, 1972)."""
    n = values.size
    series = summarise(values[:_PROBES], Sampling(min(n, _PROBES)))
    model = AutoregressiveFitter(series, Background(), 0, highest_order(n)).fit(None).model
    assert isinstance(model, AR)
    a = model._predictor
    around = values.take(spikes[:, None] + np.arange(-a.size, a.size), mode="clip")
    errors = sliding_window_view(around, a.size, axis=1) @ a[::-1]  # from the sample before each spike
    echo, largest = errors[:, 1:] @ a, abs(errors[:, :2]).max(axis=1)
    return 1.05 * echo**2 / (a @ a) >= largest**2
