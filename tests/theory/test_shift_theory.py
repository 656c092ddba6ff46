import math

import numpy as np
import pytest

from fastcp import AR, Matern, White, mean_shift, theory


@pytest.mark.parametrize(
    ("model", "n", "index", "level", "alternative"),
    [
        (White(2.0), 60, 30, "unknown", "two-sided"),
        (AR(0.9), 600, 100, "unknown", "two-sided"),
        (AR(-0.7), 2000, 1500, "baseline", "less"),
        (Matern(1.5, 8.0) + White(0.2), 400, 200, "midpoint", "greater"),
    ],
)
def test_predicted_power_matches_simulation(model, n, index, level, alternative):
    noise = model.sample(n, size=1500, rng=0)
    step = (np.arange(n) >= index)[:, None] - 0.5 * (level == "midpoint")
    options = {"index": index, "level": level, "alternative": alternative}
    known = {} if level == "unknown" else {level: 0.0}
    for power in (0.3, 0.8):
        shift = theory.smallest_shift(n, model, power=power, **options) * (-1) ** (alternative == "less")
        assert theory.shift_power(shift, n, model, **options) == pytest.approx(power, abs=0.002)
        found = mean_shift(noise + shift * step, model, alternative=alternative, **known).detected
        assert found.mean() == pytest.approx(power, abs=0.04)


def test_a_billion_samples_can_be_planned():
    ratio = theory.smallest_shift(10**7, AR(0.5)) / theory.smallest_shift(10**9, AR(0.5))
    assert ratio == pytest.approx(10, rel=0.02)


def test_thresholds_are_the_paper_s():
    log = math.log(4 * 500 / 0.1)
    assert theory.keshavarz_threshold(500) == pytest.approx(1 + 2 * (log + math.sqrt(log)))
    assert theory.keshavarz_cusum_threshold(500) == pytest.approx(math.sqrt(1000 * math.log(10_000)))


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_the_real_smallest_shift_follows_the_fixed_domain_rate(nu):
    sizes = (200, 3200)
    real = [theory.smallest_shift(n, Matern(nu, n / 2)) for n in sizes]
    rate, floor = (
        [f(n, nu=nu) for n in sizes] for f in (theory.keshavarz_rate, theory.keshavarz_lower_bound)
    )
    assert real[0] / real[1] == pytest.approx(rate[0] / rate[1], rel=0.1)
    assert floor[0] / floor[1] == pytest.approx(16**nu)


def test_cusum_s_rate_shrinks_only_on_an_increasing_domain():
    assert theory.keshavarz_cusum_rate(10**4) > theory.keshavarz_cusum_rate(100)
    ratio = theory.keshavarz_cusum_rate(900, noise=AR(0.5)) / theory.keshavarz_rate(900, noise=AR(0.5))
    assert ratio == pytest.approx(1 / 0.3)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: theory.keshavarz_rate(100), "either nu"),
        (lambda: theory.smallest_shift(100, power=0.01), "power"),
        (lambda: theory.shift_power(1.0, 100, index=1), "index"),
        (lambda: theory.shift_power(1.0, 100, 0.5), "noise"),
    ],
)
def test_bad_arguments(call, named):
    with pytest.raises((ValueError, TypeError), match=named):
        call()
