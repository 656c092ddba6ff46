"""``period="auto"``: the cycles whose lines stand out from the spectrum around them."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._core.types import Floats
from ..._kernels.spectral_lines import mark_lines
from .calendar import USUAL, dated_periods, undated_periods
from .cycles import (
    FEWEST_CYCLES,
    NOISELESS,
    fit_harmonics,
    most_harmonics,
    prewhitened,
    supported_harmonics,
)
from .periods import Clock, Cycle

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
# In turns over the series. Nearer lines are one cycle whose timing slips, and the first is its period.
_APART, _SAME = 3.0, 0.25
# A line is demodulated in so many blocks, and then placed on a grid of so many offsets.
_BLOCKS, _OFFSETS = 64, np.linspace(-1.0, 1.0, 201)


def find_cycles(values: Floats, clock: Clock, dates: Clock | None) -> list[Cycle]:
    """Those of the calendar if there are `dates`, and then any others."""
    cycles = calendar_cycles(values, dates)
    return cycles + other_cycles(values, clock, cycles)


def calendar_cycles(values: Floats, dates: Clock | None) -> list[Cycle]:
    return [] if dates is None else [(period, dates) for period in dated_periods(values, dates)]


def other_cycles(values: Floats, clock: Clock, known: list[Cycle], least: float = 0.0) -> list[Cycle]:
    """Beside those `known`, which hold at `least` this share of what is left.

    A period is whole unless the data show that it is not.
    """
    left = values - values.mean()
    total = float(left @ left)
    for cycle in known:
        left = _without(left, *cycle)
    taken, places = [period for period, _ in known], clock.places()
    periods: list[float] = []
    while len(periods) < _MOST_PERIODS and float(left @ left) > NOISELESS * total:
        if (frequency := _strongest_line(left, places, clock.whole, least)) is None:
            break
        period = _refined(left, places, clock, frequency)
        if any(abs(1 / period - 1 / other) * clock.span < _APART for other in taken + periods):
            break
        periods.append(period)
        left = _without(left, period, clock)
    if not known:
        periods = undated_periods(values, clock, periods)
    # A whole cycle holds its harmonics, of which only a day is worth naming.
    longer = [one for one in periods + taken if clock.whole and one.is_integer()]
    return [
        (one, clock)
        for one in sorted(periods)
        if 7 * one in longer or not any(_divides(one, other, clock) for other in longer)
    ]


def _divides(period: float, longer: float, clock: Clock) -> bool:
    """Whether it is a harmonic of the other, as far as the series can tell."""
    return period < longer and abs(1.0 / period - round(longer / period) / longer) * clock.span < 1.0


def _without(values: Floats, period: float, clock: Clock) -> Floats:
    places = clock.places()
    if clock.whole and period.is_integer() and values.size >= FEWEST_CYCLES * period:
        codes = (places % period).astype(np.intp)
        return values - (np.bincount(codes, values) / np.maximum(np.bincount(codes), 1))[codes]
    return (
        values - supported_harmonics(values, places / period % 1.0, most_harmonics(period, clock)).curve
    )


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


def _strongest_line(values: Floats, places: Floats, whole: bool, least: float) -> float | None:
    """In cycles a sample."""
    size = min(math.floor(places[-1]) + 1, _SPARSEST * values.size)
    spacing = max(places[-1] / (size - 1), 1.0)
    full = whole and size == values.size
    even = values if full else np.interp(spacing * np.arange(size), places, values)
    # Filtering keeps the slow part of the noise from leaking over the lines.
    length = fft.next_fast_len(size - 1, real=True)
    power = abs(fft.rfft(prewhitened(even, even), length)) ** 2
    (lines,) = np.nonzero(standing_lines(power, _FALSE_LINE))
    if not lines.size:
        return None
    plain = abs(fft.rfft(even[1:] - even.mean(), length)) ** 2
    if max(power[lines].sum() / power.sum(), plain[lines].sum() / plain.sum()) < least:
        return None
    strongest = lines[plain[lines].argmax()]
    # The harmonics of a sharp cycle can outdo its own line.
    multiples = np.rint(strongest / lines)
    below = (abs(strongest - multiples * lines) <= (multiples + 1) / 2) & (
        multiples <= _HIGHEST_MULTIPLE
    )
    line = lines[below & (multiples > 1)].min(initial=strongest)
    return int(line) / (length * spacing)


def _refined(values: Floats, places: Floats, clock: Clock, frequency: float) -> float:
    """At the peak of its harmonics' power, and then by Newton's steps on their least squares."""
    filtered, count = (
        prewhitened(values, values),
        min(most_harmonics(1 / frequency, clock), _REFINING_HARMONICS),
    )

    def deviance(frequency: float) -> float:
        squares = fit_harmonics(filtered, places[1:] * frequency % 1.0, count).squares
        return values.size * math.log(max(squares, NOISELESS * float(filtered @ filtered)))

    starts = np.unique(np.linspace(0, filtered.size, _BLOCKS, endpoint=False).astype(np.intp))
    times = np.add.reduceat(places[1:], starts) / np.diff(starts, append=filtered.size) / clock.span
    wave, turned, power = np.exp(-2j * np.pi * frequency * places[1:]), filtered + 0j, 0.0 * _OFFSETS
    for k in range(1, count + 1):
        turned *= wave
        power += (
            abs(np.exp(-2j * np.pi * k * np.outer(_OFFSETS, times)) @ np.add.reduceat(turned, starts))
            ** 2
        )
    frequency = min(frequency + _OFFSETS[power.argmax()] / clock.span, 0.5)
    whole = float(round(1 / frequency))
    if whole in USUAL and abs(frequency - 1 / whole) * clock.span < _SAME:
        return whole
    lowest = deviance(frequency)
    for step in (0.03 / clock.span, 0.002 / clock.span):
        below, above = (
            math.exp(min((deviance(frequency + s) - lowest) / values.size, 99)) for s in (-step, step)
        )
        if (curvature := below + above - 2.0) > 0.0:
            frequency += step * min(max(0.5 * (below - above) / curvature, -4.0), 4.0)
            lowest = deviance(frequency := min(frequency, 0.5))
    # Twice Schwarz's price for one parameter, as people's cycles are nearly always whole.
    fits = deviance(1 / whole) < lowest + 2.0 * math.log(values.size)
    return (
        whole if fits and abs(frequency - 1 / whole) * clock.span < _SAME / 2 else float(1 / frequency)
    )
