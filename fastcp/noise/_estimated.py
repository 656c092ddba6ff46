"""`fit_noise` and `Estimated`: which fitter serves a model, a method and a sampling."""

import inspect
import warnings
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np

from .._core import arguments
from .._core.input import single_series
from .._core.series import Series
from .._core.types import Data
from ._backends import require_support
from ._continuous import Matern
from ._discrete import AR, White
from ._fits.autoregressive import AutoregressiveFitter, highest_order
from ._fits.base import Fit, Fitter, FitWarning, Mean
from ._fits.gaps import GappyAutoregressiveFitter
from ._fits.likelihood import ON_A_BOUND, GridFitter, ModelFitter
from ._fits.optimise import MAX_GRID_PARAMETERS
from ._fits.scale import FixedShapeFitter, VariationFitter, WhittleFitter
from ._model import NoiseModel, Tapered

FEWEST_SAMPLES = 8
_QUICK_FITTERS = {"whittle": WhittleFitter, "variation": VariationFitter}
_METHODS = ("mle", "grid", "tapered", *_QUICK_FITTERS)
_DEFAULT_TAPER_SAMPLES = 100


@dataclass(frozen=True)
class Estimated:
    """Tells a detector to fit the noise to the series, and to allow for that in its p-value.

    Parameters
    ----------
    model, method, radius
        As in `fit_noise`.
    burn_in : int, optional
        Fit the reported noise to this many first samples, as in Keshavarz et al. (2018, section 4).
        By default it is fitted to the whole series, with the change in place.
    """

    model: NoiseModel | None = None
    _: KW_ONLY
    method: str = "mle"
    burn_in: int | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        if self.model is not None and not isinstance(self.model, NoiseModel):
            raise TypeError(
                f"model must be a noise model, such as AR(0.5), or None, not {self.model!r:.60}"
            )
        arguments.choice(self.method, "method", _METHODS)
        if self.model is None and self.method != "mle":
            raise ValueError(f"method={self.method!r} needs a model, such as Matern(1.5, 10.0)")
        if self.burn_in is not None:
            burn_in = arguments.count(self.burn_in, "burn_in", FEWEST_SAMPLES)
            object.__setattr__(self, "burn_in", burn_in)
        if self.radius is not None:
            object.__setattr__(self, "radius", arguments.positive(self.radius, "radius"))
            if self.method != "tapered":
                raise ValueError('radius has a meaning only with method="tapered"')

    @property
    def _is_likelihood_fit(self) -> bool:
        """Whether the noise that it reports is the maximum-likelihood fit to the whole series."""
        return self.method == "mle" and self.burn_in is None

    def _fitter(self, series: Series, mean: Mean) -> Fitter:
        """The fitter of `method`."""
        model, sampling = self.model, series.sampling
        if model is None or self.method == "mle":
            return self._family(series, mean)
        self._check_size(series)
        if self.method in _QUICK_FITTERS:
            if sampling.step is None:
                raise ValueError(
                    f'method={self.method!r} needs times on a regular grid; use method="mle"'
                )
            return _QUICK_FITTERS[self.method](series, mean, model)
        if self.method == "grid":
            if len(model._shape_bounds(sampling)) > MAX_GRID_PARAMETERS:
                raise ValueError(
                    f'method="grid" fits at most {MAX_GRID_PARAMETERS} parameters besides the scale; '
                    'use method="mle"'
                )
            return GridFitter(series, mean, model)
        default = None if isinstance(model, Tapered) else _DEFAULT_TAPER_SAMPLES * _spacing(series)
        return ModelFitter(series, mean, model, self.radius or default)

    def _family(self, series: Series, mean: Mean) -> Fitter:
        """Maximum likelihood over all that `method` leaves free."""
        model, sampling = self.model, series.sampling
        if model is None:
            if sampling.regular:
                return AutoregressiveFitter(series, mean, 0, highest_order(series.n))
            if sampling.step is not None:
                return GappyAutoregressiveFitter(series, mean)
            return ModelFitter(series, mean, Matern(0.5, 3 * _spacing(series)) + White(0.5))
        self._check_size(series)
        if self.method in _QUICK_FITTERS:
            return FixedShapeFitter(series, mean, model)
        if isinstance(model, AR) and model.phi:
            if not sampling.regular:
                return GappyAutoregressiveFitter(series, mean, model)
            return AutoregressiveFitter(series, mean, len(model.phi), len(model.phi))
        return ModelFitter(series, mean, model)

    def _check_size(self, series: Series) -> None:
        assert self.model is not None
        require_support(self.model, series.sampling)
        needed = 2 * len(self.model._shape_bounds(series.sampling)) + 4
        if series.n < needed:
            raise ValueError(
                f"fitting this model takes at least {needed} samples, not {series.n}; "
                "use a smaller model"
            )

    def _burn_in_fit(self, series: Series, mean: Mean) -> Fit:
        assert self.burn_in is not None
        if self.burn_in > series.length:
            raise ValueError(f"burn_in must be at most the length, {series.length}, not {self.burn_in}")
        positions = series.positions
        count = self.burn_in if positions is None else int(np.searchsorted(positions, self.burn_in))
        if count < FEWEST_SAMPLES or (head := series.head(count)).spread == 0:
            raise ValueError(
                f"the first {self.burn_in} samples are constant or mostly missing, so no noise can be "
                "fitted to them; raise burn_in or leave it out"
            )
        # A midpoint is not the level of the samples before the change.
        level = Mean(head.mean) if mean.free or mean.anchor else mean
        return self._fitter(head, level).fit(None)

    def _warn(self, fit: Fit) -> None:
        # The default family holds white noise on a bound, and that is a sound fit.
        if fit.problem and (self.model is not None or fit.problem != ON_A_BOUND):
            message = f"the fit of the noise is in doubt: {fit.problem}. It gave {fit.model!r:.200}"
            warnings.warn(message, FitWarning, stacklevel=_first_frame_outside())


def fit_noise(
    x: Data,
    model: NoiseModel | None = None,
    *,
    method: str = "mle",
    times: Data = None,
    nan_policy: str = "raise",
    baseline: float | None = None,
    radius: float | None = None,
) -> NoiseModel:
    """Fit a noise model to a series that has no change.

    Parameters
    ----------
    x : array_like
        One series.
    model : NoiseModel, optional
        The family, and where the fit starts. Its scales and coefficients are fitted; its orders, `nu`,
        `power` and tapers stay. By default AR noise is fitted, with its order chosen by Schwarz's
        criterion, or ``Matern(0.5, ...) + White(...)`` if `times` are off a grid.
    method : {"mle", "grid", "tapered", "whittle", "variation"}
        The exact likelihood, by descent or over a grid; the likelihood of the tapered covariance
        (Keshavarz et al., 2018, eq. 4.6); local Whittle; or quadratic variation. The last two fit only
        the overall scale, and need a regular grid.
    times : array_like, optional
        When each sample was taken: numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps.
    baseline : float, optional
        The known level of `x`. By default the level is fitted too.
    radius : float, optional
        For "tapered": the taper's radius, by default 100 times the mean spacing.

    Warns
    -----
    FitWarning
        If the fit did not converge, or ended on a bound.
    """
    request = Estimated(model, method=method, radius=radius)
    series = single_series(x, times, nan_policy, FEWEST_SAMPLES)
    if series.spread == 0:
        raise ValueError("x is constant, so it has no noise to fit; pass a series that varies")
    mean = Mean(series.mean) if baseline is None else Mean(arguments.real(baseline, "baseline"), False)
    fit = request._fitter(series, mean).fit(None)
    request._warn(fit)
    return fit.model


def _spacing(series: Series) -> float:
    return float(series.sampling.times[-1]) / (series.n - 1)


def _first_frame_outside() -> int:
    """The `stacklevel` that points a warning of our caller at the user's own line."""
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level
