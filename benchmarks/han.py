"""The synthetic study and the theorems of Han, Lee, Tong and Choi (2019): python -m benchmarks.han

In the study, the kernel is fitted to the first 100 of 400 points, forecasts are scored on the rest,
and λ = 200.
"""

import warnings

import numpy as np

from fastcp import (
    AR,
    BayesianMonitor,
    FitWarning,
    SquaredExponential,
    White,
    covariance_change,
    fit_noise,
    theory,
)
from fastcp._kernels.streams.run_lengths import LOG_DENSITY, MEAN
from fastcp.datasets import kernel_changes

from ._study import Study, percent

study = Study("han", __doc__)

TRAINING, HALF, MARGIN = 100, 20, 15
PRIORS = {"plain": {"baseline": 0.0, "fixed_scale": True}, "default": {}}


def looking_ahead(monitor, x):
    """The paper's forecasts, whose hazards have seen later points. No monitor returns these."""
    hazards = np.append(monitor._test.hazards(x, x.size - HALF), np.full(HALF, 1 / 200))
    out = monitor._filter.advance(monitor._filter.start(), x, hazards)[1]
    return out[MEAN], out[LOG_DENSITY]


def losses(x, mean, log_density):
    return -log_density[TRAINING:].mean(), np.mean((x - mean)[TRAINING:] ** 2)


def findings(alarms, changes):
    found = [any(abs(alarm.index - change) <= MARGIN for alarm in alarms) for change in changes]
    return *found, len(alarms) - sum(found)


def table(kind):
    rng, rows = study.rng(kind), {}
    for _ in range(study.runs(100)):
        x, changes = kernel_changes(kind, rng=rng)
        noise = fit_noise(x[:TRAINING], SquaredExponential(3.0) + White(0.3))
        for name, prior in PRIORS.items():
            update = BayesianMonitor(noise, **prior).update(x)
            scores = *losses(x, update.mean, update.log_density), *findings(update.alarms, changes)
            rows.setdefault((name, "no"), []).append(scores)
            monitor = BayesianMonitor(noise, confirm=HALF, **prior)
            scores = *losses(x, *looking_ahead(monitor, x)), *findings(monitor.update(x).alarms, changes)
            rows.setdefault((name, f"{HALF}, looking ahead"), []).append(scores)
    yield "prior", "`confirm`", "NLL", "MSE", "first found", "second found", "other alarms"
    for names, scores in rows.items():
        means, errors = np.mean(scores, axis=0), np.std(scores, axis=0) / np.sqrt(len(scores))
        nll, mse = (f"{means[k]:.3f} ± {errors[k]:.3f}" for k in range(2))
        yield *names, nll, mse, f"{means[2]:.0%}", f"{means[3]:.0%}", f"{means[4]:.2f}"


@study.part
def length_scale():
    """Length scale 3, 20, 1 at variance 1."""
    yield from table("length_scale")


@study.part
def variance():
    """Variance 1, 4, 0.3 at length scale 3."""
    yield from table("variance")


@study.part
def theorem_3_1():
    """Theorem 3.1, n = 100: scores (%) past the law's 95% point, and the thresholds of Theorem C.1."""
    smooth, white = SquaredExponential(3.0) + White(0.1**0.5), White(0.1**0.5)
    designs = {
        "AR(0.5) to AR(0.8)": (AR(0.5), AR(0.8)),
        "AR(0.5), the same after": (AR(0.5), AR(0.5)),
        "length scale 3 to 20": (smooth, SquaredExponential(20.0) + white),
        "variance 1 to 4": (smooth, SquaredExponential(3.0, 2.0) + white),
    }
    yield "design", "no break", "break", "largest, no break", "its 97.5% point", "Lemma C.1", "bound"
    n, index, runs = 100, 50, study.runs(10_000)
    for name, (noise, after) in designs.items():
        rng, law = study.rng(name), theory.covariance_break_law(noise, n, index, after=after)
        squares = rng.chisquare(1, (100_000, n))
        null, broken = (law.offset + np.quantile(squares @ weights, 0.95) for weights in law[1:])
        quiet = noise.sample(n, size=runs, rng=rng)
        changed = np.vstack([model.sample(index, size=runs, rng=rng) for model in (noise, after)])
        without, within = (
            covariance_change(x, noise, after=after, baseline=0.0) for x in (quiet, changed)
        )
        design = {"bound": 4 * max(quiet.std(), changed[index:].std()), "after": after}
        yield (
            name,
            percent(without.scores[index] > null),
            percent(within.scores[index] > broken),
            percent(without.statistic > null),
            f"{np.quantile(without.statistic, 0.975):.1f}",
            f"{theory.covariance_break_thresholds(noise, n, **design).null:,.0f}",
            f"{theory.covariance_break_error_bound(noise, n, **design):g}",
        )


@study.part
def theorem_4_2():
    """Theorem 4.2 at the second change, plain prior. Each series' own distance serves as εL and εU."""
    yield "design", "δ1", "δ2", "passes both, %", "and peaks there, %", "bound", "gain"
    for kind in ("length_scale", "variance"):
        rng, rows = study.rng("gain", kind), []
        for _ in range(study.runs(200)):
            x, (_, change) = kernel_changes(kind, rng=rng)
            noise = fit_noise(x[:TRAINING], SquaredExponential(3.0) + White(0.3))
            monitor = BayesianMonitor(noise, confirm=HALF, **PRIORS["plain"])
            test = monitor._test
            (statistic,), (peak,) = test._scan(x[change - HALF : change + HALF + 1] / test._deviation, 1)
            confirmed = abs(looking_ahead(monitor, x)[0][change])
            plain = abs(monitor.update(x).mean[change])
            rows.append(
                (*(statistic < np.array(test.thresholds)), peak == HALF, plain, plain - confirmed)
            )
        first, second, peaks, distances, gains = np.transpose(rows)
        misses, passes = (first.mean(), second.mean()), first + second == 0
        distance = distances.mean() / (1 - 1 / 200)  # the bound is linear in it
        yield (
            kind,
            *(f"{miss:.2f}" for miss in misses),
            percent(passes),
            percent(passes & (peaks == 1)),
            f"{theory.confirmation_gain_bound(distance, distance, misses):.3f}",
            f"{gains.mean():.3f} ± {gains.std() / np.sqrt(gains.size):.3f}",
        )


if __name__ == "__main__":
    # A hundred points, which may hold the first change, do not always settle the fit.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        study.main()
