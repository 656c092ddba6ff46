"""The mean of one channel under one noise model, for any edges."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from ..._kernels import segments
from ...noise import NoiseModel
from ...precision._base import Backend
from ._channel import Channel
from ._couplings import couplings, probed_band

# Segments with more than this many others between them count as uncoupled.
WIDEST_BAND = 128


class Levels(NamedTuple):
    """A fitted mean. ``values[0]`` are its levels, and ``values[1]`` those that would fit the ramp.

    `inverse` is a band of the levels' covariance at a known slope. `squares` is the weighted sum of
    squared residuals.
    """

    edges: Integers
    values: Floats
    inverse: Floats
    slope: float
    slope_variance: float
    squares: float

    @property
    def jumps(self) -> Floats:
        return self.values[0, 1:] - self.values[0, :-1]

    def _jump_variances(self) -> Floats:
        inverse = self.inverse
        known = inverse[:-1, 0] + inverse[1:, 0] - 2.0 * inverse[:-1, 1]
        pulls = self.values[1, 1:] - self.values[1, :-1]
        return np.maximum(known + pulls * pulls * self.slope_variance, 1e-300)

    def costs(self) -> Floats:
        """The deviance that removing each change would add: its z²."""
        return self.jumps**2 / self._jump_variances()

    def pair_costs(self) -> Floats:
        """The same for each change together with the next."""
        inverse, pulls, deviations = (
            self.inverse,
            np.diff(self.values[1]),
            np.sqrt(self._jump_variances()),
        )
        shared = inverse[1:-1, 1] - inverse[1:-1, 0] - inverse[:-2, 2] + inverse[:-2, 1]
        shared += pulls[:-1] * pulls[1:] * self.slope_variance
        correlation = np.clip(shared / deviations[:-1] / deviations[1:], -1 + 1e-12, 1 - 1e-12)
        z = self.jumps / deviations
        return z[:-1] ** 2 + (z[1:] - correlation * z[:-1]) ** 2 / (1.0 - correlation**2)


class _Products:
    """What a regression needs of the data, through one precision."""

    def __init__(self, precision: Backend, channel: Channel) -> None:
        self.precision, self._channel = precision, channel
        filtered = precision.apply(channel.values[None])[0]
        self.sums = segments.running_sums(filtered)
        self.norm = float(np.einsum("t,t", channel.values, filtered))

    @cached_property
    def ramp(self) -> tuple[Floats, float, float]:
        """The ramp's running sums, its norm, and its product with the data."""
        ramp = self._channel.ramp
        filtered = self.precision.apply(ramp[None])[0]
        norm, product = (
            np.einsum("t,t", ramp, filtered),
            np.einsum("t,t", self._channel.values, filtered),
        )
        return segments.running_sums(filtered), float(norm), float(product)


class Regression:
    """Generalised least squares of `channel` on segments, and on time if it is `sloped`."""

    def __init__(self, channel: Channel, model: NoiseModel, sloped: bool) -> None:
        self.channel, self.model, self.sloped = channel, model, sloped
        self.couplings = couplings(model, channel.series.sampling)
        self._products = _Products(self.couplings.precision, channel)
        self._last: tuple[bytes, bool, bool, Levels] | None = None

    def with_slope(self, sloped: bool) -> "Regression":
        other = copy.copy(self)
        other.sloped = sloped
        return other

    def fit(self, rows: Integers, *, sloped: bool | None = None, exact: bool = False) -> Levels:
        """`rows` are the edges, from 0 to the end. `exact` matters where the couplings are cut short."""
        sloped = self.sloped if sloped is None else sloped
        key = rows.tobytes(), sloped, exact and self.couplings.exact is not None
        if self._last is None or self._last[:3] != key:
            self._last = *key, self._solve(self.channel.own(rows).copy(), *key[1:])
        return self._last[3]

    def _solve(self, edges: Integers, sloped: bool, exact: bool) -> Levels:
        products, (_, cross, table, whole), count = self._products, self.couplings, edges.size - 1
        if exact and whole is not None:
            products = _Products(whole, self.channel)
            band = probed_band(whole, edges, max(min(count, WIDEST_BAND), 4))
        else:
            coupled = np.searchsorted(edges, edges + table.shape[1]) - np.arange(edges.size)
            width = min(max(int(coupled.max()) + 1, 4), WIDEST_BAND)
            band = segments.gram_band(cross, table, edges, width)
        sides = np.zeros((2, count))
        sides[0] = products.sums[edges[1:]] - products.sums[edges[:-1]]
        if sloped:
            sides[1] = np.diff(products.ramp[0][edges])
        values = sides.copy()
        inverse = segments.solve_band(band, values)
        explained, slope, variance = float(values[0] @ sides[0]), 0.0, 0.0
        if sloped:
            _, norm, product = products.ramp
            left = norm - float(values[1] @ sides[1])
            if left > 1e-13 * norm:
                variance = 1.0 / left
                slope = (product - float(values[1] @ sides[0])) * variance
                values[0] -= slope * values[1]
                explained += slope * slope * left
        return Levels(edges, values, inverse, slope, variance, products.norm - explained)

    def mean(self, levels: Levels) -> Floats:
        mean = np.repeat(levels.values[0], np.diff(levels.edges))
        if levels.slope:
            mean += levels.slope * self.channel.ramp
        return mean

    def residuals(self, levels: Levels) -> Floats:
        mean = self.mean(levels)
        return np.subtract(self.channel.values, mean, out=mean)

    @cached_property
    def scratch(self) -> Floats:
        return np.zeros(max(self.channel.n + 1, self.channel.ranks.size))

    def split_gains(self, levels: Levels, firsts: Integers, merged: int) -> Floats:
        """See `segments.split_gains`. The next call overwrites the result."""
        sums, out = self._products.sums, self.scratch
        segments.split_gains(
            sums, self._products.ramp[0] if levels.slope_variance else sums,
            self.couplings.cross, self.couplings.table, *levels[:5], firsts, merged, out,
        )  # fmt: skip
        return out[self.channel.ranks] if self.channel.ranks.size else out

    def level_sums(self, levels: Levels) -> Floats:
        """The running sums of the data without the slope."""
        sums = self._products.sums
        return sums - levels.slope * self._products.ramp[0] if levels.slope else sums
