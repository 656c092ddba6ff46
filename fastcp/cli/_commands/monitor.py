"""The subcommand that watches a stream: start or resume a monitor, feed it, and save it."""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import _flags
from .._columns.rows import Rows, joined
from .._formats.read import read_stream
from .._output.picture import prepare_picture, save_picture
from .._output.report import listed
from .._output.terminal import say
from .signals import Signals, Stopped
from .start import chosen_kind, is_headed, kind_of, start_monitor, training_rows, warn_of_ignored
from .state import StateFile
from .watch import Watch

# A signal is heeded between blocks. These are more values than one read of a pipe can bring.
_VALUES_IN_A_BLOCK = 2**16


def monitor(arguments: argparse.Namespace) -> int:
    request, state = _flags.request(arguments), StateFile(arguments.state)
    if arguments.training is not None and arguments.training < 1:
        raise _flags.UsageError("give either a positive number of --training rows, or --noise")
    if arguments.plot is not None:
        prepare_picture(arguments.plot, arguments.file, arguments.state)
    with Signals() as signals:
        found = state.load()
        kind = chosen_kind(arguments) if found is None else kind_of(found)
        if found is None:
            request = replace(request, patience=max(training_rows(arguments, kind), 1))
        else:
            request = replace(request, watched=getattr(found, "names", None) or [""] * found._width)

        def stopped() -> bool:
            """A stream that has gone quiet asks this several times a second."""
            state.save_if_due()
            return signals.stopped()

        blocks = read_stream(arguments.file, request, stopped)
        blocks = blocks if kind == "mean" else _complete(blocks)
        if found is None:
            found, blocks = start_monitor(arguments, kind, blocks)
        else:
            warn_of_ignored(found, arguments)
        signals.patient = True
        watch = Watch(found, arguments.json, keep=arguments.plot is not None)
        state.save(found)  # so that a file that cannot be written shows before any row is used
        try:
            names = _follow(watch, blocks, state, signals)
        except ValueError as error:
            saved = f" (the state is saved, up to index {found.time})" * (state.path is not None)
            raise ValueError(f"{error}{saved}") from None
        finally:
            state.save(found)
    if not arguments.json:
        count, alarms = found.time - watch.first, watch.alarms
        say(f"{names}{count:,} row{'s' * (count != 1)} watched, {alarms} alarm{'s' * (alarms != 1)}")
    if arguments.plot is not None:
        _draw(watch, arguments.plot)
    if signals.number:
        raise Stopped(signals.number)
    return 0


def _follow(watch: Watch, blocks: Iterator[Rows], state: StateFile, signals: Signals) -> str:
    """Feed all blocks, and return the names of their columns as the start of a line."""
    names = ""
    for rows in blocks:
        rows = _by_name(rows, getattr(watch.monitor, "names", None))
        names, width, expected = f"{listed(rows.names)}: ", len(rows.names), watch.monitor._width
        if width != expected:
            raise ValueError(
                f"the monitor takes {expected} column{'s' * (expected > 1)}, but the input has {width}; "
                "choose with --column"
            )
        step = max(_VALUES_IN_A_BLOCK // width, 1)
        for start in range(0, len(rows), step):
            if start and signals.stopped():
                return names
            watch.feed(rows[start : start + step])
            state.save_if_due()
    return names


def _by_name(rows: Rows, names: list[str] | None) -> Rows:
    """With the columns in the order that the monitor was trained on."""
    if names is None or len(names) == 1 or rows.names == names or not is_headed(rows):
        return rows
    places = {name: place for place, name in enumerate(rows.names)}
    if lacking := [name for name in names if name not in places]:
        raise ValueError(
            f"the monitor watches {listed(lacking)}, which the input lacks; name its columns so"
        )
    return replace(rows, values=rows.values[:, [places[name] for name in names]], names=names)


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
        warnings.warn(f"no row was watched, so {path} is not drawn", stacklevel=1)
