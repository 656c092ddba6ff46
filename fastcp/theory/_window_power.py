"""The chance that the scan finds a bump in the middle of the series, under known noise.

A bump whose own window has the mean z-score m gives any other window the mean m times their
correlation. So only the windows around it matter. A sample of those is drawn, at a cost that does not
grow with the series, and all others add their false alarms.
"""

import numpy as np
from scipy.linalg import lapack

from .._core.time.sampling import Sampling
from .._core.types import Floats, Integers
from .._design.shapes.windows import Windows
from ..calibration._shapes import by_formula, form_for
from ..calibration._simulation import DEFAULT_SEED, simulate
from ..calibration._window_formula import Increments
from ..noise import NoiseModel
from ..noise._process import Process

_DRAWS = 10_000
# Offsets on each side of a place where two edges meet, shared among the widths.
_OFFSETS = 200
_MOST_WINDOWS = 1000


class PowerCurve:
    def __init__(self, windows: Windows, width: int, model: NoiseModel, alpha: float) -> None:
        n = windows.n
        process = Process(model, Sampling(n))
        self._windows = windows
        self._form = form_for(windows, process)
        self._increments = Increments.of(self._form)
        own = np.array([[(n - width) // 2], [width]])
        near = self._neighbours(*own[:, 0].tolist())
        deviations = np.sqrt(self._covariance(*near, *near))
        if windows.unweighted:
            overlaps = np.minimum(own.sum(), near.sum(axis=0)) - np.maximum(own[0], near[0])
            means = np.maximum(overlaps, 0) - windows.background.free * near[1] * (width / n)
        else:
            means = self._covariance(*near, *own)
        means = means / deviations
        signs = np.where((means < 0) & (not windows.sign), -1.0, 1.0)
        kept = np.argsort(-signs * means)[: min(np.count_nonzero(signs * means > 0), _MOST_WINDOWS)]
        near, means, scales = near[:, kept], (signs * means)[kept], (signs / deviations)[kept]
        correlation = self._covariance(*near[:, :, None], *near) * np.outer(scales, scales)
        factor, pivots, rank, _ = lapack.dpstrf(correlation, tol=1e-6, lower=1)
        root = np.tril(factor[:, :rank])[np.argsort(pivots)]
        bars = by_formula(windows, process).threshold(alpha)
        bars += np.interp(near[1], windows.widths, windows.penalties)

        def least_heights(generator: np.random.Generator, count: int) -> Floats:
            return ((bars - generator.standard_normal((count, rank)) @ root.T) / means).min(axis=1)

        self._heights = np.sort(np.maximum(simulate(least_heights, kept.size, _DRAWS, DEFAULT_SEED), 0))
        self._quiet_elsewhere = (1.0 - alpha) / np.mean(self._heights > 0)

    def power(self, height: float) -> float:
        return float(1.0 - self._quiet_elsewhere * np.mean(self._heights > height))

    def height(self, power: float) -> float:
        missed = (1.0 - power) / self._quiet_elsewhere
        return float(np.quantile(self._heights, 1.0 - missed))

    def _neighbours(self, start: int, width: int) -> Integers:
        """The starts and widths of windows with an edge near one of the bump's."""
        n, found = self._windows.n, []
        widths = np.array(self._windows.widths)
        closeness = np.minimum(widths / width, width / widths) ** 3
        for other, share in zip(widths.tolist(), closeness / closeness.sum(), strict=True):
            offsets = (
                np.rint((1 + max(other, width)) ** np.linspace(0, 1, int(_OFFSETS * share) + 1)) - 1
            )
            aligned = np.array([[start], [start + width - other], [start - other], [start + width]])
            starts = np.unique(aligned[:2] + np.append(offsets, -offsets))
            starts = np.union1d(starts, aligned).astype(np.int64).clip(0, n - other)
            found.append(np.array([starts, np.full(starts.size, other)]))
        return np.unique(np.hstack(found), axis=1)

    def _covariance(
        self, start0: Integers, width0: Integers, start1: Integers, width1: Integers
    ) -> Floats:
        variance, offset, steps = self._increments.variance, start1 - start0, self._form.step_norms
        sums = variance(width0 - offset) + variance(offset + width1)
        sums -= variance(offset) + variance(offset + width1 - width0)
        m0 = steps.at(start0 + width0)[0] - steps.at(start0)[0]
        m1 = steps.at(start1 + width1)[0] - steps.at(start1)[0]
        per_cross, per_sample = self._windows.level_weight(self._form)
        w0, w1 = per_cross * m0 + per_sample * width0, per_cross * m1 + per_sample * width1
        return 0.5 * sums + w0 * w1 * steps.ones - w0 * m1 - w1 * m0
