"""The gate on simulated suites, beside Apache Otava and asv: python -m benchmarks.regressions

The peers get each commit's median. They are optional: pip install --no-deps apache-otava asv
"""

import importlib.util
import sys
import time

from fastcp import regressions
from tests.suites import number_of, suite

from ._study import Study, percent

study = Study("regressions", __doc__)


def gate(frame):
    return regressions(frame, by="name", values="ms", commit="sha")


def ours(frame):
    found = gate(frame).query("status == 'regression'")
    return list(zip(found["name"], map(number_of, found["commit"]), strict=True))


def on_medians(find):
    """`find` gives the places of the rises in one series."""

    def method(frame):
        medians = frame.groupby(["name", "sha"])["ms"].median()
        return [
            (name, number_of(own.index[place][1]))
            for name, own in medians.groupby(level=0)
            for place in find(own.to_numpy())
        ]

    return method


def otava(pvalue):
    from otava.analysis import compute_change_points

    def find(x):
        try:
            changes = compute_change_points(x.tolist(), window_len=50, max_pvalue=pvalue)[0]
        except ValueError:  # it fails on a rare series, with an empty side
            print("Otava gave up on a series", file=sys.stderr)
            return []
        return [one.index for one in changes if one.stats.mean_2 > one.stats.mean_1]

    return on_medians(find)


def asv(x):
    from asv.step_detect import detect_regressions, detect_steps

    return [one[1] for one in detect_regressions(detect_steps(x.tolist()), threshold=0.05)[2] or ()]


def methods():
    found = {"fastcp": ours}
    if importlib.util.find_spec("otava"):
        found |= {f"Otava, p = {pvalue:g}": otava(pvalue) for pvalue in (1e-3, 1e-5)}
    return found | ({"asv": on_medians(asv)} if importlib.util.find_spec("asv") else {})


@study.part
def accuracy():
    """Suites of 400 benchmarks and 150 commits. Regressions are of 5 to 12 standard deviations."""
    suites = [suite(study.rng("accuracy", run)) for run in range(study.runs(3))]
    yield "method", "placed within 2 commits (%)", "false regressions in a suite"
    for label, method in methods().items():
        hits, false = [], 0
        for frame, truth in suites:
            found, rises = method(frame), {name: at for name, (at, size) in truth.items() if size > 0}
            hits += [
                any(own == name and abs(place - at) <= 2 for own, place in found)
                for name, at in rises.items()
            ]
            false += sum(abs(place - rises.get(name, -99)) > 10 for name, place in found)
        yield label, percent(hits), f"{false / len(suites):.1f}"


@study.part
def speed():
    """2,000 benchmarks of 300 commits, with warm caches. The peers are timed on a twentieth."""
    frame, _ = suite(study.rng("speed"), 2000, 300)
    some = frame[frame["name"].isin(frame["name"].unique()[::20])]
    yield "method", "seconds"
    for label, method in methods().items():
        method(some[:3000])
        start = time.perf_counter()
        method(frame if method is ours else some)
        yield label, f"{(time.perf_counter() - start) * (1 if method is ours else 20):.1f}"


if __name__ == "__main__":
    study.main()
