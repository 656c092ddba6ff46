"""The design of Enikeeva, Munk, Pohlmann and Werner (2020)."""

import numpy as np

from .._core import arguments
from .._core.types import Floats, Integers, Seed
from ..noise import NoiseModel


def bumps_in_noise(
    noise: NoiseModel,
    height: float,
    width: int = 82,
    n: int = 829,
    *,
    count: int = 1,
    disjoint: bool = False,
    rng: Seed = None,
) -> tuple[Floats, Integers]:
    """A series at level zero with `count` bumps that do not overlap, and their starts in order.

    The places are uniform, as in section 4 of Enikeeva et al. (2020), whose sizes are 82 of 829, 107
    of 2,157 and 132 of 5,312. With `disjoint`, each start is a multiple of `width` (eq. 2.2).
    """
    n, width = arguments.count(n, "n"), arguments.count(width, "width")
    height, count = arguments.real(height, "height"), arguments.count(count, "count", 0)
    if count * width > n:
        raise ValueError(f"{count} bumps of width {width} do not fit in n = {n} samples; raise n")
    generator = np.random.default_rng(rng)
    places = n // width if disjoint else n - count * (width - 1)
    chosen = np.sort(generator.choice(places, count, replace=False))
    starts = chosen * width if disjoint else chosen + np.arange(count) * (width - 1)
    x = noise.sample(n, rng=generator)
    x[np.add.outer(starts, np.arange(width))] += height
    return x, starts
