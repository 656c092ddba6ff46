"""Reasons to doubt a result, each with its remedy."""

from typing import Any

import numpy as np
from scipy import fft

from .._core.series import Series
from .._core.types import Floats, Integers
from .._design.background.find_periods import standing_lines
from .._design.change import Change
from .._kernels.ar.residuals import another_step
from .residuals import LONGEST_SKETCH, Sketch

LINE = 'A straight line fits clearly better than this change; try trend="linear".'
CYCLE = 'The series has a cycle that was not fitted; try period="auto", or give its length.'
STEPS = "The level changes in more places than this result describes; try segment."
FEW_SAMPLES = (
    "The result rests on one or two samples, which may be outliers; try segment, which sets those "
    "aside, or robust=False if the noise has none."
)
NOT_GAUSSIAN = "The noise is not Gaussian, so the p-value may be too small; try robust=True."
SLOW = (
    "A change and a slow drift of the noise cannot be told apart here; if the noise has no drift, say "
    "drift=False, or try segment."
)
DRIFT = (
    "A slow drift of the noise would explain a change about as well; to report only what no drift "
    "explains, say drift=True."
)

# A line beats a true step by this much deviance, and noise gives a second step this much, each in
# about one series of 200.
_LINE_LEAD, _SECOND_STEP = 6.0, 18.0
_MOST_STEPS = 8
_FALSE_CYCLE = 0.001
# So few samples say nothing of lines and cycles.
_SHORTEST = 16
_ROUNDING = 1e-11


def fit_in_doubt(problem: str | None) -> tuple[str, ...]:
    remedy = "give a model as noise=, or try trend= or period="
    return (f"The fit of the noise is in doubt, as {problem}; {remedy}.",) if problem else ()


def thinness(change: Change, n: int) -> Any:
    """The number of samples on the smaller side of a change."""
    return np.minimum(change.width, n - change.width)


def have_noise(moments: Floats, z: Any) -> Any:
    """Whether the innovations beside a change with this z-score can be judged."""
    return (moments[..., 0] >= _SHORTEST) & (moments[..., 2] > np.square(_ROUNDING * z))


def are_too_loud(moments: Floats) -> Any:
    """Whether innovations pass the unit variance of their known model by two standard errors."""
    count = moments[..., 0]
    return moments[..., 2] - moments[..., 1] ** 2 / count > count + 2.0 * np.sqrt(2.0 * count)


def misfits(sketch: Sketch, orders: Integers, may_cycle: np.ndarray) -> dict[str, Any]:
    """For each caution about the mean, the rows that earn it. Each rival has AR noise of its own."""
    count, length = sketch.rows.shape
    if length < _SHORTEST:
        return {}
    spectra = sketch.spectra
    own = spectra.criteria(sketch.transforms, orders, slow=False).changed[:, 0]
    ramp = spectra.transform(np.arange(float(length))[None])
    line = spectra.criteria(ramp, orders, slow=False).changed[:, 0]
    lead = np.where(sketch.sizes == 0, 2 * _LINE_LEAD, _LINE_LEAD)  # with no change, it has no rival
    sloped = (line < own - lead) & (not sketch.background.sloped)
    if sketch.changes.dtype.kind == "i":
        places = another_step(sketch.rows, sketch.changes.astype(np.int64), sketch.sizes.copy())
    else:
        places = another_step(sketch.residuals(), np.zeros((count, 2), np.int64), np.zeros(count))
    boxes = np.column_stack([places, np.full(count, length)])
    left = spectra.less(sketch.sizes[:, None] * sketch.transforms)
    second = left.criteria(spectra.transform(boxes), orders, slow=False)
    saved = second.null[:, 0] - second.changed[:, 0]
    stepped = (saved > _SECOND_STEP) & ~(sloped & (line < second.changed[:, 0] + _SECOND_STEP))
    cyclic = np.zeros(count, bool)
    if may_cycle.any():
        cyclic[may_cycle] = have_cycles(sketch.residuals()[may_cycle])
    return {LINE: sloped, STEPS: stepped, CYCLE: cyclic}


def is_a_staircase(sketch: Sketch, orders: Integers) -> bool:
    """Many steps pass for slow noise, beside which no single one stands out. For one row."""
    (residuals,) = sketch.residuals()
    left = sketch.spectra.less(sketch.sizes[:, None] * sketch.transforms)
    edges = {0, residuals.size, *np.flatnonzero(abs(np.diff(sketch.changes[0])) > 0.5) + 1}
    stairs = np.zeros(residuals.size)
    for count in range(1, _MOST_STEPS + 1):
        edges.add(another_step((residuals - stairs)[None], np.zeros((1, 2), np.int64), np.zeros(1))[0])
        bounds = np.array(sorted(edges))
        widths = np.diff(bounds)
        stairs = np.repeat(np.add.reduceat(residuals, bounds[:-1]) / widths, widths)
        criteria = left.criteria(left.transform(stairs[None]), orders, slow=False)
        if criteria.null[0, 0] - criteria.changed[0, 0] > count * _SECOND_STEP:
            return True
    return False


def have_cycles(rows: Floats) -> Any:
    centred = rows - rows.mean(axis=1, keepdims=True)
    squares = np.maximum(np.einsum("it,it->i", centred, centred), 1e-300)
    correlations = np.einsum("it,it->i", centred[:, 1:], centred[:, :-1]) / squares
    power = abs(fft.rfft(centred[:, 1:] - correlations[:, None] * centred[:, :-1])) ** 2
    return standing_lines(power, _FALSE_CYCLE).any(axis=1)


def starts_with_a_cycle(series: Series) -> bool:
    """Blocks are too coarse for a short cycle, which the first samples of a long series show."""
    (head,) = series.windows((0, LONGEST_SKETCH))
    return bool(have_cycles((head[None] - head[0]) / series.spread)[0])


def listed(flags: dict[str, Any], count: int) -> np.ndarray:
    """A tuple of sentences for each of `count` rows."""
    table = np.array([np.broadcast_to(earned, count) for earned in flags.values()], bool)
    cautions = np.full(count, None)
    cautions.fill(())
    for row in np.flatnonzero(table.any(axis=0)) if flags else ():
        cautions[row] = tuple(text for text, earned in zip(flags, table[:, row], strict=True) if earned)
    return cautions
