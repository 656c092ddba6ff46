"""Run lengths and delays of MeanMonitor: python -m benchmarks.mean_monitor"""

import copy
import os
import pickle
import time
import warnings

import numpy as np
from scipy import optimize, signal

from fastcp import AR, ARMA, BayesianMonitor, FitWarning, MeanMonitor, White, fit_noise
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, SLOW
from tests.streams import cloud_streams, numenta_streams, rings_for_added_step, rings_for_outage

from ._study import Study

study = Study("mean_monitor", __doc__)

ARL, TRAINING, QUIET = 5000, 2000, 100


def first_alarms(monitor, x):
    first = np.full(x.shape[1], len(x))
    for alarm in reversed(copy.copy(monitor).update(x).alarms):
        first[alarm.stream] = alarm.time
    return first


def run_length(monitor, x):
    """The samples for each alarm, and the mean wait for the first."""
    alarms, first = copy.copy(monitor).update(x).alarms, first_alarms(monitor, x)
    return x.size / max(len(alarms), 1), (first + 1).sum() / max((first < len(x)).sum(), 1)


@study.part
def known():
    """Real run length over arl in known noise: between alarms / to the first."""
    cases = (50, "two-sided"), (500, "two-sided"), (5000, "two-sided"), (5000, "greater")
    yield "noise", *(f"arl = {arl:,}" + ", one side" * (side == "greater") for arl, side in cases)
    for noise in (
        AR(-0.9),
        AR(-0.5),
        White(),
        AR(0.5),
        AR(0.9),
        AR(0.99),
        AR((1.2, -0.5)),
        ARMA(0.5, 0.4),
    ):
        cells, count = [], study.runs(500)
        for arl, side in cases:
            monitor = MeanMonitor(None, noise, baseline=np.zeros(count), arl=arl, alternative=side)
            x = noise.sample(max(3 * arl, 1500), size=count, rng=study.rng(noise, arl, side))
            cells.append(" / ".join(f"{value / arl:.2f}" for value in run_length(monitor, x)))
        yield f"`{noise!r}`".replace(", sigma=1.0", "").replace("sigma=1.0", ""), *cells


@study.part
def learnt():
    """Real run length over arl = 5,000 with no options: between alarms / to the first."""
    lengths = 200, TRAINING
    negative = {"AR(-0.5)": lambda n, count, rng: AR(-0.5).sample(n, size=count, rng=rng)}
    yield "noise", *(f"{n:,} training samples" for n in lengths)
    for name, draw in (negative | GAUSSIAN | NOT_GAUSSIAN | SLOW).items():
        cells = []
        for n in lengths:
            x = draw(n + 4 * ARL, study.runs(200), study.rng(name, n))
            cells.append(" / ".join(f"{one / ARL:.2f}" for one in run_length(MeanMonitor(x[:n]), x[n:])))
        yield name, *cells


def cusum_scores(x, phi, shift):
    """Page's CUSUM for a known shift of either sign in known AR(1) noise. x starts a sample early."""
    errors = signal.lfilter([1, -phi], [1], x, axis=0)[1:]
    scores, state = np.empty(errors.shape), np.full((2, x.shape[1]), -np.inf)
    sizes = np.array([[shift], [-shift]])
    for t, error in enumerate(errors):
        going = state + (1 - phi) * sizes * (error - (1 - phi) * sizes / 2)
        state = np.maximum(going, sizes * (error - sizes / 2))
        scores[t] = state.max(axis=0)
    return scores


def waits(scores, level):
    passed = scores > level
    return np.where(passed.any(axis=0), passed.argmax(axis=0), len(scores))


@study.part
def delay():
    """Mean samples to the alarm, the first included, at a mean wait of 5,000 for a false one."""
    shifts, count = (0.5, 1, 2, 4), study.runs(400)
    yield "noise", "monitor", *(f"shift {shift}" for shift in shifts)
    for phi in (-0.5, 0.0, 0.5, 0.9):
        noise = AR(phi)
        x = noise.sample(TRAINING + 3 * ARL, size=count, rng=study.rng(phi))
        training, stream = x[:TRAINING], x[TRAINING:]

        def changed(shift, stream=stream):
            return stream + shift * (np.arange(len(stream)) >= QUIET)[:, None]

        def mean_delay(first):
            return f"{np.mean(first[first >= QUIET] - QUIET + 1):.1f}"

        for name, options in {
            "exact, known noise and level": {"noise": noise, "baseline": 0.0, "robust": False},
            "exact, known noise": {"noise": noise, "robust": False},
            "no options": {},
        }.items():
            arl = ARL
            for _ in range(2):
                arl *= ARL / run_length(MeanMonitor(training, arl=arl, **options), stream)[1]
            monitor = MeanMonitor(training, arl=arl, **options)
            yield f"AR({phi})", name, *(mean_delay(first_alarms(monitor, changed(s))) for s in shifts)
        cells = []
        for shift in shifts:
            null = cusum_scores(np.vstack([training[-1], stream]), phi, shift)

            def excess(level, null=null):
                first = waits(null, level)
                return (first + 1).sum() / max((first < len(null)).sum(), 1) - ARL

            scores = cusum_scores(np.vstack([training[-1], changed(shift)]), phi, shift)
            cells.append(mean_delay(waits(scores, optimize.brentq(excess, 0.1, 20, xtol=0.01))))
        yield f"AR({phi})", "CUSUM that knows the shift too", *cells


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


@study.part
def numenta():
    """Alarms in 1,000 samples of the Numenta streams, and added steps that ring within 50 samples."""
    if "FASTCP_DATA_DIR" not in os.environ:
        yield ("skipped: set FASTCP_DATA_DIR to the folder that holds nab/",)
        return
    monitors = {
        "`MeanMonitor`, period of a day": lambda x, day: MeanMonitor(x, period=day),
        "`MeanMonitor`, no options": lambda x, _: MeanMonitor(x),
        "`BayesianMonitor`": lambda x, _: BayesianMonitor(fit_noise(x)),
        "`BayesianMonitor`, robust": lambda x, _: BayesianMonitor(fit_noise(x), robust=True),
    }
    yield "monitor", "alarms, median", "alarms, worst", "steps found (%)", "in the worst stream"
    for name, build in monitors.items():
        rng, rates, found = study.rng("numenta"), [], []
        for x, day in numenta_streams():
            monitor = build(x[:1000], day)
            rates.append(1000 * len(copy.copy(monitor).update(x[1000:]).alarms) / (x.size - 1000))
            found.append(
                100 * np.mean([rings_for_added_step(monitor, x, rng) for _ in range(study.runs(40))])
            )
        yield (
            name,
            f"{np.median(rates):.1f}",
            f"{max(rates):.1f}",
            f"{np.mean(found):.0f}",
            f"{min(found):.0f}",
        )


@study.part
def outages():
    """Cloud metrics with no options, after 4,400 samples of training: zeros that ring within 10."""
    if "FASTCP_DATA_DIR" not in os.environ:
        yield ("skipped: set FASTCP_DATA_DIR to the folder that holds cloud/",)
        return
    yield "stream", "outages caught (%)", "alarms in 1,000 untouched samples"
    for name, x in cloud_streams().items():
        monitor, stream, rng = MeanMonitor(x[:4400]), x[4400:], study.rng("outages", name)
        caught = np.mean([rings_for_outage(monitor, stream, rng) for _ in range(study.runs(200))])
        yield (
            name,
            f"{100 * caught:.0f}",
            f"{1000 * len(monitor.update(stream).alarms) / stream.size:.1f}",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    study.main()
