"""The search for one step in noise that is fitted to the same series."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.input import LONGEST_UNCUT
from .._core.series import Series, summarise
from .._core.types import Floats, Seed
from .._design.steps import Best, Steps
from .._design.stream import NO_SCORES
from ..calibration._evidence import discount
from ..calibration._law import NullLaw, from_maxima
from ..calibration._simulation import REFITTED_DRAWS, simulate
from ..noise import Estimated, NoiseModel, White
from ..noise._draws import sampler
from ..noise._fits.base import Fit, Fitter, Mean

_MOST_ROUNDS = 10
_SWALLOWED_ORDERS = 4
_WHITE = White()


@dataclass(frozen=True)
class PlugIn:
    """`best` is the step under the noise `fit`. Times `discount`, its z-score is as if noise were known.

    `null` is the noise fitted with no step.
    """

    best: Best
    fit: Fit
    discount: float
    null: NoiseModel


def plug_in(
    series: Series, steps: Steps, request: Estimated, mean: Mean, scores: Floats = NO_SCORES
) -> PlugIn:
    family = request._family(series, mean)
    null = family.start_null()
    if request.burn_in is not None:
        fit = request._burn_in_fit(series, mean)
        best = _scan(family, steps, fit.model, scores)
    else:
        fitter = family if request._is_likelihood_fit else request._fitter(series, mean)
        best, fit = _alternate(fitter, steps, null, scores)
    # However the step was found, what it is worth is judged by the likelihood of the whole series.
    changed = fit if request._is_likelihood_fit else family.fit(best.index)
    null, changed = family.nested(null, changed, best.index)
    z, factor = discount(family, null, changed, best.index)
    if steps.cusum:
        z = _scan(family, replace(steps, first=best.index, last=best.index), changed.model).z
    return PlugIn(best, fit, max(factor * z / best.z, 1e-12) if best.z else 1.0, null.model)


def bootstrap(
    series: Series, steps: Steps, request: Estimated, mean: Mean, null: NoiseModel, rng: Seed
) -> NullLaw:
    """The law of the discounted statistic over draws from `null`, each fitted afresh."""
    draw = sampler(null, series.sampling)

    def statistic(values: Floats) -> float:
        drawn = summarise(values, series.sampling)
        drawn = replace(drawn, positions=series.positions, length=series.length)
        found = plug_in(drawn, steps, request, mean._replace(center=drawn.mean if mean.free else 0.0))
        return steps.strength(found.best.z) * found.discount

    def statistics(generator: np.random.Generator, count: int) -> Floats:
        return np.array([statistic(values) for values in draw(generator, count)])

    tail = steps.law(null, series.sampling, False, rng)
    return from_maxima(simulate(statistics, series.n, REFITTED_DRAWS, rng), tail)


def _scan(fitter: Fitter, steps: Steps, model: NoiseModel, scores: Floats = NO_SCORES) -> Best:
    series = fitter.series
    return steps.scan(series, fitter.mean.center, steps.form(model, series.sampling), scores)


def _alternate(fitter: Fitter, steps: Steps, null: Fit, scores: Floats) -> tuple[Best, Fit]:
    """Fit the noise at a step and find the step in that noise, until they agree."""
    # Noise fitted with no step can swallow a large one, which a scan for white noise still finds.
    index = _scan(fitter, steps, _WHITE).index
    fits = {index: fitter.fit(index)}
    # In a long series a plain step raises the order of that fit, and so the cost of its scan.
    plain = fitter.series.n > LONGEST_UNCUT and fits[index].size < null.size - _SWALLOWED_ORDERS
    if not plain and (other := _scan(fitter, steps, null.model).index) != index:
        fits[other] = fitter.fit(other)
    index = min(sorted(fits), key=lambda start: fitter.criterion(fits[start]))
    visited = {index}
    while True:
        best = _scan(fitter, steps, fits[index].model, scores)
        if best.index in visited or len(visited) == _MOST_ROUNDS:
            break
        index = best.index
        visited.add(index)
        if index not in fits:
            fits[index] = fitter.fit(index)
    if best.index != index:  # they go round in a circle: stop at the last step, and refit for it
        fit = fitter.fit(best.index)
        _scan(fitter, steps, fit.model, scores)
        return _scan(fitter, replace(steps, first=best.index, last=best.index), fit.model), fit
    return best, fits[index]
