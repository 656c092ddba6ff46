"""Kinds of noise that real series have. Each is drawn as ``draw(n, count, rng)``, a series a column."""

import numpy as np
from scipy import signal

from fastcp import AR, Fractional

_BURN_IN = 200


def white(n, count, rng):
    return rng.standard_normal((n, count))


def _from(model):
    return lambda n, count, rng: model.sample(n, size=count, rng=rng)


def _flicker(n, count, rng):
    """Of unit variance."""
    transform = np.fft.rfft(white(n, count, rng), axis=0)
    transform[0] = 0.0
    transform[1:] /= np.sqrt(np.arange(1, len(transform)))[:, None]
    x = np.fft.irfft(transform, n, axis=0)
    return x / x.std(axis=0)


def _with_wild_innovations(n, count, rng):
    return signal.lfilter([1], [1, -0.9], rng.standard_t(3, (n + _BURN_IN, count)), axis=0)[_BURN_IN:]


GAUSSIAN = {"white": white, "AR(0.5)": _from(AR(0.5)), "AR(0.9)": _from(AR(0.9))}
NOT_GAUSSIAN = {
    "Student t(3)": lambda n, count, rng: rng.standard_t(3, (n, count)),
    "lognormal": lambda *draw: np.exp(white(*draw)),
    "1% spikes of 10": lambda n, count, rng: white(n, count, rng) + 10 * (rng.random((n, count)) < 0.01),
    "Poisson(0.2)": lambda n, count, rng: rng.poisson(0.2, (n, count)),
    "Bernoulli(0.02)": lambda n, count, rng: rng.random((n, count)) < 0.02,
    "rounded, deviation 0.3": lambda *draw: np.round(0.3 * white(*draw)),
    "exp of AR(0.5)": lambda *draw: np.exp(_from(AR(0.5))(*draw)),
    "AR(0.9), t(3) innovations": _with_wild_innovations,
}
SLOW = {
    "white + 0.1 AR(0.98)": lambda *draw: white(*draw) + 0.1 * _from(AR(0.98))(*draw),
    "white + 0.1 walk": lambda *draw: white(*draw) + 0.1 * white(*draw).cumsum(axis=0),
    "fractional, d = 0.3": _from(Fractional(0.3)),
    "white + flicker": lambda *draw: white(*draw) + _flicker(*draw),
}
