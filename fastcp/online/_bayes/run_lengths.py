"""The filter behind `BayesianMonitor`: its tables, and a state that each block replaces whole."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.limits import paced
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._kernels.elementary import exponentials
from ..._kernels.streams import run_lengths as kernels
from ...noise import NoiseModel
from ...noise._process import Process
from ...precision._innovations import innovations
from .._alarm import Alarm

# A segment's squared scale is 1 / chi²(3): its mean is 1, and with fewer degrees it would have none.
SCALE_DEGREES = 3.0
# The prior deviation of a segment's level, over that of its noise.
LEVEL_WIDTH = 5.0

CONSTANT_HAZARD = np.empty(0)
_OPERATIONS_PER_RUN = 20
_ONE_POINT = ((0, 1),)


class State(NamedTuple):
    """After `count` points, of which those up to `settled` can start no change that is still to ring."""

    rows: Floats
    center: float
    count: int  # type: ignore[assignment]
    settled: int

    @property
    def log_weights(self) -> Floats:
        return self.rows[kernels.LOG_WEIGHT, : self.count]

    @property
    def recent(self) -> Floats:
        """The last `max_run` points, oldest first."""
        ring = self.rows[kernels.RECENT]
        return np.roll(ring, -self.count)[max(ring.size - self.count, 0) :]


class RunLengthFilter:
    def __init__(
        self,
        noise: NoiseModel,
        expected_run: float,
        max_run: int,
        baseline: float | None,
        fixed_scale: bool,
        threshold: float,
    ) -> None:
        self.deviation, self._baseline = math.sqrt(noise._variance), baseline
        self._table = _table(noise, max_run, baseline is None, fixed_scale)
        # Over a longer span, the prior alone would favour a change.
        even_odds = math.log(0.5) / math.log1p(-1.0 / expected_run)
        self._settings = settings = np.empty(kernels.SETTINGS)
        settings[kernels.DEVIATION], settings[kernels.HAZARD] = self.deviation, 1.0 / expected_run
        settings[kernels.FREE_LEVEL], settings[kernels.FREE_SCALE] = baseline is None, not fixed_scale
        settings[kernels.HORIZON] = max(math.floor(min(even_odds, max_run - 1)), 1)
        settings[kernels.THRESHOLD] = threshold

    def start(self) -> State:
        rows = np.zeros((kernels.STATE_ROWS, self._table.shape[1]))
        rows[kernels.SQUARES] = 1.0
        return State(rows, self._baseline or 0.0, 0, 0)

    def advance(
        self, state: State, values: Floats, hazards: Floats = CONSTANT_HAZARD
    ) -> tuple[State, Floats, Integers, tuple[Alarm, ...]]:
        """The next state, the kernel's rows of output, the run lengths and the alarms.

        `values` is contiguous and writable. It and the given `state` stay as they are.
        """
        rows, center, count, settled = state
        n, rows, table, settings, rung = values.size, rows.copy(), self._table, self._settings, 0
        out, runs = np.empty((kernels.OUTPUT_ROWS, n)), np.empty(n, np.int64)
        pieces = _ONE_POINT if n == 1 else paced(0, n, _OPERATIONS_PER_RUN * (rows.shape[1] + 32))
        for low, high in pieces:
            center, settled, more = kernels.advance(
                table, settings, rows, center, count, settled, values, hazards, out, runs, low, high
            )
            rung += more
        alarms: tuple[Alarm, ...] = ()
        if rung:
            delays = out[kernels.DELAY]
            positions = np.flatnonzero(delays >= 0).tolist()
            alarms = tuple(Alarm(count + i, count + i - int(delays[i])) for i in positions)
        return State(rows, center, count + n, settled), out, runs, alarms

    def resume(self, recent: Floats, log_weights: Floats, count: int, settled: int) -> State:
        """The state after `count` points. All but the weights follows from the `recent` ones."""
        size = self._table.shape[1]
        if not 0 <= settled <= max(count - 1, 0) or not recent.size == log_weights.size == min(
            count, size
        ):
            raise ValueError("the run lengths do not fit the number of points")
        if count and not (log_weights.max() == 0.0 and log_weights.min() >= kernels.IMPOSSIBLE):
            raise ValueError("the log weights must be finite, with a largest of 0")
        rows, center, _, _ = self.advance(self.start(), recent)[0]
        rows[kernels.RECENT] = np.roll(rows[kernels.RECENT], count - recent.size)
        rows[kernels.LOG_WEIGHT, : log_weights.size] = log_weights
        exponentials(rows[kernels.LOG_WEIGHT], rows[kernels.WEIGHT])
        return State(rows, center, count, settled)


def _table(noise: NoiseModel, size: int, free_level: bool, fixed_scale: bool) -> Floats:
    # The prediction errors of a unit impulse are the reflections, negated. Asking the model's own back
    # end for them keeps smooth models accurate, which Durbin's recursion would not.
    errors, logs = innovations(Process(noise, Sampling(size)).precision, np.eye(1, size))
    logs = np.pad(logs, (0, size - logs.size), "edge")
    reflections = np.append(-(errors[0] * np.exp(0.5 * logs))[1:], 0.0)
    reflections[abs(reflections) < 1e-100] = 0.0  # subnormal products are slow
    variances = np.exp(logs - math.log(noise._variance))
    response = np.cumprod(np.append(1.0, 1.0 - reflections[:-1]))  # the errors of a constant 1

    level_variances = np.zeros(size)
    if free_level:
        level_variances = 1.0 / np.cumsum(np.append(LEVEL_WIDTH**-2, response**2 / variances)[:-1])
    variances = variances + response**2 * level_variances

    table = np.empty((kernels.TABLE_ROWS, size))
    table[kernels.REFLECTION], table[kernels.RESPONSE] = reflections, response
    table[kernels.PRECISION] = 1.0 / variances
    table[kernels.GAIN] = response * level_variances / variances
    table[kernels.HALF_DEGREES] = halves = 0.5 * (SCALE_DEGREES + np.arange(size))
    if fixed_scale:
        table[kernels.VARIANCE] = variances
        table[kernels.LOG_CONSTANT] = -0.5 * np.log(2.0 * np.pi * variances)
    else:
        gammas = np.array([math.lgamma(half + 0.5) - math.lgamma(half) for half in halves])
        table[kernels.VARIANCE] = variances / (2.0 * halves - 2.0)
        table[kernels.LOG_CONSTANT] = gammas - 0.5 * np.log(np.pi * variances)
    return table
