"""The offline detectors and the gate, on series with no change."""

import numpy as np

from fastcp import (
    AR,
    ARMA,
    Matern,
    PolynomialDecay,
    White,
    bump,
    covariance_change,
    mean_shift,
    onset,
    regressions,
    segment,
)
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, SLOW, white
from tests.suites import suite

from . import share, study

TESTS = mean_shift, bump, onset, covariance_change
DETECTORS = *TESTS, segment
DRIFTS = SLOW | {"white + 0.05 walk": lambda *draw: white(*draw) + 0.05 * white(*draw).cumsum(axis=0)}


def heading(first, detectors):
    return first, *(f"`{detector.__name__}`" for detector in detectors)


def outcomes(detector, x, **options):
    """For each column, whether it gets a change, and whether it gets a caution."""
    if detector is segment:
        results = segment(x, jointly=False, **options)
        return np.array([(one.indices.size > 0, bool(one.cautions)) for one in results]).T
    result = detector(x, keep_scores=False, **options)
    return result.detected, np.array([bool(texts) for texts in result.cautions])


def alarms(detector, x, **options):
    return share(outcomes(detector, x, **options)[0])


def draws(draw, n, runs, name):
    return draw(n, study.runs(runs), study.rng(name, n)).astype(float)


def sampler(model):
    return lambda n, count, rng: model.sample(n, size=count, rng=rng)


def by_noise(noises):
    yield heading("noise", DETECTORS)
    for name, draw in noises.items():
        tables = draws(draw, 100, 1000, name), draws(draw, 1000, 400, name)
        # Sparse counts can be all zero, which is refused.
        tables = [x[:, np.ptp(x, axis=0) > 0] for x in tables]
        yield name, *(" / ".join(alarms(detector, x) for x in tables) for detector in DETECTORS)


@study.part
def not_gaussian():
    """False alarms (%) in 100 / 1,000 samples."""

    def spiked(n, count, rng):
        return AR(0.9).sample(n, size=count, rng=rng) + 15 * (rng.random((n, count)) < 0.02)

    return by_noise(NOT_GAUSSIAN | {"AR(0.9), 2% spikes of 15": spiked})


@study.part
def gaussian():
    """False alarms (%) in 100 / 1,000 samples."""
    more = {"AR(0.99)": AR(0.99), "AR(-0.5)": AR(-0.5), "ARMA(0.9, -0.5)": ARMA(0.9, -0.5)}
    return by_noise(GAUSSIAN | {name: sampler(model) for name, model in more.items()})


@study.part
def drift():
    """False alarms (%): with no options / those with no caution / with drift=True."""
    detectors = mean_shift, bump, onset, segment
    yield "noise", *heading("n", detectors)
    for n, runs in (100, 200), (600, 200), (5000, 50):
        for name, draw in DRIFTS.items():
            x, cells = draws(draw, n, runs, name), []
            for detector in detectors:
                (found, doubted), strict = outcomes(detector, x), outcomes(detector, x, drift=True)[0]
                cells.append(" / ".join(share(hits, 0) for hits in (found, found & ~doubted, strict)))
            yield name, f"{n:,}", *cells


@study.part
def short():
    """False alarms (%) in 20 / 50 samples."""
    yield heading("noise", DETECTORS)
    for name, draw in GAUSSIAN.items():
        tables = [draws(draw, n, 400, name) for n in (20, 50)]
        yield name, *(" / ".join(alarms(detector, x) for x in tables) for detector in DETECTORS)


@study.part
def small_pvalues():
    """P-values under 0.001 (%) in 200 samples."""
    yield heading("noise", TESTS)
    for name in "white", "lognormal", "exp of AR(0.5)":
        x = draws((GAUSSIAN | NOT_GAUSSIAN)[name], 200, 5000, name)
        yield name, *(share(test(x, keep_scores=False).pvalue < 0.001, 2) for test in TESTS)


@study.part
def backgrounds():
    """False alarms (%) in 500 samples of AR(0.5), or its like in continuous time."""
    t, rng = np.arange(500), study.rng("backgrounds")
    x = AR(0.5).sample(t.size, size=study.runs(200), rng=rng)
    times, driver = rng.exponential(size=t.size).cumsum(), rng.standard_normal(t.size).cumsum() / 10
    day = 3.0 * (t % 24 < 9)
    cases = {
        "10% missing": (np.where(rng.random(x.shape) < 0.1, np.nan, x), {"nan_policy": "omit"}),
        "irregular times": (
            Matern(0.5, 1.5).sample(t.size, size=x.shape[1], times=times, rng=rng),
            {"times": times},
        ),
        "a given trend": (x + 0.01 * t[:, None], {"trend": "linear"}),
        "a given cycle and a wandering covariate": (
            x + (day + driver)[:, None],
            {"period": 24, "covariates": driver},
        ),
        'a faint trend and a cycle, both "auto"': (
            x + (0.002 * t + day)[:, None],
            {"trend": "auto", "period": "auto"},
        ),
    }
    yield heading("series", DETECTORS)
    for name, (table, options) in cases.items():
        apt = [one for one in DETECTORS if not (one is onset and "trend" in options)]
        yield name, *(alarms(one, table, **options) if one in apt else "" for one in DETECTORS)


@study.part
def known():
    """False alarms (%) in 200 / 2,000 samples, with the model given."""
    tests = mean_shift, bump, covariance_change
    models = {f"AR({phi})": AR(phi) for phi in (-0.9, 0.5, 0.99)}
    models["Matern(1.5, 20) + White(0.3)"] = Matern(1.5, 20.0) + White(0.3)
    models["PolynomialDecay(1.5, 2)"] = PolynomialDecay(1.5, 2.0)
    cases = {name: (sampler(model), model) for name, model in models.items()}
    cases["Student t(3), given as `White`"] = NOT_GAUSSIAN["Student t(3)"], White(3**0.5)
    yield heading("noise", tests)
    for name, (draw, model) in cases.items():
        tables = draws(draw, 200, 1000, name), draws(draw, 2000, 400, name)
        yield name, *(" / ".join(alarms(test, x, noise=model) for x in tables) for test in tests)


@study.part
def channels():
    """False alarms (%) of segment in 200 rows of white noise."""
    yield "channels", "runs", "independent", "sharing noise six times their own"
    for count, runs in (2, 200), (20, 60), (200, 15):
        rng, cells = study.rng("channels", count), []
        for shared in 0, 6:
            tables = (
                white(200, count, rng) + shared * white(200, 1, rng) for _ in range(study.runs(runs))
            )
            cells.append(share([segment(table).indices.size > 0 for table in tables]))
        yield count, study.runs(runs), *cells


@study.part
def gate():
    """Suites of 150 commits (%)."""
    yield "benchmarks", "suites", "fail with no change", "95% intervals that cover a change's size"
    for size, runs in (20, 100), (400, 10):
        fails, covered = [], []
        for run in range(study.runs(runs)):
            quiet, _ = suite(study.rng(size, run), size, changed=0)
            found = regressions(quiet, by="name", values="ms", commit="sha")
            fails.append(
                (found["status"].isin(["regression", "suite-wide"]) & (found["change"] > 0)).any()
            )
            changed, truth = suite(study.rng(size, run), size)
            found = regressions(changed, by="name", values="ms", commit="sha")
            rows = found[found["name"].isin(truth)].itertuples()
            covered += [row.low <= truth[row.name][1] <= row.high for row in rows]
        yield size, len(fails), share(fails, 0), share(covered, 0)
