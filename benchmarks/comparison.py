"""segment beside ruptures, skchange and fastcpd: python -m benchmarks.comparison

Every method sees the same series. The real ones are read from $FASTCP_DATA_DIR: tcpd/ holds
annotations.json and a JSON file for each series of the Turing Change Point Dataset, and nab/ a gzipped
CSV file for each series of the Numenta Anomaly Benchmark.
"""

import functools
import os
import time
from importlib.metadata import version

import fastcpd
import numpy as np
import ruptures as rpt
from scipy import stats
from skchange.detectors import FPOP, PELT

from fastcp import AR, segment
from fastcp.datasets import MANY_CHANGES, many_changes
from fastcp.metrics import covering, f1_score
from tests.segment_cases import finds_added_step, numenta_stretches, turing_series

from ._study import Study

study = Study("comparison", __doc__)

RUNS = 30


def standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def schwarz(x):
    return 2 * np.log(len(x))


def ruptures_pelt(x):
    """PELT in C, with the usual estimate of white noise under steps: the spread of the differences."""
    steps = np.diff(x, axis=0)
    typical = stats.median_abs_deviation(steps, scale="normal")
    sigma = np.where(typical > 0, typical, steps.std(axis=0)) / np.sqrt(2)
    return rpt.KernelCPD("linear").fit_predict((x - x.mean(axis=0)) / sigma, pen=schwarz(x))[:-1]


def skchange_fpop(x):
    """FPOP finds the optimum of skchange's default PELT, far sooner, but takes only one channel."""
    return (FPOP() if x.ndim == 1 else PELT()).fit_predict(x.reshape(len(x), -1))


def fastcpd_ar(x):
    try:
        return fastcpd.detect_ar(standardised(x).reshape(len(x), -1)[:, 0], order=1, cp_only=True).cp_set
    except ValueError:  # it cannot estimate the variance of data with many ties
        return np.empty(0, int)


METHODS = {
    "fastcp": lambda x: segment(x).indices,
    "ruptures Binseg": lambda x: rpt.Binseg().fit_predict(standardised(x), pen=schwarz(x))[:-1],
    "ruptures PELT": ruptures_pelt,
    "skchange": lambda x: skchange_fpop(standardised(x)),
    "fastcpd mean": lambda x: fastcpd.detect_mean(x, cp_only=True).cp_set,
    "fastcpd AR(1)": fastcpd_ar,
}
TOLD = "skchange, told the noise"


@functools.cache
def trials(design, n_changes):
    """For each method, an array with the F1 and the CPU seconds of each run."""
    scale = np.sqrt(MANY_CHANGES[design][0].long_run_variance)
    methods = METHODS | {TOLD: lambda x: skchange_fpop(x / scale)}
    rng, results = study.rng(design, n_changes), {name: [] for name in methods}
    for _ in range(study.runs(RUNS)):
        x, truth = many_changes(design, n_changes=n_changes, rng=rng)
        for name, method in methods.items():
            start = time.process_time()
            found = method(x)
            seconds = time.process_time() - start
            results[name].append((f1_score(truth, found, count_start=False), seconds))
    return {name: np.array(rows).T for name, rows in results.items()}


def by_design(n_changes, measure, form):
    yield "noise", *METHODS, TOLD
    rows = []
    for design in MANY_CHANGES:
        rows.append([measure(*columns) for columns in trials(design, n_changes).values()])
        yield design, *map(form.format, rows[-1])
    yield "mean", *map(form.format, np.mean(rows, axis=0))


@study.part
def versions():
    """The peers."""
    yield "library", "version"
    for name in ("ruptures", "skchange", "fastcpd"):
        yield name, version(name)


@study.part
def accuracy():
    """Mean F1 at a margin of 5: 19 changes in 5,000 samples."""
    yield from by_design(19, lambda f1, _: f1.mean(), "{:.2f}")


@study.part
def false_alarms():
    """Series of 5,000 samples with no change that get any alarm (%)."""
    yield from by_design(0, lambda f1, _: 100 * np.mean(f1 < 1), "{:.0f}")


@study.part
def speed():
    """Median CPU time (ms) for 5,000 samples, over all designs."""
    yield "changes", *METHODS
    for count in (19, 0):
        seconds = [[trials(design, count)[name][1] for design in MANY_CHANGES] for name in METHODS]
        yield count, *(f"{1000 * np.median(each):.3g}" for each in seconds)


@study.part
def turing():
    """F1 / covering on the Turing series, against all annotators."""
    if "FASTCP_DATA_DIR" not in os.environ:
        yield ("skipped: set FASTCP_DATA_DIR to the folder that holds tcpd/",)
        return
    methods, rows = METHODS | {"finding nothing": lambda x: []}, []
    yield "series", *methods
    for name, x, truth in turing_series():
        answers = [method(x) for method in methods.values()]
        rows.append([(f1_score(truth, found), covering(truth, found, len(x))) for found in answers])
        yield name, *(f"{f1:.2f} / {cover:.2f}" for f1, cover in rows[-1])
    yield "mean", *(f"{f1:.3f} / {cover:.3f}" for f1, cover in np.mean(rows, axis=0))


@study.part
def numenta():
    """Steps added to stretches of the Numenta series that are found (%), and changes without one."""
    if "FASTCP_DATA_DIR" not in os.environ:
        yield ("skipped: set FASTCP_DATA_DIR to the folder that holds nab/",)
        return
    stretches = list(numenta_stretches())
    yield "method", "full steps", "half steps", "mean changes, untouched"
    for name, method in METHODS.items():
        rng, cells = study.rng("numenta"), []
        for share in (1.0, 0.5):
            found = [
                finds_added_step(method, x, share * width, rng) for x, width in stretches * study.runs(2)
            ]
            cells.append(f"{100 * np.mean(found):.0f}")
        yield name, *cells, f"{np.mean([len(method(x)) for x, _ in stretches]):.1f}"


@study.part
def drift():
    """A walk plus AR(0.5) (Romano et al., 2022): F1 for 9 jumps in 2,000, and false alarms (%)."""
    t = np.arange(2000)
    yield "walk's steps", "jump", *METHODS
    for walk, jump in ((0.05, 3), (0.2, 3), (0.2, 6), (1.0, 6), (1.0, 10)):
        rng, rows = study.rng(walk, jump), []
        for _ in range(study.runs(RUNS)):
            x = AR(0.5).sample(t.size, rng=rng) + walk * rng.standard_normal(t.size).cumsum()
            truth = np.arange(200, 2000, 200) + rng.integers(-60, 61, 9)
            changed = x + jump * (np.searchsorted(truth, t, "right") % 2)
            rows.append(
                [
                    (f1_score(truth, method(changed), count_start=False), len(method(x)) > 0)
                    for method in METHODS.values()
                ]
            )
        yield walk, jump, *(f"{f1:.2f}, {100 * alarms:.0f}" for f1, alarms in np.mean(rows, axis=0))


if __name__ == "__main__":
    study.main()
