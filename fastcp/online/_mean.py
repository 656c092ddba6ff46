"""The monitor of the level of one stream, or of many."""

import math
from typing import Any, Self

import numpy as np

from .._core import arguments
from .._core.arrays import as_vector
from .._core.frames import Frame, as_labels
from .._core.types import Data, Floats, Seed
from .._engine.marginal.scale import read_scale
from .._engine.options import read_min_shift, read_noise, read_robust, read_sign
from .._kernels.runtime.jit import read_only
from .._kernels.streams import fields as f
from .._kernels.streams.advance import advance
from ..calibration._simulation import DEFAULT_SEED, check_seed
from ..noise import Estimated, NoiseModel
from . import _storage
from ._frames import column_names, given_names, read_block
from ._means.clock import Clock, Dates, Run, read_dates
from ._means.feeding import feed, overdue
from ._means.fleet import with_stream
from ._means.reading import gap_in_samples, read_history_of, refuse_beyond
from ._means.results import MeanAlarm, MeanUpdate
from ._means.streams import Streams
from ._means.thresholds import pieces
from ._means.training import Settings, trained
from ._monitor import Monitor

_NUMBERS = float, int
_SHORTEST_RUN, _LONGEST_RUN = 20, 1e15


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
    scale : {"auto", "linear", "log"}
        "auto" takes logs of a stream that is never negative and whose noise grows with its level or its
        cycle, unless `noise` is a model, `baseline` is given or `robust` is False. Cycles then scale
        with the level, and `noise` describes the logs. Alarms stay in the data's units.
    max_gap : int, timedelta or str, optional
        A stream rings once, with the kind "missing", when it has had no value for more than so many
        samples, or for longer than a time such as "15min". Only `update` rings, so keep calling it.
    rng : int, numpy.random.Generator or None
        The seed of the simulation that sets the threshold for a known `noise`.

    Warns
    -----
    FitWarning
        If the level changes in `training`. Its last level then counts as normal.

    Notes
    -----
    Without dates, the stream must keep the spacing of the training samples. With learnt noise, three
    samples in a row that lie far outside all of training ring at any `arl`, unless `robust` is False.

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
    # As it was given. A file holds only its repr.
    _noise: NoiseModel | Estimated | None = None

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
        scale: str = "auto",
        max_gap: Any = None,
        rng: Seed = DEFAULT_SEED,
    ) -> None:
        plan, arl = read_noise(noise), arguments.real(arl, "arl")
        if not _SHORTEST_RUN <= arl <= _LONGEST_RUN:
            raise ValueError(
                f"arl must be from {_SHORTEST_RUN} to {_LONGEST_RUN:g} samples, not {arl:g}"
            )
        check_seed(rng)
        baselines = None if baseline is None else as_vector(baseline, "baseline")
        history = read_history_of(training, isinstance(plan, NoiseModel), baselines, period)
        fleet = history.fleet or (training is None and np.ndim(baseline) > 0)
        settings = Settings(
            plan,
            arl,
            history.periods,
            read_min_shift(min_shift),
            read_sign(alternative),
            read_robust(robust),
            rng,
            read_scale(scale),
            gap_in_samples(max_gap, history.clock),
        )
        streams = trained(history.rows, baselines, settings)
        streams.clock, self._noise = history.clock, noise
        given = {
            "noise": noise,
            "arl": arl,
            "baseline": baseline,
            "period": period,
            "min_shift": min_shift,
            "alternative": alternative,
            "robust": robust,
            "scale": scale,
            "max_gap": max_gap,
        }
        options = {name: f"{value!r:.200}" for name, value in given.items()}
        self._begin(streams, options, fleet, history.names, history.name)

    def _begin(
        self,
        streams: Streams,
        options: dict[str, str],
        fleet: bool,
        names: list[str] | None,
        name: str | None = None,
    ) -> None:
        self._state, self._fleet, self._names, self._name = streams, fleet, names, name
        self._options = {"scale": "'linear'", "max_gap": "None"} | options  # as they were in format 2
        # So that a single row needs no new arrays but its scores.
        self._sample, self._room = np.empty((1, 1)), np.empty((len(streams.values), f.ALARM))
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

    @property
    def scale(self) -> Any:
        """Either "linear" or "log". A fleet has a list, with one for each stream."""
        each = ["log" if logs else "linear" for logs in self._state.values[:, f.LOGS].tolist()]
        return each if self._fleet else each[0]

    def __repr__(self) -> str:
        return f"<MeanMonitor(streams={self._width}, arl={self.arl:g}) after {self.time} samples>"

    @property
    def _width(self) -> int:
        return len(self._state.values)

    def _was_given(self, keyword: str, value: Any) -> bool:
        return self._options.get(keyword) == f"{value!r:.200}"

    def update(self, data: Data, times: Data = None) -> MeanUpdate:
        """Take in one sample or row, or a block of them, with the same results either way.

        If this raises or is interrupted, the monitor is as it was before the call. Feed a monitor from
        one thread at a time.

        Parameters
        ----------
        data : number or array_like
            NaN is a gap, and an infinite value raises. Named columns are matched by name.
        times : date or array_like, optional
            The date of each row. A Series or a frame with dates brings its own. If training had dates,
            absent rows are gaps, and rows no later than one already taken are skipped. Positions still
            count every row given. Rows without dates follow on directly.
        """
        if times is None and isinstance(data, _NUMBERS) and not self._fleet:
            self._sample[0, 0] = data
            return self._advance(self._row)[1]
        rows, frame = self._read(data)
        dates = None if times is None and frame is None else self._dates(len(rows), frame, times)
        self._state, update = self._advance(rows, dates)
        return update

    def add(self, name: str, training: Data) -> None:
        """Watch one more stream, as the last column of a fleet that has `names`.

        The rest go on as they were. It takes the fleet's options, except `baseline`. If both have
        dates, those place `training`. Otherwise it must directly precede the next row.
        """
        names = self._named("add")
        if not isinstance(name, str):
            raise TypeError(f"name must be text, not {type(name).__name__}")
        if name in names:
            raise ValueError(f"{name!r:.60} is already watched; remove it first to train it anew")
        streams = with_stream(self._state, training, self._options, self._noise)
        self._begin(streams, self._options, True, [*names, name])

    def remove(self, name: str) -> None:
        """Stop watching a stream. Those after it move up by one column."""
        names = self._named("remove")
        if name not in names:
            raise ValueError(f"{name!r:.60} is not watched; see the monitor's names")
        if len(names) == 1:
            raise ValueError(f"{name!r:.60} is the last stream; add another first")
        streams = self._state.without(names.index(name))
        self._begin(streams, self._options, True, [one for one in names if one != name])

    def _named(self, action: str) -> list[str]:
        if self._names is None:
            raise ValueError(f"{action} needs streams with names; train on a frame with named columns")
        return self._names

    def _read(self, data: Data) -> tuple[Floats, Frame | None]:
        width = self._width
        array, frame = read_block(data, "data", strict=True)
        if array.shape == (0,) or (array.ndim < 2 and (width == 1 or array.shape == (width,))):
            array = array.reshape(-1, width)
        if array.shape[1:] != (width,):
            wanted = f"a row of {width} values or a block of shape (n, {width}), as in training"
            if not self._fleet:
                wanted = "one number or a one-dimensional block"
            raise ValueError(f"data must be {wanted}, not of shape {array.shape}")
        if self._names is not None and not isinstance(data, np.ndarray):
            array = self._in_order(array, given_names(data, frame, self._names))
        return read_only(np.ascontiguousarray(array)), frame

    def _dates(self, n: int, frame: Frame | None, times: Data) -> Dates | None:
        if times is None:
            assert frame is not None
            dates = read_dates(frame.labels[0]) if frame.labels else None
            if dates is None and n == 1:  # one row of a frame is named by its date
                dates = read_dates([frame.name])
            return dates if dates is not None and dates.times.size == n else None
        if self._state.clock is None:
            raise ValueError(
                "times needs a monitor whose training had a date of its own for each row; leave it out"
            )
        labels = as_labels(times) if np.ndim(times) else [times]
        if len(labels) != n:
            raise ValueError(f"times must hold one date for each of {n} rows, not {len(labels)}")
        if (dates := read_dates(labels)) is None and n:
            raise ValueError("times must all be dates, such as datetimes or ISO text; convert them")
        return dates

    def _in_order(self, rows: Floats, names: list[str] | None) -> Floats:
        if names is None or self._names is None or names == self._names or len(self._names) == 1:
            return rows
        places = {name: place for place, name in enumerate(names)}
        if lacking := [name for name in self._names if name not in places]:
            raise ValueError(
                f"data has no column {lacking[0]!r:.60}, which training had; rename it, or pass an array"
            )
        return rows[:, [places[name] for name in self._names]]

    def _advance(self, rows: Floats, dates: Dates | None = None) -> tuple[Streams, MeanUpdate]:
        state, scores = self._state, np.empty(rows.shape)
        start, earlier = state.count, state.clock
        clock, runs = earlier, None
        if dates is not None and earlier is not None:
            clock, runs = earlier.placed(dates, start)
        parts: list[Floats | None]
        if len(rows) == 1 and (runs is None or runs == [Run(0, 1)]):
            rung = advance(state.buffer, rows, scores, self._room)
            parts = [None if rung < 0 else self._room[:rung]] if rung else []
        else:
            plain = [Run(0, len(rows))]
            if (runs or plain) != plain or len(pieces(state, len(rows))) > 1:
                state = state.copy()  # so that Ctrl-C gets through and loses nothing
            parts = feed(state, rows, scores, runs or plain)
        if parts and any(part is None for part in parts):
            refuse_beyond(rows, math.inf, "data", self._fleet)
        state.clock = clock
        alarms = self._explained(parts, start, dates, earlier) if parts else ()
        # A frozen dataclass's own constructor takes longer than the sample does.
        update = object.__new__(MeanUpdate)
        update.__dict__.update(
            alarms=alarms,
            scores=scores if self._fleet else scores.ravel(),
            start=start,
            threshold=self._threshold,
        )
        return state, update

    def _explained(
        self, parts: list[Any], start: int, dates: Dates | None, earlier: Clock | None
    ) -> tuple[MeanAlarm, ...]:
        found, alarms = np.concatenate(parts), []
        for time, index, shift, stream, expected in found[
            np.lexsort((found[:, 3], found[:, 0]))
        ].tolist():
            alarm = MeanAlarm(int(time), int(index), shift, int(stream))
            alarm.kind, alarm.expected = "level" if shift == shift else "missing", expected
            alarm.name = self._name_of(alarm.stream)
            if dates is not None:
                alarm.time_label = dates.labels[alarm.time - start]
                if alarm.index >= start:
                    alarm.label = dates.labels[alarm.index - start]
                elif earlier is not None:
                    alarm.label = earlier.label(alarm.index, dates)
            alarms.append(alarm)
        return tuple(alarms)

    def _is_overdue(self, waited: float) -> bool:
        return bool(overdue(self._state, waited).size)

    def _ring_overdue(self, waited: float) -> list[MeanAlarm]:
        """For the streams that pass `max_gap` once so many microseconds bring no row at all."""
        state, alarms = self._state, []
        for stream in overdue(state, waited).tolist():
            assert state.clock is not None
            own = state.values[stream]
            alarm = MeanAlarm(
                self.time, int(own[f.LOST]) if own[f.ABSENT] else self.time, math.nan, stream
            )
            alarm.kind, alarm.name = "missing", self._name_of(stream)
            alarm.label = state.clock.date(state.clock.last + (1.0 - own[f.ABSENT]) * state.clock.step)
            own[f.ABSENT] = -1.0
            alarms.append(alarm)
        return alarms

    def _name_of(self, stream: int) -> str | None:
        return self._name if self._names is None else self._names[stream]

    def __getstate__(self) -> tuple[Any, ...]:
        more = self._name, self._state.clock, self._noise, f.VALUES
        return self._state.buffer, self._options, self._fleet, self._names, *more

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        name, clock, self._noise, width = state[4:] or (None, None, None, f.VALUES_IN_FORMAT_2)
        streams = Streams.unpickled(state[0], width)
        streams.clock = clock
        self._begin(streams, state[1], state[2], state[3], name)

    def _saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The values are the samples so far, each option's repr, whether it takes rows, names and clock.

        The arrays hold each stream's settings and running sums (`values`), AR model (`noise`), cycles
        (`cycles`, `tables`), filter (`filters`), candidates (`young`, `hull`), and latest samples and
        quantiles (`samples`). `_kernels.streams.fields` names each entry. The clock has `anchors`.
        """
        clock = self._state.clock
        values = {
            "count": self.time,
            "options": self._options,
            "fleet": self._fleet,
            "names": self._names,
            "name": self._name,
            "clock": None if clock is None else clock.saved(),
        }
        return values, self._state.named() | ({} if clock is None else {"anchors": clock.anchors})

    @classmethod
    def _restore(cls, saved: _storage.Saved) -> Self:
        streams, values, monitor = Streams.restored(saved), saved.values, cls.__new__(cls)
        count, names = len(streams.values), column_names(values["names"])
        if (count > 1 and not values["fleet"]) or (names is not None and len(names) != count):
            raise ValueError("the names and the streams do not fit together")
        options = dict(values["options"])
        arguments.positive(float(options["arl"]), "arl")
        if (clock := values.get("clock")) is not None:
            streams.clock = Clock.restored(clock, saved.array("anchors", (None, 2), np.int64))
        name = values.get("name")
        monitor._begin(streams, options, bool(values["fleet"]), names, name and str(name))
        return monitor
