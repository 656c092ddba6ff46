"""Errors, given places, tables and figures of a segmentation."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import linalg, stats

from fastcp import AR, Matern, White, by_group, reference, segment
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, white
from tests.rates import assert_rate

N = 300
T = np.arange(N)
DAYS = pd.date_range("2024-01-01", periods=N)
NOISES = {"white": white, "AR(0.9)": GAUSSIAN["AR(0.9)"], "skewed": NOT_GAUSSIAN["lognormal"]}
HASHES = [f"{number:07x}z" for number in np.random.default_rng(0).permutation(16**4)[:N]]


def noise(seed=0):
    return AR(0.3).sample(N, rng=seed)


@pytest.mark.parametrize("model", [White(2.0), AR((0.6, 0.2)), Matern(1.5, 4.0) + White(0.5)], ids=str)
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("driven", [False, True])
def test_given_places_equal_dense_least_squares(model, gaps, driven):
    rng = np.random.default_rng(1)
    driver, places = np.sin(T / 9) + rng.normal(size=N), np.array([70, 200])
    x = model.sample(N, rng=rng) + 2.0 * (T >= 70) + 0.7 * driver * driven
    kept = ~np.isin(T, [3, 4, 100, 250] if gaps else [])
    covariance = linalg.toeplitz(model.autocovariance(N))[np.ix_(kept, kept)]
    values, errors = reference.step_estimates(
        x[kept], covariance, T[kept].searchsorted(places), driver[kept] if driven else None
    )
    result = segment(
        np.where(kept, x, np.nan),
        model,
        at=places,
        trend="none",
        covariates=driver if driven else None,
        nan_policy="omit",
    )
    assert result.indices.tolist() == [70, 200]
    assert [*result.sizes, *result.background.coefficients] == pytest.approx(values, rel=1e-6)
    assert [*result.size_errors, *result.background.coefficient_errors] == pytest.approx(
        errors, rel=1e-6
    )
    assert result.pvalues == pytest.approx(2 * stats.norm.sf(abs(values / errors))[:2], rel=1e-4)


@pytest.mark.parametrize("name", NOISES)
def test_false_alarms_at_a_given_place_and_the_cover_of_sizes(name):
    x = NOISES[name](N, 200, np.random.default_rng(2))
    assert_rate([one.pvalues[0] < 0.05 for one in segment(x, at=[150], jointly=False)], 0.08, 0.02)
    size = 8 * x.std()
    found = segment(x + size * (T >= 150)[:, None], jointly=False)
    low, high = np.array([one.size_intervals()[abs(one.indices - 150).argmin()] for one in found]).T
    assert_rate((size < low) | (high < size), 0.1, 0.02)


def test_a_place_may_be_a_date_or_a_label():
    x = noise() + 2.0 * (T >= 100)
    expected = segment(x, at=[100])
    dated = segment(pd.Series(x, DAYS), at=["2024-04-10"])
    named = segment(pd.Series(x, HASHES), at=[HASHES[100]])
    assert (dated.labels, named.labels) == ([DAYS[100]], [HASHES[100]])
    assert [*dated.sizes, *named.sizes] == pytest.approx([*expected.sizes] * 2)


@pytest.mark.parametrize("at", [[0], [N + 5], ["2030-01-01"], ["nonsense"]])
def test_a_place_outside_the_series_is_refused(at):
    with pytest.raises(ValueError, match=r"\bat\b"):
        segment(pd.Series(noise(), DAYS), at=at)


def test_the_long_table_says_which_channel_moved():
    frame = pd.DataFrame({"east": 50 + noise(1), "up": 50 + noise(2) + 5.0 * (T >= 100)}, DAYS)
    table = segment(frame).to_frame(long=True).set_index("channel")
    assert table["label"].tolist() == [DAYS[100]] * 2
    assert table["pvalue"]["up"] < 1e-10 < 0.01 < table["pvalue"]["east"]
    assert table["relative_size"].tolist() == pytest.approx([0, 0.1], abs=0.01)
    assert table["low_label"].tolist() == DAYS[table["low"]].tolist()
    assert set(table["slope_unit"]) == {"sample"}


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_before_and_after_differ_by_the_size_for_every_kind(scale):
    x = 99 + noise() * np.where(T < 230, 1, 6) + 0.2 * np.clip(T - 60, 0, 90) - 9.0 * (T >= 150)
    both = np.column_stack([x, 99 + noise(1) + 5.0 * (T >= 150)])
    table = segment(both, kinds=("level", "slope", "variance"), scale=scale).to_frame(long=True)
    assert {"slope", "variance"} < set(table["kind"])
    np.testing.assert_allclose(table["after"] - table["before"], table["size"], atol=1e-9)
    step = table[(table["index"] == 150) & (table["channel"] == 0)]
    assert [*step["before"], *step["after"]] == pytest.approx([117, 108], abs=1)


@pytest.mark.parametrize(
    ("option", "kept"),
    [
        ({"alternative": "greater"}, [0, 2]),
        ({"alternative": "less"}, [1]),
        ({"min_shift": 6.0}, [0, 1]),
        ({"min_shift": "5%", "alternative": "greater"}, [0]),
    ],
)
def test_a_direction_or_a_least_size_only_selects(option, kept):
    x = noise() + np.repeat([100.0, 120.0, 100.0, 104.0], 75)
    every, some = segment(x), segment(x, **option)
    assert every.indices.size == 3
    for name in "indices", "sizes", "size_errors", "pvalues":
        assert getattr(some, name) == pytest.approx(getattr(every, name)[kept])


def test_groups_keep_their_labels_and_intervals():
    x = {"a": noise(1) + 2.0 * (T >= 100), "b": noise(2)}
    runs = pd.DataFrame(x).assign(sha=HASHES).melt("sha")
    (row,) = (
        by_group(segment, runs, by="variable", values="value", time="sha")
        .dropna(subset="label")
        .itertuples()
    )
    (alone,) = segment(pd.Series(x["a"], HASHES)).to_frame().itertuples()
    for name in "label", "low_label", "high_label", "size_error":
        assert getattr(row, name) == getattr(alone, name)


def test_a_long_model_prints_as_a_summary():
    assert len(str(AR((0.5, *[0.01] * 20)))) < 100
    assert "20" not in str(AR(0.5)) and "21" in str(AR((0.5, *[0.01] * 20)))


def test_a_figure_has_titled_panels_that_spikes_do_not_bury():
    frame = pd.DataFrame({"$east$": noise(1) + 5.0 * (T >= 100), "up": noise(2)}, DAYS)
    frame.iloc[40, 0] = 1e4
    result = segment(frame)
    axes = result.plot(frame, figure=Figure(), panels=("data", "residuals")).axes
    assert len(axes) == 4
    assert "east" in axes[0].get_title("left") + axes[0].get_ylabel()
    assert 7 < axes[0].get_ylim()[1] < 30
    with pytest.raises(ValueError, match="panels"):
        result.plot(frame, figure=Figure(), panels=["scores"])


def test_a_figure_without_the_background():
    x = noise() + 50 * np.sin(2 * np.pi * T / 24) + 5.0 * (T >= 100)
    result = segment(x, period=24)
    whole, bare = (result.plot(x, figure=Figure(), background=one).axes[0] for one in (True, False))
    assert np.ptp(bare.get_ylim()) < 20 < 100 < np.ptp(whole.get_ylim())


def test_a_figure_of_channels_whose_cycles_differ():
    x = np.column_stack([noise(1) + 9.0 * (T % 12 < 3), noise(2) + 0.05 * T])
    result = segment(x)
    assert result.background.periods.tolist() == [(12,), ()]
    assert len(result.plot(x, figure=Figure()).axes) == 2


@pytest.mark.parametrize("quiet", [0.1, 1e-4])
def test_errors_of_sizes_where_a_machine_is_quiet_between_its_runs(quiet):
    running = np.arange(6000) // 100 % 3 == 1
    x = running * (10.0 + White().sample(6000, rng=1)) + White(quiet).sample(6000, rng=2)
    result = segment(x)
    assert result.indices.size == 40
    assert 0.5 < np.median(result.size_errors) / np.sqrt(np.mean((abs(result.sizes) - 10.0) ** 2)) < 2.0
