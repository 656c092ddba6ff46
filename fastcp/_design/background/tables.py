"""A cycle of a whole number of samples as a table, smoothed as far as the noise calls for."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core.types import Floats, Integers

# A spike lies this many times as far from the median of its phase as nine samples in ten do.
_SPIKE = 3.0
# The noise is filtered if this share of the samples directly follow another.
_ADJACENT = 0.8


class Table(NamedTuple):
    """The `levels` of one turn, which have a mean of zero and `size` free coefficients."""

    levels: Floats
    size: int


def fit_table(values: Floats, slots: Integers, period: int) -> Table:
    """The harmonics that stand out from AR(1) noise, up to all. The samples lie at these `slots`.

    In persistent noise the filter leaves a change of level as one spike, so it need not be known.
    """
    values = values - values.mean()
    left = values - _means(values, slots % period, period)[slots % period]
    adjacent, phi = np.diff(slots) == 1, 0.0
    if adjacent.mean() >= _ADJACENT:
        phi = float(left[1:] @ left[:-1]) / (float(left @ left) or 1.0)
        filtered = (values[1:] - phi * values[:-1])[adjacent]
        if np.bincount(slots[1:][adjacent] % period, minlength=period).all():
            values, slots = filtered, slots[1:][adjacent]
        else:  # as with working days, of which the first follows none
            phi = 0.0
    phases = slots % period
    values = _without_spikes(values, slots, period)
    means = _means(values, phases, period)
    left = values - means[phases]
    variance = float(left @ left) / max(values.size - int(np.count_nonzero(np.bincount(phases))), 1)
    transform = fft.rfft(means)
    # A harmonic improves forecasts if it has twice the power of the noise in it (Akaike, 1974).
    gains = abs(transform) ** 2 / (variance * period**2 / values.size + 1e-300) - 2.0
    kept = int(np.append(0.0, gains[1:].cumsum()).argmax())
    transform[0] = transform[kept + 1 :] = 0.0
    transform[1:] /= 1.0 - phi * np.exp(-2j * np.pi / period * np.arange(1, transform.size))
    return Table(fft.irfft(transform, period), min(2 * kept, period - 1))


def _means(values: Floats, phases: Integers, period: int) -> Floats:
    counts = np.bincount(phases, minlength=period)
    means = np.bincount(phases, values, period) / np.maximum(counts, 1)
    if counts.all():
        return means
    filled = np.flatnonzero(counts)
    return np.interp(np.arange(period), filled, means[filled], period=period)


def _without_spikes(values: Floats, slots: Integers, period: int) -> Floats:
    """One that is seen in few turns would come back, reversed, in every turn."""
    turns, phases = np.divmod(slots - slots.min(), period)
    grid = np.full((period, turns.max() + 1), np.inf)
    grid[phases, turns] = values
    grid.sort(axis=1)
    middles = grid[np.arange(period), ((grid < np.inf).sum(axis=1) - 1) // 2][phases]
    sizes = abs(values - middles)
    probes = sizes[:: sizes.size // 4096 | 1]
    bound = _SPIKE * np.partition(probes, 9 * probes.size // 10)[9 * probes.size // 10]
    return np.where(sizes > bound, middles, values) if bound else values
