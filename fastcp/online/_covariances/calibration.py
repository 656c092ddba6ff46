"""The covariance monitor's deviations and threshold, from its training rows."""

from typing import NamedTuple

import numpy as np

from ..._core.limits import paced
from ..._core.types import Floats, Seed
from ..._kernels.streams import covariance_window as kernels
from ...calibration._run_length import RUNS_NEEDED, simulated_threshold
from .training import Training
from .weights import apart, deviations, split_deviations, weight_terms

RULES = "sum", "max", "joint"
_FEWEST_STEPS, _MOST_STEPS = 100_000, 2_000_000
# Longer blocks mix the rows less, and make the threshold vary more between training sets.
_BLOCK_OVER_LAG = 3
# The run length is convex in the threshold, so that variation raises its mean: in simulations by this
# share for a few columns, and by half of it at this effective number of columns.
_CONVEXITY, _FADING_DIMENSION = 0.25, 50


class Scales(NamedTuple):
    """One over the null deviation of each sum that a rule scores, and zero for the others."""

    squared: float
    plain: float
    splits: Floats

    def weights(self, lag: int) -> Floats:
        return np.vstack([weight_terms(len(self.splits), lag), self.splits])


def scales(rule: str, window: int, traces: Floats, robust: bool) -> Scales:
    squared, plain = 1 / deviations(window, traces)
    splits = split_deviations(window, traces) if rule == "max" else np.zeros(window)
    np.divide(1, splits, out=splits, where=splits > 0)
    if robust:  # the outermost splits rest on a few pairs, whose tails would set the threshold
        candidates = np.flatnonzero(splits)
        trim = len(candidates) // 20
        splits[candidates[:trim]] = splits[candidates[::-1][:trim]] = 0.0
    return Scales(float(squared), float(plain) if rule == "joint" else 0.0, splits)


def typical_square(training: Training, lag: int) -> float:
    """The mean fourth power of the products of independent rows, over their mean square."""
    squares = training.products(lag)[apart(len(training.gram), lag)] ** 2
    return float(squares @ squares / squares.sum())


def resampled_threshold(
    training: Training, traces: Floats, rule: str, window: int, arl: float, rng: Seed
) -> float:
    """The threshold that gives `arl` on a long stream of random blocks of the training rows."""
    n, lag = len(training.gram), len(traces) // 2
    block = max(_BLOCK_OVER_LAG * lag, 1)
    # Joins break some of the dependence, so this stream is standardised by its own deviation.
    kept = np.sqrt(1 - abs(np.arange(-lag, lag + 1)) / block)
    own = scales(rule, window, traces * kept * kept[:, None], robust=True)
    settings, weights = np.zeros(6), own.weights(lag)
    settings[[kernels.SQUARED_SCALE, kernels.PLAIN_SCALE]] = own.squared, own.plain
    products = training.products(lag)
    pairs = np.array([_as_if_independent(products**2, lag), _as_if_independent(products, lag)])

    steps = int(min(max(RUNS_NEEDED * arl, _FEWEST_STEPS), _MOST_STEPS))
    starts = np.random.default_rng(rng).integers(n, size=(steps + window) // block + 1)
    picks = (starts[:, None] + np.arange(block)).ravel() % n
    scores = [
        kernels.resampled_scores(
            pairs, picks[low : high + window - 1], RULES.index(rule), lag, settings, weights
        )
        for low, high in paced(0, steps, 5 * window)
    ]
    dimension = products.diagonal().mean() ** 2 / traces[lag, lag]
    excess = _CONVEXITY / (1 + dimension / _FADING_DIMENSION)
    return simulated_threshold(np.concatenate(scores), arl / (1 + excess))


def _as_if_independent(values: Floats, lag: int) -> Floats:
    """Give a row that meets itself or a neighbour again the value that it has with a distant row.

    A row's product with itself is about sqrt(p) times the others, and would swamp the statistic.
    """
    n, far = len(values), apart(len(values), lag)
    means = np.mean(values, axis=0, where=far)
    return np.where(far, values, np.roll(values - means, n // 2, axis=1) + means)
