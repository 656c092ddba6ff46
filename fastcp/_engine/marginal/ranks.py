"""Normal scores in place of data that are not Gaussian (van der Waerden, 1952)."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._core.pieces import Transform
from ..._core.series import Series, summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._kernels.ar.residuals import KNOTS, interpolate
from ..._kernels.runtime.jit import read_only
from ...noise import NoiseModel, White
from ...noise._fits.plan import FitPlan
from ...noise._process import Process
from ...precision._innovations import innovations
from ..residuals import are_gaussian, moments_of

GAUSSIAN, RANKS, INNOVATION_RANKS, RESAMPLED = "gaussian", "ranks", "innovation ranks", "resampled"
WINSORISED = "winsorised"

# The law of a longer series is read off this many samples, in as many stretches as each has samples.
SAMPLED, _STRETCH = 2**16, 2**8
# Data are discrete if two samples are equal with this chance: about three values to a deviation.
TIED = 0.1
# Innovations count as independent unless a check of theirs passes this many standard errors, and a
# correlation of this much.
_DEPENDENT, _HARMLESS_CORRELATION = 3.0, 0.05
# Below this share of the variance that the past predicts, innovations rank much as the values do.
WEAK_CORRELATION = 0.1
# The outer 2.5% lie this many interquartile ranges out: 1.6 in Student's t(3), and 5.9 in Cauchy's.
_EXTREME = 2.5
_products = partial(np.einsum, "...t,...t->...")


class Ranked(NamedTuple):
    """`series` stands in for the data. What was ranked is the innovations under `whitening`."""

    series: Series
    route: str
    whitening: NoiseModel = White()


def sample_of(series: Series, transform: Transform = lambda values, _: values) -> Floats:
    spans = [(0, series.n)]
    if series.n > SAMPLED:
        starts = np.linspace(0, series.n - _STRETCH, SAMPLED // _STRETCH).astype(int).tolist()
        spans = [(start, start + _STRETCH) for start in starts]
    stretches = zip(series.windows(*spans), spans, strict=True)
    return np.concatenate([transform(values, start) for values, (start, _) in stretches])


def lattice_spacing(sample: Floats) -> float:
    """The typical distance between neighbouring values if the data are discrete, and otherwise 0."""
    distinct, counts = np.unique(sample, return_counts=True)
    if distinct.size < 2 or counts @ (counts - 1.0) < TIED * sample.size**2:
        return 0.0
    pairs = np.minimum(counts[1:], counts[:-1])
    return float(np.quantile(np.repeat(np.diff(distinct), pairs), 0.5, method="lower"))


def normal_scores(values: Floats) -> Floats:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return expected_scores(counts)[which]


def ranks(series: Series) -> Series:
    if series.n <= SAMPLED:
        return series.holding(normal_scores(sample_of(series)))
    sample = np.sort(sample_of(series))
    distinct, counts = np.unique(sample, return_counts=True)
    evenly = special.ndtr(np.linspace(-1.0, 1.0, KNOTS) * special.ndtri(1 - 0.5 / sample.size))
    places = np.searchsorted(distinct, sample[(evenly * sample.size).astype(int)])
    knots, scores = distinct[places], expected_scores(counts)[places]
    slopes = np.append(np.diff(scores) / np.maximum(np.diff(knots), 1e-300), 0.0)
    return series.mapped(partial(_interpolated, knots, scores, slopes), hold=series.can_be_held)


def has_extreme_tails(series: Series) -> bool:
    """On both sides, as Cauchy noise has. Plain ranks are then 40% more efficient than normal scores."""
    if series.n > SAMPLED:  # power to spare
        return False
    return bool(are_extreme(np.sort(sample_of(series))[None])[0])


def are_extreme(ordered: Floats) -> np.ndarray:
    """As `has_extreme_tails`, for sorted rows."""
    places = np.rint(np.multiply([0.025, 0.25, 0.75, 0.975], ordered.shape[1] - 1)).astype(np.intp)
    lowest, low, high, highest = ordered[:, places].T
    return (np.minimum(low - lowest, highest - high) > _EXTREME * (high - low)) & (high > low)


def plain_ranks(scores: Floats, offset: int) -> Floats:
    """Wilcoxon's, from normal scores."""
    return math.sqrt(12.0) * (special.ndtr(scores) - 0.5)


def innovation_ranks(series: Series, model: NoiseModel, level: float) -> Series:
    """The series that has their normal scores as its innovations, about a level of zero."""
    precision = Process(model, series.sampling).precision
    errors = series.holding(innovations(precision, (series.values - level)[None])[0][0])
    scores = np.array(ranks(errors).values)[None]
    precision.colour(scores)
    return series.holding(scores[0])


def ranked(series: Series, residuals: Floats, errors: Floats, model: NoiseModel, level: float) -> Ranked:
    """By the values, or by the innovations if those are what is wild.

    `residuals` are consecutive samples less their mean, and `errors` their innovations under `model`.
    """
    scores = summarise(normal_scores(residuals), Sampling(residuals.size))
    if scores.spread and series.can_be_held and not lattice_spacing(sample_of(series)):
        own = Process(FitPlan().family(scores, Background()).fit(None).model, scores.sampling)
        left = innovations(own.precision, scores.values[None].copy())[0]
        predicted = 1.0 - own.precision.prediction[1] / float(scores.values.var())
        wild = predicted > WEAK_CORRELATION and not are_gaussian(moments_of(left))[0]
        if wild and innovations_are_wilder(normal_scores(errors), normal_scores(left[0])):
            return Ranked(innovation_ranks(series, model, level), INNOVATION_RANKS, model)
    return Ranked(ranks(series), RANKS)


def expected_scores(counts: np.ndarray) -> Floats:
    """The mean of a standard normal over the quantiles that each distinct value covers."""
    shares = np.append(0, np.cumsum(counts)) / counts.sum()
    return -np.diff(densities_at(shares)) / np.diff(shares)


def densities_at(shares: Floats) -> Floats:
    return np.exp(-0.5 * special.ndtri(shares) ** 2) / math.sqrt(2 * math.pi)


def _interpolated(knots: Floats, scores: Floats, slopes: Floats, values: Floats, offset: int) -> Floats:
    return interpolate(read_only(values), knots, scores, slopes)


def innovations_are_wilder(own: Floats, of_ranks: Floats) -> Any:
    """From the normal scores of the data's innovations, and those of the innovations of its ranks."""
    return _dependence(own) < _dependence(of_ranks) + _DEPENDENT


def _dependence(scores: Floats) -> Any:
    """The larger lag-1 correlation of them and of their sizes, in standard errors, for any rows."""
    sizes = abs(scores)
    sizes -= sizes.mean(axis=-1, keepdims=True)
    correlations = [
        abs(_products(one[..., 1:], one[..., :-1])) / np.maximum(_products(one, one), 1e-300)
        for one in (scores, sizes)
    ]
    unit = min(math.sqrt(scores.shape[-1]), _DEPENDENT / _HARMLESS_CORRELATION)
    return np.maximum(*correlations) * unit
