"""A small call runs as plain Python, gives the compiled answer, and gives way to the compiler."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.extending import intrinsic

import fastcp
from fastcp._kernels.runtime import interpreter, jit, tally

N = 120
_DECIMAL = re.compile(r"\d+\.\d+")


def first_calls():
    """Ordinary calls, each of which is a job's first."""
    t = np.arange(N)
    x = fastcp.AR(0.5).sample(N, rng=0) + 4.0 * (t >= 70)
    holed = np.where(np.isin(t, [11, 50, 51]), np.nan, x)
    detectors = fastcp.mean_shift, fastcp.bump, fastcp.onset, fastcp.covariance_change, fastcp.segment
    calls = [(detector, x, {}) for detector in detectors]
    calls += [(detector, holed, {"nan_policy": "omit"}) for detector in detectors]
    calls += [
        (fastcp.mean_shift, np.column_stack([x, x[::-1]]), {"workers": 2}),
        (fastcp.mean_shift, x + 0.05 * t, {"trend": "linear"}),
        (fastcp.mean_shift, np.exp(x), {}),
        (fastcp.segment, np.round(x) + 40.0 * (t == 30), {}),
    ]
    results = []
    for detector, series, options in calls:
        interpreter._jobs.clear()
        results.append(detector(series, **options).to_dict())
    return results


def assert_close(actual, expected):
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        actual, expected = list(actual.values()), list(expected.values())
    assert type(actual) is type(expected)
    if isinstance(expected, list | tuple):
        for pair in zip(actual, expected, strict=True):
            assert_close(*pair)
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=1e-6, abs=1e-9, nan_ok=True)
    elif isinstance(expected, str):  # a model's text holds its parameters
        assert _DECIMAL.split(actual) == _DECIMAL.split(expected)
        assert_close(*([float(part) for part in _DECIMAL.findall(text)] for text in (actual, expected)))
    else:
        assert actual == expected


def test_first_calls_compile_nothing_and_give_the_compiled_answers(tmp_path):
    code = f"import pickle, sys, {__name__} as t; pickle.dump(t.first_calls(), sys.stdout.buffer)"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert [path.name for path in tmp_path.rglob("*.nbc")] == []
    assert_close(pickle.loads(printed), first_calls())


@pytest.fixture
def new_process(monkeypatch, tmp_path):
    """Makes the interpreter's state that of a new process, whose cache is at first empty."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.config.DISABLE_JIT", False)
    monkeypatch.setattr(interpreter, "MOST_TURNS", 100)
    monkeypatch.setattr(interpreter, "_TURNS_A_CALL", 0)
    monkeypatch.setattr(tally, "_TURNS_A_BYTE", 1)

    def restart():
        monkeypatch.setattr(interpreter, "_retired", False)
        monkeypatch.setattr(interpreter, "_jobs", {})

    restart()
    return restart


def counter():
    @jit.kernel()
    def count(out, turns):
        out[0] += 1.0
        for _ in range(turns):
            out[0] += 1.0

    return count


def is_compiled_by(kernel, turns, samples=1, dtype=float):
    out = np.zeros(1, dtype)
    with interpreter.if_small("job", samples):
        kernel(out, turns)
    assert out[0] == turns + 1
    return bool(kernel.signatures)


def test_calls_compile_once_they_add_up_and_later_processes_use_their_code(new_process):
    count = counter()
    assert [is_compiled_by(count, 30) for _ in range(4)] == [False, False, False, True]
    new_process()
    assert is_compiled_by(counter(), 5)


@pytest.mark.parametrize(
    "call", [{"turns": 101}, {"turns": 5, "samples": 10**6}, {"turns": 5, "dtype": np.float32}]
)
def test_a_long_large_or_unusual_call_compiles_and_changes_its_arguments_once(new_process, call):
    assert is_compiled_by(counter(), **call)


def test_a_program_that_is_run_often_compiles(new_process):
    compiled = []
    for _ in range(4):
        new_process()
        compiled.append(is_compiled_by(counter(), 40))
    assert compiled == [False, False, False, True]


@intrinsic
def doubled(_, value):
    return value(value), lambda context, builder, signature, values: builder.fadd(values[0], values[0])


def test_a_kernel_that_python_cannot_run_is_compiled(new_process):
    @jit.kernel()
    def raise_and_double(out):
        out[0] += 1.0
        out[0] = doubled(out[0])

    out = np.ones(1)
    with interpreter.if_small("job", 1):
        raise_and_double(out)
    assert out[0] == 4.0
