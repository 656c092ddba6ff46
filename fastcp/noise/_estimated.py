"""`fit_noise` and `Estimated`: how users ask for a fit."""

from dataclasses import KW_ONLY, dataclass

from .._core import arguments
from .._core.input import single_series
from .._core.types import Data
from .._design.background import Background
from ._fits.plan import FEWEST_SAMPLES, METHODS, FitPlan
from ._model import NoiseModel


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
        arguments.choice(self.method, "method", METHODS)
        if self.model is None and self.method != "mle":
            raise ValueError(f"method={self.method!r} needs a model, such as Matern(1.5, 10.0)")
        if self.burn_in is not None:
            burn_in = arguments.count(self.burn_in, "burn_in", FEWEST_SAMPLES)
            object.__setattr__(self, "burn_in", burn_in)
        if self.radius is not None:
            object.__setattr__(self, "radius", arguments.positive(self.radius, "radius"))
            if self.method != "tapered":
                raise ValueError('radius has a meaning only with method="tapered"')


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
    plan = plan_for(Estimated(model, method=method, radius=radius))
    series = single_series(x, times, nan_policy, FEWEST_SAMPLES)
    if series.spread == 0:
        raise ValueError("x is constant, so it has no noise to fit; pass a series that varies")
    level = None if baseline is None else arguments.real(baseline, "baseline")
    fit = plan.fitter(series, Background(level)).fit(None)
    plan.warn(fit)
    return fit.model


def plan_for(request: Estimated) -> FitPlan:
    return FitPlan(request.model, request.method, request.burn_in, request.radius)
