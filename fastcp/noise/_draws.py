"""Exact draws of a model: by its own recursion, by circulant embedding, or from a dense root."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.linalg import LinAlgError
from scipy import fft
from scipy.linalg import lapack

from .._core.limits import MAX_DENSE_SAMPLES
from .._core.time.sampling import Sampling
from .._core.types import Floats
from ._backends import dense_covariance, require_support

if TYPE_CHECKING:
    from ._model import NoiseModel

Sampler = Callable[[np.random.Generator, int], Floats]

# An eigenvalue no further below zero than this share of the largest is rounding error.
_ROUNDING = 1e-13


def sampler(model: "NoiseModel", sampling: Sampling) -> Sampler:
    """A function that draws a given number of rows."""
    require_support(model, sampling)
    recursive = model._own_precision(sampling) is not None or model._system() is not None
    if not recursive and (draw := _circulant(model, sampling)):
        return draw
    try:
        precision = model._precision(sampling)
        precision.check()
    except LinAlgError:  # a covariance too smooth to invert can still be drawn from
        if draw := (_circulant(model, sampling) if recursive else None) or _dense(model, sampling):
            return draw
        raise

    def colour(rng: np.random.Generator, count: int) -> Floats:
        normals = rng.standard_normal((count, sampling.n))
        precision.colour(normals)
        return normals

    return colour


def _circulant(model: "NoiseModel", sampling: Sampling) -> Sampler | None:
    """Davies and Harte's (1987) embedding, padded until it is a covariance."""
    if sampling.step is None:
        return None
    half = fft.next_fast_len(sampling.span, real=True)
    while half <= max(16 * sampling.n, 2**16):
        eigenvalues = fft.dct(model._column(half + 1, sampling.step), type=1)
        if eigenvalues.min() >= -_ROUNDING * eigenvalues.max():
            break
        half *= 2
    else:
        return None
    amplitudes = np.sqrt(np.maximum(eigenvalues, 0.0) * half)
    amplitudes[[0, -1]] *= np.sqrt(2.0)  # these two have no imaginary part
    slots = slice(sampling.n) if sampling.slots is None else sampling.slots

    def draw(rng: np.random.Generator, count: int) -> Floats:
        rows, batch = np.empty((count, sampling.n)), max(2**18 // half, 1)
        for start in range(0, count, batch):
            normals = rng.standard_normal((min(batch, count - start), 2 * half + 2)).view(complex)
            rows[start : start + batch] = fft.irfft(normals * amplitudes, 2 * half)[:, slots]
        return rows

    return draw


def _dense(model: "NoiseModel", sampling: Sampling) -> Sampler | None:
    """A root of lower rank, by pivoted Cholesky, if what it leaves out is rounding error."""
    if sampling.n > MAX_DENSE_SAMPLES:
        return None
    covariance = dense_covariance(model, sampling)
    factor, pivots, rank, _ = lapack.dpstrf(covariance.T, lower=1)
    root = np.tril(factor[:, :rank])[np.argsort(pivots)]
    probe = np.random.default_rng(0).standard_normal(sampling.n)
    left_out = covariance @ probe - root @ (probe @ root)
    if abs(left_out).max() > _ROUNDING * covariance[0, 0] * sampling.n * 10:
        return None
    return lambda rng, count: rng.standard_normal((count, rank)) @ root.T
