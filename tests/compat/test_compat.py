"""The adapters, inside the real ruptures and skchange, and their kernels against the dense twin."""

import doctest
import inspect
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ruptures as rpt
from numba.extending import is_jitted
from scipy import linalg
from skchange import detectors, interval_scorers
from skchange.detectors.tests import test_all as detector_contract
from skchange.interval_scorers.tests import test_all as scorer_contract
from skchange.tests.test_all import _expected_failed_checks
from sklearn.base import clone
from sklearn.utils.estimator_checks import estimator_checks_generator

import fastcp
from fastcp import AR, ARMA, Estimated, Matern, PolynomialDecay, Triangular, White
from fastcp.compat import ruptures as for_ruptures
from fastcp.compat import skchange as for_skchange
from fastcp.compat.ruptures import CostCorrelated, Segmenter
from fastcp.compat.skchange import CorrelatedChangeScore, CorrelatedCost, CorrelatedTransientScore
from fastcp.reference._costs import interval_scores

N, CHANGES, NOISE = 400, [100, 220, 300], AR(0.8)
PENALTY = 2 * np.log(N)
SCORERS = [CorrelatedCost, CorrelatedChangeScore, CorrelatedTransientScore]
MODELS = [
    White(2.0),
    AR(0.99),
    AR((1.2, -0.5), 0.1),
    ARMA((), -0.8),
    Matern(1.5, 20.0),
    Triangular(6.5),
    PolynomialDecay(1.5, 2.0) + White(0.3),
]


@pytest.fixture(autouse=True, scope="module")
def skchange_without_its_compiler():
    """Compiling its kernels would take most of a minute. It runs the same code where numba is absent."""
    with pytest.MonkeyPatch.context() as patch:
        for module in [module for name, module in sys.modules.items() if name.startswith("skchange.")]:
            for name, value in inspect.getmembers(module, is_jitted):
                patch.setattr(module, name, value.py_func)
        yield


def steps(noise=NOISE, jump=12.0, rng=0):
    return noise.sample(N, rng=rng) + jump * (np.searchsorted(CHANGES, np.arange(N), "right") % 2)


def scores(scorer, x, intervals):
    table = x.reshape(len(x), -1)
    return scorer.evaluate(scorer.fit(table).precompute(table), intervals)


def random_intervals(n, width):
    """Half of them lie among the first samples, which each have a filter of their own."""
    rng = np.random.default_rng(0)
    return np.sort([rng.choice(end, width, replace=False) for end in (8, n + 1) * 30])


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("scorer", SCORERS)
def test_scores_match_the_dense_twin(scorer, model):
    x, intervals = steps(model, 1.0)[:150], random_intervals(150, scorer().interval_specs_ncols)
    expected = interval_scores(x, linalg.toeplitz(model.autocovariance(150)), intervals)
    np.testing.assert_allclose(scores(scorer(model), x, intervals)[:, 0], expected, rtol=1e-7, atol=1e-6)


def test_each_channel_is_whitened_by_its_own_noise():
    x = np.column_stack([steps(White(), 5.0), 1e4 * steps(AR((1.2, -0.5)), rng=1), np.full(N, 7.0)])
    cost, intervals = CostCorrelated().fit(x), np.array([[0, 50], [1, 130], [217, 223], [90, N]])
    assert cost.models[2] is None
    expected = sum(
        interval_scores(column, linalg.toeplitz(model.autocovariance(N)), intervals)
        for column, model in zip(x.T[:2], cost.models[:2], strict=True)
    )
    np.testing.assert_allclose([cost.error(*row) for row in intervals], expected, rtol=1e-8)
    np.testing.assert_allclose(scores(CorrelatedCost(), x, intervals).sum(axis=1), expected, rtol=1e-8)


def test_in_white_noise_they_are_the_libraries_own_scores():
    x = np.column_stack([steps(), steps(rng=1)])
    assert CostCorrelated(White()).fit(x).error(7, 90) == pytest.approx(
        rpt.costs.CostL2().fit(x).error(7, 90)
    )
    bumps = np.array([[0, 0, 9, 30], [5, 100, 220, 220], [5, 100, 220, N], [3, 3, 8, 8]])
    np.testing.assert_allclose(
        scores(CorrelatedTransientScore(White()), x, bumps),
        scores(interval_scorers.L2TransientScore(), x, bumps),
        atol=1e-8,
    )


def test_the_change_score_of_the_whole_series_is_mean_shift_s():
    x, splits = steps(jump=1.0), np.arange(20, 380)
    found = scores(CorrelatedChangeScore(NOISE), x, [[0, split, N] for split in splits])[:, 0]
    np.testing.assert_allclose(found, fastcp.mean_shift(x, NOISE).scores[splits] ** 2, atol=1e-9)


@pytest.mark.parametrize(("model", "min_size"), [(White(), 2), (AR(0.95), 2), (AR((1.2, -0.5)), 6)])
def test_a_split_never_raises_the_cost_as_pelt_assumes(model, min_size):
    cost = CostCorrelated(model).fit(steps(model))
    for start, split, end in itertools.combinations(range(88, 118), 3):
        if min(split - start, end - split) >= min_size:
            assert cost.error(start, split) + cost.error(split, end) <= cost.error(start, end) + 1e-7


def test_a_jump_between_the_places_that_ruptures_tries_is_one_change():
    x = AR(0.99).sample(N, rng=0) + 12.0 * (np.arange(N) >= 203)
    assert rpt.Pelt(custom_cost=CostCorrelated()).fit_predict(x, PENALTY) == [200, N]
    assert rpt.Pelt(custom_cost=CostCorrelated(), jump=1).fit_predict(x, PENALTY) == [203, N]


@pytest.mark.parametrize("noise", [None, NOISE, Estimated(AR(0.1))], ids=repr)
@pytest.mark.parametrize("search", [rpt.Binseg, rpt.Pelt, rpt.Dynp, rpt.BottomUp, rpt.Window])
def test_the_searches_of_ruptures_accept_the_cost(search, noise):
    cost = CostCorrelated(noise)
    algorithm = search(custom_cost=cost).fit(steps())
    assert algorithm.cost is cost
    stop = {"n_bkps": 3} if search is rpt.Dynp else {"pen": PENALTY}
    if search is rpt.BottomUp:  # it can cut only at the leaves of its own tree
        assert np.abs(np.subtract.outer(algorithm.predict(**stop), CHANGES)).min(axis=0).max() <= 5
    else:
        assert algorithm.predict(**stop) == [*CHANGES, N]


def test_the_cost_has_a_name():
    algorithm = rpt.Pelt(model="fastcp", params={"noise": NOISE})
    assert algorithm.fit_predict(steps(), PENALTY) == [*CHANGES, N]


@pytest.mark.parametrize("change", [lambda x: x + 1e9, lambda x: x * 1e30, lambda x: x * 1e-30, list])
def test_units_do_not_matter(change):
    x = steps()
    expected = CostCorrelated().fit(x).error(50, 150)
    assert CostCorrelated().fit(change(x)).error(50, 150) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("x", "ends"),
    [(np.ones(60), [60]), (np.repeat([0, 3, 1], 20), [20, 40, 60]), (steps(jump=1e9), [*CHANGES, N])],
)
def test_series_with_next_to_no_noise(x, ends):
    assert rpt.Pelt(custom_cost=CostCorrelated()).fit_predict(x, PENALTY) == ends


def test_predict_follows_segment():
    x = pd.Series(steps(), pd.date_range("2020", periods=N))
    x.iloc[50] = np.nan
    algorithm = Segmenter(nan_policy="omit").fit(x)
    assert algorithm.predict() == [*CHANGES, N]
    assert algorithm.segmentation.labels == list(x.index[CHANGES])
    for count in (0, 2, 5):
        ends = algorithm.predict(n_bkps=count)
        assert ends == [*fastcp.segment(x, n_changes=count, nan_policy="omit").indices, N]
        assert {type(end) for end in ends} == {int}


@pytest.mark.parametrize(
    ("pen", "min_size"), [(1.0, 2), (2.0, 7), (5.0, 3), (20.0, 2), (1e6, 2), (1, 70)]
)
def test_a_penalty_gives_the_best_of_all_partitions(pen, min_size):
    x = np.column_stack([steps(jump=3.0), steps(rng=1)])[:130]
    cost, best = CostCorrelated(NOISE).fit(x), {0: 0.0}
    for end in range(min_size, 131):
        best[end] = pen + min(best[t] + cost.error(t, end) for t in best if t <= end - min_size)
    ends = Segmenter(NOISE, min_size=min_size).fit_predict(x, pen=pen)
    assert cost.sum_of_costs(ends) + pen * len(ends) == pytest.approx(best[130], rel=1e-12)
    assert np.diff([0, *ends]).min() >= min_size


@pytest.mark.parametrize(
    "detector",
    [
        detectors.PELT(CorrelatedCost()),
        detectors.CROPS(CorrelatedCost(), min_penalty=30.0, max_penalty=40.0),
        detectors.SeededBinarySegmentation(CorrelatedChangeScore()),
        detectors.SeededBinarySegmentation(interval_scorers.CostChangeScore(CorrelatedCost(NOISE))),
        detectors.MovingWindow(CorrelatedChangeScore()),
        for_skchange.Segmenter(),
    ],
    ids=repr,
)
def test_the_detectors_of_skchange_find_a_change_in_one_feature_of_two(detector):
    table = np.column_stack([steps(), NOISE.sample(N, rng=1)])
    assert detector.fit_predict(table).tolist() == CHANGES


def test_circular_segmentation_finds_a_bump():
    detector = detectors.CircularBinarySegmentation(CorrelatedTransientScore())
    x = NOISE.sample(150, size=1, rng=0)
    x[60:80] += 12
    assert detector.fit(x).predict_segment_anomalies(x).tolist() == [[60, 80]]


def test_a_scorer_keeps_the_noise_that_it_was_fitted_to():
    scorer, other = CorrelatedCost().fit(steps()[:, None]), steps(White(), rng=1)
    expected = scores(CorrelatedCost(scorer.models_[0]), other[:90], [[3, 70]])
    np.testing.assert_allclose(scorer.evaluate(scorer.precompute(other[:90, None]), [[3, 70]]), expected)


@pytest.mark.parametrize("noise", [None, AR(0.2)], ids=repr)
@pytest.mark.parametrize("kind", [*SCORERS, for_skchange.Segmenter])
def test_skchange_s_own_contract(kind, noise):
    contract = scorer_contract if kind in SCORERS else detector_contract
    optional = ("predict_scores", "predict_segment_anomalies")
    checks = [
        check
        for name, check in inspect.getmembers(contract, inspect.isfunction)
        if name.startswith("test_") and not any(method in name for method in optional)
    ]
    assert len(checks) > 10
    for check in checks:
        check(clone(kind(noise)))


@pytest.mark.parametrize("kind", [*SCORERS, for_skchange.Segmenter])
def test_the_scikit_learn_checks_that_skchange_runs(kind):
    excused = {*_expected_failed_checks(kind()), "check_array_api_input"}
    for estimator, check in estimator_checks_generator(kind()):
        if check.func.__name__ not in excused:
            check(estimator)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: CostCorrelated("ar"), TypeError, "noise must be a model"),
        (lambda: CostCorrelated().error(0, 5), ValueError, "call fit"),
        (lambda: CostCorrelated(NOISE).fit([1, np.nan, 2]), ValueError, "position 1"),
        (lambda: CostCorrelated(NOISE).fit([]), ValueError, "not be empty"),
        (lambda: CostCorrelated().fit([1, 2, 3]), ValueError, "at least 8 samples"),
        (lambda: CostCorrelated(White(1e-9)).fit(steps()), ValueError, "check the model's sigma"),
        (lambda: CostCorrelated(NOISE).fit(steps()).error(4, 5), rpt.exceptions.NotEnoughPoints, "2"),
        (lambda: CostCorrelated(NOISE).fit(steps()).error(-1, 5), ValueError, "between 0 and 400"),
        (lambda: CostCorrelated(NOISE).fit(steps()).error(0, 401), ValueError, "between 0 and 400"),
        (lambda: Segmenter().predict(), ValueError, "call fit"),
        (lambda: Segmenter().fit(np.ones((9, 2, 2))), ValueError, "shape"),
        (lambda: Segmenter().fit_predict(steps(), 2, 10.0), ValueError, "not both"),
        (lambda: Segmenter().fit_predict(steps(), 10.5), TypeError, "n_bkps"),
        (lambda: Segmenter().fit_predict(steps(), pen=-1), ValueError, "pen must be positive"),
        (lambda: Segmenter(period=7).fit_predict(steps(), pen=9), ValueError, "no trend, period"),
        (lambda: Segmenter(min_size=401).fit_predict(steps(), pen=9), ValueError, "min_size"),
        (lambda: scores(CorrelatedCost(NOISE), steps(), [[0, 401]]), ValueError, "between 0 and 400"),
        (lambda: scores(CorrelatedCost(NOISE), steps(), [[5, 5]]), ValueError, "must increase"),
        (lambda: scores(CorrelatedCost(NOISE), steps(), [[0, 5, 9]]), ValueError, "2 columns"),
        (lambda: scores(CorrelatedTransientScore(), steps(), [[0, 5, 5, 9]]), ValueError, "increase"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_missing_library_is_named_only_on_use():
    code = """
import sys, pytest
sys.modules.update(ruptures=None, skchange=None)
import fastcp.compat
for name in ("ruptures", "skchange"):
    with pytest.raises(ImportError, match=f"pip install '{name}"):
        getattr(fastcp.compat, name)
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(fastcp.__file__).parents[1])


@pytest.mark.parametrize("module", [for_ruptures, for_skchange])
def test_docstring_examples(module):
    failures, tries = doctest.testmod(module)
    assert tries > failures == 0


@pytest.mark.parametrize("jump", [1, 3, 10])
def test_the_cost_forgives_only_what_its_search_skips(jump):
    model, intervals = AR(0.8), np.array([(start, 60) for start in range(0, 50, jump)])
    x = model.sample(60, rng=0) + 9.0 * (np.arange(60) >= 32)
    cost = CostCorrelated(model).fit(x)
    expected = interval_scores(x, fastcp.reference.arma_covariance(np.arange(60), 0.8), intervals, jump)
    np.testing.assert_allclose([cost.error(*interval) for interval in intervals.tolist()], expected)


@pytest.mark.parametrize("jumps", [(1, 5), (5, 1)])
@pytest.mark.parametrize("search", [rpt.Binseg, rpt.Pelt, rpt.Window])
def test_searches_that_share_a_cost_answer_as_they_do_alone(search, jumps):
    x, cost = AR(0.99).sample(N, rng=0) + 12.0 * (np.arange(N) >= 203), CostCorrelated()
    sharing = [search(custom_cost=cost, jump=jump).fit(x) for jump in jumps]
    alone = [search(custom_cost=CostCorrelated(), jump=jump).fit(x) for jump in jumps]
    assert [one.predict(pen=PENALTY) for one in sharing] == [one.predict(pen=PENALTY) for one in alone]


@pytest.mark.parametrize("search", [rpt.Binseg, rpt.Window])
@pytest.mark.parametrize(("phi", "step"), [(0.0, 10.0), (0.5, 30.0), (0.9, 10.0)])
def test_a_large_step_is_placed_as_exactly_as_by_l2(search, phi, step):
    hits = np.zeros(2)
    for seed in range(15):
        x = AR(phi).sample(160, rng=seed) + step * (np.arange(160) >= 70 + seed)
        for side, cost in enumerate((CostCorrelated(), rpt.costs.CostL2())):
            hits[side] += search(custom_cost=cost, jump=1).fit(x).predict(n_bkps=1)[0] == 70 + seed
    assert hits[0] >= max(hits[1], 14)


def test_a_model_at_the_edge_of_stationarity_gives_finite_costs():
    clock = pd.date_range("2023-01-01", periods=300, tz="America/New_York").as_unit("us").asi8
    cost = CostCorrelated().fit(clock.astype(float))
    assert np.isfinite([cost.error(0, 2), cost.error(0, 300), cost.error(5, 200)]).all()
