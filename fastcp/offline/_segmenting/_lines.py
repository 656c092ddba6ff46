"""Cycles that no `period` names. AR noise can absorb them, but then misjudges its slowest part."""

import math

import numpy as np
from scipy import fft

from ..._core.types import Floats

_MOST_LINES, _FEWEST_CYCLES = 6, 6
_NEIGHBOURS = 12
# A line is this many times the median of its neighbours, as no bin of a smooth spectrum is.
_OUTLANDISH = 60.0


def sinusoids(residuals: Floats) -> tuple[Floats | None, tuple[float, ...]]:
    """The sum of any sinusoids that stand far above the spectrum around them, and their periods."""
    n = residuals.size
    if n < 4 * _NEIGHBOURS:
        return None, ()
    # Differences flatten the spectrum of a walk, which would leak over the lines.
    steps, time = np.diff(residuals), np.arange(n)
    steps -= steps.mean()
    waves, size = None, fft.next_fast_len(2 * n, real=True)
    periods = []
    for _ in range(_MOST_LINES):
        if (frequency := _strongest_line(abs(fft.rfft(steps, size)) ** 2, n, size)) is None:
            break
        basis = np.array([np.cos(frequency * time), np.sin(frequency * time)])
        changes = np.diff(basis)
        wave = np.linalg.lstsq(changes @ changes.T, changes @ steps, rcond=1e-8)[0] @ basis
        steps -= np.diff(wave)
        waves = wave if waves is None else waves + wave
        periods.append(2.0 * math.pi / frequency)
    return waves, tuple(periods)


def _strongest_line(power: Floats, n: int, size: int) -> float | None:
    """Its angular frequency, from a periodogram that is padded to about twice the length."""
    first, width = math.ceil(_FEWEST_CYCLES * size / n), 4 * _NEIGHBOURS
    blocks = np.pad(power[first:], (0, -(power.size - first) % width), mode="reflect").reshape(-1, width)
    places = np.minimum(first + width * np.arange(len(blocks)) + blocks.argmax(axis=1), power.size - 1)
    around = np.pad(power, width // 2, mode="reflect")[places[:, None] + np.arange(0, width + 1, 2)]
    standing = power[places] > _OUTLANDISH * np.median(around, axis=1)
    if not standing.any():
        return None
    place = int(places[standing][power[places[standing]].argmax()])
    if place == power.size - 1:
        return 2.0 * math.pi * place / size
    below, top, above = np.sqrt(power[place - 1 : place + 2])
    shift = 0.5 * (above - below) / max(2.0 * top - below - above, abs(above - below), 1e-300)
    return 2.0 * math.pi * (place + float(shift)) / size
