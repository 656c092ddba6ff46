"""Thresholds for a wanted mean time to a false alarm: by formula, or from a simulated score."""

import math
from collections.abc import Callable

import numpy as np

from .._core.types import Floats

# A simulation measures run lengths directly while it is this many times as long as they are.
RUNS_NEEDED = 50
_LARGEST_THRESHOLD = 40.0


def log_run_length(threshold: float, window: int) -> float:
    """The logarithm of Li and Li (2023, Theorem 1), integrated over ``s = sqrt(2 log(t / H))``."""
    s, step = np.linspace(0.0, min(threshold, _LARGEST_THRESHOLD) + 3.0, 8001, retstep=True)
    s = s[1:]
    logs = np.log(s) + s * s / 2 - 8 / math.sqrt(2 * math.pi) * s * np.exp(s * (s - threshold))
    return math.log(window) + float(np.logaddexp(0.0, np.logaddexp.reduce(logs) + math.log(step)))


def published_threshold(arl: float, window: int) -> float:
    shortest = math.exp(log_run_length(0.0, window))
    if arl <= shortest:
        raise ValueError(f"arl must exceed {shortest:.1f} for a window of {window}, not {arl:g}")
    return _solve(lambda level: log_run_length(level, window), math.log(arl), _LARGEST_THRESHOLD)


def simulated_threshold(scores: Floats, arl: float) -> float:
    """The level that `scores` first pass after `arl` steps, on average over all starting points.

    Beyond what the simulation resolves, the level goes on linearly in log(arl). No tail of a bounded
    score is heavier than that, so this errs towards fewer alarms.
    """

    def mean_wait(level: float) -> float:
        times = np.flatnonzero(scores > level)
        if times.size == 0:
            return math.inf
        gaps = np.diff(times, append=times[0] + len(scores)).astype(float)
        return float(gaps @ (gaps + 1)) / (2 * len(scores))

    resolved, top = min(arl, len(scores) / RUNS_NEEDED), float(scores.max())
    level = _solve(mean_wait, resolved, top, steps=20)
    if arl > resolved:
        slope = (level - _solve(mean_wait, resolved / 10, top, steps=20)) / math.log(10)
        level += slope * math.log(arl / resolved)
    return level


def _solve(rising: Callable[[float], float], target: float, high: float, steps: int = 45) -> float:
    low = 0.0
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return high
