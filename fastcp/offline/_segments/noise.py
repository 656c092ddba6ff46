"""The noise of one channel: known, selected with the changes, or fitted to what they leave."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.series import summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._kernels.ar.arma import PREDICTOR, THETA, VARIANCE, taps_of
from ...noise import AR, ARMA, NoiseModel, White
from ...noise._backends import require_support
from ...noise._fits.base import Fit
from ...noise._fits.plan import FitPlan
from ...noise._process import Process, scaled, variance
from .channel import Channel
from .weights import Weights, closed_up, of_autoregression, of_process

_LEVEL = Background()
# A variance below this, in a channel's own unit, is rounding error.
_ROUNDING = 1e-12


class Noise(NamedTuple):
    """`model` gives it in the units of the data. `fit` is there if a `FitPlan` made it."""

    weights: Weights
    model: Callable[[], NoiseModel]
    fit: Fit | None = None


def known(channel: Channel, model: NoiseModel) -> Noise:
    sampling = channel.series.sampling
    require_support(model, sampling)
    return Noise(_weights(scaled(model, 1.0 / channel.unit), sampling), lambda: model)


def selected(channel: Channel, noise: Floats, timed: bool) -> Noise:
    """From a `noise` of the kernels. Only lines need the samples to be `timed`."""
    sampling = channel.series.sampling
    taps, innovation = taps_of(noise) if noise[THETA] else noise[PREDICTOR:], float(noise[VARIANCE])
    innovation *= channel.inflation

    def model() -> NoiseModel:
        phi, sigma = tuple((-noise[PREDICTOR + 1 :]).tolist()), math.sqrt(innovation) * channel.unit
        if noise[THETA]:
            return ARMA(phi, -noise[THETA], sigma)
        return AR._unchecked(phi, sigma)

    if timed and not sampling.regular:
        return Noise(closed_up(taps, innovation, sampling), model)
    weights = of_autoregression(taps, innovation, channel.n)
    weights.timed = timed
    return Noise(weights, model)


def fitted(channel: Channel, residuals: Floats, plan: FitPlan, like: Fit | None = None) -> Noise:
    """Given `like`, the fit starts from it."""
    sampling, n = channel.series.sampling, channel.n
    series = summarise(residuals, sampling)
    if plan.model is not None:
        plan = replace(plan, model=scaled(plan.model, variance(plan.model) ** -0.5))
    if series.spread**2 <= _ROUNDING:
        fit = Fit(White(math.sqrt(_ROUNDING)), n * math.log(_ROUNDING), 0)
    elif plan.burn_in is not None:
        series = replace(series, missing=channel.series.missing, length=channel.series.length)
        fit = plan.burn_in_fit(series, _LEVEL)
    else:
        fit = plan.fitter(series, _LEVEL).fit(None, like)
        if channel.terms:  # they have taken some of the noise with them
            fit = fit._replace(model=scaled(fit.model, math.sqrt(channel.inflation)))
    return Noise(_weights(fit.model, sampling), lambda: scaled(fit.model, channel.unit), fit)


def _weights(model: NoiseModel, sampling: Sampling) -> Weights:
    process = Process(model, sampling)
    if sampling.regular and isinstance(model, AR) and (predictor := process.predictor) is not None:
        return of_autoregression(np.array(predictor), model.sigma**2, sampling.n)
    return of_process(process)
