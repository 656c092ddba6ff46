"""Twice the log-likelihood ratio of a break or a change of scale at every t, for given models.

Series are the rows of an array, and so are the results, with one entry for each t from 0 to n.
"""

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._kernels.toeplitz.innovations import running_deviances
from ...noise._process import Process
from ...precision._innovations import innovations, upper_half

# A constant stretch counts as noise with this share of the deviation of the whole.
QUIETEST = 1e-8


class Whitened(NamedTuple):
    """Series less their `levels`, their standardised innovations, and the log variances of those."""

    deviations: Floats
    errors: Floats
    logs: Floats
    levels: Floats

    def deviances(self) -> Floats:
        """-2 log-likelihood of the first t samples, less t log(2π)."""
        sums = np.empty((len(self.errors), self.errors.shape[1] + 1))
        running_deviances(self.errors, np.atleast_2d(self.logs), sums)
        return sums


def whiten(process: Process, rows: Floats, free_level: bool = False) -> Whitened:
    """A free level is found by generalised least squares."""
    precision = process.precision
    levels = np.zeros(len(rows))
    if free_level:
        weights = precision.apply(np.ones((1, precision.n)))[0]
        levels = np.einsum("it,t->i", rows, weights) / weights.sum()
        rows = rows - levels[:, None]
    return Whitened(rows, *innovations(precision, rows), levels)


def later_deviances(process: Process, rows: Floats) -> Floats:
    """The deviance of the samples from t on. A stationary Gaussian process is the same in reverse."""
    mirrored = process.sampling.mirrored()
    return whiten(Process(process.model, mirrored), rows[:, ::-1].copy()).deviances()[:, ::-1]


def break_scores(null: Whitened, after: Process) -> Floats:
    """``F[n] - F[t] - B[n - t]``, for the deviances F of the first samples and B of the last."""
    earlier = null.deviances()
    return earlier[:, -1:] - earlier - later_deviances(after, null.deviations)


def scale_scores(process: Process, rows: Floats, free_scale: bool = False) -> tuple[Floats, Floats]:
    """Han's B.2 and the factor that attains it, for t from 0 to n - 1.

    With `free_scale`, the overall scale is fitted too, with and without the change.
    """
    precision = process.precision
    return scale_scores_from(
        rows * upper_half(precision, rows), rows * precision.apply(rows), free_scale
    )


def scale_scores_from(upper: Floats, product: Floats, free_scale: bool) -> tuple[Floats, Floats]:
    """From the rows times their products with the precision's upper half, and with all of it."""
    n = upper.shape[1]
    whole = product.sum(axis=1, keepdims=True)
    count = np.arange(n, 0.0, -1.0)
    whole = np.maximum(whole, 1e-16 * abs(product).sum(axis=1, keepdims=True))  # if rounding is all
    floor = QUIETEST**2 * whole / n
    late = 2.0 * _from_each_on(upper)
    cross = _from_each_on(product) - late
    late = np.maximum(late, floor * count)
    if not free_scale:
        inverse = _positive_root(late, cross, count)
        scores = (1.0 - inverse) * (2.0 * cross + (1.0 + inverse) * late)
        return scores + 2.0 * count * np.log(inverse), 1.0 / inverse
    terms = 2.0 * (product - upper)
    before = np.maximum(n - count, 1.0)
    early = np.maximum(np.cumsum(terms, axis=1) - terms, floor * before)
    bound = (1.0 - 1e-15) * np.sqrt(early) * np.sqrt(late)  # which only rounding can pass
    cross = np.clip(cross, -bound, bound)
    inverse = _positive_root(before * late, (before - count) * cross, count * early)
    left = np.maximum(early + inverse * (2.0 * cross + inverse * late), 1e-16 * early)
    return n * np.log(whole / left) + 2.0 * count * np.log(inverse), 1.0 / inverse


def _from_each_on(terms: Floats) -> Floats:
    return np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]


def _positive_root(square: Floats, linear: Floats, constant: Floats) -> Floats:
    """The r with ``square r² + linear r = constant``, without cancellation."""
    larger = abs(linear) + np.hypot(linear, 2.0 * np.sqrt(square) * np.sqrt(constant))
    return np.where(linear > 0.0, 2.0 * constant / larger, larger / (2.0 * square))
