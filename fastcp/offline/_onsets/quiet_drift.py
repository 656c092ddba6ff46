"""The law from a quiet start, allowing for slow noise that so few samples cannot rule out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._design.background.model import Background
from ..._engine.drift import SlowNoise
from ..._engine.residuals import Sketch
from ...calibration._bridge import Bridge, MixedBridge
from ...noise._fits.plan import FEWEST_SAMPLES
from ...noise._fits.slow import slow_family
from .survey import Survey


def at_its_sharpest(quiet: Bridge, survey: Survey) -> Bridge:
    """No p-value `with_slow_noise` is smaller than this law's."""
    return replace(quiet, freedom=_inflated_freedom(quiet, survey))


def with_slow_noise(quiet: Bridge, survey: Survey, chosen: np.ndarray, drifts: Any) -> MixedBridge:
    """For the `chosen` rows. Only a start that `drifts`, and is long enough to, gets another law."""
    n = survey.rows.n
    numbers, sizes = np.flatnonzero(chosen), (survey.quiet * drifts)[chosen]
    inflations = np.ones((sizes.size, slow_family(n, 1).knees.size))
    log_weights = np.full(inflations.shape, -np.inf)
    log_weights[:, 0] = 0.0
    for size in np.unique(sizes[sizes >= FEWEST_SAMPLES]).tolist():
        group = np.flatnonzero(sizes == size)
        starts = survey.rows.values[numbers[group], :size]
        starts -= starts.mean(axis=1, keepdims=True)
        deviations = np.sqrt(np.einsum("it,it->i", starts, starts) / size)
        if (noisy := deviations > 0.0).any():
            rows = starts[noisy] / deviations[noisy, None]
            sketch = Sketch(rows, np.zeros((1, size)), np.zeros(len(rows)), Background(), n)
            slow = SlowNoise(sketch, np.full(len(rows), min(2, size // FEWEST_SAMPLES)))
            log_weights[group[noisy]], inflations[group[noisy]] = slow.spreads()
    return MixedBridge(
        **vars(quiet[chosen]),
        inflations=inflations,
        log_weights=log_weights,
        inflated_freedom=_inflated_freedom(quiet, survey)[chosen],
    )


def _inflated_freedom(quiet: Bridge, survey: Survey) -> Floats:
    return np.maximum(survey.quiet / 2, quiet.freedom)
