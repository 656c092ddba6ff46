"""The designs of Keshavarz, Scott and Nguyen (2018)."""

import math

import numpy as np

from .._core import arguments
from .._core.types import Floats, Seed
from ..noise import Matern, NoiseModel


def fixed_domain_matern(nu: float, n: int = 500, d: float = 2.0, sigma: float = 1.0) -> Matern:
    """The noise of Keshavarz, Scott and Nguyen (2018): `n` samples of [0, 1], at inverse range `d`."""
    n, d = arguments.count(n, "n"), arguments.positive(d, "d")
    return Matern(nu, math.sqrt(2 * arguments.positive(nu, "nu")) * n / d, sigma)


def step_in_noise(
    noise: NoiseModel, jump: float, n: int = 500, *, trim: float = 0.1, rng: Seed = None
) -> tuple[Floats, int]:
    """A series that goes from ``-jump / 2`` to ``jump / 2``, and the index at which it does.

    The index is uniform over the candidates that `trim` leaves, as in the study of Keshavarz, Scott
    and Nguyen (2018).
    """
    n, jump = arguments.count(n, "n", 2), arguments.real(jump, "jump")
    generator, margin = np.random.default_rng(rng), max(1, math.floor(arguments.trim(trim) * n))
    index = int(generator.integers(margin, n - margin + 1))
    return noise.sample(n, rng=generator) + jump * ((np.arange(n) >= index) - 0.5), index
