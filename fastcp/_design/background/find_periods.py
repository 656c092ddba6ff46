"""``period="auto"``: the cycles whose lines stand out from the spectrum around them."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._core.types import Floats
from ..._kernels.spectral_lines import mark_lines
from .cycles import (
    FEWEST_CYCLES,
    NOISELESS,
    fit_harmonics,
    most_harmonics,
    prewhitened,
    supported_harmonics,
)
from .periods import Clock

_MOST_PERIODS = 4
# Short of the seven days of a week, which are a cycle of their own.
_HIGHEST_MULTIPLE = 6
# The chance that noise with a smooth spectrum shows a line.
_FALSE_LINE = 0.002
# A line is compared with the median of at most this many frequencies on each side.
_NEIGHBOURS = 24
# Higher harmonics pin a frequency down better, but make its search rugged.
_REFINING_HARMONICS = 4
# With more slots than this to a sample, a grid is too empty to fill in.
_SPARSEST = 16


def find_periods(values: Floats, clock: Clock) -> list[float]:
    """In samples, shortest first. A period is whole unless the data show that it is not."""
    places = clock.places()
    left = values - values.mean()
    total = float(left @ left)
    periods: list[float] = []
    while len(periods) < _MOST_PERIODS and float(left @ left) > NOISELESS * total:
        if (frequency := _strongest_line(left, places, clock.whole)) is None:
            break
        period = _refined(left, places, clock, frequency)
        if any(abs(1 / period - 1 / known) * clock.span < 1 for known in periods):
            break
        periods.append(period)
        if clock.whole and period.is_integer() and values.size >= FEWEST_CYCLES * period:
            codes = (places % period).astype(np.intp)
            left -= (np.bincount(codes, left) / np.maximum(np.bincount(codes), 1))[codes]
        else:
            left -= supported_harmonics(left, places / period % 1.0, most_harmonics(period, clock)).curve
    return sorted(periods)


def standing_lines(power: Floats, false_rate: float) -> np.ndarray:
    """Which ordinates of a periodogram stand out, each row having that chance of any by accident.

    An exponential passes c times the h-th least of 2h others with a chance that is a product of h
    ratios. The neighbours lie evenly on both sides, so that a sloping spectrum does no harm.
    """
    count = power.shape[-1]
    standing = np.zeros(power.shape, bool)
    mirrored = np.concatenate([power, power[..., -2 : -_NEIGHBOURS - 3 : -1]], axis=-1)
    mirrored = np.ascontiguousarray(mirrored.reshape(-1, mirrored.shape[-1]))
    # Neighbours that span a large part of the spectrum would take a broad peak for a line.
    reaches = [reach for reach in (3, 6, 12, _NEIGHBOURS) if reach <= max(count // 12, 6)]
    for reach in reaches:
        first = reach + 2  # the adjacent ordinates hold some of the line itself
        stop = count if reach == reaches[-1] else min(2 * reach + 2, count)
        stop = min(stop, mirrored.shape[-1] - reach - 1)
        if first >= stop:
            break
        ratio = _critical_ratio(reach, false_rate / count)
        mark_lines(mirrored, first, stop, reach, ratio, standing.reshape(-1, count))
    return standing


@lru_cache(maxsize=64)
def _critical_ratio(reach: int, chance: float) -> float:
    ranks = 2.0 * reach - np.arange(reach)
    ratios = np.geomspace(1.0, 1e6, 200)
    return float(np.interp(-math.log(chance), np.log1p(ratios[:, None] / ranks).sum(axis=1), ratios))


def _strongest_line(values: Floats, places: Floats, whole: bool) -> float | None:
    """In cycles a sample."""
    size = min(math.floor(places[-1]) + 1, _SPARSEST * values.size)
    spacing = max(places[-1] / (size - 1), 1.0)
    full = whole and size == values.size
    even = values if full else np.interp(spacing * np.arange(size), places, values)
    # Filtering keeps the slow part of the noise from leaking over the lines.
    power = abs(fft.rfft(prewhitened(even, even))) ** 2
    (lines,) = np.nonzero(standing_lines(power, _FALSE_LINE))
    if not lines.size:
        return None
    strongest = lines[abs(fft.rfft(even[1:])[lines]).argmax()]
    # The harmonics of a sharp cycle can outdo its own line.
    multiples = np.rint(strongest / lines)
    below = (abs(strongest - multiples * lines) <= (multiples + 1) / 2) & (
        multiples <= _HIGHEST_MULTIPLE
    )
    line = lines[below & (multiples > 1)].min(initial=strongest)
    return int(line) / ((size - 1) * spacing)


def _refined(values: Floats, places: Floats, clock: Clock, frequency: float) -> float:
    from scipy.optimize import minimize_scalar  # slow to import

    def deviance(period: float, count: int) -> float:
        squares = fit_harmonics(filtered, places[1:] / period % 1.0, count).squares
        return values.size * math.log(max(squares, NOISELESS * float(filtered @ filtered)))

    count = min(most_harmonics(1 / frequency, clock), _REFINING_HARMONICS)
    period = 1 / frequency
    filtered = prewhitened(values, values)
    for harmonics, reach in ((1, 0.7 / clock.span), (count, 0.5 / (count * clock.span))):
        found = minimize_scalar(
            lambda move, at=1 / period, h=harmonics, r=reach: deviance(1 / min(at + move * r, 0.5), h),
            bounds=(-1.0, 1.0),
            options={"xatol": 1e-4},
        )
        period = 1 / min(1 / period + found.x * reach, 0.5)
        residuals = values - fit_harmonics(values, places / period % 1.0, count).curve
        filtered = prewhitened(values, residuals)
    # Twice Schwarz's price for one parameter, as people's cycles are nearly always whole.
    whole = float(round(period))
    price = 2.0 * math.log(values.size)
    return whole if deviance(whole, count) < deviance(period, count) + price else float(period)
