"""Running a subcommand, so that whatever goes wrong is one line and an exit status."""

import atexit
import contextlib
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from . import _flags
from ._output.terminal import complain

_FAILED, _MISUSED, _SIGNALLED, _CLOSED_PIPE = 1, 2, 128, 141
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `fastcp` command with `argv`, by default that of the process, and return its status."""
    if argv is None:
        # To search the libraries' objects for garbage, at the exit too, takes a third of a short run.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            _show_warnings_as_lines()
            return _run(list(sys.argv[1:] if argv is None else argv))
    except BrokenPipeError:
        _discard_output()
        return _CLOSED_PIPE
    except KeyboardInterrupt as stop:
        return _SIGNALLED + getattr(stop, "number", signal.SIGINT)
    except _flags.UsageError as error:
        complain(f"error: {error}")
        return _MISUSED
    except OSError as error:
        place = "" if error.filename is None else f"{error.filename}: "
        complain(f"error: {place}{error.strerror or error}")
        if error.filename is None:  # the output itself may be at fault, as on a full disk
            _discard_output()
    except MemoryError:
        complain("error: out of memory; use fewer rows or columns")
    except (ValueError, TypeError, ArithmeticError, ImportError) as error:
        complain(f"error: {_flags.in_flags(str(error))}")
    return _FAILED


def _run(argv: list[str]) -> int:
    try:
        arguments = _flags.parse(argv)
    except SystemExit:  # after --help or --version
        print(end="", flush=True)
        return 0
    # Each subcommand loads only the part of the library that it needs.
    if arguments.command == "compile":
        from ._commands.compile import compile_kernels

        return compile_kernels(arguments.parts)
    name = "detect" if arguments.command in _flags.DETECTORS else arguments.command
    return importlib.import_module(f"._commands.{name}", __package__).run(arguments)


def _show_warnings_as_lines() -> None:
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := " ".join(str(message).split())) not in shown:
            shown.add(text)
            complain(f"warning: {_flags.in_flags(text)}")

    for category in UserWarning, RuntimeWarning:
        warnings.simplefilter("always", category)
    warnings.showwarning = show


def _discard_output() -> None:
    """Or Python would try to flush it once more at exit, and print the failure."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
