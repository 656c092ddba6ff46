"""The one table of noise models that drives the tests, each beside its reference covariance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from fastcp import noise, reference


@dataclass(frozen=True)
class Case:
    """`covariance(times)` is the dense matrix. A `whole_lags` model needs times on the unit grid."""

    model: noise.NoiseModel
    covariance: Callable[[np.ndarray], np.ndarray]
    whole_lags: bool = False

    def __add__(self, other):
        def covariance(times):
            return self.covariance(times) + other.covariance(times)

        return Case(self.model + other.model, covariance, self.whole_lags or other.whole_lags)

    def tapered(self, radius, kind):
        def covariance(times):
            return self.covariance(times) * reference.wendland_taper(times, radius, kind)

        return Case(self.model.tapered(radius, kind), covariance, self.whole_lags)


def _family(model, formula, whole_lags=False):
    return lambda **given: Case(model(**given), partial(formula, **given), whole_lags)


white = _family(noise.White, reference.white_covariance)
ar = _family(noise.AR, reference.arma_covariance, whole_lags=True)
arma = _family(noise.ARMA, reference.arma_covariance, whole_lags=True)
tabulated = _family(noise.Autocovariance, reference.tabulated_covariance, whole_lags=True)
fractional = _family(noise.Fractional, reference.fractional_covariance, whole_lags=True)
matern = _family(noise.Matern, reference.matern_covariance)
powered = _family(noise.PoweredExponential, reference.powered_exponential_covariance)
squared = _family(noise.SquaredExponential, reference.squared_exponential_covariance)
triangular = _family(noise.Triangular, reference.triangular_covariance)
polynomial = _family(noise.PolynomialDecay, reference.polynomial_decay_covariance)
rational = _family(noise.RationalSpectrum, reference.rational_spectrum_covariance)

# All are conditioned well enough for dense algebra to be good to 1e-10.
MODELS = {
    "white": white(sigma=1.7),
    "ar1": ar(phi=0.6, sigma=0.8),
    "ar1-negative": ar(phi=-0.9),
    "ar1-persistent": ar(phi=0.99),
    "ar2-complex": ar(phi=(1.2, -0.5), sigma=2.0),
    "ar5": ar(phi=(0.4, -0.2, 0.1, 0.15, -0.3)),
    "arma11": arma(phi=0.7, theta=0.6, sigma=0.5),
    "arma23": arma(phi=(0.5, -0.3), theta=(0.4, 0.2, -0.3)),
    "ma-noninvertible": arma(phi=(), theta=-1.25),
    "autocovariance": tabulated(values=(2.0, 0.9, -0.2, -0.1)),
    "fractional": fractional(d=0.3, sigma=1.3),
    "fractional-negative": fractional(d=-0.25),
    "flicker+white": fractional(d=0.45, sigma=0.5) + white(sigma=1.0),
    "matern-1/2": matern(nu=0.5, length_scale=8.0, sigma=1.5),
    "matern-1": matern(nu=1.0, length_scale=4.0),
    "matern-3/2": matern(nu=1.5, length_scale=4.0, sigma=0.3),
    "matern-5/2": matern(nu=2.5, length_scale=2.0),
    "powered": powered(power=1.4, length_scale=5.0, sigma=2.0),
    "powered-1": powered(power=1.0, length_scale=5.0),
    "squared": squared(length_scale=0.7),
    "triangular": triangular(length_scale=6.5, sigma=1.2),
    "polynomial": polynomial(power=1.5, length_scale=2.0),
    "polynomial-long-memory": polynomial(power=0.6, length_scale=1.0, sigma=0.5),
    "rational": rational(numerator=(1.0, 0.5), denominator=(1.0, 0.6, 1.3), sigma=1.4),
    "rational-unstable-root": rational(numerator=2.0, denominator=(2.0, -1.0, -0.6)),
    "ar1+white": ar(phi=0.9) + white(sigma=0.7),
    "matern-3/2+white": matern(nu=1.5, length_scale=20.0) + white(sigma=0.3),
    "two-materns+white": (
        matern(nu=2.5, length_scale=15.0) + matern(nu=1.5, length_scale=3.0) + white(sigma=0.1)
    ),
    "ar2+matern-1/2": ar(phi=(0.5, 0.2)) + matern(nu=0.5, length_scale=3.0),
    "squared+white": squared(length_scale=6.0) + white(sigma=0.3),
    "wendland1": matern(nu=1.0, length_scale=10.0).tapered(7.5, "wendland1"),
    "wendland2": polynomial(power=0.8, length_scale=3.0).tapered(9.0, "wendland2"),
    "tapered-sum": (squared(length_scale=4.0) + white(sigma=0.5)).tapered(6.0, "wendland2"),
    "tapered-ar1+white": ar(phi=0.8).tapered(5.0, "wendland1") + white(sigma=0.2),
}
SAMPLINGS = ("regular", "gaps", "irregular")


def sample_times(sampling, n, seed=0):
    """`n` times: 0, 1, ...; the same grid with gaps; or off any grid, about a unit apart."""
    rng = np.random.default_rng(seed)
    if sampling == "irregular":
        return np.cumsum(rng.uniform(0.4, 1.8, n))
    steps = rng.choice([1, 2, 3, 11], n, p=[0.8, 0.1, 0.07, 0.03]) if sampling == "gaps" else np.ones(n)
    steps[:2] = 1  # so that the grid's spacing is plain
    return np.cumsum(steps) - 1.0


every_model = pytest.mark.parametrize("case", MODELS.values(), ids=MODELS)
every_model_and_sampling = pytest.mark.parametrize(
    ("case", "sampling"),
    [
        pytest.param(case, sampling, id=f"{name}-{sampling}")
        for name, case in MODELS.items()
        for sampling in SAMPLINGS
        if not (case.whole_lags and sampling == "irregular")
    ],
)
