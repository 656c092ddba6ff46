"""A new process: importing fastcp and one call, with the compile cache warm and empty."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fastcp
from tests.models import white

SERIES = "fastcp.AR(0.5).sample(500, rng=0) + 2.0 * (numpy.arange(500) >= 250)"
FLOOR = "importing numba, scipy.linalg, scipy.fft"


def in_new_process(*arguments, **variables):
    # An installed package has its bytecode, so this must be allowed to keep its own.
    environment = {
        name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    }
    root = Path(fastcp.__file__).parents[1]
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, cwd=root, env=environment | variables, capture_output=True)


def with_nothing_compiled(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(*arguments, NUMBA_CACHE_DIR=folder)


def call(detector):
    return "-c", "import numpy, fastcp" + f"; fastcp.{detector}({SERIES})"


def floor():
    in_new_process("-c", "import numba, scipy.linalg, scipy.fft")


def test_start_up(race, benchmark):
    case, x = white(), np.random.default_rng(0).standard_normal(500)
    race.twin(
        "step scores, white noise, n = 500",
        lambda: fastcp.mean_shift(x, case.model, trim=0.0).scores,
        lambda: fastcp.reference.step_scores(x, case.covariance(np.arange(x.size))),
    )
    for detector in "mean_shift", "segment":
        if benchmark.enabled:
            in_new_process("-m", "fastcp", "compile", detector)
        job = f"a new process: import, and {detector} of 500 samples"
        race.peer(job, lambda name=detector: in_new_process(*call(name)), FLOOR, floor, at_most=1.6)
    job = "a new process with nothing compiled"
    demo = "-m", "fastcp", "demo"
    race.peer(f"{job}: `fastcp demo`", lambda: with_nothing_compiled(*demo), FLOOR, floor, at_most=5)
    job += ": segment of 500 samples"
    race.peer(job, lambda: with_nothing_compiled(*call("segment")), FLOOR, floor, at_most=7)
