"""The default family's AR fit to a stretch of each of many rows, on a full grid."""

from typing import NamedTuple

import numpy as np

from ..._core.rows import Stretches
from ..._core.series import summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._kernels.ar import stretches as kernels
from .._autoregressions import Autoregressions
from .._discrete import AR
from .autoregressive import HIGHEST_ORDER, AutoregressiveFitter, highest_order


class StretchFits(NamedTuple):
    """Those that are `doubted` lie at or near the edge of stationarity."""

    noise: Autoregressions
    doubted: np.ndarray


def fit_stretches(stretches: Stretches, levels: Floats, free: bool, lowest: int = 0) -> StretchFits:
    """About `levels`, which need only be near if the level is `free`.

    An empty stretch gets white noise of variance 1, for the caller to replace.
    """
    count = len(levels)
    highest = np.fromiter(map(highest_order, stretches.sizes.tolist()), np.int64)
    predictors = np.zeros((count, HIGHEST_ORDER + 1))
    predictors[:, 0] = 1.0
    orders = np.zeros(count, np.int64)
    variances = np.ones(count)
    doubted = kernels.fit_stretches(
        *stretches, np.array(levels), free, lowest, highest, predictors, orders, variances
    )
    for row in np.flatnonzero(doubted):  # the fitter sees to it that the model is stationary
        values = stretches.values[row, stretches.starts[row] : stretches.stops[row]]
        series = summarise(values, Sampling(values.size))
        background = Background(None if free else float(levels[row]))
        most = int(highest[row])
        model = AutoregressiveFitter(series, background, min(lowest, most), most).fit(None).model
        assert isinstance(model, AR)
        predictors[row] = 0.0
        predictors[row, : len(model.phi) + 1] = model._predictor
        orders[row] = len(model.phi)
        variances[row] = model.sigma**2
    used = predictors[:, : orders.max() + 1].copy()
    return StretchFits(Autoregressions(used, orders, variances), doubted)
