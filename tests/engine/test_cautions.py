"""What a result says when one change is not the whole story, and a change in a trimmed end."""

import numpy as np
import pytest

from fastcp import Estimated, FitWarning, Matern, White, bump, covariance_change, mean_shift, onset

from ..noises import GAUSSIAN, SLOW
from ..rates import assert_rate

T = np.arange(500)
NOISE = White().sample(500, rng=0)


def said(result):
    return " ".join(result.cautions)


@pytest.mark.parametrize("noise", [None, White()])
@pytest.mark.parametrize(
    ("mean", "remedy"),
    [
        (0.004 * T, 'trend="linear"'),
        (2.0 * np.sin(T / 4) + 2.0 * (T >= 300), 'period="auto"'),
        (3.0 * (T >= 150) - 2.0 * (T >= 350), "more places than this result describes; try segment"),
        (np.repeat([0, 4, 1, 6, 3], 100), "more places than this result describes; try segment"),
        (50.0 * (T == 499), "one or two samples"),
    ],
)
def test_each_caution_names_its_remedy(mean, remedy, noise):
    if noise is not None and "one or two" in remedy:
        mean = 4 * mean  # known noise looks only into an alarm, which the tested candidates raise
    result = mean_shift(NOISE + mean, noise)
    assert remedy in said(result)
    assert remedy in repr(result).replace("\\", "") and remedy in " ".join(result.to_dict()["cautions"])


def test_the_remedies_work():
    assert not mean_shift(NOISE + 0.004 * T, trend="linear").cautions
    assert not mean_shift(NOISE + 2.0 * np.sin(T / 4) + 2.0 * (T >= 300), period="auto").cautions


def test_a_drift_that_looks_like_a_change():
    x = SLOW["white + 0.1 walk"](500, 30, np.random.default_rng(1))
    for test in (mean_shift, bump, onset):
        result = test(x)
        doubted = np.array(["cannot be told apart" in " ".join(texts) for texts in result.cautions])
        assert doubted.any() and not result.detected[doubted].any()


def test_a_fit_in_doubt():
    with pytest.warns(FitWarning):
        result = mean_shift(NOISE, Estimated(Matern(1.5, 20.0)))
    assert "fit of the noise is in doubt" in said(result)


@pytest.mark.parametrize("options", [{"robust": False}, {"noise": White(2.0)}])
def test_an_alarm_in_unchecked_noise_that_is_not_gaussian(options):
    assert "try robust=True" in said(mean_shift(np.exp(NOISE) + 3.0 * (T >= 300), **options))


def test_a_cycle_in_the_other_tests_and_in_a_long_series():
    x = NOISE + 2.0 * np.sin(T / 4)
    for result in (bump(x), onset(x), covariance_change(x * np.where(T >= 250, 3.0, 1.0))):
        assert "period=" in said(result)
    assert "period=" in said(mean_shift(White().sample(10**5, rng=2) + np.sin(np.arange(10**5) / 4)))


@pytest.mark.parametrize("name", GAUSSIAN)
@pytest.mark.parametrize("n", [100, 500])
def test_cautions_are_rare_on_a_clean_step(name, n):
    x = GAUSSIAN[name](n, 200, np.random.default_rng(3)) + 8.0 * (T[:n] >= 0.6 * n)[:, None]
    assert_rate([bool(texts) for texts in mean_shift(x).cautions], 0.04, 0.0)


@pytest.mark.parametrize("noise", [None, White()])
def test_a_noiseless_step_has_none(noise):
    assert mean_shift(3.0 * (T >= 300), noise).cautions == ()


@pytest.mark.parametrize("noise", [None, White()])
@pytest.mark.parametrize(("raised", "index", "shift"), [(slice(197, None), 197, 10), (slice(3), 3, -10)])
def test_a_change_in_a_trimmed_end_is_described_there(raised, index, shift, noise):
    x = NOISE[:200].copy()
    x[raised] += 10.0
    result = mean_shift(x, noise)
    assert (result.detected, result.index, result.cautions) == (True, index, ())
    assert result.shift == pytest.approx(shift, abs=3 * result.shift_se)
    assert result.statistic == pytest.approx(np.nanmax(abs(result.scores)))
    low, high = result.confidence_interval()
    assert low <= index <= high
    assert mean_shift(np.column_stack([x, NOISE[:200]]), noise).index[0] == index
