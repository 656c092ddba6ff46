"""Threads, forks, interrupts, caches and a read-only install."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastcp
from fastcp import AR, Matern, White, mean_shift
from fastcp._core import cache

from ..detectors import DETECTORS


def answer(seed):
    detector = list(DETECTORS.values())[seed % len(DETECTORS)]
    x = detector.series + White(3.0).sample(detector.series.size, rng=seed)
    model = Matern(1.5, 2.0 + seed % 3) + White(4.0)
    return detector(x, workers=2).to_dict(), mean_shift(x, model).to_dict()


def test_eight_threads_give_the_serial_answers():
    expected = [answer(seed) for seed in range(32)]
    cache.clear()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(answer, range(32))) == expected


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_the_cache_is_locked():
    expected = [answer(seed) for seed in range(8)]
    with cache._lock:
        pool = multiprocessing.get_context("fork").Pool(2)
    with pool:
        assert pool.map_async(answer, range(8)).get(timeout=120) == expected


@pytest.mark.parametrize("noise", [AR(0.5), None])
def test_a_simulation_does_not_depend_on_workers(noise):
    x, results = AR(0.5).sample(40, rng=0), []
    for workers in (None, 3):
        cache.clear()
        results.append(mean_shift(x, noise, calibration="simulate", workers=workers).to_dict())
    assert results[0] == results[1]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("workers", [None, 2])
def test_ctrl_c_stops_the_work_and_its_threads(workers):
    x = AR(0.5).sample(200_000, rng=0)  # simulating this would take minutes
    mean_shift(x[:50], AR(0.5))
    before = set(threading.enumerate())
    timer = threading.Timer(0.3, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            mean_shift(x, AR(0.5), calibration="simulate", workers=workers)
    finally:
        signal.signal(signal.SIGINT, handler)
    deadline = time.monotonic() + 20
    while set(threading.enumerate()) - before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not set(threading.enumerate()) - before


def test_the_cache_keeps_within_its_bytes(monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2**20)
    cache.clear()
    x = White().sample(3000, rng=0)
    for k in range(60):
        mean_shift(x[k:], fastcp.PolynomialDecay(1.5, 1.0 + k) if k % 6 == 0 else AR(k / 100))
        assert 0 < cache._held <= 2**20
    assert cache._held == sum(size for _, size in cache._entries.values())


def test_runs_where_no_cache_folder_can_be_made(tmp_path):
    # Files in place of the folders stop even root from writing there.
    package = tmp_path / "fastcp"
    shutil.copytree(Path(fastcp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    folders = [path.with_name("__pycache__") for path in package.glob("_kernels/**/__init__.py")]
    for blocked in (*folders, tmp_path / "home"):
        blocked.touch()
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    code = "import fastcp; print(fastcp.__file__, fastcp.White().log_likelihood([0.0]))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path / "home")},
        text=True,
    )
    assert printed.startswith(str(package))
    assert float(printed.split()[-1]) == pytest.approx(-0.5 * np.log(2 * np.pi))


def test_segment_takes_workers_and_progress(capsys):
    x = AR(0.5).sample(600, size=3, rng=0) + 3.0 * (np.arange(600) >= 250)[:, None]
    assert fastcp.segment(x, workers=2, progress=True).to_dict() == fastcp.segment(x).to_dict()
    assert "rounds" in capsys.readouterr().err
