"""What goes on around a compilation: forks, and the notice at a terminal."""

import os
import signal
import sys
import threading
import time

import pytest
from numba.core import event

from fastcp._core.extras import require
from fastcp._kernels.runtime import jit, notice

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture
def uncompiled(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.config.DISABLE_JIT", False)

    @jit.kernel()
    def successor(x):
        return x + 1

    return successor


def works_in_a_child_forked_during(job, begun):
    thread = threading.Thread(target=job)
    thread.start()
    assert begun.wait(60)
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(30)
            job()
            os._exit(0)
        finally:
            os._exit(1)
    thread.join()
    return os.waitpid(child, 0)[1] == 0


@forks
def test_a_fork_while_another_thread_compiles(uncompiled):
    begun = threading.Event()

    class Pause(event.Listener):
        def on_start(self, _):
            begun.set()
            time.sleep(0.2)

        def on_end(self, _):
            pass

    with event.install_listener("numba:compile", Pause()):
        assert works_in_a_child_forked_during(lambda: uncompiled(1), begun)


@forks
def test_a_fork_while_another_thread_imports_an_extra(monkeypatch, tmp_path):
    (tmp_path / "slow_extra.py").write_text("import sys, time\nsys.begun.set()\ntime.sleep(0.2)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "begun", threading.Event(), raising=False)
    assert works_in_a_child_forked_during(lambda: require("slow_extra", "this test"), sys.begun)
    del sys.modules["slow_extra"]


@pytest.mark.parametrize(
    ("terminal", "patience", "lines"), [(True, 0, 1), (True, 600, 0), (False, 0, 0)]
)
def test_only_a_long_compilation_at_a_terminal_says_so(
    uncompiled, monkeypatch, capsys, terminal, patience, lines
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(notice, "_PATIENCE", patience)
    monkeypatch.setattr(notice, "_silent", False)
    assert uncompiled(1) == 2
    assert capsys.readouterr().err.count("fastcp: compiling") == lines
