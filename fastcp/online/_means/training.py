"""From training samples and options to streams that are ready to watch."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Seed
from ..._core.warning import warn
from ..._core.work import stop_if_cancelled
from ..._engine.marginal.ranks import lattice_spacing
from ..._engine.options import MinShift
from ..._engine.residuals import are_gaussian, moments_of
from ..._kernels.runtime.jit import read_only
from ..._kernels.streams import fields as f
from ..._kernels.streams.background import FARTHEST, followed
from ...noise import FitWarning, NoiseModel
from ...noise._fits.plan import FitPlan
from ...noise._process import variance
from .assembly import assembled
from .cycles import Cycle, CycleFinder, fit_cycles
from .drift import following
from .noise import ROUNDING, Noise, gaussian_fit, of_model, robust_fit
from .reading import FEWEST_TO_LEARN
from .scale import offset_of, set_scale
from .steps import without_steps
from .streams import Streams
from .thresholds import thresholds

_VALUES_AT_ONCE = 2**18
# A value this many ranges away, such as a code for "missing", would round the others off.
_SENTINEL = 1e6
# Ties show in so many samples.
_PROBES = 128


class Settings(NamedTuple):
    """`periods`, `robust` and `logs` are None if the data are to decide."""

    noise: NoiseModel | FitPlan
    arl: float
    periods: tuple[float, ...] | None
    least: MinShift
    sign: float
    robust: bool | None
    rng: Seed
    logs: bool | None
    max_gap: float


class _Stream(NamedTuple):
    """`left` is ``(x - center) / unit - cycles``, moved to the level that holds from `since` on.

    With an `offset`, x is the logarithm of the data plus that. With a `drift`, `left` is what
    following it leaves.
    """

    left: Floats
    center: float
    unit: float
    cycles: list[Cycle]
    since: int
    offset: float | None = None
    drift: tuple[float, float] = (0.0, 0.0)


def trained(training: Floats, baselines: Floats | None, settings: Settings) -> Streams:
    """`training` has a column for each stream, and may have no rows."""
    n, count = training.shape
    given = of_model(settings.noise) if isinstance(settings.noise, NoiseModel) else None
    if settings.logs is None and (given or baselines is not None or settings.robust is False):
        settings = settings._replace(logs=False)  # these speak of the data as they are
    fenced = given is None and settings.robust is not False
    free = fenced and baselines is None and getattr(settings.noise, "model", None) is None
    learnt: list[tuple[_Stream, Noise]] = []
    finder, step = CycleFinder(), max(_VALUES_AT_ONCE // max(n, 1), 1)
    for low in range(0, count, step):
        stop_if_cancelled()
        parts = _scaled(training[:, low : low + step].T, settings, finder)
        if free:
            parts = [_without_drift(part) for part in parts]
        noises = _noises(parts, settings, given)
        learnt += [
            (part._replace(left=np.empty(0)), noise) for part, noise in zip(parts, noises, strict=True)
        ]
    parts, noises = map(list, zip(*learnt, strict=True))
    streams = _with_cycles(assembled(noises, settings.arl), [part.cycles for part in parts])
    values = streams.values.T
    values[f.UNIT] = [part.unit for part in parts]
    values[f.CENTER] = [part.center for part in parts]
    values[f.ADAPTS] = settings.robust or (settings.robust is None and given is None)
    values[f.SIGN] = settings.sign
    values[f.LEAST], values[f.RELATIVE] = settings.least
    values[[f.FOLLOWS, f.PULL]] = np.transpose([part.drift for part in parts])
    values[f.MAX_GAP] = settings.max_gap
    for own, x, part in zip(streams.values, training.T, parts, strict=True):
        set_scale(own, x, part.offset, fenced)
    both_sides = settings.arl / (1 + abs(settings.sign))
    values[f.THRESHOLD] = thresholds(streams, noises, both_sides, baselines is not None, settings.rng)
    _replay(streams, training, np.array([part.since for part in parts]))
    if baselines is not None:
        _set_baselines(streams, baselines)
    return streams


def _scaled(rows: Floats, settings: Settings, finder: CycleFinder) -> list[_Stream]:
    """Each of the `rows` on the scale that suits it."""
    parts = _prepared(np.array(rows, order="C"), settings, finder)
    for k, x in enumerate(rows):
        if (offset := offset_of(x, parts[k].cycles, settings.logs)) is not None:
            parts[k] = _prepared(np.log(x + offset)[None], settings, finder)[0]._replace(offset=offset)
    return parts


def _without_drift(part: _Stream) -> _Stream:
    if not _varies(part.left) or not (drift := following(part.left))[0]:
        return part
    return part._replace(left=followed(part.left, *drift), drift=drift)


def _prepared(rows: Floats, settings: Settings, finder: CycleFinder) -> list[_Stream]:
    seen = (rows == rows).sum(axis=1)
    pivots = _centre_roughly(rows)
    means = np.nansum(rows, axis=1) / np.maximum(seen, 1)
    rows -= means[:, None]
    units = np.nansum(abs(rows), axis=1) / np.maximum(seen, 1)
    varied = (units > 0) & (seen >= FEWEST_TO_LEARN)
    units = np.where(units > 0, units, np.where(pivots, abs(pivots), 1.0))
    if isinstance(settings.noise, NoiseModel):
        units[:] = math.sqrt(variance(settings.noise))
    rows = np.clip(rows / units[:, None], -FARTHEST, FARTHEST)
    fits = [fit_cycles(x, settings.periods or ()) for x in rows]
    if settings.periods is None and varied.any():
        for row, fit in zip(np.flatnonzero(varied), finder.fits(rows[varied]), strict=True):
            fits[row] = fit
    parts = []
    for x, (cycles, left), center, unit, varies in zip(
        rows, fits, pivots + means, units, varied, strict=True
    ):
        periods = tuple(cycle.period for cycle in cycles)
        level, since = without_steps(left) if varies else (left, 0)
        if since:  # the steps have bent the cycles, or hidden them
            even = x + (level - left)
            middle = np.nanmean(even)
            if settings.periods is None and _varies(even - middle):
                periods = tuple(cycle.period for cycle in finder.fits(even[None] - middle)[0][0])
            cycles, level = fit_cycles(even, periods)
        offset = float(np.nanmean(level)) if since or periods else 0.0
        parts.append(_Stream(level - offset, center + unit * offset, unit, cycles, since))
    return parts


def _centre_roughly(rows: Floats) -> Floats:
    """In place, on a typical sample of each, which is returned. A constant leaves exact zeros."""
    if not rows.size:
        return np.zeros(len(rows))
    ordered, last = np.sort(rows, axis=1), np.maximum((rows == rows).sum(axis=1, keepdims=True) - 1, 0)
    low, middle, high = (np.take_along_axis(ordered, last * k // 20, 1) for k in (1, 10, 19))
    rows -= np.nan_to_num(middle)
    bounds = np.where(high > low, _SENTINEL * (high - low), np.inf)
    rows.clip(-bounds, bounds, out=rows)
    return np.nan_to_num(middle[:, 0])


def _noises(parts: list[_Stream], settings: Settings, given: Noise | None) -> list[Noise]:
    plan, robust = settings.noise, settings.robust
    if given is not None:
        return [given._replace(deviation=given.deviation / parts[0].unit).guarded(robust)] * len(parts)
    assert isinstance(plan, FitPlan)
    fits = [gaussian_fit(part.left, plan) if _varies(part.left) else None for part in parts]
    if robust is False and None in fits:
        raise ValueError(
            "a training stream does not vary, so it has no noise; give noise, or leave out robust"
        )
    moments = [moments_of(fit[1][None] / fit[0].deviation)[0] for fit in fits if fit is not None]
    normal = iter(are_gaussian(np.array(moments)) if moments else ())
    noises = []
    for part, fit in zip(parts, fits, strict=True):
        gaussian = fit is not None and next(normal) and not lattice_spacing(part.left[-_PROBES:])
        if fit is not None and (robust is False or (robust is None and gaussian)):
            noises.append(fit[0].guarded(robust))
        else:
            noises.append(
                robust_fit(part.left if fit else 0.0 * part.left, plan, settings.arl, any(part.drift))
            )
    return noises


def _varies(left: Floats) -> bool:
    """By more than what rounding leaves of a cycle or a step."""
    return bool(np.fmax.reduce(abs(left)) > ROUNDING)


def _with_cycles(streams: Streams, cycles: list[list[Cycle]]) -> Streams:
    spans, tables, filled = np.zeros((len(cycles), max(map(len, cycles)), f.CYCLE)), [np.empty(0)], 0
    for own, row in zip(cycles, spans, strict=True):
        for cycle, span in zip(own, row, strict=False):
            span[:] = cycle.period, filled, cycle.table.size - 1, 0.0, cycle.gain
            tables.append(cycle.table)
            filled += cycle.table.size
    return Streams.of(streams.named() | {"cycles": spans, "tables": np.concatenate(tables)})


def _replay(streams: Streams, training: Floats, since: np.ndarray) -> None:
    """So that the level, its error and the latest samples are known."""
    if changed := np.flatnonzero(since).tolist():
        which = f"column {changed[0]}" + f" and {len(changed) - 1:,} more" * (len(changed) > 1)
        warn(
            f"the level changes in training{f' ({which})' * (since.size > 1)}, so only that from sample "
            f"{since[changed[0]]:,} on counts as normal; if it should not, train on a quieter stretch",
            FitWarning,
        )
    n, step = len(training), max(_VALUES_AT_ONCE * 8 // since.size, 1)
    streams.buffer[f.TIME] = -n
    for low in range(0, n, step):
        rows = np.array(training[low : low + step], order="C")
        rows[np.arange(low, low + len(rows))[:, None] < since] = np.nan
        streams.advance(read_only(rows), np.empty(rows.shape))


def _set_baselines(streams: Streams, baselines: Floats) -> None:
    """The mean of scores is still an estimate, so a stream of ranks only has its knots moved there."""
    values, linear = streams.values.T, streams.values[:, f.RANKED] == 0
    if values[f.LOGS].any():
        if (baselines + values[f.ADDED] <= 0.0).any():
            raise ValueError('scale="log" needs a positive baseline; use "linear"')
        baselines = np.log(baselines + values[f.ADDED])
    reach = FARTHEST * np.minimum(values[f.UNIT], FARTHEST)
    moves = np.clip(values[f.CENTER] - baselines, -reach, reach) / values[f.UNIT] * linear
    streams.filters[:, f.DATA] += moves[:, None] * streams.filters[:, f.ONE]
    values[f.CENTER], values[f.KNOWN] = baselines, linear
