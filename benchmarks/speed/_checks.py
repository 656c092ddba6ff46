"""Checks of a timed result, at its full size. Each returns the function that a race calls with it."""

import numpy as np
import pytest

# Over all the series without a change in the suite, so small a p-value means a fault.
_IMPLAUSIBLE = 1e-6


def close_to(expected, tolerance=1e-9):
    """`expected` is a function, and the tolerance is relative to its largest value."""

    def check(result):
        values = np.asarray(expected())
        np.testing.assert_allclose(result, values, rtol=0, atol=tolerance * np.nanmax(abs(values)))

    return check


def verdict(index=None, margin=0):
    """A test of one series or many found the change at `index`, or else no more than chance does."""

    def check(result):
        pvalues = np.atleast_1d(result.pvalue)
        if index is not None:
            assert np.mean(result.detected) > 0.9
            assert np.ma.median(abs(np.ma.atleast_1d(result.index) - index)) <= margin
            return
        assert _IMPLAUSIBLE < pvalues.min() <= 1
        if pvalues.size > 100:
            assert 0.005 < np.mean(pvalues < 0.05) < 0.12

    return check


def least_squares(x, index=None, margin=0, *, times=None, others=()):
    """The verdict, and the size and error of a step or a bump by the precision and not by the scan.

    `others` are more columns of the regression. Of a batch, the last series is refitted.
    """

    def check(result):
        verdict(index, margin)(result)
        last, places = x.reshape(len(x), -1)[:, -1], np.arange(len(x))
        names = ("height", "height_se") if hasattr(result, "height") else ("shift", "shift_se")
        size, error, start, noise = (_last(getattr(result, one)) for one in (*names, "index", "noise"))
        changed = (start <= places) & (places < _last(getattr(result, "stop", len(x))))
        kept = np.isfinite(last)
        design = np.column_stack([changed, np.ones(len(x)), *others])[kept]
        at = times if kept.all() else places[kept]
        weighted = noise.precision(len(design), times=at).solve(design)
        covariance = np.linalg.inv(design.T @ weighted)
        assert size == pytest.approx((covariance @ weighted.T @ last[kept])[0], abs=0.01 * error)
        assert error == pytest.approx(covariance[0, 0] ** 0.5, rel=0.01)

    return check


def _last(field):
    return np.ravel(field)[-1]


def changes_at(truth):
    """Of `segment`: all but a hundredth of them, each within 5 samples, and hardly any others."""

    def check(result):
        assert abs(result.indices.size - len(truth)) <= len(truth) // 100
        near = np.add.outer(np.asarray(truth, int), np.arange(-5, 6))
        assert np.isin(result.indices, near).sum() >= 0.99 * len(truth)

    return check


def forecasts(x, noise):
    """Of `BayesianMonitor`, in noise with no change: nearly as good as the model's own."""

    def check(log_density):
        assert np.mean(log_density) == pytest.approx(noise.log_likelihood(x) / len(x), abs=0.05)

    return check
