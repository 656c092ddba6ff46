import numpy as np
import pytest
from statsmodels.datasets import nile

from fastcp import White, datasets


def test_nile_matches_statsmodels():
    years, flow = datasets.nile()
    np.testing.assert_array_equal(np.column_stack([years, flow]), nile.load_pandas().data)


def test_fixed_domain_matern_has_the_paper_s_inverse_range():
    lags = np.arange(500)
    expected = (1 + 2 * lags / 500) * np.exp(-2 * lags / 500)
    assert datasets.fixed_domain_matern(1.5).autocovariance(500) == pytest.approx(expected)


def test_step_in_noise():
    draws = [datasets.step_in_noise(White(1e-9), 2.0, 20, rng=seed) for seed in range(200)]
    assert {index for _, index in draws} == set(range(2, 19))
    x, index = draws[0]
    assert x == pytest.approx(np.where(np.arange(20) < index, -1, 1))
