"""The searches of ruptures with our cost, against the same searches with its CostAR."""

import numpy as np
import pytest
import ruptures as rpt
from scipy import linalg

from fastcp import AR
from fastcp.compat.ruptures import CostCorrelated
from fastcp.datasets import many_changes
from fastcp.metrics import f1_score
from fastcp.reference._costs import interval_scores

NOISE = AR(0.5)


def test_against_the_reference(race):
    n = 300
    x, _ = many_changes("AR 0.5", n, 2, rng=0)
    intervals = np.column_stack([np.arange(0, n - 50, 5), np.arange(51, n, 5)])

    def ours():
        cost = CostCorrelated(NOISE).fit(x)
        return [cost.error(start, end) for start, end in intervals.tolist()]

    covariance = linalg.toeplitz(NOISE.autocovariance(n))
    race.twin(f"50 costs, n = {n}", ours, lambda: interval_scores(x, covariance, intervals))


@pytest.mark.parametrize("noise", [NOISE, None], ids=["known", "learned"])
@pytest.mark.parametrize("search", [rpt.Binseg, rpt.Pelt])
def test_against_cost_ar(race, search, noise):
    """Both get one penalty, at which both find the changes: Pelt slows down when it finds none."""
    x, truth = many_changes("AR 0.5", rng=1)
    pen = 3 * np.log(x.size)

    def check(ends):
        assert f1_score(truth, ends[:-1], margin=25, count_start=False) > 0.9

    race.peer(
        f"{search.__name__}, {'known' if noise else 'learned'} noise, n = {x.size:,}",
        lambda: search(custom_cost=CostCorrelated(noise)).fit_predict(x, pen=pen),
        "with CostAR",
        lambda: search(custom_cost=rpt.costs.CostAR()).fit_predict(x, pen=pen),
        check=check,
        at_least=10,
    )
