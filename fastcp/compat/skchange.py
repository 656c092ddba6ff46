"""Scorers for the detectors of skchange, and a detector with its conventions."""

from typing import Any, Self

import numpy as np

from .._core import arguments
from .._core.arrays import as_floats
from .._core.frames import Frame, is_a, read_frame
from .._core.pieces import is_dask
from .._core.types import Data, Floats, Integers
from .._engine.options import check_noise
from ..noise import NoiseModel
from ..noise._fits.plan import FEWEST_SAMPLES
from ..offline import Segmentation, segment
from ._innovations import Innovations, Noise, as_it_comes, learn_noise, whitened

try:
    from skchange.detectors import BaseChangeDetector
    from skchange.interval_scorers import (
        BaseChangeScore,
        BaseCost,
        BaseIntervalScorer,
        BaseTransientScore,
    )
    from skchange.penalties import bic_penalty, chi2_penalty
    from skchange.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "fastcp.compat.skchange needs skchange, without its numba extra: pip install 'skchange>=0.18'"
    ) from error

__all__ = ["CorrelatedChangeScore", "CorrelatedCost", "CorrelatedTransientScore", "Segmenter"]


class _Scorer(BaseIntervalScorer):
    def __init__(self, noise: Noise = None) -> None:
        self.noise = noise

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn the noise of each column of `X`, unless it is known. `y` is ignored."""
        X = validate_data(
            self, _numbers(X), dtype=np.float64, ensure_min_samples=_fewest_samples(self.noise)
        )
        self.models_ = learn_noise(X, self.noise)
        return self

    def precompute(self, X: Data) -> dict[str, Floats]:
        """Whiten `X` with the fitted noise, and return the cache that `evaluate` takes."""
        check_is_fitted(self)
        X = np.asarray(validate_data(self, _numbers(X), dtype=np.float64, reset=False), np.float64)
        return whitened(X, self.models_, known=isinstance(self.noise, NoiseModel))._asdict()

    def evaluate(self, cache: dict[str, Floats], interval_specs: Data) -> Floats:
        """The scores, with a row for each interval and a column for each feature."""
        innovations = Innovations(**cache)
        return innovations.scores(_intervals(interval_specs, self.interval_specs_ncols, innovations.n))

    def get_default_penalty(self) -> float:
        """skchange's chi-square penalty, with a degree of freedom for each feature."""
        check_is_fitted(self)
        return float(chi2_penalty(self.n_samples_in_, self.n_features_in_))


class CorrelatedCost(_Scorer, BaseCost):
    """The cost of ``(start, end)`` at one level in correlated noise, for PELT and CROPS.

    It is `fastcp.compat.ruptures.CostCorrelated`, for each feature: the residual sum of squares of the
    innovations, about a level and, where it pays, the transient of a jump into that level.

    Parameters
    ----------
    noise : NoiseModel or Estimated, optional
        A model is taken as known, in each feature. By default `fit` learns each feature's noise with
        `fastcp.segment`, so that the jumps do not bias it.

    Attributes
    ----------
    models_ : tuple
        The noise of each feature. None for a constant one.

    Examples
    --------
    >>> import fastcp
    >>> from skchange.detectors import PELT
    >>> years, flow = fastcp.datasets.nile()
    >>> PELT(CorrelatedCost()).fit_predict(flow[:, None])
    array([28])
    """

    def get_default_penalty(self) -> float:
        """Schwarz's (1978) penalty for a position, and a level for each feature."""
        check_is_fitted(self)
        return float(bic_penalty(self.n_samples_in_, self.n_features_in_))


class CorrelatedChangeScore(_Scorer, BaseChangeScore):
    """The evidence for a step in ``(start, split, end)``, for seeded and moving-window searches.

    It is twice the log-likelihood ratio of Keshavarz, Scott and Nguyen (2018, Appendix A), given the
    samples before `start`, at whatever level they lie. With no change it is chi-square with one degree
    of freedom. `noise` and `models_` are as in `CorrelatedCost`.
    """


class CorrelatedTransientScore(_Scorer, BaseTransientScore):
    """The evidence for a bump in ``(start, inner_start, inner_end, end)``, for circular searches.

    As `CorrelatedChangeScore`, for a level that returns at `inner_end`.
    """


class Segmenter(BaseChangeDetector):
    """`fastcp.segment` as a detector of skchange. It needs no penalty.

    `fit` only checks the data. Unknown noise is learned from the series that `predict` is given,
    because the p-values allow for that fit and no other.

    Parameters
    ----------
    noise, alpha, n_changes, min_size, kinds, min_shift, robust, drift, trend, period, nan_policy
        As in `fastcp.segment`.

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> Segmenter().fit_predict(flow[:, None])
    array([28])
    """

    def __init__(
        self,
        noise: Noise = None,
        *,
        alpha: float = 0.05,
        n_changes: int | None = None,
        min_size: int = 2,
        kinds: Any = ("level", "slope"),
        min_shift: float | str = 0.0,
        robust: str | bool = "auto",
        drift: str | bool = "auto",
        trend: str | bool | None = "auto",
        period: Any = None,
        nan_policy: str = "raise",
    ) -> None:
        self.noise, self.alpha, self.n_changes, self.min_size = noise, alpha, n_changes, min_size
        self.kinds, self.min_shift, self.robust, self.drift = kinds, min_shift, robust, drift
        self.trend, self.period, self.nan_policy = trend, period, nan_policy

    def fit(self, X: Data, y: Data = None) -> Self:
        """Note the features of `X`, of shape (n, features). `y` is ignored."""
        self._validated(X, reset=True)
        return self

    def predict(self, X: Data) -> Integers:
        """The first sample of each new regime, without 0 or n."""
        return self._segment(X).indices

    def predict_all(self, X: Data) -> dict[str, Any]:
        """The "changepoints", their "pvalues" and "kinds", and the whole "segmentation"."""
        result = self._segment(X)
        return {
            "changepoints": result.indices,
            "pvalues": result.pvalues,
            "kinds": result.kinds,
            "segmentation": result,
        }

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def _validated(self, X: Data, reset: bool) -> Floats:
        arguments.choice(self.nan_policy, "nan_policy", ("raise", "omit"))
        finite = "allow-nan" if self.nan_policy == "omit" else True
        fewest = _fewest_samples(self.noise)
        return validate_data(
            self, _numbers(X), reset=reset, ensure_all_finite=finite, ensure_min_samples=fewest
        )

    def _segment(self, X: Data) -> Segmentation:
        check_is_fitted(self)
        values = self._validated(X := _collected(X), reset=False)
        labels = read_frame(X, "X").time_first().labels if _is_labelled(X) else (None, None)
        return segment(as_it_comes(Frame(values, labels)), axis=0, **self.get_params(deep=False))


def _collected(X: Data) -> Data:
    return X.collect() if is_a(X, "polars", "LazyFrame") else X


def _is_labelled(X: Data) -> bool:
    return is_a(X, "xarray", "DataArray", "Dataset") or hasattr(X, "columns")


def _numbers(X: Data) -> Data:
    """scikit-learn would drop a mask, and take a column of dates for a feature."""
    X = _collected(X)
    if not (isinstance(X, list | tuple | np.ma.MaskedArray) or _is_labelled(X) or is_dask(X)):
        return X
    frame = read_frame(X, "X")
    if is_a(X, "xarray", "DataArray", "Dataset") or frame.usual_axis or not hasattr(X, "columns"):
        return as_floats(frame.time_first().values, "X")
    names = frame.labels[1]
    return X if len(names) == len(X.columns) else X[list(names)]


def _fewest_samples(noise: Noise) -> int:
    return 2 if isinstance(check_noise(noise), NoiseModel) else FEWEST_SAMPLES


def _intervals(specs: Data, width: int, n: int) -> Integers:
    """skchange skips its own checks inside a search, but a kernel must never read out of bounds."""
    given = np.asarray(specs)
    if not given.size:
        return np.empty((0, width), np.int64)
    if given.ndim != 2 or given.shape[1] != width or given.dtype.kind not in "iu":
        raise ValueError(
            f"interval_specs must be integers in {width} columns, not {given.dtype} of {given.shape}"
        )
    rows = np.require(given, np.int64, ["C", "W"])
    lengths = rows[:, 1:] - rows[:, :-1]
    # Only the flanks of a bump may be empty.
    if (
        rows.min() < 0
        or rows.max() > n
        or lengths.min() < (width < 4)
        or lengths[:, width // 4].min() < 1
    ):
        raise ValueError(f"each row of interval_specs must increase, and lie between 0 and {n}")
    return rows
