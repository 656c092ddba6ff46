"""The evidence that innovations changed, whose null law is much the same in any noise.

With no change, the standardised innovations are white, and no earlier sample predicts them. So each
side of a split gets a variance of its own, and a regression on the last few samples. For AR noise
that is the likelihood ratio given the past. It leaves out the term of the junction itself, which is
noise of its own at each split, and in a long series would drown a change of the model.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.cache import cached
from ..._core.limits import paced
from ..._core.types import Floats, Integers
from ..._kernels.scans import splits
from ...calibration._chi_square import chi_square_law, split_clock
from ...calibration._law import NullLaw
from ...noise._autoregressions import Autoregressions
from ...noise._process import Process
from .tails import evened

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

    def evidence(
        self, errors: Floats, regressors: Floats, least: Floats | None = None
    ) -> tuple[Floats, Integers]:
        """The largest chi-square of each row, and its split.

        Unless the noise is `known`, no side's variance counts as below the row's `least`.
        """
        after = self._residuals(errors, regressors, True)
        if self.known:
            return splits.one_sample_evidence(errors, after, self.lags, self.first, self.last)
        before = self._residuals(errors, regressors, False)
        least = np.zeros(len(errors)) if least is None else least
        variances, slopes = np.empty((2, len(errors), self.last - self.first + 1))
        splits.two_sample_evidence(before, after, self.lags, self.first, least, variances, slopes)
        indices = self.first + (variances + slopes).argmax(axis=1)
        if self.allows_for_tails:
            variances /= _tail_factors(errors, indices)[:, None]
        variances += slopes
        return variances.max(axis=1), indices

    def is_persistent(self, noise: Process | Autoregressions) -> Any:
        """Whether the noise makes too few excursions in the series for a slope on it to be Gaussian."""
        lag = round(self._longest_memory)
        return np.abs(noise.correlation(lag)) > (1.0 - 1.0 / self._longest_memory) ** lag

    def regressors(self, errors: Floats, deviations: Floats, noise: Process | Autoregressions) -> Floats:
        """The series itself, or if it is persistent, its innovations summed with a shorter memory.

        That keeps the formula true up to a unit root, as in Phillips and Magdalinos's IVX.
        """
        if not (self.lags and np.any(persistent := self.is_persistent(noise))):
            return deviations
        persistent = np.broadcast_to(persistent, len(errors))
        sums = np.where(persistent[:, None], errors, deviations)
        decay = 1.0 - 1.0 / self._longest_memory
        splits.accumulate(sums, persistent * np.copysign(decay, noise.correlation(1)))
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


def rounding_variances(rows: Floats, log_variances: Floats) -> Floats:
    """That of values which come in steps, such as counts, as a share of the innovations' variance.

    A run of ties among those is no sign that the noise has stopped.
    """
    shares = np.zeros(len(rows))
    for row in np.flatnonzero((rows[:, 1:] == rows[:, :-1]).any(axis=1)):
        steps = abs(np.diff(rows[row]))
        if np.count_nonzero(steps) >= _FEWEST_STEPS:
            steps[steps == 0.0] = np.inf
            shares[row] = float(steps.min()) ** 2 / 12.0 * math.exp(-log_variances[row])
    return np.minimum(shares, _LARGEST_ROUNDING)


def _tail_factors(errors: Floats, indices: Integers) -> Floats:
    """How much more the squares vary than Gaussian ones do (Box, 1953), and at least 1.

    Each side of the best split has its own variance, or a change would pass for heavy tails.
    """
    squares = evened(errors, indices)
    squares *= squares
    kurtosis = np.einsum("it,it->i", squares, squares) / errors.shape[1]
    return np.maximum((kurtosis - 1.0) / 2.0, 1.0)
