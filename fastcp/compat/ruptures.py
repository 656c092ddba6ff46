"""A cost for the searches of ruptures, and an estimator with its conventions."""

import math
from typing import Any, Self

import numpy as np

from .._core import arguments
from .._core.arrays import as_floats
from .._core.frames import read_frame
from .._core.types import Data
from .._engine.options import check_noise
from .._kernels.scans.interval_costs import total_cost
from ..noise import NoiseModel
from ..offline import Segmentation, segment
from ._innovations import Models, Noise, as_channels, as_it_comes, learn_noise, whitened

try:
    from ruptures.base import BaseCost, BaseEstimator
    from ruptures.exceptions import NotEnoughPoints
except ImportError as error:
    raise ImportError("fastcp.compat.ruptures needs ruptures: pip install 'ruptures>=1.1'") from error

__all__ = ["CostCorrelated", "Segmenter"]

_LATEST_JUMP = 5


class CostCorrelated(BaseCost):
    """The cost of a segment of constant level in correlated noise, in O(1).

    It is the residual sum of squares of the segment's innovations about one level. A jump leaves a
    transient in them, which is fitted too where that saves more than log n. In a search that skips
    samples, as ruptures does unless ``jump=1``, so is a jump among the first four that it skipped, for
    1.5 log n. The scale is that of twice a log-likelihood, so Schwarz's (1978) penalty is
    ``(d + 1) log n`` for d channels in any units. ``model="fastcp"`` selects this cost as well.

    Parameters
    ----------
    noise : NoiseModel or Estimated, optional
        A model is taken as known, in each channel. By default `fit` learns each channel's noise with
        `fastcp.segment`, so that the jumps do not bias it.

    Attributes
    ----------
    models : tuple
        After `fit`, the noise of each channel. None for a constant one.

    Examples
    --------
    >>> import fastcp, ruptures
    >>> years, flow = fastcp.datasets.nile()
    >>> ruptures.Pelt(custom_cost=CostCorrelated(), jump=1).fit_predict(flow, pen=2 * np.log(100))
    [28, 100]
    """

    model = "fastcp"

    def __init__(self, noise: Noise = None) -> None:
        check_noise(noise)
        self.noise, self.min_size, self._n = noise, 2, -1
        self.signal: Any = None
        self.models: Models = ()

    def fit(self, signal: Data) -> Self:
        """Whiten `signal`, of shape (n,) or (n, channels), and return this cost."""
        channels = as_channels(signal)
        models = learn_noise(channels, self.noise)
        self._table, self._tails = whitened(channels, models, known=isinstance(self.noise, NoiseModel))
        self.signal, self.models, self._n = channels, models, len(channels)
        self._spacing, self._first_end = 1, self._n
        return self

    def error(self, start: int, end: int) -> float:
        """The cost of ``signal[start:end]``. A segment below `min_size` raises NotEnoughPoints."""
        if start >= 0 and end <= self._n and end - start >= self.min_size:
            return total_cost(self._table, self._tails, start, end, self._places(start, end))
        if self.signal is None:
            raise ValueError("this cost has no signal; call fit(signal) first")
        if start < 0 or end > self._n:
            raise ValueError(f"start and end must lie between 0 and {self._n}, not at {start}, {end}")
        raise NotEnoughPoints(f"a segment needs {self.min_size} samples, not {end - start}")

    def _places(self, start: int, end: int) -> int:
        """The search's `jump`, which ruptures does not tell a cost: the spacing of its cuts so far.

        No one cost serves all: where every sample is tried, to forgive a near miss misplaces changes.
        """
        if start == 0:
            if end <= self._first_end:  # each search starts over with a short first segment
                self._spacing = 0
            self._first_end = end
        if self._spacing != 1:
            self._spacing = math.gcd(self._spacing, start, end % self._n)
        return min(self._spacing, _LATEST_JUMP) if start else 1


class Segmenter(BaseEstimator):
    """`fastcp.segment`, with the `fit` and `predict` of ruptures. It needs no penalty.

    Parameters
    ----------
    noise, alpha, min_size, kinds, min_shift, robust, drift, trend, period, nan_policy
        As in `fastcp.segment`.

    Attributes
    ----------
    segmentation : Segmentation or None
        The full result of the last `predict`, with p-values and intervals. None if it was given `pen`.

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> Segmenter().fit(flow).predict()
    [28, 100]
    """

    def __init__(
        self,
        noise: Noise = None,
        *,
        alpha: float = 0.05,
        min_size: int = 2,
        kinds: Any = ("level", "slope"),
        min_shift: float | str = 0.0,
        robust: str | bool = "auto",
        drift: str | bool = "auto",
        trend: str | bool | None = "auto",
        period: Any = None,
        nan_policy: str = "raise",
    ) -> None:
        check_noise(noise)
        self.noise, self.alpha, self.min_size = noise, alpha, min_size
        self.kinds, self.min_shift, self.robust, self.drift = kinds, min_shift, robust, drift
        self.trend, self.period, self.nan_policy = trend, period, nan_policy
        self.signal: Any = None
        self.segmentation: Segmentation | None = None

    def fit(self, signal: Data) -> Self:
        """Keep `signal`, of shape (n,) or (n, channels), and return this estimator."""
        array = as_floats(read_frame(signal, "signal").time_first().values, "signal")
        if array.ndim not in (1, 2):
            raise ValueError(f"signal must have shape (n,) or (n, channels), not {array.shape}")
        self.signal, self.n_samples, self.segmentation = signal, len(array), None
        return self

    def predict(self, n_bkps: int | None = None, pen: float | None = None) -> list[int]:
        """The end of each segment, the last of which is n.

        Parameters
        ----------
        n_bkps : int, optional
            Return exactly this many changes.
        pen : float, optional
            Minimise `CostCorrelated` plus this much for each change, by PELT at every sample.
            With neither, `alpha` decides.
        """
        if self.signal is None:
            raise ValueError("this estimator has no signal; call fit(signal) first")
        if pen is not None:
            if n_bkps is not None:
                raise ValueError("give n_bkps or pen, not both")
            self.segmentation = None
            return [*self._penalised(arguments.positive(pen, "pen")), self.n_samples]
        self.segmentation = segment(
            as_it_comes(read_frame(self.signal, "signal").time_first()),
            self.noise,
            alpha=self.alpha,
            n_changes=None if n_bkps is None else arguments.count(n_bkps, "n_bkps", 0),
            min_size=self.min_size,
            kinds=self.kinds,
            min_shift=self.min_shift,
            robust=self.robust,
            drift=self.drift,
            trend=self.trend,
            period=self.period,
            nan_policy=self.nan_policy,
            axis=0,
        )
        return [*self.segmentation.indices.tolist(), self.n_samples]

    def fit_predict(
        self, signal: Data, n_bkps: int | None = None, pen: float | None = None
    ) -> list[int]:
        """`fit`, then `predict`."""
        return self.fit(signal).predict(n_bkps, pen)

    def _penalised(self, pen: float) -> list[int]:
        values = as_floats(read_frame(self.signal, "signal").time_first().values, "signal")
        gaps = self.nan_policy == "omit" and np.isnan(values).any()
        if gaps or self.period not in (None, "none") or self.trend not in ("auto", "none", False, None):
            raise ValueError(
                "pen allows no trend, period or missing value; leave it out, or give n_bkps"
            )
        if self.min_shift or self.robust is True or self.kinds not in (("level", "slope"), "level"):
            raise ValueError("pen allows no kinds, min_shift or robust; leave it out")
        if self.drift != "auto":
            raise ValueError("pen allows no drift; leave it out")
        channels, min_size = as_channels(values), arguments.count(self.min_size, "min_size")
        if min_size > len(channels):
            raise ValueError(f"min_size must be at most the length, {len(channels)}, not {min_size}")
        known = isinstance(self.noise, NoiseModel)
        return whitened(channels, learn_noise(channels, self.noise), known=known).partition(
            pen, min_size
        )
