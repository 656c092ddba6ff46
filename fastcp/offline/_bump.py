"""The test for a temporary excursion of the level."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core import arguments
from .._core.input import Input, centre_rows
from .._core.sampling import Sampling
from .._core.series import Series
from .._core.types import Alternative, Data, Floats, Seed
from .._design.windows import Scan, Window, Windows, all_scales
from .._engine.options import Options, check_noise, check_options
from ..calibration._bump_threshold import BumpThreshold
from ..calibration._law import NullLaw
from ..calibration._simulation import DEFAULT_SEED
from ..noise import Estimated, NoiseModel, White
from ..noise._estimated import FEWEST_SAMPLES
from ..noise._fits.base import Mean
from ._batch import run
from ._bump_search import Search
from ._result import Result
from ._table import Part


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BumpResult(Result):
    """What `bump` returns. The bump is ``x[index:stop]``.

    ``scores[t]`` is the z-score of the window of `width` samples that starts at t. `statistic` is that
    of the bump, and `threshold` what it had to reach. Besides those, `detected`, `index`, `label`,
    `pvalue`, `alpha` and `calibration`:

    Attributes
    ----------
    stop, width : int or None
        The position after the bump's last sample, and how many samples it has, not counting gaps.
    height, height_se : float
        The level inside minus the level outside, and its standard error at the given window and noise.
    noise : NoiseModel or None
        The given model, or the one fitted with the bump in place. None for a constant series.
    """

    stop: Any
    width: Any
    height: Any
    height_se: Any
    noise: Any

    _shown: ClassVar = ("stop", "height")
    _positions: ClassVar = ("index", "stop", "width")


def bump(
    x: Data,
    width: int | Iterable[int] | None = None,
    noise: NoiseModel | Estimated | None = None,
    *,
    method: str = "glrt",
    disjoint: bool = False,
    baseline: float | None = None,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int = 0,
    keep_scores: bool = True,
    workers: int | None = None,
    progress: bool = False,
    errors: str = "raise",
    rng: Seed = DEFAULT_SEED,
) -> BumpResult:
    """Test whether the level of a series rose or fell for a while, and find where and by how much.

    The scans of Enikeeva, Munk, Pohlmann and Werner (2020; eq. 2.1 and 2.4), in O(n) for each width.

    Parameters
    ----------
    x : array_like
        A series, or several: each slice along `axis` is tested on its own.
    width : int or sequence of int, optional
        The samples in a bump, or several such numbers. By default all scales: 1 to 8, 10, 12, 14, 16,
        20, 24... up to half of the series, after which the winner's edges move to wherever is best.
        One p-value covers the whole search.
    noise : NoiseModel or Estimated, optional
        A model is taken as known. By default AR noise is fitted, and the p-value allows for that.
    method : {"glrt", "sum"}
        The likelihood ratio, or the plain moving sum over its exact deviation (eq. 2.1).
    disjoint : bool
        Test only the windows that start at a multiple of their width (eq. 2.2). Edges do not move.
    baseline : float, optional
        The known level outside the bump. By default it is estimated.
    alpha : float
        The chance of a false alarm.
    alternative : {"two-sided", "greater", "less"}
        Whether to look for any bump, a rise or a dip.
    calibration : {"auto", "formula", "simulate", "paper"}
        How the statistic becomes a p-value. "auto" simulates short series whose noise is known, and
        uses the formula otherwise. "paper" is the threshold of eq. (2.6), for one width; it is sure
        to hold its level only with `disjoint`.
    times : array_like, optional
        When each sample was taken: increasing numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps, and results keep the original positions.
    axis : int
        The axis of time.
    keep_scores : bool
        Whether to return `scores`.
    workers : int, optional
        The number of threads, or -1 for one on each core. The result does not depend on it.
    progress : bool
        Whether long work shows a tqdm bar.
    errors : {"raise", "report"}
        With "report", a series of a batch that cannot be tested gets an `error`, and the others go on.
    rng : int, numpy.random.Generator or None
        The seed of a simulation. It is fixed by default, so that a call can be repeated.

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.AR(0.5).sample(1000, rng=0)
    >>> x[400:437] += 8.0
    >>> result = fastcp.bump(x)
    >>> result.detected, result.index, result.stop
    (True, 400, 437)
    """
    options = check_options(alpha, alternative, calibration, keep_scores, rng)
    arguments.choice(method, "method", ("glrt", "sum"))
    widths = _check_widths(width)
    if calibration == "paper" and (widths is None or len(widths) > 1):
        raise ValueError(
            'the published threshold is for one known width; give one, or use calibration="auto"'
        )
    level = None if baseline is None else arguments.real(baseline, "baseline")
    test = _Test(widths, check_noise(noise), method == "sum", bool(disjoint), level, options)
    minimum = FEWEST_SAMPLES if isinstance(test.noise, Estimated) else 2
    data = Input(x, times, nan_policy, axis, minimum)
    return run(data, test, BumpResult, workers, progress, errors)


def _check_widths(width: Any) -> tuple[int, ...] | None:
    if width is None:
        return None
    if isinstance(width, NoiseModel | Estimated):
        raise TypeError("the second argument of bump is width; pass the model as noise=...")
    several = np.iterable(width) and not isinstance(width, str)
    widths = {arguments.count(one, "width") for one in (width if several else [width])}
    if not widths:
        raise ValueError("width is empty; give at least one, or None for all scales")
    return tuple(sorted(widths))


@dataclass(frozen=True)
class _Test:
    widths: tuple[int, ...] | None
    noise: NoiseModel | Estimated
    plain: bool
    disjoint: bool
    baseline: float | None
    options: Options

    def __call__(self, series: Series) -> BumpResult:
        options, noise, search = self.options, self.noise, self._search(series.n)
        center = series.mean if self.baseline is None else self.baseline
        scores = options.empty_scores(series, series.n if self.disjoint else 0, series.n - 1)
        if series.spread == 0 and (center == series.pivot or isinstance(noise, Estimated)):
            return self._constant(series, search, scores)
        if isinstance(noise, NoiseModel):
            best, tested, _ = search.known(series, center, noise, scores)
            law = self._law(search, noise, series)
            return self._result(series, search, best, tested, scores, noise, law)
        mean = Mean(center, self.baseline is None)
        (best, tested, scan), fit, null = search.fitted(series, noise, mean)
        noise._warn(fit)
        if options.keep_scores:
            scan.fill(best.width, scores)
        if options.calibration == "simulate":
            law = search.bootstrap(series, noise, mean, null, options.rng)
        else:
            law = self._law(search, null, series)
        tested = best if options.calibration == "paper" else tested
        return self._result(series, search, best, tested, scores, fit.model, law)

    def takes_rows(self, n: int) -> bool:
        calibration = self.options.calibration_for(self.noise, Sampling(n))
        shared = calibration == "formula" or (calibration == "simulate" and self.options.seeded)
        given = self.widths is not None and (len(self.widths) == 1 or not self.options.keep_scores)
        return shared and given and isinstance(self.noise, NoiseModel)

    def rows(self, rows: Floats) -> Part:
        (count, n), options, model = rows.shape, self.options, self.noise
        assert isinstance(model, NoiseModel)
        windows, sampling = self._search(n).windows, Sampling(n)
        centred, ordinary = centre_rows(rows, self.baseline)
        scores = np.full((count, n if options.keep_scores else 0), np.nan)
        form, tables = windows.form(model, sampling), windows.tables(model, sampling)
        merit, start, width, z, scale = windows.scan_rows(centred, form, tables, scores).T
        calibration, error = (
            self.options.calibration_for(self.noise, sampling),
            windows.height_se(scale, width),
        )
        law = windows.law(model, sampling, calibration == "simulate", options.rng)
        statistic, pvalue = options.sign * z if options.sign else abs(z), law.pvalues(merit)
        columns = {
            "detected": pvalue <= options.alpha,
            "index": start,
            "stop": start + width,
            "width": width,
            "statistic": statistic,
            "pvalue": pvalue,
            "threshold": law.threshold(options.alpha) + (statistic - merit),
            "scores": scores if options.keep_scores else None,
            "alpha": options.alpha,
            "calibration": calibration,
            "height": z * error,
            "height_se": error,
            "noise": model,
        }
        return Part(0, count, columns, dict.fromkeys(np.flatnonzero(~ordinary).tolist()))

    def _search(self, n: int) -> Search:
        widths, free = self.widths or all_scales(n), self.baseline is None
        if widths[-1] > n - free:
            limit = "below" if free else "at most"
            raise ValueError(f"width must be {limit} the number of samples, {n}, not {widths[-1]}")
        windows = Windows(n, widths, free, self.options.sign, self.plain, self.disjoint)
        return Search(windows, self.widths is None and not self.disjoint)

    def _law(self, search: Search, model: NoiseModel, series: Series) -> NullLaw | BumpThreshold:
        calibration = self.options.calibration_for(self.noise, series.sampling)
        if calibration == "paper":
            return BumpThreshold(search.windows.widths[0] / series.n)
        return search.windows.law(model, series.sampling, calibration == "simulate", self.options.rng)

    def _result(
        self,
        series: Series,
        search: Search,
        best: Window,
        tested: Window,
        scores: Floats,
        model: NoiseModel | None,
        law: NullLaw | BumpThreshold,
    ) -> BumpResult:
        options, windows, constant = self.options, search.windows, best.height_se == 0
        pvalue = 1.0 if constant else law.pvalue(search.merit(tested))
        statistic, needed = windows.strength(best.z), law.threshold(options.alpha)
        # Fitting and refining raise the statistic, and so the bar that it is held to.
        strength = windows.strength(tested.z)
        inflation = statistic / strength if statistic * strength > 0 else 1.0
        if isinstance(scores, np.ndarray):
            scores[series.n - best.width + 1 :] = np.nan
        return BumpResult(
            detected=pvalue <= options.alpha,
            index=None if constant else series.position(best.start),
            stop=None if constant else series.position(best.start + best.width - 1) + 1,
            width=None if constant else best.width,
            statistic=statistic,
            pvalue=pvalue,
            threshold=(needed + windows.penalty(tested.width)) * inflation,
            scores=options.kept(series, scores),
            alpha=options.alpha,
            calibration=self.options.calibration_for(self.noise, series.sampling),
            height=best.z * best.height_se,
            height_se=best.height_se,
            noise=model,
        )

    def _constant(self, series: Series, search: Search, scores: Floats) -> BumpResult:
        flat = Window(0, search.windows.widths[0], 0.0, 0.0)
        Scan(search.windows, series, series.pivot, White()).fill(flat.width, scores)
        model = self.noise if isinstance(self.noise, NoiseModel) else None
        law = self._law(search, model or White(), series)
        return self._result(series, search, flat, flat, scores, model, law)
