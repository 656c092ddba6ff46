"""What goes on around a compilation: forks, the notice, and numba's other versions."""

import os
import signal
import subprocess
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


@pytest.mark.parametrize(("patience", "lines"), [(0, 1), (600, 0)])
def test_only_a_long_compilation_says_so(uncompiled, monkeypatch, capsys, patience, lines):
    monkeypatch.setattr(notice, "_PATIENCE", patience)
    monkeypatch.setattr(notice, "_silent", False)
    assert (uncompiled(1), uncompiled(1.0)) == (2, 2)
    assert capsys.readouterr().err.count("fastcp: compiling") == lines


SCRIPT = """
import sys, numpy
{}
from fastcp import linalg
from fastcp._kernels.toeplitz import levinson
solution = linalg.solve_toeplitz(numpy.array([2.0, 1.0]), numpy.array([4.0, 5.0]))
kernels = [one for one in vars(levinson).values() if hasattr(one, "stats")]
counts = [any(getattr(one.stats, name) for one in kernels) for name in ("cache_hits", "cache_misses")]
print(*solution.round(9), *counts)
"""


def test_a_second_process_loads_from_the_cache_even_with_a_strange_numba(tmp_path):
    def run(change=""):
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-c", SCRIPT.format(change)]
        done = subprocess.run(command, env=settings, capture_output=True, text=True, check=True)
        return done.stdout.strip(), done.stderr.count("RuntimeWarning:")

    compiled, loaded = "1.0 2.0 False True", "1.0 2.0 True False"
    assert [run(), run()] == [(compiled, 0), (loaded, 0)]
    strange = "sys.modules['fastcp._kernels.runtime.pipelines'] = None"
    assert [run(strange), run(strange)] == [(compiled, 1), (loaded, 1)]
