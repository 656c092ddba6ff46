"""The `race` fixture, which every speed benchmark uses, and the tables that it prints at the end."""

import math
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest

from fastcp._core import cache
from fastcp._kernels.runtime import interpreter

from . import _report
from ._checks import close_to

_FEWEST_ROUNDS, _MOST_ROUNDS, _SECONDS_A_RACE = 3, 200, 1.5
_TABLES, _CURVES = pytest.StashKey[dict](), "curves"


class Race:
    """Times jobs, which are functions of no arguments. Nothing is asserted about time.

    Each way to time a job requires a `check`, which first gets the result of that very job, and raises
    if it is wrong. With ``--benchmark-disable`` only the checks run, at the first of several sizes.
    Every timed call starts with fastcp's cache empty and its compiled code warm.
    """

    def __init__(self, benchmark, tables):
        self._benchmark, self._tables = benchmark, tables

    def twin(self, job, ours, dense):
        """Time a job beside its dense reference, with which it must agree."""
        if self._start(ours, close_to(dense)):
            fast, slow = _best_times(ours, dense, seconds=0.2)
            self._add(_report.TWINS, (job, _duration(fast), _duration(slow), f"{slow / fast:,.1f}x"))

    def peer(self, job, ours, peer_name, peer, *, check, at_least=None, at_most=None):
        """Time both in turn. The target is `at_least` times as fast, or `at_most` times as long."""
        if not self._start(ours, check):
            return
        mine, theirs = _best_times(ours, peer)
        if at_most is not None or (at_least is None and mine > theirs):
            ratio, target = f"{mine / theirs:,.2f}x the time", f"at most {at_most:g}x" if at_most else ""
        else:
            ratio = f"{theirs / mine:,.2f}x as fast"
            target = "" if at_least is None else f"at least {at_least:g}x"
        self._add_race(job, _duration(mine), peer_name, ratio, target)

    def alone(self, job, ours, *, check, target=""):
        """Time a job that has no peer."""
        if self._start(ours, check):
            self._add_race(job, _duration(*_best_times(ours)), "", "", target)

    def scaling(self, job, prepare, sizes=(10**5, 10**6)):
        """Time and peak memory at two sizes. ``prepare(n)`` returns a job and its check."""
        runs = []
        for run, check in map(prepare, sizes):
            if not self._start(run, check):
                return
            runs.append(run)
        times, peaks = _best_times(*runs), [_peak_bytes(run) for run in runs]
        self._add(
            _report.GROWTH,
            (
                job,
                " to ".join(f"{n:,}" for n in sizes),
                " to ".join(map(_duration, times)),
                f"{times[1] / times[0]:.1f}x",
                " to ".join(f"{peak / 2**20:,.1f} MiB" for peak in peaks),
                f"{peaks[1] / peaks[0]:.1f}x",
            ),
        )

    def against_floor(self, name, job, series, sizes, *, check):
        """Time ``job(x)`` for the start `x` of each size, beside one read. ``check(x)`` is its check."""
        curve = []
        for n in sizes:
            x = series[:n].copy()
            if not self._start(partial(job, x), check(x)):
                return
            curve.append(_best_times(partial(job, x), x.max, seconds=0.3))
        self._tables.setdefault(_CURVES, []).append((name, sizes, *np.transpose(curve)))
        mine, floor = curve[-1]
        row = name, _duration(curve[0][0]), f"{sizes[-1]:,}", f"{mine / sizes[-1] * 1e9:,.1f} ns"
        self._add(_report.FLOORS, (*row, f"{mine / floor:,.1f}x"))

    def _start(self, ours, check):
        """Check the job, which also warms its compiled code, and say whether to time it."""
        cache.clear()
        check(ours())
        # This feeds pytest-benchmark's saving and comparing of runs.
        if self._benchmark.enabled and self._benchmark.stats is None:
            self._benchmark.pedantic(ours, setup=cache.clear, rounds=_FEWEST_ROUNDS)
        return self._benchmark.enabled

    def _add_race(self, *row):
        self._add(_report.PEERS, row)

    def _add(self, header, row):
        self._tables.setdefault(header, []).append(row)


def _best_times(*jobs, seconds=_SECONDS_A_RACE):
    """Taking turns exposes all jobs to the same load, and the minimum sheds most of it."""
    best, deadline = [math.inf] * len(jobs), time.perf_counter() + seconds
    for done in range(_MOST_ROUNDS):
        if done >= _FEWEST_ROUNDS and time.perf_counter() > deadline:
            break
        for place, job in enumerate(jobs):
            cache.clear()
            start = time.perf_counter()
            job()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def _peak_bytes(job):
    cache.clear()
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _duration(seconds):
    if seconds >= 1:
        return f"{seconds:.2f} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 0.9995e-3 else f"{seconds * 1e6:.3g} µs"


@pytest.fixture
def race(benchmark, request):
    interpreter.retire()
    if benchmark.disabled:
        benchmark(cache.clear)  # pytest-benchmark warns of a fixture that goes unused
    return Race(benchmark, request.config.stash.setdefault(_TABLES, {}))


def pytest_addoption(parser):
    parser.addoption("--write-docs", action="store_true", help="rewrite the manual's timings")


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, exitstatus, config):
    tables = config.stash.get(_TABLES, {})
    terminalreporter.write_line(_report.markdown(tables))
    if config.getoption("--write-docs", False) and exitstatus == 0:
        _report.write_docs(tables, tables[_CURVES])
