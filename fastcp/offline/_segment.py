"""Any number of changes, with no penalty to guess."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import arguments, work
from .._core.frames import FIRST_AXIS
from .._core.input import Input
from .._core.types import Alternative, Data
from .._design.background.request import read_background, read_trend
from .._engine.marginal.scale import read_scale
from .._engine.options import (
    fewest_samples,
    read_drift,
    read_min_shift,
    read_noise,
    read_robust,
    read_sign,
)
from .._kernels.partition.piecewise import LEVEL, SLOPE
from ..noise import Estimated, NoiseModel
from ..noise._fits.plan import takes_any_times
from ._reordering import with_cautions
from ._segments.batch import each_alone, together
from ._segments.job import Job
from ._segments.places import read_places
from ._segments.problem import Problem
from ._segments.reporting import Choice
from ._segments.result import Naming, Segmentation, Segmentations

__all__ = ["Segmentation", "Segmentations", "segment"]

_TRENDS = {"auto": None, "linear": True, "none": False}


def segment(
    x: Data,
    noise: NoiseModel | Estimated | None = None,
    *,
    alpha: float = 0.05,
    n_changes: int | None = None,
    min_size: int = 2,
    kinds: str | Collection[str] = ("level", "slope"),
    min_shift: float | str = 0.0,
    alternative: Alternative = "two-sided",
    at: Any = None,
    jointly: bool = True,
    robust: str | bool = "auto",
    drift: str | bool = "auto",
    scale: str = "auto",
    trend: str | bool | None = "auto",
    period: Any = None,
    covariates: Data = None,
    times: Data = None,
    nan_policy: str = "raise",
    axis: int | str = FIRST_AXIS,
    workers: int | None = None,
    progress: bool = False,
    errors: str = "raise",
) -> Any:
    """Find every step and bend in a series with correlated noise.

    The changes and the noise together minimise one penalised likelihood. Each change must then pass the
    likelihood ratio test of Keshavarz, Scott and Nguyen (2018, Appendix A) with the others in place.
    It takes O(n log n) time and O(n) memory.

    Parameters
    ----------
    x : array_like
        A series, or a table whose columns are channels that change together, in any units.
    noise : NoiseModel or Estimated, optional
        A model is taken as known, in each channel. By default the noise is fitted together with the
        changes: AR noise, with a slow component as `drift` says.
    alpha : float
        The chance of any false change.
    n_changes : int, optional
        Return exactly this many changes, significant or not. It cannot go with `min_shift`,
        `alternative` or changes of variance.
    min_size : int
        The fewest samples in a segment. Unless it is 1, spikes are set aside.
    kinds : collection of {"level", "slope", "variance"}
        What may change. If "variance" is added to the others, it takes half of `alpha`.
    min_shift : float or str
        The smallest change of level worth reporting, in the data's units or as in "5%". A bend counts
        for what it adds over the shorter of its two segments. Smaller ones stay in the fit.
    alternative : {"two-sided", "greater", "less"}
        Whether to report all changes, the rises or the falls. The others stay in the fit.
    at : list, optional
        Fit and test exactly these steps, or with ``kinds="slope"`` bends. A whole number is a position
        if it can be one, and anything else a label. A date or time means the first sample from it on.
    jointly : bool
        With True the columns change together, though each has its own noise, lines, cycles and gaps.
        With False each column is its own series. The columns of a Dask array are then segmented on the
        workers that hold them; otherwise a Dask array is computed first.
    robust : {"auto", True, False}
        Whether to allow for heavy tails, bursts and a variance that drifts. "auto" does so where the
        noise is fitted and is not Gaussian.
    drift : {"auto", True, False}
        Whether the default noise may wander. With "auto" it does if the data call for that with the
        changes in place; where a drift would do about as well, the changes come with a caution. True
        reports only what no drift explains. False draws as changes whatever lasts beyond about a
        twentieth of the series.
    scale : {"auto", "linear", "log"}
        "auto" takes logs of data that are not negative, where the noise or the cycles grow with the
        level. It takes none with a given `noise`, `covariates` or ``trend="linear"``.
    trend : {"auto", "linear", "none"}
        "linear" is one straight line under all the segments and "none" makes them flat, so both rule
        out bends. True means "linear", and False or None "none".
    period : number, timedelta, str or list, optional
        The length of a cycle to fit, in samples, as a `Span` or as in "1D", or several. By default,
        as with "auto", cycles are found; "none" fits none.
    covariates : array_like, optional
        Known drivers of the series, with a row for each sample. Their effects are fitted.
    times : array_like, optional
        When each sample was taken: increasing numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps, and results keep the original positions.
    axis : int or str
        The axis of time, or its name. If it is left out, an axis that has dates comes before the first.
    workers : int, optional
        The number of threads that share the channels or the series, or -1 for one on each core.
    progress : bool
        Whether a tqdm bar counts the rounds of the search, or with ``jointly=False`` the series.
    errors : {"raise", "report"}
        With "report" and ``jointly=False``, a series that cannot be segmented gets an `error`, and the
        others go on.

    Returns
    -------
    Segmentation or Segmentations
        The changes and the fitted segments. With ``jointly=False``, a sequence of one for each series.

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> fastcp.segment(flow)
    Segmentation(1 change, indices=[28])

    A step at 600, and a bend at 1,200:

    >>> import numpy as np
    >>> t = np.arange(2000)
    >>> x = fastcp.AR(0.5).sample(2000, rng=0) + 4 * (t >= 600) + 0.05 * np.maximum(t - 1200, 0)
    >>> fastcp.segment(x).kinds
    ['level', 'slope']
    """
    plan = read_noise(noise)
    sloped = _TRENDS[read_trend(trend)]
    mask, variances = _read_kinds(kinds, sloped)
    count = None if n_changes is None else arguments.count(n_changes, "n_changes", 0)
    choice, logs = Choice(read_min_shift(min_shift), read_sign(alternative)), read_scale(scale)
    if logs is None and (noise is not None or covariates is not None or sloped):
        logs = False
    if count is not None and (choice.least.size or choice.sign or variances):
        raise ValueError(
            'n_changes cannot go with min_shift, alternative or kinds="variance"; leave one of them out'
        )
    if at is not None and (count is not None or variances):
        raise ValueError('at cannot go with n_changes or kinds="variance"; leave one of them out')
    if not isinstance(jointly, bool | np.bool_):
        raise TypeError(f"jointly must be True or False, not {jointly!r:.60}")
    arguments.choice(errors, "errors", ("raise", "report"))
    reports = errors == "report"
    alpha = arguments.probability(alpha, "alpha")
    min_size = arguments.count(min_size, "min_size")
    problem = Problem(
        0, plan, alpha, count, min_size, mask, sloped, read_robust(robust), read_drift(drift)
    )

    data = Input(x, times, nan_policy, axis, fewest_samples(plan), takes_any_times(plan))
    if len(data.shape) > 1:
        raise ValueError(f"x must be a series or a table of channels, not of {len(data.shape) + 1} axes")
    request = read_background(data, "none", "auto" if period is None else period, covariates)
    problem = problem if at is None else replace(problem, at=read_places(at, data))
    job = Job(data.reader, data.axis, problem, replace(request, spare=1), variances, choice, logs)
    with work.using(workers, progress, "segment", data.rows.size):
        if jointly:
            with work.counting("rounds"):
                return _labelled(together(job, data.rows), data, request.cautions, data.all_names)
        results = each_alone(job, data.rows, reports and bool(data.shape))
    names = range(len(results)) if data.names is None else data.names
    return Segmentations(
        tuple(_labelled(one, data, request.cautions) for one in results),
        tuple(names),
        data.axis,
        reports,
    )


def _labelled(
    result: Segmentation, data: Input, cautions: tuple[str, ...], channels: Any = None
) -> Segmentation:
    result.labels[:] = map(data.label, result.labels)
    if data.all_labels is not None or channels is not None:
        positions = np.union1d(result._profiles.positions, result.indices)
        positions = positions if data.time.order is None else np.sort(data.time.order[positions])
        naming = Naming(positions, data.labels_at(positions), channels, data.time_unit)
        result = replace(result, _naming=naming)
    result = with_cautions(result, data.time.cautions + cautions)
    return result if data.time.order is None else result._put_back(data.time.order, data.axis)


def _read_kinds(kinds: Any, sloped: bool | None) -> tuple[int, bool]:
    """The mask of those of the mean, and whether the variance may change."""
    names = [kinds] if isinstance(kinds, str) or not isinstance(kinds, Collection) else list(kinds)
    for name in names or [kinds]:
        arguments.choice(name, "each of kinds", ("level", "slope", "variance"))
    mask = LEVEL * ("level" in names) + SLOPE * ("slope" in names and sloped is None)
    if not mask and "variance" not in names:
        raise ValueError('kinds="slope" needs trend="auto", as any other trend rules out bends')
    return mask, "variance" in names
