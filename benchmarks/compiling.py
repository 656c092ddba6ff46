"""How long does a new user wait? python -m benchmarks.compiling

Each job runs in a new process, with an empty cache.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter

from ._study import Study

study = Study("compiling", __doc__)

SERIES = "import fastcp, numpy; x = numpy.random.default_rng(0).normal(size={0}); x[{0} // 2 :] += 3\n"
TUTORIAL = "from docs.examples import *; with_fresh_output(DOCS / 'tutorial.md')"
JOBS = {
    "`fastcp demo`": (3, "-m", "fastcp", "demo"),
    "five calls of `segment` on 400 samples": (
        10,
        "-c",
        SERIES.format(400) + "for k in range(5): fastcp.segment(numpy.roll(x, 20 * k))",
    ),
    "`segment` on 100,000 samples": (25, "-c", SERIES.format(10**5) + "fastcp.segment(x)"),
    "`mean_shift` on 10⁶ samples": (12, "-c", SERIES.format(10**6) + "fastcp.mean_shift(x)"),
    "the tutorial": (40, "-c", TUTORIAL),
    "`fastcp compile`": (120, "-m", "fastcp", "compile"),
}
# Prints the seconds of each compilation, without those of the kernels that it calls.
TIMED = """
import json, time
from numba.core import event
from fastcp.cli._commands.compile import PARTS, _compile

class Timer(event.Listener):
    starts = []

    def on_start(self, _):
        self.starts.append(time.perf_counter())

    def on_end(self, ended):
        function = ended.data["dispatcher"].py_func
        seconds = time.perf_counter() - self.starts.pop()
        self.starts = [start + seconds for start in self.starts]
        name = f"{function.__module__}.{function.__name__}"
        print(json.dumps([name, str(ended.data["args"]), seconds]))

event.register("numba:compile", Timer())
for part in PARTS:
    _compile(part)
"""


def cold(*arguments):
    """The seconds that it takes, and what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"NUMBA_CACHE_DIR": folder, "MPLBACKEND": "agg"}
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], env=settings, capture_output=True, check=True
        )
        return time.perf_counter() - start, done.stdout


@study.part
def waits():
    """Over the time to import numba, scipy.linalg and scipy.fft."""
    floor = min(cold("-c", "import numba, scipy.linalg, scipy.fft")[0] for _ in range(3))
    yield "job", "seconds", "ratio", "target"
    for job, (target, *arguments) in JOBS.items():
        seconds = cold(*arguments)[0]
        yield job, f"{seconds:.1f}", f"{seconds / floor:.0f}", target


@study.part
def kernels():
    """Each kernel and signature that `fastcp compile` reaches, the slowest first."""
    rows = [json.loads(line) for line in cold("-c", TIMED)[1].splitlines()]
    signatures = Counter(name for name, _, _ in rows)
    yield "kernel", "seconds", "its signatures", "signature"
    for name, signature, seconds in sorted(rows, key=lambda row: -row[2]):
        yield name.removeprefix("fastcp._kernels."), f"{seconds:.2f}", signatures[name], signature


if __name__ == "__main__":
    study.main()
