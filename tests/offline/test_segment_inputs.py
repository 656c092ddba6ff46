"""The right result for ordinary input, from segment."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fastcp import AR, White, segment

from ..core.test_inputs import compiled_signatures

N, CHANGES = 300, [100, 200]
RAISED = np.arange(N) // 100 == 1
SERIES = np.rint(40 + AR(0.3, 4.0).sample(N, rng=0) + 25 * RAISED)


def test_every_container_gives_the_same_with_no_new_compilation(tmp_path):
    x = SERIES.copy()
    expected, compiled = segment(x).to_dict(), compiled_signatures()
    assert expected["indices"] == CHANGES
    frozen = x.copy()
    frozen.flags.writeable = False
    np.save(tmp_path / "x.npy", x)
    forms = [
        x.tolist(),
        *(x.astype(kind) for kind in (np.int8, np.uint16, np.int64, np.float32, ">f8")),
        np.repeat(x, 2)[::2],
        frozen,
        np.load(tmp_path / "x.npy", mmap_mode="r"),
        pd.Series(x, dtype="Int64"),
        pl.Series(x),
    ]
    for form in forms:
        assert segment(form).to_dict() == expected
    assert segment(x > 52).indices.tolist() == segment(x[:, None]).indices.tolist() == CHANGES
    assert compiled_signatures() == compiled
    np.testing.assert_array_equal(x, SERIES)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(("scale", "offset"), [(1.0, 1e9), (1e-30, 0.0), (1e30, 0.0)])
def test_offset_and_scale_do_not_matter(scale, offset, known):
    plain = segment(SERIES, AR(0.3, 4.0) if known else None)
    moved = segment(SERIES * scale + offset, AR(0.3, 4.0 * scale) if known else None)
    assert moved.indices.tolist() == CHANGES
    np.testing.assert_allclose(moved.pvalues, plain.pvalues, rtol=1e-4)
    np.testing.assert_allclose(moved.means - offset, plain.means * scale, rtol=1e-6)


@pytest.mark.parametrize("noise", [None, AR(0.3, 4.0)], ids=repr)
def test_missing_values(noise):
    x, gaps = SERIES.copy(), [17, 18, 60, 200, 299]
    x[gaps] = np.nan
    expected, kept = segment(x, noise, nan_policy="omit"), np.delete(np.arange(N), gaps)
    assert expected.indices.tolist() == [100, 201]
    assert np.flatnonzero(np.isnan(expected.fitted)).tolist() == gaps
    timed = segment(x[kept], noise, times=kept)
    assert (timed.labels, timed.pvalues.tolist()) == ([100, 201], expected.pvalues.tolist())
    for form in (x, pd.Series(x, dtype="Int64"), np.ma.array(SERIES, mask=np.isnan(x))):
        with pytest.raises(ValueError, match=r'position 17.*nan_policy="omit"'):
            segment(form, noise)
        assert segment(form, noise, nan_policy="omit").to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("x", "named"),
    [
        (np.append(SERIES, np.inf), f"infinite at position {N}"),
        (SERIES * 1j, "complex"),
        (["1.5"] * N, "text"),
        ([1.0], "at least"),
        ([], "at least"),
        (np.zeros((20, 2, 2)), "table"),
    ],
)
def test_unusable_series(x, named):
    with pytest.raises((ValueError, TypeError), match=named):
        segment(x)


@pytest.mark.parametrize(
    "option",
    [
        {"alpha": 0},
        {"noise": "ar"},
        {"min_size": 0},
        {"min_size": N + 1},
        {"n_changes": -1},
        {"n_changes": 150},
        {"n_changes": 1.5},
        {"trend": "cubic"},
        {"period": 1},
        {"period": 151},
        {"nan_policy": "drop"},
        {"axis": 1},
        {"times": np.minimum(np.arange(N), 30)},
    ],
)
def test_bad_keywords_are_named(option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        segment(SERIES, **option)


@pytest.mark.parametrize("noise", [None, White()], ids=repr)
@pytest.mark.parametrize("value", [0.0, 0.1, -1e9])
def test_constant_series(value, noise):
    result = segment(np.full(N, value), noise)
    assert (result.indices.size, result.means.tolist(), result.noise) == (0, [value], noise)
    assert (result.fitted == value).all()


@pytest.mark.parametrize("kind", ["noiseless", "on a line", "constant then noisy", "counts"])
def test_degenerate_steps(kind):
    rng = np.random.default_rng(0)
    x = {
        "noiseless": 0.1 + 20.3 * RAISED,
        "on a line": 1e9 + 0.1 * np.arange(N) + RAISED,
        "constant then noisy": RAISED * rng.normal(20, 1, N),
        "counts": rng.poisson(np.where(RAISED, 3.0, 0.05)),
    }[kind]
    result = segment(x)
    np.testing.assert_allclose(result.indices, CHANGES, rtol=0, atol=2 if kind == "counts" else 0)
    assert np.isfinite([*result.pvalues, *result.means, *result.fitted]).all()


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_come_back_as_labels(zone):
    dates = pd.date_range("2020-01-01", periods=N, tz=zone)
    result = segment(pd.Series(SERIES, dates))
    assert result.labels == result.to_frame()["label"].tolist() == list(dates[CHANGES])
    assert str(result.labels[0].tz) == str(dates.tz)
    assert pd.Timestamp(result.to_dict()["labels"][0]) == dates[100]
