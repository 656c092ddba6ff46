"""Monte Carlo in batches that fit the processor's cache, and let Ctrl-C through."""

import numbers
from collections.abc import Callable

import numpy as np

from .._core.types import Floats, Seed
from .._core.work import spread
from ..noise._process import Process

# The standard error of a p-value of 0.05 is then 0.0015, and 0.007 where each draw needs a fit.
DRAWS = 20_000
REFITTED_DRAWS = 999
DEFAULT_SEED = 0
_SAMPLES_AT_ONCE, _FEWEST_BATCHES = 2**16, 16


def simulate(
    statistics: Callable[[np.random.Generator, int], Floats], n: int, draws: int, rng: Seed
) -> Floats:
    """`draws` values of a statistic of `n` samples, which `statistics` computes a batch at a time."""
    # Each batch has a stream of its own, so that any worker may take it. None is the stream of
    # default_rng(seed), which may have made the user's own data.
    entropy = seed_key(rng)
    if entropy is None:
        entropy = int(np.random.default_rng(rng).integers(2**63))
    batch = max(min(_SAMPLES_AT_ONCE // n, draws // _FEWEST_BATCHES), 1)

    def size(done: int) -> int:
        return min(batch, draws - done)

    def draw(done: int) -> Floats:
        seed = np.random.SeedSequence(entropy, spawn_key=(1, done))
        return statistics(np.random.default_rng(seed), size(done))

    return np.concatenate(spread(draw, range(0, draws, batch), "draws", size))


def simulate_noise(
    statistics: Callable[[Floats], Floats], process: Process, draws: int, rng: Seed
) -> Floats:
    """`draws` values of a statistic of `process`, which `statistics` computes for each of some rows."""
    draw = process.sampler()

    def batch(generator: np.random.Generator, count: int) -> Floats:
        return statistics(np.ascontiguousarray(draw(generator, count)))

    return simulate(batch, process.sampling.n, draws, rng)


def seed_key(rng: Seed) -> int | None:
    """What to cache a simulation under, or None if `rng` would not repeat it."""
    return int(rng) if isinstance(rng, numbers.Integral) else None


def check_seed(rng: Seed) -> None:
    if rng is DEFAULT_SEED:
        return
    try:
        np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a seed, a numpy Generator or None, not {rng!r}") from None
