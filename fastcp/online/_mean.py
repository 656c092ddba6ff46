"""The monitor of the level of one stream, or of many."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._core import arguments
from .._core.arrays import as_vector
from .._core.types import Data, Floats, Seed
from .._engine.options import read_min_shift, read_noise, read_robust, read_sign
from .._kernels.runtime.jit import read_only
from .._kernels.streams import fields as f
from .._kernels.streams.advance import advance
from ..calibration._simulation import DEFAULT_SEED, check_seed
from ..noise import Estimated, NoiseModel
from . import _storage
from ._frames import column_names, given_names, read_block, read_history
from ._means.reading import periods_in_samples, read_training, refuse_beyond, with_gaps
from ._means.streams import Streams
from ._means.thresholds import pieces
from ._means.training import Settings, trained
from ._monitor import Drawable, Monitor, in_pieces

_NUMBERS = float, int
_SHORTEST_RUN, _LONGEST_RUN = 20, 1e15


class MeanAlarm(NamedTuple):
    """It rang at sample `time`, for a change of `shift` in the data's units that began at `index`.

    Both count from 0, at the first sample that was given to ``update``. `stream` is the column, from 0.
    An alarm rings as soon as it can, so `shift` rests on few samples and tends to be too large.
    """

    time: int
    index: int  # type: ignore[assignment]
    shift: float
    stream: int


@dataclass(frozen=True, eq=False, repr=False)
class MeanUpdate(Drawable):
    """What `MeanMonitor.update` returns.

    Attributes
    ----------
    alarms : tuple of MeanAlarm
        Those that rang during this update, in order of time and then of stream.
    scores : ndarray
        At each sample, the size of the largest z-score of a change in a wanted direction. It is NaN at
        a gap, and 0 just after an alarm. A fleet has a column for each stream.
    start : int
        The position of the first sample of this update.
    threshold : float or ndarray
        That of the monitor.
    """

    alarms: tuple[MeanAlarm, ...]
    scores: Floats
    start: int
    threshold: Any

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self.alarms[:3])) + ", ..." * (len(self.alarms) > 3)
        return f"MeanUpdate(samples={len(self.scores)}, alarms=[{shown}])"


class MeanMonitor(Monitor[MeanUpdate]):
    """Watch a metric, or thousands, and ring when a level moves, at a set rate of false alarms.

    The score is the likelihood ratio of a step at any past time. As in FOCuS (Romano, Eckley, Fearnhead
    and Rigaill, 2023), a sample costs O(log n). After an alarm the new level counts as normal.

    Parameters
    ----------
    training : array_like or None
        The samples that directly precede the stream: at least 20, and better 1,000. Columns are separate
        streams, and `update` then takes rows. NaN is a gap. With `noise` and `baseline` it may be None.
    noise : NoiseModel or Estimated, optional
        A model is taken as known. By default AR noise is learnt for each stream.
    arl : float
        The mean number of samples between false alarms in each stream, from 20 to 1e15. At the default,
        10,000 streams give two false alarms a row, so raise it for a fleet.
    baseline : float or array_like, optional
        The known level of each stream, until its first alarm.
    period : number, timedelta, str or list, optional
        The length of a cycle in samples, or as in "1D" if `training` has a pandas index of dates, or
        several such. Training must hold it twice. "auto" finds cycles, and "none" fits none.
    min_shift : float or str
        The smallest change that rings, in the data's units or as in "5%". While the size of a change
        is in doubt, the monitor waits.
    alternative : {"two-sided", "greater", "less"}
        Which changes ring. Others, like those that are too small, become the new normal in silence.
    robust : {"auto", True, False}
        Whether to allow for skew, ties, heavy tails and noise that grows. "auto" does so where training
        shows the need, and waits for a second sample after one beyond 6 standard deviations. With a
        known model, "auto" only waits, and True also clips the innovations and follows a growing
        variance. False is the exact Gaussian test, which never waits.
    rng : int, numpy.random.Generator or None
        The seed of the simulation that sets the threshold for a known `noise`.

    Warns
    -----
    FitWarning
        If the level changes in `training`. Its last level then counts as normal.

    Notes
    -----
    The stream must keep the spacing of the training samples. In `update`, NaN is a gap that keeps its
    position, and an infinite value raises. If training was a frame with named columns, later frames are
    matched by name.

    Memory does not grow with the stream. A fleet gives the results that its streams would give alone,
    with one exception: after 64 searches for periods, a stream first tries those that others had.

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.AR(0.5).sample(2000, rng=1)
    >>> x[1600:] += 5.0
    >>> [alarm.index for alarm in fastcp.MeanMonitor(x[:1000]).update(x[1000:]).alarms]
    [600]

    In a fleet, each column is a stream:

    >>> rows = fastcp.AR(0.5).sample(1100, size=20, rng=0)
    >>> rows[1050:, 7] += 6.0
    >>> fleet = fastcp.MeanMonitor(rows[:1000], arl=1e7)
    >>> [alarm.stream for alarm in fleet.update(rows[1000:]).alarms]
    [7]
    """

    _kind = "MeanMonitor"
    _state: Streams

    def __init__(
        self,
        training: Data,
        noise: NoiseModel | Estimated | None = None,
        *,
        arl: float = 5000,
        baseline: Data = None,
        period: Any = "auto",
        min_shift: float | str = 0.0,
        alternative: str = "two-sided",
        robust: str | bool = "auto",
        rng: Seed = DEFAULT_SEED,
    ) -> None:
        plan, arl = read_noise(noise), arguments.real(arl, "arl")
        if not _SHORTEST_RUN <= arl <= _LONGEST_RUN:
            raise ValueError(
                f"arl must be from {_SHORTEST_RUN} to {_LONGEST_RUN:g} samples, not {arl:g}"
            )
        check_seed(rng)
        baselines = None if baseline is None else as_vector(baseline, "baseline")
        frame, time = read_history(() if training is None else training, "training", strict=True)
        values = None if training is None else frame.values
        rows, fleet = read_training(values, isinstance(plan, NoiseModel), baselines)
        rows = with_gaps(rows, time.sampling)
        fleet = fleet or (training is None and np.ndim(baseline) > 0)
        periods = periods_in_samples(period, time, rows)
        least, sign = read_min_shift(min_shift), read_sign(alternative)
        streams = trained(
            rows, baselines, Settings(plan, arl, periods, least, sign, read_robust(robust), rng)
        )
        given = {
            "noise": noise,
            "arl": arl,
            "baseline": baseline,
            "period": period,
            "min_shift": min_shift,
            "alternative": alternative,
            "robust": robust,
        }
        options = {name: f"{value!r:.200}" for name, value in given.items()}
        self._begin(
            streams, options, fleet, column_names(frame.labels[1]) if frame.values.ndim == 2 else None
        )

    def _begin(
        self, streams: Streams, options: dict[str, str], fleet: bool, names: list[str] | None
    ) -> None:
        self._state, self._options, self._fleet, self._names = streams, options, fleet, names
        # So that a single row needs no new arrays but its scores.
        self._sample, self._room = np.empty((1, 1)), np.empty((len(streams.values), 4))
        self._row = read_only(self._sample)
        levels = streams.values[:, f.THRESHOLD]
        self._threshold = read_only(levels.copy()) if fleet else float(levels[0])

    @property
    def arl(self) -> float:
        """The wanted mean number of samples between false alarms."""
        return float(self._options["arl"])

    @property
    def threshold(self) -> Any:
        """The score beyond which a change is significant. A fleet has one for each stream."""
        return self._threshold

    @property
    def names(self) -> list[str] | None:
        """Those of the training frame's columns, by which `update` matches a frame's. Otherwise None."""
        return None if self._names is None else list(self._names)

    @property
    def periods(self) -> Any:
        """Those of the cycles, in samples. A fleet has a list, with a tuple for each stream."""
        each = [tuple(filter(None, row)) for row in self._state.cycles[..., f.PERIOD].tolist()]
        return each if self._fleet else each[0]

    def __repr__(self) -> str:
        return f"<MeanMonitor(streams={self._width}, arl={self.arl:g}) after {self.time} samples>"

    @property
    def _width(self) -> int:
        return len(self._state.values)

    def _was_given(self, keyword: str, value: Any) -> bool:
        return self._options.get(keyword) == f"{value!r:.200}"

    def _read(self, data: Data) -> Floats:
        if isinstance(data, _NUMBERS) and not self._fleet:
            self._sample[0, 0] = data
            return self._row
        width = self._width
        array, frame = read_block(data, "data", strict=True)
        if array.shape == (0,) or (array.ndim < 2 and (width == 1 or array.shape == (width,))):
            array = array.reshape(-1, width)
        if array.shape[1:] != (width,):
            wanted = f"a row of {width} values or a block of shape (n, {width}), as in training"
            if not self._fleet:
                wanted = "one number or a one-dimensional block"
            raise ValueError(f"data must be {wanted}, not of shape {array.shape}")
        if self._names is not None:
            array = self._in_order(array, given_names(data, frame, self._names))
        return read_only(np.ascontiguousarray(array))

    def _in_order(self, rows: Floats, names: list[str] | None) -> Floats:
        if names is None or self._names is None or names == self._names or len(self._names) == 1:
            return rows
        places = {name: place for place, name in enumerate(names)}
        if lacking := [name for name in self._names if name not in places]:
            raise ValueError(
                f"data has no column {lacking[0]!r:.60}, which training had; rename it, or pass an array"
            )
        return rows[:, [places[name] for name in self._names]]

    def _advance(self, rows: Floats) -> tuple[Streams, MeanUpdate]:
        state, scores = self._state, np.empty(rows.shape)
        start = state.count
        if len(rows) == 1:
            rung = advance(state.buffer, rows, scores, self._room)
            parts = [None if rung < 0 else self._room[:rung]] if rung else []
        elif len(cuts := pieces(state, len(rows))) == 1:
            parts = [state.advance(rows, scores)]
        else:
            state, parts = in_pieces(state, lambda own, a, b: own.advance(rows[a:b], scores[a:b]), cuts)
        alarms: tuple[MeanAlarm, ...] = ()
        if parts:
            if any(part is None for part in parts):
                refuse_beyond(rows, math.inf, "data", self._fleet)
            found: Any = np.concatenate(parts)  # type: ignore[arg-type]
            found = found[np.lexsort((found[:, 3], found[:, 0]))].tolist()
            alarms = tuple(MeanAlarm(int(t), int(first), shift, int(s)) for t, first, shift, s in found)
        # A frozen dataclass's own constructor takes longer than the sample does.
        update = object.__new__(MeanUpdate)
        update.__dict__.update(
            alarms=alarms,
            scores=scores if self._fleet else scores.ravel(),
            start=start,
            threshold=self._threshold,
        )
        return state, update

    def __getstate__(self) -> tuple[Any, ...]:
        return self._state.buffer, self._options, self._fleet, self._names

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._begin(Streams(np.array(state[0])), *state[1:])

    def _saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The values are the samples so far, each option's repr, whether it takes rows, and the names.

        The arrays hold each stream's settings and running sums (`values`), AR model (`noise`), cycles
        (`cycles`, `tables`), filter (`filters`), candidates (`young`, `hull`), and latest samples and
        quantiles (`samples`). `_kernels.streams.fields` names each entry.
        """
        values = {
            "count": self.time,
            "options": self._options,
            "fleet": self._fleet,
            "names": self._names,
        }
        return values, self._state.named()

    @classmethod
    def _restore(cls, saved: _storage.Saved) -> Self:
        streams, values, monitor = Streams.restored(saved), saved.values, cls.__new__(cls)
        count, names = len(streams.values), column_names(values["names"])
        if (count > 1 and not values["fleet"]) or (names is not None and len(names) != count):
            raise ValueError("the names and the streams do not fit together")
        options = dict(values["options"])
        arguments.positive(float(options["arl"]), "arl")
        monitor._begin(streams, options, bool(values["fleet"]), names)
        return monitor
