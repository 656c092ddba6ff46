"""Memory over very long series and very many calls: python -m benchmarks.production

The part `long_series` writes a temporary file of 4 GB.
"""

import pickle
import resource
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from fastcp import AR, Matern, MeanMonitor, White, bump, mean_shift

from ._study import Study

study = Study("production", __doc__)


def write_recording(path, n):
    """AR(0.5) around 10,000 in float32, which rises by 0.01 from a third of the way on."""
    rng, state, stretch = study.rng(n), [0.0], 10**7
    with open(path, "wb") as file:
        for start in range(0, n, stretch):
            noise, state = signal.lfilter(
                [1], [1, -0.5], rng.standard_normal(min(stretch, n - start)), zi=state
            )
            noise[max(n // 3 - start, 0) :] += 0.01
            (noise + 10_000).astype(np.float32).tofile(file)
    return np.memmap(path, np.float32, "r")


@study.part
def long_series():
    """A float32 memmap with keep_scores=False: the peak of memory allocated, and the seconds taken."""
    tests = {"mean_shift": mean_shift, "bump, width=1000": partial(bump, width=1000)}
    yield "n", "test", "noise", "MB", "seconds", "index", "shift"
    for n in (10**7, study.runs(10**9)):
        with tempfile.TemporaryDirectory() as folder:
            x = write_recording(Path(folder) / "recording", n)
            for name, test in tests.items():
                for kind, noise in {"known": AR(0.5), "estimated": None}.items():
                    test(x[: 10**6], noise=noise, keep_scores=False)  # compiles
                    tracemalloc.start()
                    start, result = time.perf_counter(), test(x, noise=noise, keep_scores=False)
                    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
                    tracemalloc.stop()
                    found = (
                        (f"{result.index:,}", f"{result.shift:.4f}") if test is mean_shift else ("", "")
                    )
                    yield f"{n:,}", name, kind, f"{peak / 1e6:.1f}", f"{seconds:.2f}", *found


@study.part
def many_calls():
    """The process's peak memory over calls with ever new models and lengths."""
    rng, calls = study.rng(), study.runs(100_000)
    x = rng.standard_normal(2000)
    yield "calls", "MB"
    for call in range(1, calls + 1):
        model = AR(rng.uniform(-0.9, 0.9)) if call % 10 else Matern(1.5, rng.uniform(1, 9)) + White()
        mean_shift(x[: rng.integers(101, x.size)], model)
        if call % max(calls // 5, 1) == 0:
            yield f"{call:,}", round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)


@study.part
def fleet():
    """Training 10,000 streams of 1,000 samples on one core, with warm compiled code."""
    t, x = (
        np.arange(1000)[:, None],
        AR(0.5).sample(1000, size=study.runs(10_000), rng=study.rng("fleet")),
    )
    kinds = {"AR(0.5)": x, "skewed": np.exp(x), "a cycle of 24": x + 3 * (t % 24 < 8)}
    kinds["a cycle of 33.3"] = x + 3 * np.sin(t / 5.3)
    yield "streams", "seconds", "kB a stream, cycles included"
    for name, training in kinds.items():
        MeanMonitor(training[:, :2])
        start = time.process_time()
        monitor = MeanMonitor(training)
        seconds = time.process_time() - start
        yield name, f"{seconds:.0f}", f"{len(pickle.dumps(monitor)) / x.shape[1] / 1000:.1f}"


if __name__ == "__main__":
    study.main()
