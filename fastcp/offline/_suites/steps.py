"""The steps in the logs of a suite: those of the whole, and those of each benchmark beside them."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._engine.marginal.scale import log_offset
from ..._engine.shared_noise import common_series, loadings_on
from ...calibration._qvalues import qvalues
from ...noise._fits.plan import FEWEST_SAMPLES
from .._segment import Segmentation, segment

FEWEST_COMMITS = FEWEST_SAMPLES
# The row of the suite as a whole, which takes so many benchmarks.
WHOLE, _FEWEST_BENCHMARKS = -1, 5
# Most benchmarks share a step if it gives the median one this z-score, over so many commits a side.
_SHARED, _NEARBY = 1.5, 30
# A build must not fail for a drift, and has no cycle.
_STEPS: dict[str, Any] = {"trend": "none", "period": "none", "scale": "linear", "drift": True}
_BISECTED = 0.99


class Step(NamedTuple):
    """It lies at commit `place`, from `first` to `last`. The `size` is that of the logs."""

    benchmark: int
    place: int
    first: int
    last: int
    size: float
    error: float
    pvalue: float


class Steps(NamedTuple):
    """In order of time for each benchmark. `common` is the logs that the suite shares, or None."""

    found: list[Step]
    qvalues: Floats
    short: np.ndarray
    common: Floats | None


def find_steps(medians: Floats, alpha: float, workers: int | None, progress: bool) -> Steps:
    short = np.isfinite(medians).sum(axis=1) < FEWEST_COMMITS
    numbers = np.flatnonzero(~short)
    logs = np.array([np.log(row + log_offset(row[row == row], True)) for row in medians[numbers]])
    shared: list[Step] = []
    common = common_series(logs) if numbers.size >= _FEWEST_BENCHMARKS else None
    if common is not None and np.isfinite(common).sum() >= FEWEST_COMMITS:
        whole = _listed(segment(common, alpha=alpha / 2, nan_policy="omit", **_STEPS), WHOLE, common)
        shared = [step for step in whole if _is_shared(step, whole, logs)]
        stairs = np.zeros(common.size)
        for step in shared:
            stairs[step.place :] += step.size
        noise = np.nan_to_num(common - stairs - np.nanmean(common - stairs))
        logs = logs - stairs
        logs -= loadings_on(noise, logs)[:, None] * noise
    found: list[Step] = []
    if numbers.size:
        options = {"alpha": alpha, "nan_policy": "omit", "workers": workers, "progress": progress}
        results = segment(logs, jointly=False, axis=1, **options | _STEPS)  # type: ignore[arg-type]
        for number, result, row in zip(numbers.tolist(), results, logs, strict=True):
            found += filter(None, (_beside(step, shared) for step in _listed(result, number, row)))
    quiet = numbers.size - len({step.benchmark for step in found})
    adjusted = qvalues(np.array([step.pvalue for step in found]), quiet)
    return Steps(
        shared + found, np.append([2.0 * step.pvalue for step in shared], adjusted), short, common
    )


def _listed(result: Segmentation, benchmark: int, row: Floats) -> list[Step]:
    """A step may have come with any commit since the last that was measured."""
    if not result.indices.size:
        return []
    lows, highs = result.confidence_intervals(_BISECTED).T
    measured = np.flatnonzero(row == row)
    firsts = measured[measured.searchsorted(lows) - 1] + 1
    columns = result.indices, firsts, highs, result.sizes, result.size_errors, result.pvalues
    return [Step(benchmark, *fields) for fields in zip(*(one.tolist() for one in columns), strict=True)]


def _is_shared(step: Step, steps: list[Step], logs: Floats) -> bool:
    """The median of many is so precise that a few benchmarks' own steps move it too."""
    start = max([step.place - _NEARBY, 0, *(one.place for one in steps if one.place < step.place)])
    stop = min([step.place + _NEARBY, *(one.place for one in steps if one.place > step.place)])
    sides = [np.ma.masked_invalid(logs[:, a:b]) for a, b in ((start, step.place), (step.place, stop))]
    errors = np.ma.sqrt(sum(side.var(axis=1) / side.count(axis=1) for side in sides) + 1e-20)
    scores = ((sides[1].mean(axis=1) - sides[0].mean(axis=1)) / errors).compressed()
    return scores.size >= _FEWEST_BENCHMARKS and np.median(np.sign(step.size) * scores) > _SHARED


def _beside(step: Step, shared: list[Step]) -> Step | None:
    """Where the whole suite steps, a benchmark counts only if it moves over twice as far."""
    for whole in shared:
        if step.first - 1 <= whole.last and whole.first <= step.last + 1:
            total = step.size + whole.size
            stands_out = abs(total) - 3.0 * step.error > 2.0 * abs(whole.size)
            return step._replace(size=total) if stands_out else None
    return step
