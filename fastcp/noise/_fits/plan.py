"""Which fitter serves a model, a method and a sampling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core import warning
from ..._core.series import Series
from ..._design.background.model import Background
from .._backends import require_support
from .._continuous import Matern
from .._discrete import AR, White
from .._model import NoiseModel, Tapered
from .autoregressive import AutoregressiveFitter, highest_order
from .base import Fit, Fitter, FitWarning
from .gaps import fitter_with_gaps
from .likelihood import ON_A_BOUND, GridFitter, ModelFitter
from .scale import FixedShapeFitter, VariationFitter, WhittleFitter
from .thinned import SHORTEST_THINNED, ThinningFitter

# A level, a change, a scale and a correlation, with as many samples to spare.
FEWEST_SAMPLES = 8
# Those that leave the shape of a model as it is, and fit only its scale.
_SCALE_METHODS: dict[str, Callable[[Series, Background, NoiseModel], Fitter]] = {
    "whittle": WhittleFitter,
    "variation": VariationFitter,
}
METHODS = ("mle", "grid", "tapered", *_SCALE_METHODS)
# A band this wide factors in about a microsecond a sample.
_DEFAULT_TAPER_SAMPLES = 100


@dataclass(frozen=True)
class FitPlan:
    """The fields of an `Estimated`, and what they mean for a series."""

    model: NoiseModel | None = None
    method: str = "mle"
    burn_in: int | None = None
    radius: float | None = None

    @property
    def chooses(self) -> bool:
        """Whether the family is left to the data, and all of them."""
        return self.model is None and self.burn_in is None

    @property
    def by_likelihood(self) -> bool:
        """Whether the noise that it reports is the maximum-likelihood fit to the whole series."""
        return self.method == "mle" and self.burn_in is None

    def orders(self, n: int) -> tuple[int, int] | None:
        """The lowest and the highest, if on a full grid the family is that of autoregressions."""
        if self.model is None:
            return 0, highest_order(n)
        if isinstance(self.model, AR) and self.model.phi and self.method not in _SCALE_METHODS:
            return len(self.model.phi), len(self.model.phi)
        return None

    def fitter(self, series: Series, background: Background) -> Fitter:
        """The fitter of `method`."""
        model = self.model
        if model is None or self.method == "mle":
            return self.family(series, background)
        _check_size(model, series)
        if self.method in _SCALE_METHODS:
            if series.sampling.step is None:
                raise ValueError(
                    f'method={self.method!r} needs times on a regular grid; use method="mle"'
                )
            return _SCALE_METHODS[self.method](series, background, model)
        if self.method == "grid":
            return GridFitter(series, background, model)
        radius = self.radius
        if radius is None and not isinstance(model, Tapered):
            radius = _DEFAULT_TAPER_SAMPLES * series.sampling.spacing
        return ModelFitter(series, background, model, radius)

    def family(self, series: Series, background: Background) -> Fitter:
        """Maximum likelihood over all that `method` leaves free."""
        model, sampling = self.model, series.sampling
        if model is not None:
            _check_size(model, series)
        orders = self.orders(series.n)
        if orders is not None and sampling.regular:
            return AutoregressiveFitter(series, background, *orders)
        if orders is not None and sampling.step is not None:
            return fitter_with_gaps(series, background, model)  # type: ignore[arg-type]
        if model is not None and self.method in _SCALE_METHODS:
            return FixedShapeFitter(series, background, model)
        start = model or Matern(0.5, 3 * sampling.spacing) + White(0.5)
        thins = sampling.step is None and series.n >= SHORTEST_THINNED and start._shape_bounds(sampling)
        return (ThinningFitter if thins else ModelFitter)(series, background, start)

    def burn_in_fit(self, series: Series, background: Background) -> Fit:
        """To the first samples of a series that has only a level left in it."""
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
        return self.fitter(head, Background(None if background.anchor else background.level)).fit(None)

    def warn(self, fit: Fit) -> None:
        if problem := self.problem(fit):
            message = f"the fit of the noise is in doubt: {problem}. It gave {fit.model!r:.200}"
            warning.warn(message, FitWarning)

    def problem(self, fit: Fit) -> str | None:
        # The default family holds white noise on a bound, and that is a sound fit.
        return None if self.model is None and fit.problem == ON_A_BOUND else fit.problem


def takes_any_times(noise: NoiseModel | FitPlan) -> bool:
    """Whether a model in continuous time was asked for."""
    model = noise.model if isinstance(noise, FitPlan) else noise
    return model is not None and not model._whole_lags


def _check_size(model: NoiseModel, series: Series) -> None:
    require_support(model, series.sampling)
    if series.n < (needed := fewest_samples(model, series)):
        raise ValueError(
            f"fitting this model takes at least {needed} samples, not {series.n}; use a smaller model"
        )


def fewest_samples(model: NoiseModel, series: Series) -> int:
    """Two for each parameter, the level and the scale included."""
    return 2 * len(model._shape_bounds(series.sampling)) + 4
