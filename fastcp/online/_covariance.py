"""The monitor of a high-dimensional stream's covariance."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from .._core import arguments
from .._core.arrays import as_finite
from .._core.limits import paced
from .._core.types import Data, Floats, Seed
from .._core.warning import warn
from ..calibration._run_length import published_threshold
from ..calibration._simulation import DEFAULT_SEED
from . import _storage
from ._alarm import Alarm
from ._covariances.calibration import RULES, resampled_threshold, scales, typical_square
from ._covariances.training import NO_CAP, Training, as_rows, checked_lag
from ._covariances.weights import shortest_window
from ._covariances.window import LONGEST_WINDOW, Window, require_room
from ._frames import column_names, given_names, read_block, read_history
from ._monitor import Drawable, Monitor, in_pieces

_CALIBRATIONS = "auto", "simulate", "paper"
# Up to this many operations, about a millisecond, a block is one kernel call and needs no copy.
_IN_PLACE = 2 * 10**7
# The sums of a row cost as much as this many more columns would.
_COST_OF_SUMS = 200
_FLOAT = np.dtype(np.float64)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class CovarianceUpdate(Drawable):
    """What `CovarianceMonitor.update` returns.

    Attributes
    ----------
    alarms : tuple of Alarm
        Those that rang during this update.
    statistics : ndarray
        The paper's J (eq. 4) for the window that ends at each row, centred on the training mean. It is
        the same under every rule and calibration.
    scores : ndarray
        The rule's standardised statistic at each row. Its size is compared with the threshold. By
        default it has corrections that `statistics` lacks, so it is not a fixed multiple of that.
    start : int
        The position of the first observation of this update.
    threshold : float
        That of the monitor.
    """

    alarms: tuple[Alarm, ...]
    statistics: Floats
    scores: Floats
    start: int
    threshold: float

    def __init__(
        self, alarms: tuple[Alarm, ...], statistics: Floats, scores: Floats, start: int, threshold: float
    ) -> None:
        # That of a frozen dataclass sets each field by a slow call, which a single row notices.
        self.__dict__.update(
            alarms=alarms, statistics=statistics, scores=scores, start=start, threshold=threshold
        )

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self.alarms[:3])) + ", ..." * (len(self.alarms) > 3)
        return f"CovarianceUpdate(rows={len(self.scores)}, alarms=[{shown}])"


class CovarianceMonitor(Monitor[CovarianceUpdate]):
    """Watch a stream of vectors for a change in their covariance (Li and Li, 2023, eq. 7).

    A row of p entries costs O(window p), and nothing of size p by p is formed. `update` takes a row, or
    a block of shape (n, p). After an alarm it is silent for one window. From then on a score must also
    be large for the rows now in the window, so that a stream which has become wider does not ring again.

    Parameters
    ----------
    training : array_like of shape (n, p)
        Rows without a change that directly precede the stream: at least `window`, and at least 20. The
        mean comes from all of them, and everything else from the last 2,000.
    window : int
        The number of recent rows that are searched for a change (H), from 4 to 2,000. A longer window
        finds smaller changes.
    arl : float
        The wanted mean number of rows to the first false alarm.
    lag : int, optional
        Rows further apart than this are independent (M). By default it is estimated (section 3.4).
    rule : {"sum", "max", "joint"}
        Sum over the window's splits (eq. 7), take the largest (eq. 11), or add to the sum its
        counterpart for a change of mean (section 6).
    calibration : {"auto", "simulate", "paper"}
        "paper" is the published rule (eq. 8 and Theorem 1), which needs light tails and many columns,
        but not too many. It has no threshold for "max" or "joint", so those need `threshold`. The other
        two are the same: they undo the bias of centring, shrink unusually long rows, and find the
        threshold by resampling the training rows.
    threshold : float, optional
        A threshold to use in place of the one for `arl`.
    lag_cutoff : float
        The dependence that the estimate of the lag ignores (ε).
    rng : int, numpy.random.Generator or None
        The seed of the resampling, which is fixed by default.

    Warns
    -----
    FitWarning
        If the dependence reaches further than the window and the training rows can allow for.

    See Also
    --------
    covariance_stationarity : Check that the training rows hold no change.

    Notes
    -----
    `update` raises for NaN or infinity. Centred entries saturate at about 1e60 times the range of the
    training rows.

    Examples
    --------
    >>> import numpy as np
    >>> import fastcp
    >>> rows = np.random.default_rng(0).standard_normal((600, 50))
    >>> rows[400:] *= 1.5
    >>> monitor = fastcp.CovarianceMonitor(rows[:300])
    >>> [alarm.index for alarm in monitor.update(rows[300:]).alarms]
    [100]
    """

    _kind = "CovarianceMonitor"
    _state: Window

    def __init__(
        self,
        training: Data,
        *,
        window: int = 100,
        arl: float = 5000,
        lag: int | None = None,
        rule: str = "sum",
        calibration: str = "auto",
        threshold: float | None = None,
        lag_cutoff: float = 0.05,
        rng: Seed = DEFAULT_SEED,
    ) -> None:
        window = arguments.count(window, "window", shortest_window(0))
        arl, cutoff = arguments.positive(arl, "arl"), arguments.probability(lag_cutoff, "lag_cutoff")
        arguments.choice(rule, "rule", RULES)
        arguments.choice(calibration, "calibration", _CALIBRATIONS)
        robust = calibration != "paper"
        if threshold is not None:
            threshold = arguments.positive(threshold, "threshold")
        elif arl <= 1:
            raise ValueError(f"arl counts rows, so it must exceed 1, not {arl:g}")
        elif not robust and rule != "sum":
            raise ValueError(
                f"the paper publishes no threshold for rule={rule!r}; "
                "use calibration='auto', or give threshold"
            )
        frame = read_history(training, "training")[0]
        rows = as_rows(frame.values, "training")
        require_room(window, rows.shape[1])
        if len(rows) < window:
            raise ValueError(
                f"training has {len(rows)} rows, fewer than window={window}; "
                "give more rows, or shorten the window"
            )
        lag = checked_lag(lag, min(len(rows), LONGEST_WINDOW), window)

        learnt = Training(rows, LONGEST_WINDOW, robust)
        if lag is None:
            lag = learnt.estimate_lag(window, cutoff)
        traces = learnt.traces(lag)
        if varies := traces[lag, lag] > 0:
            if threshold is None and robust:
                threshold = resampled_threshold(learnt, traces, rule, window, arl, rng)
            traces = learnt.as_scored(traces)
        else:
            traces[lag, lag] = 1.0
        scale = scales(rule, window, traces, robust)
        offsets, offset = learnt.offsets(lag) if robust else (np.zeros(window), 0.0)
        values = {
            "rule": rule,
            "calibration": "simulate" if robust else "paper",
            "lag": lag,
            "threshold": threshold or published_threshold(max(arl, 2 * window * robust), window),
            "unit": learnt.unit,
            "cap": learnt.cap if varies else NO_CAP,
            "offset": offset,
            "squared_scale": scale.squared,
            "plain_scale": scale.plain,
            "typical_square": typical_square(learnt, lag) if varies else 1.0,
            "seen": 0,
            "last_alarm": -1,
            "names": column_names(frame.labels[1]) if frame.values.ndim == 2 else None,
        }
        arrays = {
            "mean": learnt.mean,
            "rows": (rows[-window:] - learnt.mean) / learnt.unit,
            "offsets": offsets[-window:],
            "split_scales": scale.splits,
        }
        self.__setstate__((values, arrays))

    @property
    def threshold(self) -> float:
        """The first alarm rings when the size of a score exceeds this."""
        return self._state.values["threshold"]

    @property
    def lag(self) -> int:
        """The given or estimated reach of the dependence between rows."""
        return self._state.values["lag"]

    @property
    def rule(self) -> str:
        """The stopping rule."""
        return self._state.values["rule"]

    @property
    def window(self) -> int:
        """The number of recent rows that are searched."""
        return self._state.length

    @property
    def names(self) -> list[str] | None:
        """Those of the training columns. A frame that has them in another order is matched by them."""
        names = self._state.values.get("names")
        return None if names is None else list(names)

    @property
    def _width(self) -> int:
        return self._state.width

    def _advance(self, rows: Floats) -> tuple[Window, CovarianceUpdate]:
        state, start = self._state, self._state.count
        count, cost = len(rows), state.length * (state.width + _COST_OF_SUMS)
        if count == 1 or count * cost <= _IN_PLACE:
            out = np.empty((3, count))
            rang = state.advance(rows, out)
        else:
            as_finite(rows, "data")
            state, parts = in_pieces(state, partial(_traces, rows), paced(0, count, cost))
            out, rang = np.hstack(parts), 1
        alarms: tuple[Alarm, ...] = ()
        if rang < 0:
            as_finite(rows[0] if count == 1 else rows, "data")  # raises, and names the position
        elif rang:
            places = np.flatnonzero(out[2] >= 0)
            alarms = tuple(Alarm(start + int(place), int(out[2, place])) for place in places)
        return state, CovarianceUpdate(alarms, out[0], out[1], start, state.values["threshold"])

    def _saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return self._state.saved()

    @classmethod
    def _restore(cls, saved: _storage.Saved) -> Self:
        monitor = cls.__new__(cls)
        monitor._state = Window(saved)
        return monitor

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return self._state.saved()

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, np.ndarray]]) -> None:
        self._state = Window(_storage.Saved(*state))

    def __repr__(self) -> str:
        return (
            f"CovarianceMonitor(columns={self._state.width}, window={self.window}, lag={self.lag}, "
            f"rule={self.rule!r}, threshold={self.threshold:.3g}, time={self.time})"
        )

    def _read(self, data: Data) -> Floats:
        array = data
        if type(data) is not np.ndarray or data.dtype is not _FLOAT:
            array, frame = read_block(data, "data")
            given = given_names(data, frame, names) if (names := self.names) else None
            if given and names and given != names and len(given) == len(names):
                array = _by_name(array, given, names)
        width = self._state.width
        if array.shape == (width,):
            return array[None]
        if array.shape[1:] == (width,):
            return array
        if array.shape == (0,) or (width == 1 and array.ndim < 2):
            return array.reshape(-1, width)
        raise ValueError(
            f"data must be a row of {width} values or a block of shape (n, {width}), as in "
            f"training, not of shape {array.shape}"
        )


def _by_name(array: Floats, given: list[str], names: list[str]) -> Floats:
    """Columns that are not all named as in training count by position, as they did in release 0.1."""
    places = {name: place for place, name in enumerate(given)}
    if places.keys() == set(names):
        return array[..., [places[name] for name in names]]
    if moved := [name for place, name in enumerate(names) if places.get(name, place) != place]:
        warn(
            f"column {moved[0]!r:.60} has moved since training, but the columns count by position, as "
            "some of their names are new; rename them, or pass an array"
        )
    return array


def _traces(rows: Floats, state: Window, low: int, high: int) -> Floats:
    out = np.empty((3, high - low))
    state.advance(rows[low:high], out)
    return out
