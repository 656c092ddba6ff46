"""The command on a large CSV file against pandas.read_csv: time and peak memory of new processes."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from ._study import Study

study = Study("files", __doc__)

ROOT = Path(__file__).parents[1]
ROWS, REPEATS, AT_A_TIME = 10**7, 5, 10**5
JOBS = {
    "`pandas.read_csv` with dates": [
        "-c",
        "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['date'])",
    ],
    "`fastcp mean-shift`": ["-m", "fastcp", "mean-shift"],
}


def write(path, count, rng):
    """A piece at a time, as a child's peak memory counts from its parent's."""
    with open(path, "w") as file:
        for start in range(0, count, AT_A_TIME):
            rows = np.arange(start, min(start + AT_A_TIME, count))
            dates = np.datetime64("2000-01-01T00:00:00") + 60 * rows
            values = rng.normal(50 + (rows >= 0.6 * count), 3)
            frame = pd.DataFrame({"date": dates, "value": values})
            frame.to_csv(file, index=False, header=not start)


def cost(job, path):
    """Seconds, CPU seconds and peak MB."""
    start = time.perf_counter()
    command = [sys.executable, *job, path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=ROOT) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"this failed: {job}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


@study.part
def large():
    """A date and a value in each row: the least of five runs."""
    compileall.compile_dir(ROOT / "fastcp", quiet=1)  # as pip does, and has done for pandas
    count = study.runs(ROWS)
    yield f"{count:,} rows", "seconds", "CPU seconds", "peak MB"
    with tempfile.TemporaryDirectory() as folder:
        write(path := f"{folder}/large.csv", count, study.rng("large"))
        costs = np.min([[cost(job, path) for job in JOBS.values()] for _ in range(REPEATS)], axis=0)
    for name, own in zip(JOBS, costs, strict=True):
        shown = zip(own, (".1f", ".1f", ",.0f"), own / costs[0], strict=True)
        yield name, *(f"{value:{form}} ({ratio:.2f}x)" for value, form, ratio in shown)


if __name__ == "__main__":
    study.main()
