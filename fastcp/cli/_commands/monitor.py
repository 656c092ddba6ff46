"""The subcommand that watches a stream: start or resume a monitor, feed it, and save it."""

import argparse
import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...online._means.clock import read_dates
from .. import _flags
from .._columns.rows import Request, Rows, joined
from .._formats.read import read_stream
from .._output.picture import prepare_picture, save_picture
from .._output.report import listed
from .._output.terminal import say, warn
from .._watching.alarms import Outbox
from .._watching.keyed import Keyed
from .._watching.start import (
    chosen_kind,
    is_headed,
    kind_of,
    start_monitor,
    training_rows,
    warn_of_ignored,
)
from .._watching.state import StateFile
from .._watching.watch import Watch
from .signals import Signals, Stopped

# A signal is heeded between blocks. These are more values than one read of a pipe can bring.
_VALUES_IN_A_BLOCK = 2**16


def run(arguments: argparse.Namespace) -> int:
    state = StateFile(arguments.state)
    if arguments.training is not None and arguments.training < 1:
        raise _flags.UsageError("give either a positive number of --training rows, or --noise")
    if arguments.plot is not None:
        prepare_picture(arguments.plot, arguments.file, arguments.state)
    outbox, watch = Outbox(state.owed, arguments.json), None
    with Signals() as signals, state.opened():
        resumed = state.monitor is not None
        kind = kind_of(state.monitor) if resumed else chosen_kind(arguments)
        request = _request(arguments, state, kind)
        from_file = arguments.file != "-" and os.path.isfile(arguments.file)

        def stopped() -> bool:
            """A stream that has gone quiet asks this several times a second."""
            if watch is not None:
                watch.wait()
            state.save_if_due()
            return signals.stopped()

        blocks = read_stream(arguments.file, request, stopped)
        blocks = _new(
            blocks if kind == "mean" else _complete(blocks), state, bool(request.by), from_file
        )
        if resumed:
            warn_of_ignored(state.monitor, arguments)
        else:
            state.monitor, blocks = start_monitor(arguments, kind, blocks, state.progress)
        if isinstance(state.monitor, Keyed):
            state.monitor.from_file = from_file
        signals.patient = True
        watch = Watch(state, outbox, keep=arguments.plot is not None)
        state.save()  # so that a file that cannot be written shows before any row is used
        try:
            outbox.deliver()
            names = _follow(watch, blocks, state, signals)
        except ValueError as error:
            saved = f" (the state is saved, up to index {watch.monitor.time})"
            raise ValueError(f"{error}{saved * (state.path is not None and state.is_whole)}") from None
        finally:
            state.save()
    if state.progress.behind and not signals.number:
        reached = np.datetime64(state.progress.latest or 0, "us").astype("M8[s]")
        warn(f"no row is watched, as --state has reached {reached}; to go back, name a new one")
    if not arguments.json:
        say(names + _summary(watch, state, outbox.delivered))
    if arguments.plot is not None:
        _draw(watch, arguments.plot)
    if signals.number:
        raise Stopped(signals.number)
    return 0


def _request(arguments: argparse.Namespace, state: StateFile, kind: str | None) -> Request:
    request, found = _flags.request(arguments), state.monitor
    if found is None:
        patience = 1 if arguments.by else max(training_rows(arguments, kind), 1)
        request = replace(request, patience=patience)
    elif isinstance(found, Keyed):
        request = replace(request, by=found.by, watched=state.columns or ())
    else:
        watched = getattr(found, "names", None) or state.columns or [""] * found._width
        request = replace(request, by=None, watched=watched)
    if arguments.by and arguments.by != request.by:
        how = f"by {listed(found.by)}" if request.by else "without --by"
        raise ValueError(
            f"--state {state.path} watches {how}, not by {listed(arguments.by)}; name a new --state"
        )
    if request.by and arguments.plot is not None:
        raise _flags.UsageError("--plot cannot go with --by; watch one series to draw it")
    return request


def _new(blocks: Iterator[Rows], state: StateFile, keyed: bool, from_file: bool) -> Iterator[Rows]:
    """In the monitor's columns, and without the rows that an earlier run took."""
    for rows in blocks:
        if keyed and (rows.keys is None or rows.across):
            raise ValueError("--by needs a table with named columns and a row for each value")
        rows = _in_columns(rows, state)
        # Each key has its own dates.
        yield rows if keyed and read_dates(rows.labels) else state.progress.unseen(rows, from_file)


def _in_columns(rows: Rows, state: StateFile) -> Rows:
    """In the order that the monitor was trained on."""
    names = getattr(state.monitor, "names", None) or state.columns
    if names is not None and rows.names != names and is_headed(rows):
        places = {name: place for place, name in enumerate(rows.names)}
        if lacking := [name for name in names if name not in places]:
            raise ValueError(
                f"the monitor watches {listed(lacking)}, which the input lacks, as it has "
                f"{listed(rows.names)}; name its columns so, or name a new --state"
            )
        rows = replace(rows, values=rows.values[:, [places[name] for name in names]], names=names)
    width = len(rows.names)
    if width != (expected := getattr(state.monitor, "_width", len(names or rows.names))):
        raise ValueError(
            f"the monitor takes {expected} column{'s' * (expected > 1)}, but the input has {width}; "
            "choose with --column"
        )
    if names is None and is_headed(rows) and len(set(rows.names)) == width:
        state.columns = rows.names
    return rows


def _follow(watch: Watch, blocks: Iterator[Rows], state: StateFile, signals: Signals) -> str:
    """Feed all blocks, and return the names of their columns as the start of a line."""
    names = ""
    for rows in blocks:
        names = f"{listed(rows.names)}: "
        # A file's keys may come one after another, and each is put in order as a whole.
        step = max(_VALUES_IN_A_BLOCK // len(rows.names) if rows.keys is None else len(rows), 1)
        for start in range(0, len(rows), step):
            if start and signals.stopped():
                return names
            watch.feed(rows[start : start + step])
            state.save_if_due()
    return names


def _summary(watch: Watch, state: StateFile, alarms: int) -> str:
    count, skipped, keys = watch.monitor.time - watch.first, state.progress.skipped, ""
    if isinstance(keyed := watch.monitor, Keyed):
        skipped += keyed.skipped
        keys = f" in {len(keyed.series):,} series" + f" ({keyed.untrained:,} in training)" * bool(
            keyed.untrained
        )
    old = f", {skipped:,} skipped as seen before" * bool(skipped)
    return f"{count:,} row{'s' * (count != 1)} watched{keys}{old}, {alarms} alarm{'s' * (alarms != 1)}"


def _complete(blocks: Iterator[Rows]) -> Iterator[Rows]:
    """Without the rows that --nan-policy omit let through."""
    for rows in blocks:
        missing = np.isnan(rows.values).any(axis=1)
        if not missing.all():
            yield rows[~missing] if missing.any() else rows


def _draw(watch: Watch, path: str) -> None:
    from ... import plot

    if watch.rows:
        column = None
        if np.ndim(watch.updates[0].threshold):  # a fleet shows the first stream that rang
            column = next((alarm.stream for update in watch.updates for alarm in update.alarms), 0)
        save_picture(plot.monitor(watch.updates, joined(watch.rows).data(), column=column), path)
    else:
        warn(f"no row was watched, so {path} is not drawn")
