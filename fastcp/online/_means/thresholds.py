"""Thresholds for a wanted run length, and run lengths by simulation."""

import math

import numpy as np
from scipy import linalg

from ..._core.cache import cached
from ..._core.limits import paced
from ..._core.types import Floats, Seed
from ..._kernels.runtime.jit import read_only
from ..._kernels.streams import fields as f
from ..._kernels.streams.advance import SILENCE
from ...calibration._simulation import seed_key
from ...calibration._stream_threshold import stream_thresholds
from ...noise import AR
from .assembly import assembled
from .noise import NO_LIMIT, Noise
from .streams import Streams

# The formula is corrected by a simulation of so many runs, which leaves an error of about 3%.
_RUNS, _MOST_SAMPLES = 2000, 5 * 10**6
# The runs in one simulated stream.
_ANCHORED_RUNS, _FREE_RUNS = 1.5, 20.0
# A run spans so many memories of the noise, within these bounds.
_MEMORIES, _SHORTEST_SIMULATED, _LONGEST_SIMULATED = 20.0, 1000.0, 10_000.0
# A longer predictor takes time, and hardly moves the correction.
_HIGHEST_SIMULATED = 12
# Alarms come from steps of all ages. About this share of the error of the long-run deviation counts.
_LONG_SHARE = 0.25
# The most that is allowed for: the formula overstates a large error, as the deviation is bounded.
_LONG_VARIANCE = 0.003
# Cutting the innovations off makes runs at least this many times as long.
_LIGHT_TAILS = 1.4
# In operations.
_COST_OF_A_SAMPLE = 200


def thresholds(streams: Streams, noises: list[Noise], arl: float, anchored: bool, rng: Seed) -> Floats:
    """`anchored` streams start with a known level."""
    steps = streams.noise[:, f.STEP]
    if math.isinf(noises[0].samples):
        return np.full(len(noises), _known_threshold(noises[0], arl, anchored, rng))
    clipped = np.array([noise.clip < NO_LIMIT for noise in noises])
    levels = stream_thresholds(steps, (arl - SILENCE) / np.where(clipped, _LIGHT_TAILS, 1.0))
    # As Student's t does, for the relative variance of the deviation that each z is divided by.
    samples = np.array([noise.samples for noise in noises])
    phi = np.clip(1.0 - steps[:, -1], 0.0, 1.0 - 1.0 / samples)
    orders = np.array([noise.phi.size for noise in noises])
    long_run = np.maximum(orders, 1) * (1.0 + phi) / (1.0 - phi)
    variances = 0.5 / samples + np.minimum(
        _LONG_SHARE**2 * long_run / samples, _LONG_VARIANCE + 3.0 / samples
    )
    return np.sqrt(np.expm1(2.0 * variances * levels**2) / (2.0 * variances))


def _known_threshold(noise: Noise, arl: float, anchored: bool, rng: Seed) -> float:
    """The formula's, for a run length that is corrected by a simulation of shorter ones."""
    seed = seed_key(rng)
    if seed is None:
        return float(_simulated(noise, arl, anchored, rng)[0])
    key = "stream threshold", noise.phi.tobytes(), noise.clip, noise.wild, arl, anchored, seed
    return float(cached(key, lambda: _simulated(noise, arl, anchored, rng))[0])


def _simulated(noise: Noise, arl: float, anchored: bool, rng: Seed) -> Floats:
    own, generator = assembled([noise], arl).noise[0], np.random.default_rng(rng)
    phi = noise.phi
    if phi.size > _HIGHEST_SIMULATED:
        covariances = own[f.COVARIANCE, : _HIGHEST_SIMULATED + 1]
        phi = linalg.solve_toeplitz(covariances[:-1], covariances[1:])
    noise = noise._replace(phi=phi, deviation=1.0)
    steps = assembled([noise], arl).noise[:, f.STEP]
    memory = float(np.square(steps / steps[0, -1]).sum())
    short = min(arl, max(_MEMORIES * memory, _SHORTEST_SIMULATED), _LONGEST_SIMULATED)
    # A known level lasts until the first alarm, which comes a little sooner than the others. Short
    # streams set a threshold between the two.
    n = math.ceil(short * (_ANCHORED_RUNS if anchored else _FREE_RUNS))
    count, ratio = math.ceil(min(_RUNS * short, _MOST_SAMPLES) / n), 1.0
    for _ in range(3 if arl < _SHORTEST_SIMULATED else 1):
        streams = assembled([noise] * count, short)
        streams.values[:, f.THRESHOLD] = stream_thresholds(steps, ratio * short)[0]
        streams.values[:, f.KNOWN] = anchored
        x = AR(phi).sample(n, size=count, rng=generator)
        ratio *= max(sum(map(len, run(streams, x))), 1) * short / x.size
    return stream_thresholds(own[None, f.STEP], ratio * arl)


def pieces(streams: Streams, n: int) -> list[tuple[int, int]]:
    count, _, order = streams.young.shape
    return list(paced(0, n, count * (_COST_OF_A_SAMPLE + order * (30 + order))))


def run(streams: Streams, x: Floats) -> list[Floats]:
    """The alarms of each piece of `x`, which is finite."""
    blocks = (read_only(np.ascontiguousarray(x[low:high])) for low, high in pieces(streams, len(x)))
    return [streams.advance(block, np.empty(block.shape)) for block in blocks]  # type: ignore[misc]
