"""Eight designs with many changes, in noise from white to nearly a random walk."""

from types import MappingProxyType

import numpy as np

from .._core import arguments
from .._core.types import Floats, Integers, Seed
from ..noise import AR, ARMA, NoiseModel, White

#: The noise, with unit innovations, and the jump of each design.
MANY_CHANGES: MappingProxyType[str, tuple[NoiseModel, float]] = MappingProxyType(
    {
        "white": (White(), 1.0),
        "AR 0.5": (AR(0.5), 2.0),
        "AR 0.85": (AR(0.85), 5.0),
        "AR 0.99": (AR(0.99), 5.0),
        "AR -0.5": (AR(-0.5), 0.7),
        "AR (1.2, -0.5)": (AR((1.2, -0.5)), 4.0),
        "ARMA (0.7; 0.6)": (ARMA(0.7, 0.6), 5.0),
        "MA -0.8": (ARMA((), -0.8), 0.5),
    }
)
_JITTER = 0.32


def many_changes(
    design: str, n: int = 5000, n_changes: int = 19, *, rng: Seed = None
) -> tuple[Floats, Integers]:
    """A series whose level goes up and down by one jump, and the indices at which it does.

    `design` is a key of `MANY_CHANGES`. The changes are evenly spaced, and then each is moved by up to
    0.32 of the spacing: by default they lie at ``250k ± 80``.
    """
    arguments.choice(design, "design", MANY_CHANGES)
    count = arguments.count(n_changes, "n_changes", 0)
    n = arguments.count(n, "n", count + 1)
    (noise, jump), generator = MANY_CHANGES[design], np.random.default_rng(rng)
    jitter = int(_JITTER * (n // (count + 1)))
    indices = np.arange(1, count + 1) * n // (count + 1) + generator.integers(-jitter, jitter + 1, count)
    level = jump * (np.searchsorted(indices, np.arange(n), side="right") % 2)
    return level + noise.sample(n, rng=generator), indices
