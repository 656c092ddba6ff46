"""A fork waits for other threads to finish compiling and importing.

Its child has only the forking thread, and would wait for ever for the locks that the others held.
"""

import _imp
import os
import sys
import threading
import time
import traceback
from types import FrameType

from llvmlite.binding import ffi  # type: ignore[import-untyped]
from numba.core.compiler_lock import global_compiler_lock

_PACKAGE = __name__.partition(".")[0]
# In seconds. An import that takes longer is waiting for the forking thread itself.
_LONGEST_IMPORT = 30.0


def make_safe() -> None:
    if not hasattr(ffi.lib._lock, "__enter__"):
        raise ImportError("llvmlite has another kind of lock")
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_wait, after_in_parent=_release, after_in_child=_release)


def _wait() -> None:
    _acquire()
    deadline = time.monotonic() + _LONGEST_IMPORT
    while _another_thread_imports() and time.monotonic() < deadline:
        _release()  # the import may need them
        time.sleep(0.01)
        _acquire()


def _acquire() -> None:
    global_compiler_lock.acquire()
    ffi.lib._lock.__enter__()  # LLVM's, which collecting a compilation's garbage also takes
    _imp.acquire_lock()  # so that no import begins between the look and the fork


def _release() -> None:
    _imp.release_lock()
    ffi.lib._lock.__exit__(None, None, None)
    global_compiler_lock.release()


def _another_thread_imports() -> bool:
    frames = sys._current_frames()
    del frames[threading.get_ident()]
    return any(map(_imports_for_this_package, frames.values()))


def _imports_for_this_package(innermost: FrameType) -> bool:
    """Whether it is loading one of our modules, or one that our code asked for."""
    importing = False
    for frame, _ in traceback.walk_stack(innermost):
        module = str(frame.f_globals.get("__name__"))
        importing |= module == "importlib._bootstrap"
        if module.partition(".")[0] == _PACKAGE and (importing or frame.f_code.co_name == "<module>"):
            return True
    return False
