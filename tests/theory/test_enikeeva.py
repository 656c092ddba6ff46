"""Enikeeva's thresholds and bounds against the paper's formulas, and planning against simulation."""

import math

import numpy as np
import pytest

from fastcp import AR, Estimated, PolynomialDecay, White, bump, datasets, reference, theory

from ..models import MODELS


def test_the_boundary_is_eq_4_2():
    for width, n in [(83, 829), (108, 2157), (133, 5312)]:
        assert theory.bump_detection_boundary(width, n, AR(0.3)) == pytest.approx(0.236 / 0.7, rel=0.01)


@pytest.mark.parametrize("name", ["white", "ar1", "ar5", "arma11", "polynomial"])
@pytest.mark.parametrize("width", [1, 3, 20, 33, 70])
def test_the_range_of_norms_matches_dense_algebra(name, width):
    case, starts = MODELS[name], np.arange(0, 101 - width, width)
    norms = reference.window_norms(
        np.linalg.inv(case.covariance(np.arange(100))), starts, starts + width
    )
    assert theory.bump_norm_range(width, 100, case.model) == pytest.approx((norms.min(), norms.max()))


def test_the_range_of_norms_is_eq_3_8_and_3_9():
    least = 49 * (1 - 0.6) ** 2 + 1
    assert theory.bump_norm_range(50, 10**9, AR(0.6)) == pytest.approx((least, least + 0.6**2))


def test_the_bounds_hold():
    model, options = AR(0.5), {"disjoint": True, "baseline": 0.0, "calibration": "paper"}
    x = model.sample(400, size=400, rng=0)
    assert bump(x, 40, model, **options).detected.mean() < 0.05
    x[:40] += 1.5
    result = bump(x, 40, model, **options)
    assert result.threshold[0] == pytest.approx(theory.bump_threshold(40, 400))
    assert 1 - result.detected.mean() < theory.bump_miss_bound(1.5, 40, 400, model) < 0.2
    assert theory.bump_miss_bound(theory.bump_sufficient_height(40, 400, model), 40, 400, model) < 0.05
    assert theory.bump_miss_bound(0.0, 40, 400) == 1.0


@pytest.mark.parametrize(
    ("model", "known_width", "options"),
    [
        (White(), True, {}),
        (AR(0.9), True, {"alternative": "less"}),
        (AR(0.5), True, {"method": "sum"}),
        (AR(0.5), False, {}),
    ],
)
def test_planned_power_is_reached(model, known_width, options):
    plan = {"known_width": known_width, **options}
    height = -theory.smallest_bump(37, 500, model, power=0.7, **plan)
    assert theory.bump_power(height, 37, 500, model, **plan) == pytest.approx(0.7, abs=1e-3)
    assert theory.bump_power(0.0, 37, 500, model, **plan) == pytest.approx(0.05)
    x = model.sample(500, size=1000, rng=1)
    x[231:268] += height
    found = bump(x, 37 if known_width else None, model, keep_scores=False, **options).detected
    assert found.mean() == pytest.approx(0.7, abs=0.05)


def test_planning_takes_any_length():
    ratio = theory.smallest_bump(10**6, 10**9, power=0.5) / theory.bump_detection_boundary(10**6, 10**9)
    assert 1 < ratio < math.sqrt(2)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: theory.bump_power(1.0, 100, 100), "width"),
        (lambda: theory.bump_power(1.0, 10, 100, Estimated()), "noise"),
        (lambda: theory.bump_power(1.0, 10, 100, alternative="less"), "alternative"),
        (lambda: theory.smallest_bump(10, 100, power=0.01), "power"),
        (lambda: theory.bump_detection_boundary(10, 100, PolynomialDecay(0.5, 1.0)), "long-run"),
        (lambda: datasets.bumps_in_noise(White(), 1.0, 50, 100, count=3), "do not fit"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises((ValueError, TypeError), match=named):
        call()


@pytest.mark.parametrize("disjoint", [False, True])
def test_generated_bumps_do_not_overlap_and_reach_both_ends(disjoint):
    seen = set()
    for seed in range(100):
        x, starts = datasets.bumps_in_noise(
            White(1e-9), 2.0, 4, 20, count=3, disjoint=disjoint, rng=seed
        )
        np.testing.assert_array_equal(np.flatnonzero(x > 1), np.add.outer(starts, range(4)).ravel())
        seen.update(starts.tolist())
    assert seen == set(range(0, 17, 4 if disjoint else 1))
