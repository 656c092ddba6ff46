"""The simulated laws of the normal score of an onset's p-value by the formula."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Seed
from ..._design.background.model import Background
from ..._engine.bootstrap import bootstrap
from ...calibration._bridge import white_bridge
from ...calibration._law import NullLaw, from_maxima
from ...calibration._simulation import DRAWS, simulate
from ...noise._fits.autoregressive import AutoregressiveFitter, highest_order
from .long_run import KEPT_LAGS

_NORMAL_SCORES = np.linspace(-9.0, 40.0, 99)
# What simulation starts from: the formula's p-value, taken at its word.
_NOMINAL = NullLaw(_NORMAL_SCORES, _NORMAL_SCORES)
# About a minute of work.
_MOST_SIMULATED = 10**5


def normal_scores(log_pvalues: Any) -> Any:
    return -special.ndtri_exp(np.minimum(log_pvalues, -1e-16))


def white_law(n: int, sides: int, rng: Seed) -> NullLaw:
    """From the paper's discrete bridge T° (section 3.2)."""
    _check_length(n)

    def scores(generator: np.random.Generator, count: int) -> Floats:
        draws = generator.standard_normal((count, n))
        sums = np.cumsum(draws - draws.mean(axis=1, keepdims=True), axis=1) / math.sqrt(n)
        statistics = sums.min(axis=1) if sides == 1 else -abs(sums).max(axis=1)
        return normal_scores(white_bridge(1.0, n).log_pvalue(statistics) + math.log(sides))

    return from_maxima(simulate(scores, n, DRAWS, rng), _NOMINAL)


def refitted_law(series: Series, log_pvalue: Callable[[Series], float], rng: Seed) -> NullLaw:
    """From draws of an AR fit to `series`."""
    _check_length(series.n)
    in_order = replace(series, sampling=Sampling(series.n))
    highest = highest_order(series.n)
    fit = AutoregressiveFitter(in_order, Background(), min(KEPT_LAGS, highest), highest).fit(None)
    return bootstrap(lambda drawn: normal_scores(log_pvalue(drawn)), in_order, fit.model, _NOMINAL, rng)


def _check_length(n: int) -> None:
    if n > _MOST_SIMULATED:
        raise ValueError(
            f'calibration="simulate" takes at most {_MOST_SIMULATED:,} samples, not {n:,}; '
            'use calibration="formula", which is accurate at this length'
        )
