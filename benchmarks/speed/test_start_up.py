"""A new process: importing fastcp and one call, with the compile cache warm and empty."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import fastcp

SERIES = "fastcp.AR(0.5).sample(500, rng=0) + 2.0 * (numpy.arange(500) >= 250)"
FLOOR = "importing numba, scipy.linalg, scipy.fft"


def in_new_process(*arguments, **variables):
    # An installed package has its bytecode, so this must be allowed to keep its own.
    environment = {
        name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    }
    root = Path(fastcp.__file__).parents[1]
    command = [sys.executable, *arguments]
    environment |= variables
    return subprocess.check_output(
        command, cwd=root, env=environment, stderr=subprocess.DEVNULL, text=True
    )


def with_nothing_compiled(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return in_new_process(*arguments, NUMBA_CACHE_DIR=folder)


def call(detector):
    place = "indices[0]" if detector == "segment" else "index"
    return "-c", f"import numpy, fastcp; print(fastcp.{detector}({SERIES}).{place})"


def prints_the_step(output):
    assert int(output) == pytest.approx(250, abs=10)


def dates_the_nile(output):
    assert "1899" in output


def floor():
    in_new_process("-c", "import numba, scipy.linalg, scipy.fft")


def test_start_up(race, benchmark):
    for detector in "mean_shift", "segment":
        if benchmark.enabled:
            in_new_process("-m", "fastcp", "compile", detector)
        job = f"a new process: import, and {detector} of 500 samples"
        race.peer(
            job,
            lambda name=detector: in_new_process(*call(name)),
            FLOOR,
            floor,
            check=prints_the_step,
            at_most=1.6,
        )
    job = "a new process with nothing compiled"
    demo = "-m", "fastcp", "demo"
    race.peer(
        f"{job}: `fastcp demo`",
        lambda: with_nothing_compiled(*demo),
        FLOOR,
        floor,
        check=dates_the_nile,
        at_most=5,
    )
    job += ": segment of 500 samples"
    race.peer(
        job,
        lambda: with_nothing_compiled(*call("segment")),
        FLOOR,
        floor,
        check=prints_the_step,
        at_most=7,
    )
