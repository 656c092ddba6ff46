"""The law of the largest step score in fitted AR noise, read off a lattice of AR(1) models.

Under AR noise the scores are a random walk plus stationary noise, and their law depends mostly on the
ratio of the two. Each fit stands for the AR(1) with its ratio, so a batch needs a few formulas in all.
Noise whose memory comes in seasons gets a p-value that is too large.
"""

import math
from functools import cache, partial

import numpy as np

from .._core.cache import cached
from .._core.time.sampling import Sampling
from .._core.types import Floats
from .._design.shapes.shape import Line, Shape
from ..noise import AR, White
from ..noise._process import Process
from ._law import NullLaw
from ._shapes import by_formula
from ._window_formula import autoregressive_window_formula

# In atanh(phi).
_LOWEST, _HIGHEST, _SPACING = -2.0, 6.0, 0.125
_LEAST = math.exp(4.0 * _LOWEST)


def row_laws(shape: Shape, predictors: Floats) -> NullLaw:
    """For each row of `predictors`, the law that a single series with that fit is held against."""
    if shape.follows_lattice:
        return lattice_law(shape, predictors)
    scales = shape.geometry(Process(White(), Sampling(shape.n)).precision)
    assert not isinstance(scales, Line)
    return autoregressive_window_formula(scales, predictors, not shape.sign)


def lattice_law(shape: Shape, predictors: Floats) -> NullLaw:
    """One law for each predictor, along the last axis of `predictors`."""
    noise = -((predictors @ _distances(predictors.shape[-1])) * predictors).sum(axis=-1)
    ratio = noise / np.maximum(predictors.sum(axis=-1) ** 2, 1e-300)
    # For AR(1) the ratio is 2 phi / (1 - phi)², and this is its inverse.
    place = np.minimum(np.log(np.maximum(1.0 + 2.0 * ratio, _LEAST)), 4.0 * _HIGHEST) / (4.0 * _SPACING)
    below = np.floor(place)
    nodes = sorted({node + up for node in set(below.ravel().tolist()) for up in (0, 1)})
    key, sampling = shape.key, Sampling(shape.n)
    laws = [cached(("lattice", key, node), partial(_at_node, shape, sampling, node)) for node in nodes]
    scores, at = np.array([law.scores for law in laws]), np.searchsorted(nodes, below)
    return NullLaw(
        laws[0].levels, scores[at] + (place - below)[..., None] * (scores[at + 1] - scores[at])
    )


def _at_node(shape: Shape, sampling: Sampling, node: float) -> NullLaw:
    return by_formula(shape, Process(AR(math.tanh(node * _SPACING)), sampling))


@cache
def _distances(size: int) -> Floats:
    return abs(np.subtract.outer(np.arange(size), np.arange(float(size))))
