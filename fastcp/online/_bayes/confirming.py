"""The confirming test of Han, Lee, Tong and Choi (2019), which sets the hazard at each point."""

import math

import numpy as np

from ..._core.limits import paced
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._kernels.streams.window_breaks import scan_windows
from ...noise import NoiseModel
from ...noise._process import Process
from ...precision._innovations import innovations

# The thresholds are these quantiles of the statistic, without a change and with one of this ratio.
_NULL_QUANTILE, _CHANGE_QUANTILE, _DEVIATION_RATIO = 0.999, 0.05, 3.0
_NULL_DRAWS, _CHANGE_DRAWS, _DRAWS_AT_ONCE = 20_000, 2_000, 2_000
# The paper's δ, over the constant hazard.
_DOUBT = 0.1


class ConfirmingTest:
    """Scans `half` points either side of a point for a break into two levels and scales of the noise."""

    def __init__(
        self,
        noise: NoiseModel,
        half: int,
        expected_run: float,
        baseline: float | None,
        thresholds: tuple[float, float] | None = None,
    ) -> None:
        self.half, self._hazard, self._baseline = half, 1.0 / expected_run, baseline or 0.0
        self._deviation, n = math.sqrt(noise._variance), 2 * half + 1
        errors, logs = innovations(Process(noise, Sampling(n)).precision, np.eye(n))
        self._whitener = np.ascontiguousarray(self._deviation * errors)
        self._response = self._whitener.sum(axis=0) if baseline is None else np.zeros(n)
        logs = np.pad(logs, (0, n - logs.size), "edge")
        self._log_determinants = np.cumsum(logs - logs[0])
        self.thresholds = thresholds or self._simulate(noise)

    def hazards(self, recent: Floats, count: int) -> Floats:
        """Those of the `count` points that lie `half` before the last `count` of `recent`.

        `recent` starts `half` before the first of them, or else where the stream does.
        """
        values = (recent - self._baseline) / self._deviation
        statistics, peaks = self._scan(values, 1)
        hazards = np.full(count, self._hazard)  # which stays where the stream starts inside the window
        tested, doubt = hazards[count - peaks.size :], _DOUBT * self._hazard
        tested[statistics < min(self.thresholds)] = doubt
        tested[(statistics >= max(self.thresholds)) & (peaks == self.half)] = 1.0 - doubt
        return hazards

    def _scan(self, values: Floats, stride: int) -> tuple[Floats, Integers]:
        n, margin = 2 * self.half + 1, max(self.half // 2, 3)
        count = max((values.size - n) // stride + 1, 0)
        model = self._whitener, self._response, self._log_determinants
        statistics, peaks = np.empty(count), np.empty(count, np.int64)
        for start, stop in paced(0, count, n * (n + 100)):
            scan_windows(*model, values, stride, margin, statistics, peaks, start, stop)
        return statistics, peaks

    def _simulate(self, noise: NoiseModel) -> tuple[float, float]:
        rng, half = np.random.default_rng(0), self.half

        def draw(n: int, size: int) -> Floats:
            return noise.sample(n, size=size, rng=rng).T / self._deviation

        def statistics(windows: Floats) -> Floats:
            return self._scan(windows.ravel(), 2 * half + 1)[0]

        batches = range(_NULL_DRAWS // _DRAWS_AT_ONCE)
        null = [statistics(draw(2 * half + 1, _DRAWS_AT_ONCE)) for _ in batches]
        sides = draw(half, _CHANGE_DRAWS), _DEVIATION_RATIO * draw(half + 1, _CHANGE_DRAWS)
        changed = statistics(np.hstack(sides))
        return float(np.quantile(null, _NULL_QUANTILE)), float(np.quantile(changed, _CHANGE_QUANTILE))
