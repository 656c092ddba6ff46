"""A large change that takes a few samples, made abrupt. Left as it is, it passes for smooth noise."""

import numpy as np

from ..._core.types import Floats
from ._differences import difference_scale

# The widest first, as their flanks are the least likely to hold the ends of the transition.
_LAGS = (64, 32, 16, 8, 4, 2)
# No Gaussian noise, of any correlation, has a difference of this many deviations.
_OUTLANDISH = 6.0
# The rise must be this many times the deviation of the samples on either side.
_CLEARANCE = 7.0
_SHORTEST_FLANK = 6
# The deviance that a level, with its change, and a coefficient of a curve must each save.
_LEVEL_PRICE, _COEFFICIENT_PRICE = 7.0, 5.0


def sharpen_transitions(values: Floats, floor: float) -> None:
    """Give each sample of a transition, in place, the level on its own side of the halfway point."""
    n = values.size
    if n < 4 * _SHORTEST_FLANK:
        return
    variance = max(difference_scale(values, 1)[1], floor) ** 2 / 2
    for lag in (lag for lag in _LAGS if 8 * lag <= n):
        drift, scale = difference_scale(values, lag)
        stride = lag // 2
        rises = values[lag::stride] - values[:-lag:stride]
        rises -= drift
        np.abs(rises, out=rises)
        at = np.flatnonzero(rises > _OUTLANDISH * max(scale, floor))
        at = at[
            (rises[at] >= rises.take(at - 1, mode="clip"))
            & (rises[at] > rises.take(at + 1, mode="clip"))
        ]
        flank = max(lag, _SHORTEST_FLANK)
        starts = at * stride - stride - flank
        starts = starts[(starts >= 0) & (starts + 2 * (lag + flank) < n)]
        offsets = np.arange(2 * (lag + flank) + 1)
        line = offsets * (drift / lag)
        for start in starts[_is_gradual(values[starts[:, None] + offsets] - line, flank)].tolist():
            window = values[start : start + offsets.size]
            if (sharp := _sharpened(window - line, flank, variance)) is not None:
                window[:] = sharp + line


def _is_gradual(windows: Floats, flank: int) -> np.ndarray:
    """Whether each row goes from one flat flank to another, and not in one step."""
    before, after = windows[:, :flank], windows[:, -flank:]
    rises = abs(after.mean(axis=1) - before.mean(axis=1))
    deviations = np.maximum(before.std(axis=1), after.std(axis=1))
    left_over = rises - abs(np.diff(windows)).max(axis=1)
    return (rises > _CLEARANCE * deviations) & (left_over > np.minimum(0.15 * rises, 5.0 * deviations))


def _sharpened(window: Floats, flank: int, variance: float) -> Floats | None:
    before, after = np.median(window[:flank]), np.median(window[-flank:])
    if before == after:
        return None
    progress = (window - before) / (after - before)
    middle = int(np.cumsum(progress - 0.5).argmin()) + 1

    def span(margin: float) -> tuple[int, int]:
        """The samples around the middle that are more than `margin` from both levels."""
        low = np.flatnonzero(np.append(True, progress[:middle] <= margin))[-1]
        return int(low), middle + int(np.append(progress[middle:] >= 1.0 - margin, True).argmax())

    deviation = max(progress[:flank].std(), progress[-flank:].std())
    core = window[slice(*span(min(3.0 * deviation, 0.1)))]
    if not core.size or _is_staircase(core / np.sqrt(variance)):
        return None
    low, high = span(0.0)
    window[low:middle], window[middle:high] = before, after
    return window


def _is_staircase(values: Floats) -> bool:
    """Whether levels of two samples or more describe `values`, in unit noise, better than a cubic."""
    n, values = values.size, values - values.mean()
    sums, best = np.append(0.0, np.cumsum(values)), np.full(n + 1, -np.inf)
    best[0] = 0.0
    for stop in range(2, n + 1):
        explained = (sums[stop] - sums[: stop - 1]) ** 2 / np.arange(stop, 1, -1)
        best[stop] = (best[: stop - 1] + explained).max() - _LEVEL_PRICE
    basis = np.linalg.qr(np.vander(np.linspace(-1.0, 1.0, n), min(n, 4)))[0]
    return bool(best[n] > np.sum((values @ basis) ** 2) - _COEFFICIENT_PRICE * basis.shape[1])
