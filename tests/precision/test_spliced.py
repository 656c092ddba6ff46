import numpy as np
import pytest

import fastcp
from fastcp._core.time.sampling import Sampling
from fastcp.noise._process import Process
from fastcp.precision._innovations import innovations
from fastcp.precision._spliced import SplicedPrecision

MISSING = {
    "one": [200],
    "near the ends": [1, 2, 397],
    "clusters": [90, 92, 93, 97, *range(250, 275), 277],
}


@pytest.mark.parametrize("phi", [(0.9,), (0.5, -0.3, 0.4)])
@pytest.mark.parametrize("missing", MISSING.values(), ids=MISSING)
def test_a_spliced_precision_is_the_inverse_of_the_covariance(phi, missing):
    model, rng = fastcp.AR(phi, 1.7), np.random.default_rng(0)
    slots = np.delete(np.arange(400), missing)
    covariance = Process(model, Sampling(400)).autocovariance(400)[abs(slots[:, None] - slots)]
    inverse, n = np.linalg.inv(covariance), slots.size
    precision = Process(model, Sampling(400).without(np.array(missing))).precision
    assert isinstance(precision, SplicedPrecision)
    rows = rng.standard_normal((2, n))
    np.testing.assert_allclose(precision.apply(rows), rows @ inverse, atol=1e-10)
    assert precision.logdet == pytest.approx(np.linalg.slogdet(covariance)[1])
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), rows.T).T
    np.testing.assert_allclose(innovations(precision, rows)[0], whitened, atol=1e-10)

    sums = np.pad(inverse.cumsum(0).cumsum(1), (1, 0))
    for cross, excess in precision.step_norms[:2], precision.step_norms_at(np.arange(n + 1)):
        np.testing.assert_allclose(cross, sums[:, -1], atol=1e-9)
        np.testing.assert_allclose(cross + excess, sums.diagonal(), atol=1e-9)
    starts, stops = np.triu_indices(n + 1, 1)
    norms = sums[starts, starts] + sums[stops, stops] - 2 * sums[starts, stops]
    np.testing.assert_allclose(precision.window_norms(starts, stops), norms, atol=1e-9)
    wide = stops - starts >= precision.reach
    assert abs(precision.couplings(starts[wide], stops[wide])).max() < 1e-12


@pytest.mark.parametrize("options", [{}, {"baseline": 0.5}, {"alternative": "less", "trim": 0.3}])
@pytest.mark.parametrize("missing", MISSING.values(), ids=MISSING)
def test_a_scan_in_runs_gives_the_dense_scores(missing, options):
    model = fastcp.AR((0.5, -0.3, 0.4), 1.7)
    x = model.sample(400, rng=1) - 2.0 * (np.arange(400) >= 260)
    x[missing] = np.nan
    slots = np.flatnonzero(np.isfinite(x))
    covariance = Process(model, Sampling(400)).autocovariance(400)[abs(slots[:, None] - slots)]
    expected = fastcp.reference.step_scores(x[slots], covariance, baseline=options.get("baseline"))
    result = fastcp.mean_shift(x, model, nan_policy="omit", **options)
    scored = np.isfinite(result.scores[slots])
    assert scored.sum() > 140 and np.isnan(result.scores[missing]).all()
    np.testing.assert_allclose(result.scores[slots][scored], expected[scored], atol=1e-9)
    assert result.index == np.nanargmax(abs(result.scores))


def test_many_series_side_by_side_are_solved_as_each_alone():
    sampling = Sampling(90).without(np.array([3, 4, 20, 41, 43, 70]))
    precision = Process(fastcp.ARMA((0.5, -0.3, 0.2), 0.4), sampling).precision
    rows = np.random.default_rng(0).standard_normal((70, sampling.n))
    np.testing.assert_allclose(
        precision.apply(rows), [precision.apply(row[None])[0] for row in rows], atol=1e-12
    )
