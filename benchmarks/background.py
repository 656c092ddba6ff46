"""False alarms and power with a trend, cycles and covariates: python -m benchmarks.background"""

import warnings

import numpy as np

from fastcp import AR, FitWarning, White, bump, covariance_change, mean_shift, onset

from ._study import Study, percent

study = Study("background", __doc__)

N = 500
T = np.arange(N)


def backgrounds():
    """The mean and the keywords of each."""
    rng = study.rng("covariates")
    fast, slow = rng.standard_normal(N), rng.standard_normal(N).cumsum() / 10
    cycles = 3.0 * (T % 24 < 9) + np.sin(2 * np.pi * T / 7)
    everything = 0.01 * T + cycles
    keywords = {"trend": "linear", "period": [24, 7]}
    return {
        "a trend": (0.01 * T, {"trend": "linear"}),
        "a trend, cycles of 24 and 7, a white covariate": (
            everything + fast,
            keywords | {"covariates": fast},
        ),
        "the same with a wandering covariate": (everything + slow, keywords | {"covariates": slow}),
        "a trend, cycles of 24 and 168, a white covariate": (
            0.01 * T + 3.0 * (T % 24 < 9) + np.sin(2 * np.pi * T / 168) + fast,
            {"trend": "linear", "period": [24, 168], "covariates": fast},
        ),
        "a cycle of 150, of any shape": (2.0 * (T % 150 < 60), {"period": 150}),
        'a weak trend and a cycle, both "auto"': (
            0.002 * T + 3.0 * (T % 24 < 9),
            {"trend": "auto", "period": "auto"},
        ),
    }


@study.part
def alarms():
    """False alarms (%) at alpha = 0.05, in AR(0.5) noise, n = 500."""
    model = AR(0.5)
    tests = {
        "`mean_shift`, known": (mean_shift, {"noise": model}, 4000),
        "`mean_shift`": (mean_shift, {}, 1000),
        "`bump`, known": (bump, {"noise": model}, 2000),
        "`bump`, known, width 100": (bump, {"noise": model, "width": 100}, 4000),
        "`bump`": (bump, {}, 600),
        "`covariance_change`": (covariance_change, {}, 600),
        "`onset`, with no trend": (onset, {}, 600),
    }
    yield "background", *tests
    for name, (mean, keywords) in backgrounds().items():
        cells = []
        for test, (detector, options, runs) in tests.items():
            runs = study.runs(min(runs, 500) if "auto" in name else runs)
            x = model.sample(N, size=runs, rng=study.rng(name, test)) + mean[:, None]
            options = options | keywords
            if detector is onset and options.pop("trend", None):
                x -= (0.002 if "auto" in name else 0.01) * T[:, None]
            cells.append(percent(detector(x, keep_scores=False, **options).detected))
        yield name, *cells


@study.part
def positions():
    """Ten years of daily positions: a trend, a yearly cycle of amplitude 5, a step and White()."""
    days = np.arange(3652)
    yield "step", "found within 5 days (%)"
    for step in (3.0, 1.0):
        x = White().sample(days.size, size=study.runs(200), rng=study.rng(step))
        x += (0.01 * days + 5.0 * np.sin(2 * np.pi * days / 365.25) + step * (days >= 1500))[:, None]
        result = mean_shift(x, trend="linear", period=365.25, keep_scores=False)
        yield step, percent(result.detected & (abs(result.index - 1500) <= 5))


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    study.main()
