"""Every figure by which segment is judged, beside its rivals: python -m benchmarks.scorecard

Real series come from $FASTCP_DATA_DIR. Their figures are given as "tuning half / other half": settings
are chosen on every second series, from the first on. $FASTCP_RIVAL may name a Python file with a
function ``partition(x)``, which then gets a column. Pass --seed for fresh simulations.
"""

import functools
import importlib.util
import os
import time
import tracemalloc
from pathlib import Path

import fastcpd
import numpy as np
from skchange.detectors import FPOP

from fastcp import AR, White, segment
from fastcp.datasets import MANY_CHANGES, many_changes
from fastcp.metrics import covering, f1_score
from tests import segment_cases as cases
from tests.noises import NOT_GAUSSIAN, SLOW, white

from ._study import Study

study = Study("scorecard", __doc__)

HALVES = slice(0, None, 2), slice(1, None, 2)
DATA = Path(os.environ.get("FASTCP_DATA_DIR", "no data"))
NO_DATA = ("skipped: set FASTCP_DATA_DIR to the folder that holds tcpd/, rtt/ and nab/",)


def ours(x, **options):
    return segment(x, nan_policy="omit", **options).indices


def skchange(x):
    """Optimal partitioning of the standardised series, the most accurate peer on real series."""
    kept = np.flatnonzero(np.isfinite(x))
    return kept[FPOP().fit_predict(((x[kept] - x[kept].mean()) / x[kept].std())[:, None])]


def for_one_channel(method):
    return lambda x, **_: method(x if x.ndim == 1 else x[:, 0])


@functools.cache
def methods():
    found = {"segment": ours}
    path = Path(os.environ.get("FASTCP_RIVAL", DATA.parent / "baseline" / "partition.py"))
    if path.exists():
        spec = importlib.util.spec_from_file_location("rival", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        found["rival"] = for_one_channel(module.partition)
    return found | {"skchange": for_one_channel(skchange)}


def row(name, target, measure, form="{:.2f}"):
    """`measure` gives one figure for a method, or one for each half."""
    cells = (np.atleast_1d(measure(method)) for method in methods().values())
    return name, target, *(" / ".join(map(form.format, figures)) for figures in cells)


def by_half(items, score):
    return lambda method: [np.mean([score(method, *item) for item in items[half]]) for half in HALVES]


def real_series():
    yield from (x for _, x, _ in cases.turing_series())
    yield from (x for _, x, _ in cases.round_trips())
    yield from (x for _, x in cases.numenta_series())


def upsets(method, x):
    first = method(x)
    others = method(x[1:]) + 1, method(x[:-1])
    return 100 * np.mean([f1_score(first, other) < 0.7 for other in others])


def added_steps(share):
    def measure(method):
        rng = study.rng("numenta", share)
        halves = (list(cases.numenta_stretches(half)) * study.runs(4) for half in HALVES)
        return [
            100 * np.mean([cases.finds_added_step(method, x, share * width, rng) for x, width in half])
            for half in halves
        ]

    return measure


@study.part
def real():
    """Real series, with no options: the tuning half / the other half."""
    if not DATA.exists():
        yield NO_DATA
        return
    yield "figure", "target", *methods()
    turing, traces = list(cases.turing_series()), list(cases.round_trips())
    yield row("Turing F1", "≥ 0.76", by_half(turing, lambda f, _, x, truth: f1_score(truth, f(x))))
    yield row(
        "Turing covering",
        "≥ 0.64",
        by_half(turing, lambda f, _, x, truth: covering(truth, f(x), len(x))),
    )
    yield row(
        "round trips F1",
        "≥ 0.65",
        by_half(traces, lambda f, _, x, truth: f1_score(truth, f(x), count_start=False)),
    )
    yield row("Numenta, full steps (%)", "≥ 95", added_steps(1.0), "{:.0f}")
    yield row("Numenta, half steps (%)", "≥ 82", added_steps(0.5), "{:.0f}")
    yield row(
        "Numenta, changes when untouched",
        "≤ 3",
        lambda f: [np.mean([len(f(x)) for x, _ in cases.numenta_stretches(half)]) for half in HALVES],
        "{:.1f}",
    )
    every = [(x,) for x in real_series()]
    yield row("upset by losing an end sample (%)", "≤ 6", by_half(every, upsets), "{:.0f}")


def share_of(test, draw, runs, *case):
    def measure(method):
        rng = study.rng(*case)
        return 100 * np.mean([test(method, draw(rng)) for _ in range(study.runs(runs))])

    return measure


@study.part
def hard():
    """Runs with the right answer (%)."""
    yield "series", "target", *methods()
    for name, (draw, options, is_right) in cases.HARD_CASES.items():
        measure = share_of(lambda f, x, o=options, r=is_right: r(f(x, **o)), draw, 100, name)
        yield row(name, "≥ 70" if name.startswith(("a bend", "a fall")) else "≥ 80", measure, "{:.0f}")


def alarms(method, x):
    return len(method(x)) > 0


def silent_alarms(method, x):
    if method is not ours:
        return alarms(method, x)
    result = segment(x)
    return result.indices.size > 0 and not any("drift=True" in text for text in result.cautions)


def over_designs(n_changes, test, runs):
    def measure(method):
        draws = {name: functools.partial(many_changes, name, 5000, n_changes) for name in MANY_CHANGES}
        shares = [
            share_of(test, lambda rng, draw=draw: draw(rng=rng), runs, name, n_changes)(method)
            for name, draw in draws.items()
        ]
        return np.mean(shares), (min if n_changes else max)(shares)

    return measure


def over_noises(noises, test):
    def measure(method):
        shares = [
            share_of(test, lambda rng, d=draw, n=n: d(n, 1, rng)[:, 0] * 1.0, 60, name, n)(method)
            for name, draw in noises.items()
            for n in (100, 500, 5000)
        ]
        return np.mean(shares), max(shares)

    return measure


@study.part
def simulated():
    """In percent: the mean / the worst design. Noises are drawn at n = 100, 500 and 5,000."""

    def f1(method, case):
        return f1_score(case[1], method(case[0]), count_start=False)

    def varying_alarms(method, x):
        return np.ptp(x) > 0 and alarms(method, x)

    walk = {"walk": lambda *draw: white(*draw).cumsum(axis=0)}
    yield "figure", "target", *methods()
    for name, target, measure in (
        ("eight designs, F1", "≥ 90", over_designs(19, f1, 40)),
        ("eight designs, false alarms", "≤ 8", over_designs(0, lambda f, case: alarms(f, case[0]), 60)),
        ("false alarms, not Gaussian", "≤ 12", over_noises(NOT_GAUSSIAN, varying_alarms)),
        ("false alarms, a Gaussian walk", "≤ 12", over_noises(walk, alarms)),
        ("false alarms with no caution, slow noise", "≤ 18", over_noises(SLOW, silent_alarms)),
    ):
        yield row(name, target, measure, "{:.0f}")


def seconds(call, repeats=5):
    """The least of several calls, after one that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def steps(noise, n, length=1000):
    return noise.sample(n, rng=study.rng("steps", n)) + 4.0 * (np.arange(n) // length % 2)


def over_fastcpd(method, series):
    """The peer gets as many samples of white noise."""
    clean = [White().sample(len(x), rng=number) for number, x in enumerate(series)]
    return seconds(lambda: list(map(method, series))) / seconds(
        lambda: list(map(fastcpd.detect_mean, clean))
    )


@study.part
def speed():
    """Time over that of fastcpd.detect_mean, with warm caches."""
    yield "figure", "target", *methods()
    blanks = [""] * (len(methods()) - 1)
    quiet = AR(0.5).sample(1000, size=400, rng=study.rng("speed")).T.copy()
    for name, rows in ("no change", quiet), ("3 changes", quiet + 4.0 * (np.arange(1000) // 300 % 2)):
        yield row(f"n = 1,000, {name}", "≤ 6", lambda f, r=rows: over_fastcpd(f, r[:40]), "{:.1f}")
        one, two = (
            seconds(functools.partial(segment, rows, jointly=False, axis=1, workers=k)) for k in (1, 2)
        )
        peer = seconds(lambda: list(map(fastcpd.detect_mean, quiet)))
        yield f"a batch, {name}", "≤ 4", f"{one / peer:.1f}", *blanks
        yield f"speed-up by two threads, {name}", "≥ 1.6", f"{one / two:.2f}", *blanks
    if DATA.exists():
        yield row(
            "real series, median / worst",
            "≤ 30 / 200",
            lambda f: np.quantile([over_fastcpd(f, [x]) for x in real_series()], [0.5, 1.0]),
            "{:.0f}",
        )
    long, longer, easier = steps(AR(0.5), 10**6), steps(AR(0.5), 10**7), steps(White(), 10**6)
    peer = seconds(lambda: fastcpd.detect_mean(easier))
    fitted, known = (seconds(functools.partial(segment, long, noise)) for noise in (None, AR(0.5)))
    yield "999 steps in 10⁶, fitted", "≤ 2", f"{fitted / peer:.2f}", *blanks
    yield "999 steps in 10⁶, known", "≤ 1", f"{known / peer:.2f}", *blanks
    yield "10⁷ over 10⁶, time", "≤ 12", f"{seconds(lambda: segment(longer), 2) / fitted:.1f}", *blanks
    growth = peak_memory(lambda: segment(longer)) / peak_memory(lambda: segment(long))
    yield "10⁷ over 10⁶, memory", "≤ 10", f"{growth:.1f}", *blanks


if __name__ == "__main__":
    study.main()
