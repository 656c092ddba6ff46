"""The test for a temporary excursion of the level."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core import arguments
from .._core.frames import FIRST_AXIS
from .._core.input import Input
from .._core.types import Alternative, Data, Seed
from .._design.background.model import Background
from .._design.background.request import read_background
from .._design.shapes.shape import Candidate, Shape
from .._design.shapes.windows import Windows, all_scales
from .._engine.options import check_options, fewest_samples, read_noise
from .._engine.outcome import Outcome
from .._engine.pipeline import ShapeTest
from ..calibration._bump_threshold import BumpThreshold
from ..calibration._law import Law
from ..calibration._simulation import DEFAULT_SEED
from ..noise import Estimated, NoiseModel
from ..noise._fits.plan import takes_any_times
from ._batch import run
from ._result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BumpResult(Result):
    """What `bump` returns. The bump is ``x[index:stop]``.

    Attributes
    ----------
    index, stop : int or None
        The first sample of the best candidate, detected or not, and the position after its last.
    width : int or None
        The number of samples in the bump, not counting gaps.
    height, height_se : float
        The level inside minus the level outside, and its standard error at the given window and noise.
    statistic, threshold : float
        The size of the bump's z-score, and what that had to reach.
    scores : ndarray or None
        ``scores[t]`` is the z-score of the `width` samples from t on, or NaN where no window starts.
    noise : NoiseModel or None
        The given model, or the one fitted with the bump in place. None for a constant series.

    Notes
    -----
    The fields `detected`, `label`, `pvalue`, `alpha`, `calibration`, `background`, `route`, `cautions`
    and `error` are as in `MeanShiftResult`. For several series, each field is an array.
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
    trend: str = "none",
    period: Any = None,
    covariates: Data = None,
    robust: bool | str = "auto",
    drift: bool | str = "auto",
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int | str = FIRST_AXIS,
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
        The number of samples in a bump, not counting gaps, or several such numbers. By default the
        widths are 1 to 8, 10, 12, 14, 16, 20, 24 and so on, up to half of the series, and the winner's
        edges then move to their best positions. One p-value covers the whole search.
    noise : NoiseModel or Estimated, optional
        A model is taken as known. By default AR noise is fitted, and the p-value allows for that.
    method : {"glrt", "sum"}
        The likelihood ratio (eq. 2.4), or the moving sum divided by its exact standard error (eq. 2.1).
    disjoint : bool
        Test only the windows that start at a multiple of their width (eq. 2.2). Edges do not move.
    baseline : float, optional
        The known level outside the bump. By default it is estimated.
    trend : {"none", "linear", "auto"}
        Whether a straight line runs under the series. "auto" decides by BIC.
    period : number, timedelta, str or list, optional
        The length of a cycle to fit, in samples or as in "1D"; several such; or "auto" to find them.
    covariates : array_like, optional
        Known drivers of the series, with a row for each sample. Their effects are fitted.
    robust : {"auto", True, False}
        Whether to allow for skew, heavy tails and ties, mostly by testing ranks. "auto" does so where
        the noise is fitted and does not look Gaussian. Sizes stay in the data's units.
    drift : {"auto", True, False}
        Whether the default noise may wander. With "auto" it does if the data call for that with the
        change in place; where a drift would do about as well, the change comes with a caution. True
        detects only what no drift explains, which costs most of the power below 200 samples.
    alpha : float
        The chance of a false alarm.
    alternative : {"two-sided", "greater", "less"}
        Whether to look for any bump, a rise or a dip.
    calibration : {"auto", "formula", "simulate", "paper"}
        How the statistic becomes a p-value. "auto" simulates short series whose noise is known, and
        uses the formula otherwise. "paper" is the threshold of eq. (2.6), for one width; it is sure
        to keep false alarms within `alpha` only with `disjoint`.
    times : array_like, optional
        When each sample was taken: increasing numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps, and results keep the original positions.
    axis : int or str
        The axis of time, or its name. If it is left out, an axis that has dates comes before the first.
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

    Returns
    -------
    BumpResult
        Whether there is a bump, its start and end, and its height.

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.AR(0.5).sample(1000, rng=0)
    >>> x[400:437] += 8.0
    >>> result = fastcp.bump(x)
    >>> result.detected, result.index, result.stop
    (True, 400, 437)
    """
    options = check_options(alpha, alternative, calibration, keep_scores, rng, robust, drift)
    arguments.choice(method, "method", ("glrt", "sum"))
    widths = _check_widths(width)
    if calibration == "paper" and (widths is None or len(widths) > 1):
        raise ValueError(
            'the published threshold is for one known width; give one, or use calibration="auto"'
        )
    checked = read_noise(noise)
    data = Input(x, times, nan_policy, axis, fewest_samples(checked), takes_any_times(checked))
    request = read_background(data, trend, period, covariates, baseline=baseline)
    test = _Test(checked, request, options, widths, method == "sum", bool(disjoint))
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
class _Test(ShapeTest):
    widths: tuple[int, ...] | None
    summed: bool
    disjoint: bool

    def shape(self, n: int, background: Background) -> Shape:
        widths = self.widths or all_scales(n)
        if widths[-1] > n - background.free:
            limit = "below" if background.free else "at most"
            raise ValueError(f"width must be {limit} the number of samples, {n}, not {widths[-1]}")
        return Windows(
            n=n,
            background=background,
            sign=self.options.sign,
            unweighted=self.summed,
            widths=widths,
            disjoint=self.disjoint,
            refined=self.widths is None and not self.disjoint,
        )

    def published(self, shape: Shape, model: NoiseModel, best: Candidate) -> Law:
        return BumpThreshold(best.change.width / shape.n)

    def own_fields(self, outcome: Outcome, position: Callable[[Any], Any]) -> dict[str, Any]:
        change = outcome.best.change
        return {
            "stop": None if outcome.constant else position(change.stop - 1) + 1,
            "width": None if outcome.constant else change.width,
            "height": outcome.best.size,
            "height_se": outcome.best.size_se,
        }
