"""The trend, the cycle and the noise, fitted around given changes."""

import math
from dataclasses import replace

from ..._core.series import summarise
from ..._core.types import Floats, Integers
from ..._core.work import spread
from ..._design.background import Background
from ...noise import Estimated, NoiseModel, White
from ...noise._estimated import plan_for
from ...noise._fits.base import Fit
from ._channel import Channel
from ._regression import Regression
from ._state import Problem, State


def refit(state: State, passes: int = 1) -> State:
    """Fit the trend, the cycle and the noise around the changes."""

    def one(regression: Regression) -> tuple[Regression, Fit | None]:
        for _ in range(passes):
            regression, fit = refit_channel(state.problem, regression, state.edges, None)
        return regression, fit

    regressions, fits = zip(*spread(one, state.regressions, "channels"), strict=True)
    return State(state.problem, state.edges, list(regressions), [fit for fit in fits if fit])


def refit_channel(
    problem: Problem, regression: Regression, edges: Integers, like: Fit | None
) -> tuple[Regression, Fit | None]:
    """Given `like`, the noise keeps its order and the trend stays or stays away."""
    noise, sloped, price = problem.noise, regression.sloped, math.log(problem.n)
    choices = [sloped]
    if problem.sloped is None and like is None:
        levels = regression.fit(edges, sloped=True)
        square = levels.slope**2 / levels.slope_variance if levels.slope_variance else 0.0
        if isinstance(noise, NoiseModel):
            choices = [square > price]
        else:  # a trend passes for noise with a long memory, so with no change in place try both
            choices = [False, True] if square > price or edges.size == 2 else [False]
    options = []
    for sloped in choices:
        if isinstance(noise, NoiseModel) and regression.channel.cycle is None:
            same = sloped == regression.sloped
            return regression if same else regression.with_slope(sloped), None
        residuals = regression.residuals(regression.fit(edges, sloped=sloped))
        channel, residuals = regression.channel.without_cycle(residuals)
        if isinstance(noise, NoiseModel):
            return Regression(channel, regression.model, sloped), None
        fit = fit_residuals(noise, channel, residuals, like)
        options.append((fit.deviance + price * (fit.size + sloped), sloped, channel, fit))
    _, sloped, channel, fit = min(options, key=lambda option: option[0])
    return Regression(channel, fit.model, sloped), fit


def fit_residuals(noise: Estimated, channel: Channel, residuals: Floats, like: Fit | None) -> Fit:
    series, n = summarise(residuals, channel.series.sampling), channel.n
    if series.spread <= channel.floor:
        return Fit(White(channel.floor), 2.0 * n * math.log(channel.floor), 0)
    if noise.model is not None:
        noise = replace(noise, model=noise.model._scaled(noise.model._variance**-0.5))
    if noise.burn_in is not None:
        series = replace(series, positions=channel.series.positions, length=channel.series.length)
        model = plan_for(noise).burn_in_fit(series, Background()).model
        gram, logdet = model._precision(series.sampling).gram(residuals[None] - series.mean)
        return Fit(model, float(gram[0, 0]) + logdet, 0)
    if like is not None and isinstance(like.model, White):
        like = None
    fit = plan_for(noise).fitter(series, Background()).fit(None, like)
    if channel.cycle is not None:  # the cycle has taken some of the noise with it
        fit = fit._replace(
            model=fit.model._scaled(math.sqrt(n / max(n - channel.cycle.size + 1, n / 2)))
        )
    return fit
