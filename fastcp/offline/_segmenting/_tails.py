"""Innovations that are not Gaussian of one variance, and what a change is worth among them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..._core.types import Floats
from ...precision._innovations import innovations
from ._regression import Levels, Regression

_FREEDOMS = np.array([1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0])
# Rare jumps in Gaussian noise pass for mild tails, but not for tails heavier than this.
_PLAINLY_HEAVY = 5.0
# So do the few that were too small to find. Mild tails must save this many times Schwarz's penalty.
_MILD_PRICE = 3.0
_GROUPS, _PROBES = 128, 2**18
_WINDOW = 31
# Where the variance is above its mean, this covers the error of measuring it in one window.
_VOLATILE_MARGIN = 1.3


class Tails(NamedTuple):
    """Innovations of deviation `bulk`, with the tails of Student's law at `freedom` and `scale`.

    `gain` is the deviance that plainly heavy tails save. If `clustered`, the variance drifts.
    """

    bulk: float = 1.0
    freedom: float = math.inf
    scale: float = 1.0
    gain: float = 0.0
    clustered: bool = False

    @property
    def gaussian(self) -> bool:
        return math.isinf(self.freedom) and not self.clustered

    def scores(self, errors: Floats) -> Floats:
        """Each error over the deviation, but no more than a Gaussian one that is as rare."""
        if math.isinf(self.freedom):
            return errors / self.bulk
        grid = np.geomspace(0.1, 1e12, 200)
        rare = -special.ndtri(special.stdtr(self.freedom, -grid))
        sizes = abs(errors) / self.bulk
        large = np.flatnonzero(sizes > 1.0)
        bound = np.interp(np.log(sizes[large] * (self.bulk / self.scale)), np.log(grid), rare)
        sizes[large] = np.clip(bound, 1.0, sizes[large])
        return np.copysign(sizes, errors)

    def discounts(self, regression: Regression, levels: Levels) -> Floats:
        """For each change, z² from the scores of the errors that its removal would leave, over z²."""
        edges, discounts = levels.edges, np.ones(levels.edges.size - 2)
        if self.gaussian:
            return discounts
        precision, sizes = regression.couplings.precision, np.diff(edges)
        errors = whitened(regression, regression.residuals(levels))
        level = whitened(regression, np.ones(errors.size))
        variances = np.ones(errors.size)
        if self.clustered:
            squares = self.scores(errors) ** 2
            for width in (_WINDOW, 3 * _WINDOW):
                variances = np.maximum(variances, ndimage.uniform_filter1d(squares, width))
        for parity in range(min(2, discounts.size)):
            # Every other change at once: each owns the samples between its neighbours.
            segments = np.arange(sizes.size) - parity
            owners, count = np.repeat(segments // 2 + 1, sizes), sizes.size // 2 + 2
            chosen = np.arange(parity, discounts.size, 2)
            staircase = np.repeat((segments + 1) // 2, sizes).astype(float)
            step = innovations(precision, staircase[None])[0][0] - (owners - 1) * level

            def total(values: Floats, owners: np.ndarray = owners, count: int = count) -> Floats:
                return np.asarray(np.bincount(owners, values, count), float)

            step -= level * (total(step * level) / np.maximum(total(level * level), 1e-300))[owners]
            jumps = np.zeros(count)
            jumps[1 : chosen.size + 1] = levels.jumps[chosen]
            left = errors + jumps[owners] * step
            scores, local = self.scores(left), variances
            if self.clustered:  # so few samples judge a variance that a false change lowers it much
                local = np.clip(ndimage.uniform_filter1d(scores**2, _WINDOW), variances, 2.0 * variances)
                local *= np.clip(variances, 1.0, _VOLATILE_MARGIN)
            robust = total(step * scores) ** 2 * total(step * step)
            plain = total(step * left) ** 2 * total(step * step * local)
            ratios = robust / np.maximum(plain, 1e-300)
            discounts[chosen] = np.minimum(ratios[1 : chosen.size + 1], self.bulk**-2)
        return discounts


def whitened(regression: Regression, values: Floats) -> Floats:
    return innovations(regression.couplings.precision, values[None])[0][0]


def fit_tails(errors: Floats) -> Tails:
    """From innovations whose mean square is about 1."""
    n, squares = errors.size, errors * errors
    variance = float(squares.mean())
    if variance < 1e-3:  # there is no noise but rounding
        return Tails()
    tails = Tails()
    if float(np.einsum("t,t", squares, squares)) / n / variance**2 > 3.0 + 2.0 * math.sqrt(24.0 / n):
        tails = _student(np.sort(squares), variance)
    return tails._replace(clustered=_is_clustered(tails.scores(errors[:_PROBES]) ** 2))


def _student(squares: Floats, variance: float) -> Tails:
    """Maximum likelihood over a grid of freedoms, from sorted squares."""
    n = squares.size
    # The largest count singly, and the others in narrow groups.
    starts = np.unique(n - np.rint(np.geomspace(1, n, _GROUPS)).astype(np.int64))
    starts = np.union1d(starts, np.arange(_GROUPS) * n // _GROUPS)
    weights = np.diff(starts, append=n)
    sample = np.add.reduceat(squares, starts) / weights
    freedom, widths = _FREEDOMS[:, None], np.full((_FREEDOMS.size, 1), variance)
    # Ties would shrink the scale to nothing, and the likelihood would have no bound.
    narrowest = max(0.02 * squares[(9 * n) // 10], 1e-4 * variance)
    for _ in range(12):
        pulls = weights / (freedom + sample / widths)
        widths = np.maximum((pulls @ sample / pulls.sum(axis=1))[:, None], narrowest)
    constants = special.betaln(0.5, freedom / 2) * 2 + np.log(freedom * widths)
    deviances = n * constants[:, 0] + (freedom + 1.0) * np.log1p(sample / (freedom * widths)) @ weights
    gains = n * (math.log(2 * math.pi * variance) + 1.0) - deviances
    best = int(gains.argmax())
    plain = _FREEDOMS[best] <= _PLAINLY_HEAVY
    gain = float(gains[best]) - math.log(n) * (1.0 if plain else _MILD_PRICE)
    if gain <= 0.0:
        return Tails()
    # The tails must be at least as wide as the largest errors show them to be.
    ranks = np.unique([max(n // 10, 3), max(n // 40, 3), max(n // 200, 3)])
    seen = np.sqrt(squares[n - ranks]) / -special.stdtrit(_FREEDOMS[best], ranks / (2.0 * n))
    scale = max(math.sqrt(widths[best, 0]), float(seen.max()))
    bulk = math.sqrt(np.minimum(squares, squares[n - max(n // 100, 2)]).mean())
    return Tails(max(bulk, 0.1), float(_FREEDOMS[best]), scale, gain if plain else 0.0)


def _is_clustered(squares: Floats) -> bool:
    """Whether a large error tends to follow large ones, by four deviations of that correlation."""
    n, lags = squares.size, min(_WINDOW // 2, squares.size // 4)
    sizes = np.sqrt(np.minimum(squares, 9.0))
    sizes -= sizes.mean()
    sums = np.cumsum(sizes)
    echo = float(np.einsum("t,t", sizes[lags + 1 :], sums[lags:-1] - sums[: -lags - 1]))
    return echo > 4.0 * math.sqrt(lags / n) * float(np.einsum("t,t", sizes, sizes))
