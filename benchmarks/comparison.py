"""segment beside skchange, asv, ruptures and fastcpd: python -m benchmarks.comparison

Every method sees the same series. The real ones that served in development are read from
$FASTCP_DATA_DIR, as CONTRIBUTING.md describes.
"""

import functools
import os
import time
from importlib.metadata import version

import numpy as np
from skchange.detectors import FPOP, SeededBinarySegmentation

from fastcp import AR
from fastcp.datasets import MANY_CHANGES, many_changes
from fastcp.metrics import covering, f1_score
from tests.segment_cases import finds_added_step, numenta_series, round_trips, turing_series

from . import _unseen
from ._peers import METHODS, skchange_with_history
from ._study import Study

study = Study("comparison", __doc__)

LONG, SHORT, HISTORY, STRETCH = 5000, 500, 50_000, 600
RUNS = {SHORT: 30, LONG: 20}
WITH_HISTORY = {"FPOP with history": FPOP, "seeded search with history": SeededBinarySegmentation}
WITH_NOTHING = METHODS | {"finding nothing": lambda x: []}
NO_DATA = ("skipped: set FASTCP_DATA_DIR to the folder that holds tcpd/, rtt/ and nab/",)


@functools.cache
def methods_for(design, n):
    history = MANY_CHANGES[design][0].sample(HISTORY, rng=study.rng(design, "history"))
    return METHODS | {
        name: skchange_with_history(search(), history, n) for name, search in WITH_HISTORY.items()
    }


@functools.cache
def trials(design, n, n_changes):
    """For each method, an array with the F1 and the CPU seconds of each run."""
    methods = methods_for(design, n)
    rng, results = study.rng(design, n_changes), {name: [] for name in methods}
    for _ in range(study.runs(RUNS[n])):
        x, truth = many_changes(design, n, n_changes, rng=rng)
        for name, method in methods.items():
            start = time.process_time()
            found = method(x)
            seconds = time.process_time() - start
            results[name].append((f1_score(truth, found, count_start=False), seconds))
    return {name: np.array(rows).T for name, rows in results.items()}


def by_design(n, n_changes):
    yield "noise", *METHODS, *WITH_HISTORY
    rows = []
    for design in MANY_CHANGES:
        pairs = zip(trials(design, n, n_changes).values(), trials(design, n, 0).values(), strict=True)
        rows.append([(changed[0].mean(), 100 * np.mean(quiet[0] < 1)) for changed, quiet in pairs])
        yield design, *(f"{f1:.2f} ({alarms:.0f})" for f1, alarms in rows[-1])
    yield "mean", *(f"{f1:.2f} ({alarms:.0f})" for f1, alarms in np.mean(rows, axis=0))


def scored(series, score):
    """A row for each series, and then what says whether a lead rests on a few of them."""
    yield "series", *WITH_NOTHING
    rows = []
    for name, x, truth in series:
        rows.append([score(truth, method(x), len(x)) for method in WITH_NOTHING.values()])
        yield name, *(f"{figure:.2f}" for figure in rows[-1])
    leads = (np.array(rows)[:, :1] - rows).T[1:]
    errors = leads.std(axis=1, ddof=1) / np.sqrt(len(rows))
    yield "mean", *(f"{figure:.3f}" for figure in np.mean(rows, axis=0))
    yield "fastcp's lead", "", *map("{:.3f} ± {:.3f}".format, leads.mean(axis=1), errors)
    yield "the same without its best series", "", *(f"{np.sort(one)[:-1].mean():.3f}" for one in leads)
    yield "series won, lost", "", *(f"{sum(one > 0)}, {sum(one < 0)}" for one in leads)


def f1_with_start(truth, found, _):
    return f1_score(truth, found)


def f1_without_start(truth, found, _):
    return f1_score(truth, found, count_start=False)


def added_steps(series, runs):
    """A full step is as large as the central 95% of its stretch is wide."""
    stretches = [
        (x, width)
        for _, values in series
        for start in np.linspace(0, values.size - STRETCH, 4).astype(int)
        if (width := np.ptp(np.quantile(x := values[start : start + STRETCH], [0.025, 0.975])))
    ]
    yield "method", "full steps", "half steps", "mean changes, untouched"
    for name, method in METHODS.items():
        rng, cells = study.rng("added steps"), []
        for share in (1.0, 0.5):
            repeated = stretches * study.runs(runs)
            found = [finds_added_step(method, x, share * width, rng) for x, width in repeated]
            cells.append(f"{100 * np.mean(found):.0f}")
        yield name, *cells, f"{np.mean([len(method(x)) for x, _ in stretches]):.1f}"


def with_data(rows):
    return rows if "FASTCP_DATA_DIR" in os.environ else [NO_DATA]


@study.part
def versions():
    """The peers."""
    yield "library", "version"
    for name in ("skchange", "asv", "ruptures", "fastcpd"):
        yield name, version(name)


@study.part
def unseen_events():
    """F1 on series that development never saw, against the dates of well-known events."""
    return scored(_unseen.with_known_events(), f1_without_start)


@study.part
def unseen_steps():
    """Steps added to series that development never saw that are found (%), and changes without one."""
    return added_steps(_unseen.long_series(), 4)


@study.part
def turing():
    """F1 on the Turing series, against all annotators."""
    return with_data(scored(turing_series(), f1_with_start))


@study.part
def turing_covering():
    """Covering on the Turing series, against all annotators."""
    return with_data(scored(turing_series(), covering))


@study.part
def traces():
    """F1 on the round-trip times. Lost packets are cut out, as most peers take no NaN."""

    def delivered():
        for name, x, truth in round_trips():
            kept = np.flatnonzero(np.isfinite(x))
            yield name, x[kept], np.searchsorted(kept[:-1], truth)

    return with_data(scored(delivered(), f1_without_start))


@study.part
def numenta():
    """Steps added to the Numenta series that are found (%), and changes without one."""
    return with_data(added_steps(numenta_series(), 2))


@study.part
def one_step():
    """F1 for one step in 500 samples (series with no change that get any, in %)."""
    return by_design(SHORT, 1)


@study.part
def many_steps():
    """F1 for 19 steps in 5,000 samples (series with no change that get any, in %)."""
    return by_design(LONG, 19)


@study.part
def speed():
    """Median CPU time (ms) for 5,000 samples, over all designs."""
    yield "changes", *METHODS
    for count in (19, 0):
        seconds = [[trials(design, LONG, count)[name][1] for design in MANY_CHANGES] for name in METHODS]
        yield count, *(f"{1000 * np.median(each):.3g}" for each in seconds)


@study.part
def drift():
    """A walk plus AR(0.5) (Romano et al., 2022): F1 for 9 jumps in 2,000 (false alarms, in %)."""
    t = np.arange(2000)
    yield "walk's steps", "jump", *METHODS
    for walk, jump in ((0.05, 3), (0.2, 3), (0.2, 6), (1.0, 6), (1.0, 10)):
        rng, rows = study.rng(walk, jump), []
        for _ in range(study.runs(15)):
            x = AR(0.5).sample(t.size, rng=rng) + walk * rng.standard_normal(t.size).cumsum()
            truth = np.arange(200, 2000, 200) + rng.integers(-60, 61, 9)
            changed = x + jump * (np.searchsorted(truth, t, "right") % 2)
            rows.append(
                [
                    (f1_score(truth, method(changed), count_start=False), len(method(x)) > 0)
                    for method in METHODS.values()
                ]
            )
        yield walk, jump, *(f"{f1:.2f} ({100 * alarms:.0f})" for f1, alarms in np.mean(rows, axis=0))


if __name__ == "__main__":
    study.main()
