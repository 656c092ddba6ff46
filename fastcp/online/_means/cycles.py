"""The cycles of a training stream, as tables that reach into its future."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.cycles import most_harmonics, supported_harmonics
from ..._design.background.find_periods import find_cycles
from ..._design.background.periods import Clock
from ..._design.background.tables import fit_table
from ..._engine.cautions import have_cycles
from ..._engine.residuals import tamed

# A period that is not whole is tabulated at so many places, which is plenty for its harmonics.
_PLACES, _MOST_HARMONICS = 512, 24
_STEERED_TURNS, _STEERED_SAMPLES = 8.0, 1000.0
# Past so many searches, a stream first tries the periods that others had.
_OWN_SEARCHES, _MOST_SHARED = 64, 4
# The search for periods sees the latest samples, up to this many.
_SEARCHED = 2**17


class Cycle(NamedTuple):
    """`table` spans one turn from the first sample after training, and repeats its first entry."""

    period: float
    table: Floats

    @property
    def gain(self) -> float:
        """That of a phase-locked loop which remembers a few turns, or a few hundred samples."""
        squares = float(np.square(np.diff(self.table)).mean()) * (self.table.size - 1) / self.period
        if self.period.is_integer() or squares < 1e-12:
            return 0.0
        return 1.0 / (squares * max(_STEERED_TURNS * self.period, _STEERED_SAMPLES))

    def at(self, times: Floats) -> Floats:
        turns = times / self.period % 1.0
        return np.interp(turns * (self.table.size - 1), np.arange(self.table.size), self.table)


Fit = tuple[list[Cycle], Floats]


class CycleFinder:
    """For ``period="auto"``. A search takes milliseconds, and a fleet's streams mostly agree."""

    def __init__(self) -> None:
        self._searches = 0
        # What each search found, by its numbers of turns in training.
        self._found: defaultdict[tuple[int, ...], list[tuple[float, ...]]] = defaultdict(list)

    def fits(self, rows: Floats) -> list[Fit]:
        """As `fit_cycles`, for each of the centred rows."""
        fits: list[Fit] = [([], x) for x in rows]
        waiting = np.flatnonzero(_may_cycle(rows)).tolist()
        while waiting and self._searches < _OWN_SEARCHES:
            row = waiting.pop(0)
            fits[row] = self._searched(rows[row])
        for alike in sorted(self._found.values(), key=len, reverse=True)[:_MOST_SHARED]:
            if waiting and len(alike) > 1 and (periods := tuple(np.median(alike, axis=0).tolist())):
                for row in waiting:
                    fits[row] = fit_cycles(rows[row], periods)
                waiting = np.array(waiting)[
                    _may_cycle(np.array([fits[row][1] for row in waiting]))
                ].tolist()
        for row in waiting:
            fits[row] = self._searched(rows[row])
        return fits

    def _searched(self, x: Floats) -> Fit:
        latest = x[-_SEARCHED:]
        seen = np.flatnonzero(latest == latest)
        sampling = Sampling(latest.size).subset(seen)
        periods = tuple(one for one, _ in find_cycles(tamed(latest[seen]), Clock(sampling), None))
        self._searches += 1
        self._found[tuple(round(latest.size / period) for period in periods)].append(periods)
        return fit_cycles(x, periods)


def _may_cycle(rows: Floats) -> np.ndarray:
    rows = np.nan_to_num(rows[:, -_SEARCHED:])
    bounds = 4.0 * abs(rows).mean(axis=1, keepdims=True)
    return have_cycles(rows.clip(-bounds, bounds))


def fit_cycles(x: Floats, periods: tuple[float, ...]) -> Fit:
    """And what they leave of `x`, scaled up to what they will leave of new samples."""
    if not periods:
        return [], x
    seen = np.flatnonzero(x == x)
    times: Floats = seen.astype(float) - x.size
    values = tamed(x[seen])
    values = values - values.mean()
    cycles, size, left = [], 0, x.copy()
    for period in sorted(periods):
        if period.is_integer():
            table, coefficients = fit_table(values, seen - x.size, int(period))
        else:
            table, coefficients = _fractional(times, values, period)
        cycles.append(Cycle(period, np.append(table, table[0])))
        curve = cycles[-1].at(times)
        values = values - curve
        left[seen] -= curve
        size += coefficients
    center = left[seen].mean()
    share = min(size / seen.size, 0.75)
    return cycles, center + (left - center) * math.sqrt((1.0 + share) / (1.0 - share))


def _fractional(times: Floats, values: Floats, period: float) -> tuple[Floats, int]:
    turns = times / period % 1.0
    most = min(most_harmonics(period, Clock(Sampling(values.size))), _MOST_HARMONICS)
    fit = supported_harmonics(values, turns, most)
    return np.interp(np.arange(_PLACES) / _PLACES, turns, fit.curve, period=1.0), 2 * fit.order
