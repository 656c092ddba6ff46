"""The kernels that choose segment's changes and noise, against plain twins."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from statsmodels.regression.linear_model import burg

from fastcp import AR, ARMA, reference
from fastcp._kernels import spikes
from fastcp._kernels.ar import arma
from fastcp._kernels.partition import programme
from fastcp._kernels.partition.climb import FORBIDDEN
from fastcp._kernels.runtime.jit import read_only
from fastcp.reference._partition import cheapest_partition, line_deviance

N, PLACES, CHANGE, SLOPE = 120, [20, 45, 60, 85, 100], 12.0, 6.0
T = np.arange(float(N))


def cheapest(x, phi, variance_price=FORBIDDEN):
    noise = np.array([0.0, 1.0, 1.0, -phi][: 3 + bool(phi)])
    prices = np.array([0.0, 1.0, 0.0, CHANGE, SLOPE, variance_price, FORBIDDEN, 2.0])
    places = np.array([0, *PLACES, N])
    return programme.cheapest(read_only(x), T, np.ones(N), noise, places, prices, np.empty((2, N)))[:2]


@pytest.mark.parametrize("phi", [0.0, 0.5, 0.9, -0.5])
def test_the_partition_is_the_cheapest(phi):
    covariance, excesses = reference.arma_covariance(np.arange(N), [phi]), []
    for seed in range(6):
        x = AR(phi).sample(N, rng=seed) + seed * (T >= 45) + 0.08 * seed * np.maximum(T - 85, 0)
        edges, segments = cheapest(x, phi)
        sloped = segments[:, programme.RATE] != 0
        deviance = line_deviance(x, covariance, edges, sloped)
        assert segments[:, programme.SQUARES].sum() == pytest.approx(
            deviance, rel=1e-6 if phi >= 0 else 1e-2
        )
        cost = deviance + CHANGE * (edges.size - 2) + SLOPE * sloped.sum()
        excesses.append(cost - cheapest_partition(x, covariance, PLACES, CHANGE, SLOPE)[0])
    # In correlated noise a segment sees only the cheapest path to its start.
    assert max(excesses) < (2.0 if phi else 1e-8)


def test_a_loud_stretch_gets_its_own_variance():
    x = np.random.default_rng(0).standard_normal(N) * np.where(T < 60, 1, 6)
    edges, segments = cheapest(x, 0.0, variance_price=5.0)
    assert edges.tolist() == [0, 60, N]
    np.testing.assert_allclose(segments[:, programme.RATIO], [1, (60 * x[60:].var() + 4) / 64])


@pytest.mark.parametrize("theta", [0.0, 0.9])
def test_whitening_is_the_filter(theta):
    x, noise = np.random.default_rng(0).standard_normal(5000), np.array([theta, 1, 1, -0.7, 0.2])
    arma.whiten(x, noise, errors := np.empty(x.size))
    taps = np.convolve(noise[arma.PREDICTOR :], theta ** np.arange(arma.drift_length(theta)))
    expected = signal.lfilter(taps, 1.0, np.append(np.full(taps.size, x[0]), x))[taps.size :]
    np.testing.assert_allclose(errors, expected, atol=1e-10)
    np.testing.assert_allclose(arma.taps_of(noise), taps)


def test_the_fit_is_burgs_at_the_order_that_pays():
    x, family = AR((1.2, -0.5)).sample(2000, rng=0), np.array([0.0, 24.0, 1e-4])
    noise, _ = arma.fit_with_theta(x, np.ones(x.size), 0.0, family)
    phi, variance = burg(x, 2, demean=False)
    np.testing.assert_allclose(-noise[arma.PREDICTOR + 1 :], phi, rtol=1e-8)
    assert noise[arma.VARIANCE] == pytest.approx(variance, rel=1e-3)


def test_a_drift_is_found_near_its_root():
    x, family = ARMA(0.995, -0.9).sample(20_000, rng=0), np.array([0.0, 24.0, 1e-5])
    noise, deviance = arma.fit_drift(x, np.ones(x.size), 0.0, family)
    np.testing.assert_allclose(noise, [0.9, 1, 1, -0.995], atol=0.03)
    assert deviance < arma.fit_with_theta(x, np.ones(x.size), 0.0, family)[1]


@pytest.mark.parametrize("half", [1, 3, 10])
def test_running_medians_and_order_statistics(half):
    x = np.random.default_rng(half).integers(0, 30, 200).astype(float)
    spikes.running_median(read_only(x), half, medians := np.empty(x.size))
    expected = np.median(sliding_window_view(x, 2 * half + 1), axis=1)
    np.testing.assert_array_equal(medians, np.pad(expected, half, "edge"))
    assert [spikes.order_statistic(x.copy(), rank) for rank in range(x.size)] == sorted(x)
