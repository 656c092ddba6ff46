"""Noise that many series share, as the machine under a suite or the weather over a network gives."""

import math

import numpy as np

from .._core.types import Floats

# So many differences show the loadings, each cut off at so many times their mean size.
_PROBES, _CLIP = 500, 4.0
# A factor passes the largest eigenvalue of independent series (Marchenko and Pastur, 1967) by this much.
_CLEAR, _MOST_FACTORS, _ROUNDS = 1.25, 3, 4
# A median takes half of the rows, or half of so many.
_FEWEST_ROWS = 10


def shared_part(rows: Floats) -> Floats | None:
    """That of each row, by a few principal components of the rows' differences. NaN is a gap.

    None if they share too little to matter. It takes O(nk).
    """
    steps = np.diff(rows[:, : _PROBES + 1])
    seen = np.maximum(np.isfinite(steps).sum(axis=1, keepdims=True), 1)
    steps = np.nan_to_num(steps)
    bounds = _CLIP * abs(steps).sum(axis=1, keepdims=True) / seen
    steps = steps.clip(-bounds, bounds)
    units = np.sqrt(np.square(steps).sum(axis=1, keepdims=True) / seen) + 1e-300
    steps /= units * math.sqrt(steps.shape[1])
    count, n = steps.shape
    values, vectors = np.linalg.eigh(steps @ steps.T if count <= n else steps.T @ steps)
    # Differences are correlated in time, so that they count for a third fewer.
    clear = values > _CLEAR * (1.0 + math.sqrt(1.5 * count / n)) ** 2
    if not (factors := min(int(clear.sum()), _MOST_FACTORS, count - 1)):
        return None
    loadings = (
        vectors[:, -factors:]
        if count <= n
        else steps @ vectors[:, -factors:] / np.sqrt(values[-factors:])
    )
    present = np.isfinite(rows)
    centred = np.nan_to_num((rows - np.nanmean(rows, axis=1, keepdims=True)) / units)
    shared = np.zeros(rows.shape)
    for _ in range(1 if present.all() else _ROUNDS):
        shared = loadings @ (loadings.T @ np.where(present, centred, shared))
    return shared * units


def common_series(rows: Floats) -> Floats:
    """What most rows do, whatever their levels, by median polish (Tukey, 1977). NaN is a gap."""
    common = np.zeros(rows.shape[1])
    for _ in range(_ROUNDS):
        common = _medians((rows - _medians(rows - common)[:, None]).T)
    enough = 2 * np.isfinite(rows).sum(axis=0) >= min(len(rows), _FEWEST_ROWS)
    return np.where(enough, common, np.nan)


def loadings_on(common: Floats, rows: Floats) -> Floats:
    """How strongly each row follows it, by their differences, so that a row's own steps count little."""
    steps, shared = np.diff(rows), np.diff(common)
    seen = np.isfinite(steps)
    steps, loadings = np.nan_to_num(steps), np.ones(len(rows))
    for _ in range(_ROUNDS):
        left = (steps - loadings[:, None] * shared) * seen
        bounds = _CLIP * np.nan_to_num(_medians(np.where(seen, abs(left), np.nan)))[:, None]
        loadings += left.clip(-bounds, bounds) @ shared / (seen @ shared**2 + 1e-300)
    return loadings


def _medians(rows: Floats) -> Floats:
    """As `numpy.nanmedian` along each row, which is slower and warns of an empty one."""
    ordered, counts, numbers = np.sort(rows), np.isfinite(rows).sum(axis=1), np.arange(len(rows))
    return (ordered[numbers, (counts - 1) // 2] + ordered[numbers, counts // 2]) / 2
