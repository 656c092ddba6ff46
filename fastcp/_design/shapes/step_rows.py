"""The steps of many short series in one kernel, for AR noise that is known or fitted to each."""

import numpy as np

from ..._core.input import LARGEST_SPREAD, SMALLEST_SPREAD
from ..._core.types import Floats, Integers
from ..._kernels.scans import gap_rows, step_rows
from ..change import Change
from .shape import Candidate, Found, RowBests, RowFits, Shape

# Past this order, setting up each row's filter costs more than a call for each.
HIGHEST_KNOWN_ORDER = 64


def scan_rows(
    steps: Shape, span: tuple[int, int], rows: Floats, predictor: Floats, variance: float, scores: Floats
) -> RowBests:
    found = _unfilled(len(rows))
    level = steps.background.level or 0.0
    step_rows.scan_rows(rows, level, _family(steps, span), predictor, variance, scores, found)
    return _bests(steps, found)


def fit_rows(
    steps: Shape, span: tuple[int, int], rows: Floats, orders: tuple[int, int], scores: Floats
) -> RowFits:
    lowest, highest = orders
    found, predictors = _unfilled(len(rows)), _white(len(rows), highest)
    level = steps.background.level or 0.0
    step_rows.fit_and_scan_rows(rows, level, _family(steps, span), lowest, predictors, scores, found)
    return _fits(steps, found, predictors)


def fit_rows_with_gaps(
    steps: Shape, trim: float, rows: Floats, start: Floats, highests: Integers, scores: Floats
) -> RowFits:
    found, predictors = _unfilled(len(rows)), _white(len(rows), int(highests.max()))
    level, family = steps.background.level or 0.0, (*_family(steps, (0, 0))[:3], trim)
    gap_rows.fit_and_scan_rows(rows, level, family, start, highests, predictors, scores, found)
    return _fits(steps, found, predictors)


def _white(count: int, highest: int) -> Floats:
    predictors = np.zeros((2, count, highest + 1))
    predictors[:, :, 0] = 1.0
    return predictors


def _fits(steps: Shape, found: Floats, predictors: Floats) -> RowFits:
    chosen, variances, wald, score, ratio = found.T[step_rows.ORDER :]
    used = np.flatnonzero(predictors.any(axis=(0, 1)))[-1] + 1
    changed, null = predictors[:, :, :used]
    bests = _bests(steps, found)
    bests = bests._replace(done=bests.done & (bests.found.best.z != 0))
    return RowFits(bests, changed, chosen.astype(np.int64), variances, null, wald, score, ratio, wald)


def _family(steps: Shape, span: tuple[int, int]) -> step_rows.Family:
    background = steps.background
    return 0.0 if background.free else 1.0 - background.anchor, background.free, steps.sign, *span


def _unfilled(count: int) -> Floats:
    found = np.ones((count, step_rows.RATIO + 1))
    found[:, [step_rows.SPREAD, step_rows.IN_AN_END, step_rows.ORDER]] = 0.0
    return found


def _bests(steps: Shape, found: Floats) -> RowBests:
    spread = found[:, step_rows.SPREAD]
    done = (spread >= SMALLEST_SPREAD) & (spread <= LARGEST_SPREAD)
    found[~done, : step_rows.SPREAD] = 1.0
    index, z, norm = found.T[: step_rows.SPREAD]
    best = Candidate(Change(index.astype(np.int64), steps.n), z, norm**-0.5)
    return RowBests(done, Found(best, best), found[:, step_rows.IN_AN_END] > 0)
