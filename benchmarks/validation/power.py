"""The offline detectors on series that change: what they find, and whether their intervals hold."""

import numpy as np
from scipy import optimize

from fastcp import AR, bump, covariance_change, mean_shift, onset, segment
from fastcp.datasets import MANY_CHANGES, many_changes, threshold_ar
from fastcp.metrics import f1_score
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, SLOW
from tests.segment_cases import CASES

from . import share, study


def step(n, at=0.5):
    return (np.arange(n) >= at * n)[:, None]


def size_for_four_in_five(test, x, shape, known):
    def excess(size):
        return test(x + size * shape, keep_scores=False, **known).detected.mean() - 0.8

    return optimize.brentq(excess, 0, 20, xtol=0.005)


@study.part
def power():
    """Changes found (%), at the size that known noise finds four times in five."""
    yield "test", "noise", "n", "size", "known noise", "no options", "their ratio", "`drift=True`"
    for test in mean_shift, bump, onset:
        for phi, n in (0, 100), (0.5, 100), (0.5, 200), (0.5, 500), (0.9, 500):
            model = AR(phi)
            x = model.sample(n, size=study.runs(600), rng=study.rng("power", phi, n))
            shape = step(n, 0.4) ^ step(n, 0.6) if test is bump else step(n)
            known = {"sigma": model.long_run_variance**0.5} if test is onset else {"noise": model}
            size = size_for_four_in_five(test, x, shape, known)
            given, default, strict = (
                test(x + size * shape, keep_scores=False, **options).detected
                for options in (known, {}, {"drift": True})
            )
            case = f"`{test.__name__}`", f"AR({phi})" if phi else "white", n, f"{size:.2f}"
            ratio = f"{default.mean() / given.mean():.2f}"
            yield *case, share(given, 0), share(default, 0), ratio, share(strict, 0)


@study.part
def strength():
    """How small the p-values of mean_shift get."""
    rng = study.rng("strength")
    clear = AR(0.0).sample(100, size=study.runs(200), rng=rng) + 5 * step(100)
    modest = AR(0.5).sample(500, size=study.runs(200), rng=rng) + 1.5 * step(500, 0.6)
    fleets = [AR(0.5).sample(500, size=10_000, rng=rng) for _ in range(study.runs(3))]
    for fleet in fleets:
        fleet[300:, :20] += 1.5
    medians, counts = [], []
    for drift in "auto", True:
        medians.append([np.median(mean_shift(x, drift=drift).pvalue) for x in (clear, modest)])
        tables = [mean_shift(x, drift=drift, keep_scores=False).to_frame() for x in fleets]
        listed = np.mean([table["pvalue_adjusted"] < 0.05 for table in tables], axis=0)
        counts.append(f"{listed[:20].sum():.1f} ({listed[20:].sum():.1f})")
    yield "figure", "no options", "`drift=True`"
    names = "5 in 100 samples of white noise", "1.5 in 500 samples of AR(0.5)"
    for name, row in zip(names, np.transpose(medians), strict=True):
        yield f"median p-value of a step of {name}", *(f"{pvalue:.0e}" for pvalue in row)
    yield "of 20 such steps among 10,000 series, those with q < 0.05 (and false ones)", *counts


@study.part
def other_changes():
    """Changes found (%)."""
    rng, runs = study.rng("other changes"), study.runs(300)

    def broken(after, index):
        parts = AR(0.5).sample(index, size=runs, rng=rng), after.sample(1000 - index, size=runs, rng=rng)
        return covariance_change, np.concatenate(parts), {"noise": AR(0.5)}

    def late(theta, long_run_variance):
        x = threshold_ar(500, theta, size=runs, rng=rng) + step(500, 0.95)
        return onset, x, {"sigma": round(0.5 * long_run_variance**0.5, 2)}

    skewed = NOT_GAUSSIAN["lognormal"](400, runs, rng) + 0.3 * step(400)
    counts = rng.poisson(0.2 + 0.2 * step(400), (400, runs))
    yield "test", "change", "no options", "with", "found"
    for name, (test, x, options) in {
        "0.3 midway in 400 lognormal samples": (mean_shift, skewed, {"robust": False}),
        "Poisson 0.2 to 0.4 midway in 400": (mean_shift, counts, {"robust": False}),
        "1 in the last 5% of 500, white noise of 0.5": late(0.0, 1.0),
        "the same in `threshold_ar(500, 0.4)`": late(0.4, 5.782),
        "AR(0.5) to AR(0.8) at 500 of 1,000": broken(AR(0.8), 500),
        "the same at 900": broken(AR(0.8), 900),
        "AR(0.5) grows by 15% at 500": broken(AR(0.5, 1.15), 500),
        "AR(0.5) grows by 30% at 900": broken(AR(0.5, 1.3), 900),
    }.items():
        keyword = "`robust=False`" if "robust" in options else "known noise"
        default, other = (share(test(x, **one).detected, 0) for one in ({}, options))
        yield f"`{test.__name__}`", name, default, keyword, other


@study.part
def many():
    """segment on 19 steps in 5,000 samples."""
    yield "noise", "step", "F1, known noise", "F1, no options", "95% intervals that cover the place"
    for design, (noise, jump) in MANY_CHANGES.items():
        rng, scores, covered = study.rng(design, 19), [], []  # the series of the comparison
        for _ in range(study.runs(20)):
            x, truth = many_changes(design, rng=rng)
            known, result = segment(x, noise), segment(x)
            scores.append([f1_score(truth, one.indices, count_start=False) for one in (known, result)])
            low, high = result.confidence_intervals().T
            nearest = truth[abs(result.indices[:, None] - truth).argmin(axis=1)]
            covered.extend((low <= nearest) & (nearest <= high))
        yield design, f"{jump:g}", *(f"{f1:.2f}" for f1 in np.mean(scores, axis=0)), share(covered, 0)


@study.part
def awkward():
    """Runs of segment with the right answer (%)."""
    yield "series", "right"
    for name, (draw, is_right) in CASES.items():
        rng = study.rng(name)
        yield name, share([is_right(segment(draw(rng))) for _ in range(study.runs(100))], 0)


@study.part
def intervals():
    """Intervals that cover the truth, and false alarms of `at` (%), in 300 samples."""
    n, noises = 300, GAUSSIAN | NOT_GAUSSIAN | SLOW
    yield "noise", "`mean_shift`'s place", "`segment`'s size", "false alarms of `segment(at=)`"
    for name in "white", "AR(0.9)", "lognormal", "white + flicker":
        x = noises[name](n, study.runs(400), study.rng(name, "intervals"))
        modest = mean_shift(x + x.std() * step(n))
        first, last = (end[modest.detected] for end in modest.confidence_interval())
        size = 8 * x.std()
        clear = [one for one in segment(x + size * step(n), jointly=False) if one.kinds]
        low, high = np.transpose(
            [one.size_intervals()[abs(one.indices - n // 2).argmin()] for one in clear]
        )
        alarms = [one.pvalues[0] < 0.05 for one in segment(x, at=[n // 2], jointly=False)]
        placed, sized = (first <= n // 2) & (n // 2 <= last), (low < size) & (size < high)
        yield name, share(placed, 0), share(sized, 0), share(alarms)
