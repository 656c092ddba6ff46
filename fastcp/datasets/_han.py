"""The synthetic designs of Han, Lee, Tong and Choi (2019)."""

import math

import numpy as np

from .._core import arguments
from .._core.types import Floats, Seed
from ..noise import SquaredExponential, White

# The length scale and the variance of each segment.
_KERNELS = {"length_scale": ((3, 1), (20, 1), (1, 1)), "variance": ((3, 1), (3, 4), (3, 0.3))}


def kernel_changes(kind: str = "length_scale", *, rng: Seed = None) -> tuple[Floats, tuple[int, int]]:
    """400 points whose kernel changes twice, and the indices at which it does.

    As in Han, Lee, Tong and Choi (2019), the three segments are independent, each a squared exponential
    process plus white noise of variance 0.1, and the indices are uniform in (75, 125) and (275, 325).
    With ``kind="length_scale"`` the length scale is 3, 20 and 1, at variance 1. With ``"variance"`` the
    variance is 1, 4 and 0.3, at length scale 3.
    """
    arguments.choice(kind, "kind", _KERNELS)
    generator = np.random.default_rng(rng)
    first, second = int(generator.integers(76, 125)), int(generator.integers(276, 325))
    white, lengths = White(math.sqrt(0.1)), (first, second - first, 400 - second)
    segments = [
        (SquaredExponential(length_scale, math.sqrt(variance)) + white).sample(n, rng=generator)
        for (length_scale, variance), n in zip(_KERNELS[kind], lengths, strict=True)
    ]
    return np.concatenate(segments), (first, second)
