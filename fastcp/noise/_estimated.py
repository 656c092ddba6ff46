"""`fit_noise` and `Estimated`: how users ask for a fit."""

from dataclasses import KW_ONLY, dataclass

from .._core import arguments
from .._core.input import single_series
from .._core.series import Series
from .._core.types import Data
from .._design.background.model import Background
from ._fits.base import Fit
from ._fits.likelihood import ModelFitter
from ._fits.plan import FEWEST_SAMPLES, METHODS, FitPlan, takes_any_times
from ._fits.slow import LONGEST_TRANSFORMED, slow_models, widened
from ._model import NoiseModel


@dataclass(frozen=True)
class Estimated:
    """Tells a detector to fit the noise to the series, and to allow for that in its p-value.

    Parameters
    ----------
    model, method, radius
        As in `fit_noise`. With no model, `mean_shift` and `bump` fit AR noise, add a slow component
        where the data need one, and allow in the p-value for one that they cannot rule out.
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
        if isinstance(self.model, str) and self.model == "auto":
            object.__setattr__(self, "model", None)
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
    model: NoiseModel | str | None = None,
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
    model : NoiseModel or "auto", optional
        The family, and where the fit starts. Its scales and coefficients are fitted; its orders, `nu`,
        `power` and tapers stay. By default AR noise is fitted, with its order chosen by Schwarz's
        criterion, or ``Matern(0.5, ...) + White(...)`` if `times` are off a grid. "auto" also
        adds a slow component where the data need one.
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
        For "tapered": the taper's radius, by default 100 times the mean spacing. If `model` is tapered,
        the fit uses its taper at this radius, and the result keeps the model's own radius. These are the
        two radii of Keshavarz et al. (2018, section 4.2).

    Warns
    -----
    FitWarning
        If the fit did not converge, or ended on a bound.
    """
    wider = isinstance(model, str) and model == "auto"
    plan = plan_for(Estimated(None if wider else model, method=method, radius=radius))  # type: ignore[arg-type]
    series = single_series(x, times, nan_policy, FEWEST_SAMPLES, takes_any_times(plan))
    if series.spread == 0:
        raise ValueError("x is constant, so it has no noise to fit; pass a series that varies")
    level = None if baseline is None else arguments.real(baseline, "baseline")
    fit = plan.fitter(series, Background(level)).fit(None)
    if wider and series.sampling.step is not None:
        fit = _with_slow_component(series, Background(level), fit)
    plan.warn(fit)
    return fit.model


def _with_slow_component(series: Series, background: Background, fit: Fit) -> Fit:
    wider = widened(series, background, None, fit, slow_models(series, None))
    if wider is fit or series.n > LONGEST_TRANSFORMED:
        return wider
    # The grid is coarse, and a short series can afford a descent. A walk ends that on a bound.
    return ModelFitter(series, background, wider.model).fit(None, wider)._replace(problem=None)


def plan_for(request: Estimated) -> FitPlan:
    return FitPlan(request.model, request.method, request.burn_in, request.radius)
