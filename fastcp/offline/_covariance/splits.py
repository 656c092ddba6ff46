"""The evidence that innovations changed, whose null law is much the same in any noise.

With no change, the standardised innovations are white, and no earlier sample predicts them. So each
side of a split gets a variance of its own, and a regression on the last few samples. For AR noise
that is the likelihood ratio given the past. It leaves out the term of the junction itself, which is
noise of its own at each split, and in a long series would drown a change of the model.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.cache import cached
from ..._core.limits import paced
from ..._core.types import Floats
from ..._kernels import splits
from ...calibration._chi_square import chi_square_law, split_clock
from ...calibration._law import NullLaw
from ...noise._process import Process

# A variance needs two samples beyond those that the slopes use up.
_FEWEST_SPARE_SAMPLES = 2
# Fewer steps than this are changes of a noiseless series. The cap keeps rare counts testable.
_FEWEST_STEPS, _LARGEST_ROUNDING = 2, 0.25


@dataclass(frozen=True)
class Splits:
    """Splits from `first` to `last` of `n` samples, with regressions on `lags` samples.

    If the noise is `known`, the later side is compared with it, and otherwise with the earlier side.
    """

    n: int
    first: int
    last: int
    lags: int
    known: bool
    allows_for_tails: bool = True

    @classmethod
    def among(cls, n: int, first: int, last: int, lags: int, known: bool) -> "Splits":
        """Those candidates that leave each fitted side enough samples."""
        margin = lags + _FEWEST_SPARE_SAMPLES
        return cls(n, first if known else max(first, margin), min(last, n - margin), lags, known)

    def evidence(self, errors: Floats, regressors: Floats, least: float = 0.0) -> tuple[Floats, int]:
        """The largest chi-square of each row, and its split in the last.

        Unless the noise is `known` there is one row, and no side's variance counts as below `least`.
        """
        after = self._residuals(errors, regressors, True)
        if self.known:
            return splits.one_sample_evidence(errors, after, self.lags, self.first, self.last)
        before = self._residuals(errors, regressors, False)
        variances, slopes = np.empty((2, self.last - self.first + 1))
        splits.two_sample_evidence(before[0], after[0], self.lags, self.first, least, variances, slopes)
        index = self.first + int((variances + slopes).argmax())
        if self.allows_for_tails:
            variances /= _tail_factor(errors[0], index)
        variances += slopes
        return variances.max(keepdims=True), index

    def is_persistent(self, process: Process) -> bool:
        """Whether the noise makes too few excursions in the series for a slope on it to be Gaussian."""
        lag = round(self._longest_memory)
        return abs(process.correlation(lag)) > (1.0 - 1.0 / self._longest_memory) ** lag

    def regressors(self, errors: Floats, deviations: Floats, process: Process) -> Floats:
        """The series itself, or if it is persistent, its innovations summed with a shorter memory.

        That keeps the formula true up to a unit root, as in Phillips and Magdalinos's IVX.
        """
        if not (self.lags and self.is_persistent(process)):
            return deviations
        sums = errors.copy()
        decay = 1.0 - 1.0 / self._longest_memory
        splits.accumulate(sums, math.copysign(decay, process.correlation(1)))
        return sums

    @property
    def _longest_memory(self) -> float:
        """In samples, from simulations. A fit to the whole series takes up much of the bias."""
        return max(math.sqrt(self.n) / 4.0, 2.0) if self.known else max(self.n / 50.0, 20.0)

    def formula(self) -> NullLaw:
        clock = self.n - self.lags * (1 + (not self.known))
        start, stop = (t - self.lags * (not self.known) for t in (self.first, self.last))
        return cached(
            ("splits", self),
            lambda: chi_square_law(self.lags + 1, *split_clock(clock, start, stop, not self.known)),
        )

    def _residuals(self, errors: Floats, regressors: Floats, backward: bool) -> Floats:
        count, size = len(errors), self.lags + 1
        factors, squares = np.zeros((count, size, size)), np.zeros((count, self.n + 1))
        for start, stop in paced(0, self.n, 4 * count * (size + 1) ** 2):
            splits.running_residuals(errors, regressors, backward, factors, squares, start, stop)
        return squares


def rounding_variance(values: Floats, log_variance: float) -> float:
    """That of values which come in steps, such as counts, as a share of the innovations' variance.

    A run of ties among those is no sign that the noise has stopped.
    """
    if not (values[1:] == values[:-1]).any():
        return 0.0
    steps = abs(np.diff(values))
    if (steps := steps[steps > 0.0]).size < _FEWEST_STEPS:
        return 0.0
    return min(float(steps.min()) ** 2 / 12.0 * math.exp(-log_variance), _LARGEST_ROUNDING)


def _tail_factor(errors: Floats, index: int) -> float:
    """How much more the squares vary than Gaussian ones do (Box, 1953), and at least 1.

    Each side of the best split has its own variance, or a change would pass for heavy tails.
    """
    kurtosis = 0.0
    for side in (errors[:index], errors[index:]):
        squares = side * side
        squares /= max(squares.mean(), 1e-300)
        kurtosis += float(np.einsum("t,t", squares, squares)) / errors.size
    return max((kurtosis - 1.0) / 2.0, 1.0)
