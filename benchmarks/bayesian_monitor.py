"""False alarms and delay of BayesianMonitor: python -m benchmarks.bayesian_monitor"""

import copy

import numpy as np

from fastcp import AR, ARMA, BayesianMonitor, Matern, PolynomialDecay, White, fit_noise
from tests.noises import GAUSSIAN, NOT_GAUSSIAN

from ._study import Study

study = Study("bayesian-monitor", __doc__)

NOISE = AR(0.5)
SETTINGS = {
    "defaults": {},
    "`threshold=0.99`": {"threshold": 0.99},
    "`expected_run=10_000`": {"expected_run": 10_000},
    "`max_run=32`": {"max_run": 32},
    "`fixed_scale=True`": {"fixed_scale": True},
    "`confirm=10`": {"confirm": 10},
    "`confirm=20`": {"confirm": 20},
}
MODELS = (
    White(),
    AR(0.9),
    AR(-0.5),
    ARMA(0.7, 0.6),
    Matern(1.5, 10) + White(0.3),
    PolynomialDecay(1.5, 2),
)
# The step in deviations of the noise, and the ratio of the deviations.
CHANGES = {"step 4": (4, 1), "step 2": (2, 1), "scale 3": (0, 3), "scale 1/3": (0, 1 / 3)}
BEFORE, AFTER, SOON = 1000, 200, 30


def spacing(points, alarms):
    return f"{float(f'{points / alarms:.2g}'):,.0f} ({alarms})" if alarms else f"over {points:,} (0)"


def row(noise, options):
    fresh, deviation = BayesianMonitor(noise, **options), noise.autocovariance(1)[0] ** 0.5
    rng, n = study.rng(noise, options), 1000 * study.runs(1000)
    cells = [spacing(n, len(copy.copy(fresh).update(noise.sample(n, rng=rng)).alarms))]
    delays, again = {name: [] for name in CHANGES}, []
    for x in noise.sample(BEFORE + AFTER, size=study.runs(500), rng=rng).T:
        monitor = copy.copy(fresh)
        monitor.update(x[:BEFORE])
        for name, (step, ratio) in CHANGES.items():
            alarms = copy.copy(monitor).update(ratio * x[BEFORE:] + step * deviation).alarms
            delays[name].append(alarms[0].time - BEFORE if alarms else AFTER)
            again.append(len(alarms) > 1)
    for values in delays.values():
        median = np.median(values)
        cells.append(
            f"{np.mean(np.less(values, SOON)):.0%}, {f'{median:.0f}' if median < AFTER else '-'}"
        )
    return *cells, f"{np.mean(again):.1%}"


@study.part
def settings():
    """AR(0.5). Points per false alarm (alarms); share rung within 30 points, and median delay."""
    yield "settings", "no change", *CHANGES, "rang again"
    for name, options in SETTINGS.items():
        yield name, *row(NOISE, options)


@study.part
def models():
    """The same for other noise, at the defaults."""
    yield "noise", "no change", *CHANGES, "rang again"
    for noise in MODELS:
        yield f"`{noise!r}`", *row(noise, {})


@study.part
def misfit():
    """Points per alarm (alarms) in streams of 10,000 with no abrupt change."""
    n, history = 10_000, 1000
    t = np.arange(history + n)
    streams = {
        "AR(0.5)": lambda rng: NOISE.sample(t.size, rng=rng),
        "AR(0.9)": lambda rng: AR(0.9).sample(t.size, rng=rng),
        "random walk": lambda rng: rng.standard_normal(t.size).cumsum(),
        "trend of 0.01 a point in white noise": lambda rng: rng.standard_normal(t.size) + 0.01 * t,
        "cycle of 24 points, amplitude 3": lambda rng: rng.normal(3 * np.sin(np.pi * t / 12)),
        "Student t(5)": lambda rng: rng.standard_t(5, t.size),
    }
    yield "stream", "`fit_noise` on 1,000 points", "`White`, with their deviation"
    for name, draw in streams.items():
        rng, counts, runs = study.rng(name), np.zeros(2, int), study.runs(20)
        for _ in range(runs):
            past, live = np.split(draw(rng), [history])
            for column, noise in enumerate((fit_noise(past), White(past.std()))):
                counts[column] += len(BayesianMonitor(noise).update(live).alarms)
        yield name, *(spacing(runs * n, count) for count in counts)


@study.part
def robust():
    """Alarms in 1,000 points with no change, and the median delay for a step of three deviations."""
    yield "noise", "alarms", "alarms, robust", "delay, robust"
    for name, draw in (GAUSSIAN | NOT_GAUSSIAN).items():
        x = 1.0 * draw(1000 * study.runs(100), 1, study.rng(name))[:, 0]
        noise, step = fit_noise(x[:1000]), 3 * x.std() * (np.arange(1000) >= 500)
        counts = (len(BayesianMonitor(noise, robust=on).update(x).alarms) for on in (False, True))
        updates = (BayesianMonitor(noise, robust=True).update(one + step) for one in x.reshape(-1, 1000))
        delays = [
            min((a.time - 500 for a in one.alarms if a.time >= 500), default=500) for one in updates
        ]
        yield name, *(f"{1000 * count / x.size:.2f}" for count in counts), f"{np.median(delays):.0f}"


if __name__ == "__main__":
    study.main()
