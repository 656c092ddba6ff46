"""The monitors: how often they ring for nothing, and how soon for a change."""

import copy
import os

import numpy as np

from fastcp import (
    BayesianMonitor,
    CovarianceMonitor,
    MeanMonitor,
    covariance_stationarity,
    fit_noise,
)
from fastcp.datasets import covariance_change_rows, moving_average_rows
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, SLOW
from tests.streams import cloud_streams, numenta_streams, rings_for_added_step, rings_for_outage

from .._study import first_alarm, mean_and_error
from . import share, study

ARL, TRAINING, QUIET, PATIENCE = 5000, 2000, 100, 1000
NOISES = GAUSSIAN | NOT_GAUSSIAN | SLOW


def median_delay(delays):
    return f"{np.median(delays):.0f}" if np.median(delays) < PATIENCE else f"over {PATIENCE:,}"


def wait(monitor, x, since):
    """The samples from `since` to the next alarm."""
    alarms = copy.copy(monitor).update(x).alarms
    return min((alarm.time - since for alarm in alarms if alarm.time >= since), default=PATIENCE)


@study.part
def mean_monitor():
    """Samples between false alarms over arl, and the median delay."""
    yield "noise", "trained on 200", "trained on 2,000", "delay, step of 1", "delay, step of 3"
    for name, draw in NOISES.items():
        x = 1.0 * draw(TRAINING + 4 * ARL, study.runs(100), study.rng(name, "monitor"))
        training, live = np.split(x, [TRAINING])
        monitors = MeanMonitor(training[-200:], arl=ARL), MeanMonitor(training, arl=ARL)
        counts = [len(copy.copy(monitor).update(live).alarms) for monitor in monitors]
        cells = [f"{live.size / ARL / max(count, 1):.3g}" for count in counts]
        for size in 1, 3:
            changed = live[: QUIET + PATIENCE].copy()
            changed[QUIET:] += size * training.std(axis=0)
            delays = np.full(x.shape[1], PATIENCE)
            for alarm in reversed(copy.copy(monitors[1]).update(changed).alarms):
                if alarm.time >= QUIET:
                    delays[alarm.stream] = alarm.time - QUIET
            cells.append(median_delay(delays))
        yield name, *cells


@study.part
def bayesian_monitor():
    """False alarms in 10,000 samples, and the median delay."""
    robust = {"robust": True}
    cases = [
        ("AR(0.5)", one) for one in ({}, {"threshold": 0.99}, {"fixed_scale": True}, {"confirm": 20})
    ]
    cases += [
        (name, one) for name in ("AR(0.9)", "Student t(3)", "Poisson(0.2)") for one in ({}, robust)
    ]
    yield "noise", "options", "false alarms", "delay, step of 3", "delay, scale tripled"
    for name, options in cases:
        x = 1.0 * NOISES[name](2000 * study.runs(100), 1, study.rng(name, "Bayesian"))[:, 0]
        monitor, after = BayesianMonitor(fit_noise(x[:TRAINING]), **options), np.arange(1500) >= 500
        pieces = x.reshape(-1, 2000)[:50, : after.size] - x.mean()
        delays = (
            [wait(monitor, one, 500) for one in changed]
            for changed in (pieces + 3 * x.std() * after, pieces * (1 + 2 * after))
        )
        rate = 10_000 * len(copy.copy(monitor).update(x).alarms) / x.size
        keywords = ", ".join(f"`{key}={value}`" for key, value in options.items())
        yield name, keywords, f"{rate:.1f}", *map(median_delay, delays)


@study.part
def real_streams():
    """Alarms in 1,000 samples, and added changes that ring (%): typical (worst stream)."""
    if "FASTCP_DATA_DIR" not in os.environ:
        yield ("Not run: set `FASTCP_DATA_DIR` to the folder that holds `nab/` and `cloud/`.",)
        return

    def cells(rates, found):
        caught = np.mean(found, axis=1)
        return (
            f"{np.median(rates):.1f} ({max(rates):.1f})",
            f"{share(caught, 0)} ({share(caught.min(), 0)})",
        )

    def rate(monitor, live):
        return 1000 * len(copy.copy(monitor).update(live).alarms) / live.size

    yield "streams", "monitor", "alarms in 1,000 samples", "added changes found"
    for name, build in {
        "`MeanMonitor`": lambda x, _: MeanMonitor(x),
        "`MeanMonitor`, a daily `period`": lambda x, day: MeanMonitor(x, period=day),
        "`BayesianMonitor`": lambda x, _: BayesianMonitor(fit_noise(x)),
        "`BayesianMonitor`, `robust=True`": lambda x, _: BayesianMonitor(fit_noise(x), robust=True),
    }.items():
        rng, rates, found = study.rng("numenta"), [], []
        for x, day in numenta_streams():
            monitor = build(x[:1000], day)
            rates.append(rate(monitor, x[1000:]))
            found.append([rings_for_added_step(monitor, x, rng) for _ in range(study.runs(20))])
        yield "Numenta", name, *cells(rates, found)
    rng, rates, found = study.rng("outages"), [], []
    for x in cloud_streams().values():
        monitor, live = MeanMonitor(x[:4400]), x[4400:]
        rates.append(rate(monitor, live))
        found.append([rings_for_outage(monitor, live, rng) for _ in range(study.runs(100))])
    yield "Microsoft", "`MeanMonitor`", *cells(rates, found)


@study.part
def covariance_monitor():
    """The wait for a false alarm over arl, the delay, and the training check's false alarms (%)."""
    arl = 1000
    yield "columns", "entries", "lag", "wait over `arl`", "delay", "`covariance_stationarity`"
    for p, df, lag in (3, None, 0), (3, 5, 2), (50, None, 1), (50, 5, 0), (300, None, 0):
        rng, waits, delays = study.rng("covariance", p, df), [], []

        def rows(n, p=p, df=df, lag=lag, rng=rng):
            return moving_average_rows(n, p, lag, df=df, rng=rng)

        for _ in range(study.runs(12)):
            monitor = CovarianceMonitor(rows(500), arl=arl)
            runs = [first_alarm(copy.copy(monitor), map(rows, [1000] * 30)) for _ in range(6)]
            waits.append(np.mean(runs) / arl)
            if df is None:
                changed = covariance_change_rows(500 + PATIENCE, p, 500, lag, rng=rng)
                delays.append(wait(CovarianceMonitor(changed[:500], arl=arl), changed[500:], 0))
        rejected = [covariance_stationarity(rows(200)).detected for _ in range(study.runs(100))]
        cells = mean_and_error(waits), median_delay(delays) if delays else "", share(rejected, 0)
        yield p, f"t({df})" if df else "Gaussian", lag, *cells
