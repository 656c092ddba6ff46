"""Dask arrays, on a real cluster of worker processes."""

import os
import signal

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import fastcp
from fastcp import AR, Matern, mean_shift

from ..detectors import DETECTORS

# A cluster leaves sockets for the garbage collector to close.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

MODEL = AR((0.4, -0.2, 0.1, 0.15, -0.3))
CHUNKS = (3, 2, 5000, 1, 1, 4, 7000, 0, 2, 2987, 4998, 2)
X = MODEL.sample(sum(CHUNKS), rng=0) + 0.1 * (np.arange(sum(CHUNKS)) >= 12_010) + 1e4


@pytest.fixture(scope="module")
def client():
    # A free port, since another worker of pytest may have a cluster too.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("noise", [MODEL, None])
def test_one_series_in_uneven_chunks(client, noise):
    expected, result = mean_shift(X, noise), mean_shift(da.from_array(X, (CHUNKS,)), noise)
    assert result.index == expected.index
    assert result.statistic == pytest.approx(expected.statistic, abs=1e-9)
    assert isinstance(result.scores, da.Array)
    np.testing.assert_allclose(result.scores.compute(), expected.scores, atol=1e-9)
    assert result.confidence_interval() == expected.confidence_interval()


@pytest.mark.parametrize(("width", "noise"), [(None, MODEL), (6000, None)])
def test_a_bump_in_uneven_chunks(client, width, noise):
    expected, result = (fastcp.bump(x, width, noise) for x in (X, da.from_array(X, (CHUNKS,))))
    assert (result.index, result.stop) == (expected.index, expected.stop)
    assert result.statistic == pytest.approx(expected.statistic, abs=1e-9)
    np.testing.assert_allclose(result.scores.compute(), expected.scores, atol=1e-9)


def test_one_series_is_never_gathered(client, monkeypatch):
    fetched, convert = [], fastcp._core.pieces.as_kernel_input
    monkeypatch.setattr(
        "fastcp._core.dask_pieces.as_kernel_input", lambda x: fetched.append(x.size) or convert(x)
    )
    long = da.from_array(MODEL.sample(300_000, rng=1).astype(np.float32), 40_000)
    assert mean_shift(long, keep_scores=False).scores is None
    assert 0 < max(fetched) <= 2**14


@pytest.mark.parametrize("chunks", [(-1, 2), (100, 3)])
@pytest.mark.parametrize("name", ["mean_shift", "onset"])
def test_many_series(client, name, chunks):
    detector = DETECTORS[name]
    x = detector.series[:, None] + fastcp.White().sample(detector.series.size, size=5, rng=0)
    x[9, 3] = np.nan
    expected = detector(x, errors="report")
    result = detector(da.from_array(x, chunks), errors="report")
    assert result.index.tolist() == expected.index.tolist()
    assert result.error.tolist() == expected.error.tolist()
    np.testing.assert_allclose(result.pvalue, expected.pvalue, rtol=1e-9)
    np.testing.assert_allclose(result.scores, expected.scores, atol=1e-9)


def test_what_cannot_be_streamed_says_so(client):
    x = da.from_array(X, 4000)
    for call in (lambda: mean_shift(x, Matern(1.5, 3.0)), lambda: fastcp.onset(x)):
        with pytest.raises(NotImplementedError, match="whole series"):
            call()
    assert mean_shift(x.rechunk(-1), Matern(1.5, 3.0)).index == mean_shift(X, Matern(1.5, 3.0)).index
    with pytest.raises(ValueError, match="position 9000"):
        mean_shift(da.where(da.arange(X.size, chunks=4000) == 9000, np.nan, x))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        mean_shift(x[x > 0])


def test_a_worker_killed_during_a_scan(client, tmp_path):
    def die_once(block, block_id=None):
        if block_id == (2,) and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    x = da.from_array(X, 3000).map_blocks(die_once, meta=X[:0])
    result, expected = mean_shift(x, MODEL, keep_scores=False), mean_shift(X, MODEL)
    assert (tmp_path / "died").exists()
    assert (result.index, result.statistic) == (
        expected.index,
        pytest.approx(expected.statistic, abs=1e-9),
    )


@pytest.mark.parametrize("jointly", [True, False])
@pytest.mark.parametrize("columns", [(), (2,)])
def test_segment_takes_any_chunks(jointly, columns):
    x = AR(0.5).sample(6000, rng=0).reshape(-1, *columns)
    x[1500:] += 3.0
    lazy = da.from_array(x, (700, *[1] * len(columns)))
    with dask.config.set(scheduler="threads"):  # spares the cluster's workers the loading of kernels
        found = fastcp.segment(lazy, jointly=jointly)
    assert found.to_dict() == fastcp.segment(x, jointly=jointly).to_dict()
