"""mean_shift with noise that is fitted to the series."""

import numpy as np
import pytest

from fastcp import AR, ARMA, Estimated, FitWarning, Matern, White, fit_noise, mean_shift
from fastcp.datasets import fixed_domain_matern, step_in_noise

from ..models import sample_times
from ..rates import assert_rate


@pytest.mark.parametrize(("n", "phi"), [(100, 0.9), (100, 0.0), (500, 0.5)])
def test_false_alarms(n, phi):
    x = AR(phi).sample(n, size=500, rng=1)
    assert_rate(mean_shift(x).detected, 0.05, 0.02)
    assert 0.02 < mean_shift(x, Estimated(AR(0.0)), robust=False).detected.mean() < 0.08


def test_a_fitted_scale_alone_holds_its_level_in_a_short_series():
    x = White(3.0).sample(20, size=1500, rng=1)
    assert 0.03 < mean_shift(x, Estimated(White()), robust=False).detected.mean() < 0.07


def test_power_is_near_that_of_known_noise():
    x = AR(0.5).sample(500, size=300, rng=2) + 0.62 * (np.arange(500) >= 250)[:, None]
    known = mean_shift(x, AR(0.5)).detected.mean()
    assert mean_shift(x).detected.mean() > 0.85 * known > 0.6
    assert mean_shift(x, Estimated(AR(0.0)), robust=False).detected.mean() > 0.9 * known


@pytest.mark.parametrize("method", ["glrt", "cusum"])
@pytest.mark.parametrize("level", [{}, {"baseline": -2.0}, {"midpoint": 0.0}])
def test_reports_the_noise_fitted_with_the_change_in_place(method, level):
    x, index = step_in_noise(AR(0.6), 4.0, 3000, rng=3)
    result = mean_shift(x, method=method, **level)
    assert abs(result.index - index) <= 3
    assert result.noise.phi == pytest.approx((0.6,), abs=0.04)
    assert result.shift == pytest.approx(4.0, abs=0.3)
    known = mean_shift(x, result.noise, method=method, **level)
    np.testing.assert_allclose(result.scores, known.scores)
    assert result.threshold > known.threshold


@pytest.mark.filterwarnings("ignore::fastcp.FitWarning")
@pytest.mark.parametrize("burn_in", [None, 50])
@pytest.mark.parametrize("method", ["mle", "grid", "tapered", "whittle", "variation"])
def test_every_method_finds_a_tiny_jump_in_smooth_noise(method, burn_in):
    model = fixed_domain_matern(1.5)
    x, index = step_in_noise(model, 0.003, rng=4)
    result = mean_shift(x, Estimated(model, method=method, burn_in=burn_in), trim=0.1)
    assert (result.index, result.detected) == (index, True)
    assert result.statistic == pytest.approx(mean_shift(x, model).statistic, rel=0.3)


def test_burn_in_reports_the_fit_to_the_first_samples():
    x, _ = step_in_noise(AR(0.5), 3.0, 800, trim=0.3, rng=5)
    assert mean_shift(x, Estimated(AR(0.1), burn_in=200)).noise == fit_noise(x[:200], AR(0.1))


def test_off_a_grid_the_default_is_matern_plus_white():
    times = sample_times("irregular", 1500)
    x = (Matern(0.5, 10.0) + White(0.5)).sample(1500, times=times, rng=6) + 4.0 * (times >= times[600])
    result = mean_shift(x, times=times)
    rough, white = result.noise.parts
    assert (result.index, result.label, rough.nu) == (600, times[600], 0.5)
    assert (rough.length_scale, white.sigma) == pytest.approx((10.0, 0.5), rel=0.3)


def test_bootstrap_agrees_with_the_formula():
    x, _ = step_in_noise(AR(0.4), 0.6, 200, rng=7)
    simulated, formula = (mean_shift(x, calibration=c) for c in ("simulate", "formula"))
    assert simulated.calibration == "simulate"
    assert simulated.threshold != formula.threshold
    assert simulated.threshold == pytest.approx(formula.threshold, abs=0.3)


def test_a_fit_on_a_bound_warns_at_the_caller_s_line():
    x = AR(-0.7).sample(200, rng=8)
    with pytest.warns(FitWarning, match="bound") as caught:
        mean_shift(x, Estimated(Matern(0.5, 3.0)))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Estimated("ar"), "model"),
        (lambda: Estimated(method="whittle"), "needs a model"),
        (lambda: Estimated(White(), method="best"), "method"),
        (lambda: Estimated(burn_in=3), "burn_in"),
        (lambda: Estimated(burn_in=100), "burn_in"),
        (lambda: Estimated(burn_in=10), "constant"),
        (lambda: Estimated(White(), radius=3.0), "radius"),
        (lambda: Estimated(ARMA([0.01] * 10, [0.01] * 10)), "smaller model"),
    ],
)
def test_bad_requests(make, named):
    with pytest.raises((ValueError, TypeError), match=named):
        mean_shift(np.append(np.zeros(10), White().sample(30, rng=0)), make())
