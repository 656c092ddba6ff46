"""Bayesian online change point detection with Gaussian process forecasts."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._core import arguments
from .._core.arrays import as_finite
from .._core.types import Data, Floats, Integers
from .._kernels.streams.run_lengths import FORECAST_VARIANCE, LOG_DENSITY, MEAN, PROBABILITY
from ..noise import NoiseModel
from ..noise._text import parse_model
from . import _storage
from ._alarm import Alarm
from ._bayes.confirming import ConfirmingTest
from ._bayes.ranked_runs import REMEMBERED, Ranked, RankedRuns
from ._bayes.run_lengths import RunLengthFilter, State
from ._frames import read_block
from ._monitor import Drawable, Monitor

# At these limits it takes seconds to replay a saved monitor, and to calibrate the confirming test.
_LONGEST_RUN, _WIDEST_CONFIRM = 16_384, 200
# A hazard must differ from 0 and 1 in double precision, even when the confirming test has moved it.
_LONGEST_EXPECTED_RUN = 1e12
# Squares of values, both as they come and in deviations of the noise, must not overflow.
_LARGEST_VALUE, _MOST_DEVIATIONS = 1e140, 1e100
_MOST_POINTS = 2**62


@dataclass(frozen=True, eq=False, repr=False)
class BayesianUpdate(Drawable):
    """What `BayesianMonitor.update` returns. Each array has one entry for each observation given.

    Attributes
    ----------
    alarms : tuple of Alarm
        Those that rang during this update.
    run_length : ndarray of int
        The likeliest number of points in the segment so far, this one included. `max_run` stands
        for that many or more.
    mean, variance : ndarray
        The forecast of each point, made before it was seen. It allows for a change at that very point,
        so with an unknown level `variance` is at least about ``26 / expected_run`` of the model's. The
        stream's first forecast has no data to go by, so leave it out of any score.
    log_density : ndarray
        The logarithm of the forecast's density at the point.
    probability : ndarray
        The probability of a recent change that has not yet rung. An alarm rings above `threshold`.
    start : int
        The position of the first observation of this update.
    threshold : float
        That of the monitor.
    """

    alarms: tuple[Alarm, ...]
    run_length: Integers
    mean: Floats
    variance: Floats
    log_density: Floats
    probability: Floats
    start: int
    threshold: float

    def __repr__(self) -> str:
        shown = [*map(repr, self.alarms[:3]), *["..."] * (len(self.alarms) > 3)]
        last = f", run_length={self.run_length[-1]}" if self.mean.size else ""
        return f"BayesianUpdate(points={self.mean.size}, alarms=[{', '.join(shown)}]{last})"


class _Delayed(NamedTuple):
    """The filter that runs `confirm` points behind the stream, and the last ``2 * confirm`` points."""

    state: State
    window: Floats


class _Progress(NamedTuple):
    """The filter that forecasts, and any second one that rings."""

    causal: State
    second: Any

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.causal.count


class BayesianMonitor(Monitor[BayesianUpdate]):
    """Forecast a stream, and ring when its level or scale changes.

    This is Bayesian online change point detection (Adams and MacKay, 2007) with exact Gaussian process
    forecasts, as in Han, Lee, Tong and Choi (2019). Segments are independent, and each is `noise` with
    a level and a scale of its own, which are integrated out. A point costs O(`max_run`).

    Parameters
    ----------
    noise : noise model
        The noise within a segment, such as ``fit_noise(history)``.
    expected_run : float
        The prior mean length of a segment, λ. A larger one gives fewer and later alarms.
    max_run : int
        How many run lengths are told apart, from 2 to 16,384. All longer runs count as the longest,
        and are forecast from the last ``max_run - 1`` points.
    baseline : float, optional
        The known level of every segment. By default each has a wide prior about the point before it.
    fixed_scale : bool
        Whether every segment has the model's own scale. A lasting rise in scale then rings again and
        again. With ``baseline=0.0`` as well, this is the paper's plain Gaussian process, which sees only
        breaks in the correlation, and so nothing in white noise.
    confirm : int, optional
        The half-window m of the paper's confirming test, from 3 to 200. Alarms then come m points
        late, and a point costs O(m²) more. Forecasts and run lengths are the same as without it.
    threshold : float
        The probability of a new change above which an alarm rings, from 0.5 up.
    robust : bool
        Whether alarms come from the ranks of the points, so that skew, ties and spikes do not ring.
        Forecasts and run lengths are the same as without it. It cannot go with `confirm`. For
        alarms, the level and the scale are then always free, and ties are broken reproducibly.

    Notes
    -----
    Points are one unit of time apart. `update` raises for a missing or infinite value, or one beyond
    1e100 standard deviations or 1e140. After an alarm the monitor learns the new level and scale, but
    it never refits the correlation.

    Examples
    --------
    >>> import fastcp
    >>> noise = fastcp.AR(0.5)
    >>> x = noise.sample(1000, rng=0)
    >>> x[600:] += 8.0
    >>> [alarm.index for alarm in fastcp.BayesianMonitor(noise).update(x).alarms]
    [600]
    """

    _kind = "BayesianMonitor"
    _state: _Progress

    def __init__(
        self,
        noise: NoiseModel,
        *,
        expected_run: float = 200,
        max_run: int = 256,
        baseline: float | None = None,
        fixed_scale: bool = False,
        confirm: int | None = None,
        threshold: float = 0.95,
        robust: bool = False,
    ) -> None:
        options = _checked(expected_run, max_run, baseline, fixed_scale, confirm, threshold, robust)
        self._prepare(noise, options, None)

    def _prepare(
        self, noise: NoiseModel, options: dict[str, Any], thresholds: tuple[float, float] | None
    ) -> None:
        if not isinstance(noise, NoiseModel):
            raise TypeError(
                f"noise must be a noise model, such as AR(0.5) or fit_noise(history), not "
                f"{type(noise).__name__}"
            )
        self._noise, self._options = noise, options
        baseline, confirm = options["baseline"], options["confirm"]
        own = {name: value for name, value in options.items() if name not in ("confirm", "robust")}
        self._filter = RunLengthFilter(noise, **own)
        self._largest = min(_LARGEST_VALUE, _MOST_DEVIATIONS * self._filter.deviation)
        self._read(baseline or 0.0, "baseline")
        start, self._test = self._filter.start(), None
        if confirm:
            self._test = ConfirmingTest(noise, confirm, options["expected_run"], baseline, thresholds)
        self._ranks = RankedRuns(noise, options) if options["robust"] else None
        second = _Delayed(start, np.empty(0)) if confirm else None
        self._state = _Progress(start, second if self._ranks is None else self._ranks.start())

    @property
    def noise(self) -> NoiseModel:
        """The noise within a segment."""
        return self._noise

    @property
    def threshold(self) -> float:
        """The probability of a new change above which an alarm rings."""
        return self._options["threshold"]

    @property
    def _width(self) -> int:
        return 1

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self._options.items())
        return f"<BayesianMonitor({self._noise!r}, {options}) after {self.time} points>"

    def _was_given(self, keyword: str, value: Any) -> bool:
        return ({"noise": self._noise} | self._options)[keyword] == value

    def _advance(self, values: Floats) -> tuple[_Progress, BayesianUpdate]:
        causal, second = self._state
        causal, out, run_length, alarms = self._filter.advance(causal, values)
        if second is not None:
            ring = self._confirm if self._ranks is None else self._ranks.advance
            second, out[PROBABILITY], alarms = ring(second, values, causal.count)
        # A frozen dataclass's own constructor takes as long as the forecast of one point.
        update = object.__new__(BayesianUpdate)
        update.__dict__.update(
            alarms=alarms,
            run_length=run_length,
            mean=out[MEAN],
            variance=out[FORECAST_VARIANCE],
            log_density=out[LOG_DENSITY],
            probability=out[PROBABILITY],
            start=causal.count - values.size,
            threshold=self.threshold,
        )
        return _Progress(causal, second), update

    def _confirm(
        self, delayed: _Delayed, values: Floats, count: int
    ) -> tuple[_Delayed, Floats, tuple[Alarm, ...]]:
        """Advance over the points whose windows `values` complete, which bring the stream to `count`."""
        assert self._test is not None
        half, recent = self._test.half, np.concatenate((delayed.window, values))
        ready = max(count - half, 0) - delayed.state.count
        points, hazards = recent[-half - ready : -half], self._test.hazards(recent, ready)
        state, out, _, alarms = self._filter.advance(delayed.state, points, hazards)
        probability = np.concatenate((np.zeros(values.size - ready), out[PROBABILITY]))
        late = tuple(Alarm(time + half, index) for time, index in alarms)
        return _Delayed(state, recent[-2 * half :].copy()), probability, late

    def _read(self, data: Data, name: str = "data") -> Floats:
        if isinstance(data, float) and abs(data) <= self._largest:
            return np.array([data])
        values = read_block(data, name)[0]
        if values.ndim > 1 and values.shape[1:] != (1,):
            raise ValueError(
                f"{name} must be one number or a one-dimensional block, not of shape {values.shape}; "
                "use a monitor for each channel, MeanMonitor or CovarianceMonitor"
            )
        values = values.flatten()
        if not (valid := abs(values) <= self._largest).all():
            as_finite(values, name)
            raise ValueError(
                f"{name} must lie within ±{self._largest:.3g} for this noise, but position "
                f"{valid.argmin()} is {values[valid.argmin()]:.3g}; leave it out, or change the units"
            )
        return values

    def _saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The model's repr, the options, the points so far (`count`), and the state of each filter.

        `settled` is the position of the last alarm, or of the last restart that belongs to it. `recent`
        has the last `max_run` points, oldest first, which loading replays. `log_weights` has the
        log-probabilities of run lengths 1, 2, ..., less the largest. A second filter has the same names
        with a prefix, and a window: the points that are ranked among, or the last ``2 * confirm``. The
        confirming test's thresholds are those without and with a change.
        """
        causal, delayed = self._state
        values = {"noise": repr(self._noise), **self._options}
        values |= {"count": causal.count, "settled": causal.settled}
        arrays = {"recent": causal.recent, "log_weights": causal.log_weights}
        if self._ranks is not None:
            state, window = delayed
            values |= {"ranked_count": state.count, "ranked_settled": state.settled}
            arrays |= {"ranked_recent": state.recent, "ranked_log_weights": state.log_weights}
            arrays["ranked_window"] = window
        if self._test is not None:
            values["delayed_settled"] = delayed.state.settled
            arrays |= {
                "delayed_recent": delayed.state.recent,
                "delayed_log_weights": delayed.state.log_weights,
                "confirm_window": delayed.window,
                "confirm_thresholds": np.array(self._test.thresholds),
            }
        return values, arrays

    @classmethod
    def _restore(cls, saved: _storage.Saved) -> Self:
        values, monitor, thresholds = saved.values, cls.__new__(cls), None
        values = {"robust": False} | values  # format 1 has no such option
        options = _checked(*(values[name] for name in _OPTIONS))
        if half := options["confirm"]:
            null, change = as_finite(saved.array("confirm_thresholds", (2,)), "confirm_thresholds")
            thresholds = float(null), float(change)
        monitor._prepare(parse_model(str(values["noise"])), options, thresholds)
        count = _at_most(values["count"], "count", 0, _MOST_POINTS)

        def resume(prefix: str, seen: int, own: RunLengthFilter = monitor._filter) -> State:
            recent = as_finite(saved.array(f"{prefix}recent", (None,)), "recent")
            recent = monitor._read(recent, "recent") if own is monitor._filter else recent
            settled = arguments.count(values[f"{prefix}settled"], "settled", 0)
            log_weights = saved.array(f"{prefix}log_weights", (None,))
            return own.resume(recent, log_weights, seen, settled)

        delayed: Any = None
        if monitor._ranks is not None:
            seen = _at_most(values["ranked_count"], "ranked_count", 0, count)
            window = monitor._read(saved.array("ranked_window", (min(seen, REMEMBERED),)), "window")
            delayed = Ranked(resume("ranked_", seen, monitor._ranks.filter), window)
        if half:
            window = monitor._read(saved.array("confirm_window", (min(count, 2 * half),)), "window")
            delayed = _Delayed(resume("delayed_", max(count - half, 0)), window)
        monitor._state = _Progress(resume("", count), delayed)
        return monitor


_OPTIONS = "expected_run", "max_run", "baseline", "fixed_scale", "confirm", "threshold", "robust"


def _checked(
    expected_run: Any,
    max_run: Any,
    baseline: Any,
    fixed_scale: Any,
    confirm: Any,
    threshold: Any,
    robust: Any,
) -> dict[str, Any]:
    expected_run = arguments.real(expected_run, "expected_run")
    if not 2 <= expected_run <= _LONGEST_EXPECTED_RUN:
        raise ValueError(
            f"expected_run must lie between 2 and {_LONGEST_EXPECTED_RUN:g}, not {expected_run}"
        )
    max_run = _at_most(max_run, "max_run", 2, _LONGEST_RUN)
    if baseline is not None:
        baseline = arguments.real(baseline, "baseline")
    if not isinstance(fixed_scale, bool | np.bool_):
        raise TypeError(f"fixed_scale must be True or False, not {type(fixed_scale).__name__}")
    if isinstance(confirm, bool):
        raise TypeError("confirm must be the test's half-window in points, such as 20, or None")
    if confirm is not None:
        confirm = _at_most(confirm, "confirm", 3, _WIDEST_CONFIRM)
    if not 0.5 <= (threshold := arguments.real(threshold, "threshold")) < 1:
        raise ValueError(f"threshold must be a probability from 0.5 up to below 1, not {threshold}")
    if not isinstance(robust, bool | np.bool_):
        raise TypeError(f"robust must be True or False, not {robust!r:.60}")
    if robust and confirm:
        raise ValueError(
            "confirm is a Gaussian test, so it cannot go with robust; leave one of them out"
        )
    checked = expected_run, max_run, baseline, bool(fixed_scale), confirm, threshold, bool(robust)
    return dict(zip(_OPTIONS, checked, strict=True))


def _at_most(value: Any, name: str, minimum: int, maximum: int) -> int:
    if (number := arguments.count(value, name, minimum)) > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {number:,}")
    return number
