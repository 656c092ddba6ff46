"""The units of the data change nothing but the units of a result, whichever route it takes."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fastcp import AR, bump

N = 90
X = lfilter([1], [1, -0.5], np.random.default_rng(6).standard_normal(N + 200))[200:]
X += 3.0 * (np.arange(N) >= 60)


@pytest.mark.parametrize("route", ["ranks", "innovation ranks"])
@pytest.mark.parametrize("unit", [1e-90, 1e-5, 1e30, 1e90])
def test_a_bump_on_the_ranks(unit, route):
    options = {"robust": True} if route == "ranks" else {"trend": "linear"}
    x = X if route == "ranks" else lfilter([1], [1, -0.9], np.random.default_rng(1).standard_t(2, 300))
    plain, scaled = bump(x, **options), bump(x * unit, **options)
    assert scaled.route == plain.route == route
    assert (scaled.index, scaled.stop) == (plain.index, plain.stop)
    assert scaled.pvalue == pytest.approx(plain.pvalue, rel=1e-4)
    sizes = np.array([scaled.height, scaled.height_se, scaled.noise.sigma]) / unit
    assert sizes == pytest.approx([plain.height, plain.height_se, plain.noise.sigma])


@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_the_formula_for_windows(unit):
    plain, scaled = (bump(X * one, width=8, noise=AR(0.5, one)) for one in (1.0, unit))
    assert scaled.threshold == pytest.approx(plain.threshold)
