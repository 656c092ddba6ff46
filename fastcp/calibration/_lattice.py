"""The law of the largest step score in fitted AR noise, read off a lattice of AR(1) models.

Under AR noise the scores are a random walk plus stationary noise, and their law depends mostly on the
ratio of the two. Each fit stands for the AR(1) with its ratio, so a batch needs a few formulas in all.
Noise whose memory comes in seasons gets a p-value that is too large.
"""

import numpy as np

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


def row_laws(shape: Shape, predictors: Floats) -> NullLaw:
    """For each row of `predictors`, the law that a single series with that fit is held against."""
    if shape.follows_lattice:
        return lattice_law(shape, predictors)
    scales = shape.geometry(Process(White(), Sampling(shape.n)).precision)
    assert not isinstance(scales, Line)
    return autoregressive_window_formula(scales, predictors, not shape.sign)


def lattice_law(shape: Shape, predictors: Floats) -> NullLaw:
    """One law for each predictor, along the last axis of `predictors`."""
    size = predictors.shape[-1]
    distances = abs(np.subtract.outer(np.arange(size), np.arange(size)))
    noise = -np.einsum("...i,ij,...j->...", predictors, distances, predictors)
    ratio = noise / np.maximum(predictors.sum(axis=-1) ** 2, 1e-300)
    # For AR(1) the ratio is 2 phi / (1 - phi)², and this is its inverse.
    place = np.clip(np.log(np.maximum(1.0 + 2.0 * ratio, 1e-9)) / 4.0, _LOWEST, _HIGHEST) / _SPACING
    below = np.floor(place)
    nodes = np.unique([below, below + 1])
    laws = [
        by_formula(shape, Process(AR(np.tanh(node * _SPACING)), Sampling(shape.n))) for node in nodes
    ]
    scores, at = np.array([law.scores for law in laws]), np.searchsorted(nodes, below)
    return NullLaw(
        laws[0].levels, scores[at] + (place - below)[..., None] * (scores[at + 1] - scores[at])
    )
