"""The null law of any statistic that fits its own noise."""

from collections.abc import Callable

import numpy as np

from .._core.series import Series
from .._core.types import Floats, Seed
from ..calibration._law import NullLaw, from_maxima
from ..calibration._simulation import REFITTED_DRAWS, simulate_noise
from ..noise import NoiseModel
from ..noise._process import Process


def bootstrap(
    statistic: Callable[[Series], float], series: Series, null: NoiseModel, tail: NullLaw, rng: Seed
) -> NullLaw:
    """Over draws from `null`, about a level of zero, at the times of `series`. `tail` continues it."""

    def statistics(rows: Floats) -> Floats:
        return np.array([statistic(series.holding(values)) for values in rows])

    process = Process(null, series.sampling)
    return from_maxima(simulate_noise(statistics, process, REFITTED_DRAWS, rng), tail)
