"""segment on bends, cycles, ties, outliers and real series, and its keywords for those."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fastcp import AR, Segmentation, White, metrics, segment

from ..noises import NOT_GAUSSIAN, SLOW
from ..rates import assert_rate
from ..segment_cases import CASES, HARD_CASES, numenta_series, round_trips, turing_series
from .test_segment import STEP, T, assert_finds, white

real = pytest.mark.skipif("FASTCP_DATA_DIR" not in os.environ, reason="FASTCP_DATA_DIR is not set")
EVERY_KIND = "level", "slope", "variance"
MIX = 4.0 * (T >= 100) + 0.2 * np.maximum(T - 250, 0) - (8 + 0.3 * (T - 450)) * (T >= 450)


@pytest.mark.parametrize("name", CASES)
def test_what_a_person_sees(name):
    draw, is_right = CASES[name]
    assert sum(is_right(segment(draw(np.random.default_rng(seed)))) for seed in range(12)) >= 9


@pytest.mark.parametrize("name", HARD_CASES)
def test_hard_cases(name):
    draw, options, is_right = HARD_CASES[name]
    found = (segment(draw(np.random.default_rng(seed)), **options).indices for seed in range(20))
    assert sum(map(is_right, found)) >= 14


@pytest.mark.parametrize("name", NOT_GAUSSIAN)
def test_false_alarms(name):
    draws = NOT_GAUSSIAN[name](500, 100, np.random.default_rng(0)).T
    assert_rate([segment(x).indices.size > 0 for x in draws], 0.08, 0.0)


@pytest.mark.parametrize("name", SLOW)
def test_changes_that_a_drift_explains_come_with_a_caution(name):
    draws = SLOW[name](500, 100, np.random.default_rng(0))
    results = segment(draws, jointly=False)
    assert_rate([one.indices.size > 0 and "drift=True" not in repr(one) for one in results], 0.1, 0.0)
    assert_rate([one.indices.size > 0 for one in segment(draws, jointly=False, drift=True)], 0.1, 0.0)


def test_without_drift_a_walk_is_drawn_as_changes():
    x = white(1).cumsum()
    assert segment(x).indices.size == 0
    assert segment(x, drift=False).indices.size > 0
    assert segment(x, White(), drift=True).to_dict() == segment(x, White()).to_dict()


@real
def test_real_series_keep_their_answer_when_they_lose_a_sample_or_change_units():
    every = [x for _, x, _ in turing_series()] + [x[:4032] for _, x in numenta_series()]
    upsets = []
    for x in every:
        first = segment(x).indices
        assert metrics.f1_score(first, segment(0.1 * x).indices) > 0.9
        others = segment(x[1:]).indices + 1, segment(x[:-1]).indices
        upsets += [metrics.f1_score(first, other) < 0.7 for other in others]
    assert_rate(upsets, 0.06, 0.0)


@real
@pytest.mark.parametrize(("name", "steps"), [("11180", [1183]), ("15271", [1161, 1189])])
def test_plain_steps_in_round_trip_times(name, steps):
    x = next(x for own, x, _ in round_trips() if own == name)
    assert (abs(segment(x, nan_policy="omit").indices[:, None] - steps).min(axis=0) <= 2).all()


def test_the_answer_is_the_same_without_the_compiler():
    code = "import fastcp; x = fastcp.AR(0.5).sample(150, rng=0); x[60:] += 4; r = fastcp.segment(x)"
    exec(code, names := {})
    run = [sys.executable, "-c", f"{code}; print([*r.indices.tolist(), *r.pvalues.tolist()])"]
    printed = subprocess.check_output(run, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert json.loads(printed) == pytest.approx([60, *names["r"].pvalues], rel=1e-6, abs=0)


@pytest.mark.parametrize("sampling", ["regular", "gaps", "irregular", "channels"])
@pytest.mark.parametrize("noise", [None, White(0.5)], ids=repr)
def test_steps_and_bends_have_kinds_sizes_and_slopes(sampling, noise):
    x, times = MIX + 0.5 * white(0), 2.0 * T
    if sampling == "gaps":
        x[3::7] = np.nan
    if sampling == "irregular":
        times += 0.5 * np.sin(T)
    if sampling == "channels":
        x = np.column_stack([x, np.where(T % 9 == 4, np.nan, 0.5 * white(1))])
    result = segment(x, noise, times=times, nan_policy="omit")
    assert_finds(result, [100, 250, 450], 2)
    assert result.kinds == ["level", "slope", "level and slope"]

    def first(values):
        return values[..., 0] if sampling == "channels" else values

    np.testing.assert_allclose(first(result.sizes), [4, 0, -8], atol=0.4)
    assert first(result.sizes)[1] == 0
    np.testing.assert_allclose(first(result.slopes), [0, 0, 0.1, -0.05], atol=0.004)
    assert first(result.slope) == pytest.approx(
        np.average([0, 0.1, -0.05], weights=[250, 200, 150]), 0.05
    )
    assert np.nanmax(abs(first(result.fitted) - MIX)) < 0.5
    low, high = result.confidence_intervals(0.999).T
    assert ((low <= [100, 250, 450]) & (high >= [100, 250, 450])).all()
    assert result.to_frame()["kind"].tolist() == json.loads(json.dumps(result.to_dict()))["kinds"]


def test_a_trend_or_kinds_rule_out_bends():
    x = MIX + white(0)
    assert set(segment(x, White(), kinds="level").kinds) == {"level"}
    assert set(segment(x, White(), kinds=["slope"]).kinds) == {"slope"}
    assert not segment(x, White(), trend="none").slopes.any()
    assert np.ptp(segment(x, White(), trend="linear").slopes) < 1e-12


def test_a_small_clean_step_beside_a_huge_one():
    assert_finds(segment(white(0) + 1e9 * (T >= 100) + 3 * (T >= 300)), [100, 300])


def test_changes_of_variance():
    x = AR(0.6).sample(600, rng=1) * np.where(T < 400, 1, 3) + 8 * (T >= 150)
    result = segment(x, kinds=EVERY_KIND)
    assert_finds(result, [150, 400], 5)
    assert result.kinds == ["level", "variance"]
    np.testing.assert_allclose(result.sizes, [8, 2.5], atol=0.7)
    assert result.means.size == 3
    assert segment(x).kinds == ["level"]
    assert segment(x + 30 * (T >= 400), kinds=EVERY_KIND).kinds == ["level", "level"]
    alarms = [
        segment(white(seed, 200), kinds="variance", alpha=0.2).indices.size > 0 for seed in range(100)
    ]
    assert_rate(alarms, 0.2, 0.0)


def test_min_shift():
    x = 100 + white(0) + 2 * (T >= 100) + 10 * (T >= 300)
    assert_finds(segment(x, min_shift=1), [100, 300])
    for least in (3, "5%"):
        result = segment(x, min_shift=least)
        assert_finds(result, [300])
        assert result.means[0] == pytest.approx(x[:300].mean(), abs=0.1)
    assert_finds(segment(x, min_shift="20 %"), [])
    assert_finds(segment(0.1 * abs(T - 300) + white(0), min_shift=100), [])


@pytest.mark.parametrize(
    "option",
    [
        {"kinds": "mean"},
        {"kinds": ()},
        {"kinds": None},
        {"kinds": "slope", "trend": "none"},
        {"min_shift": -1},
        {"min_shift": "5"},
        {"min_shift": "nan%"},
        {"min_shift": 1, "n_changes": 1},
        {"jointly": "no"},
        {"robust": "yes"},
        {"drift": "yes"},
    ],
)
def test_bad_keywords_are_named(option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        segment(white(0), **option)


def test_each_column_alone():
    frame = pd.DataFrame({"a": white(0) + 3 * STEP, "quiet": white(1), "c": white(2) + MIX})
    results = segment(frame, jointly=False, workers=2)
    assert all(isinstance(result, Segmentation) for result in results)
    assert [result.to_dict() for result in results] == [segment(frame[name]).to_dict() for name in frame]
    assert results.to_frame()["series"].tolist() == ["a", "c", "c", "c"]
    assert results[1:2].to_frame().shape == (0, 17)
    assert results.to_dict()["series"] == list(frame)
    assert (
        repr(segment(frame.to_numpy().T, axis=1, jointly=False)) == "Segmentations(3 series, 4 changes)"
    )


def test_a_series_that_fails_does_not_stop_the_others(capsys):
    frame = pd.DataFrame({"a": white(0) + 3 * STEP, "bad": np.inf, "quiet": white(1)})
    frame.index = pd.date_range("2020", periods=len(frame))
    with pytest.raises(ValueError, match="column 1 of x is infinite"):
        segment(frame, jointly=False)
    results = segment(frame, jointly=False, errors="report", workers=2, progress=True)
    assert "3/3" in capsys.readouterr().err
    assert repr(results) == "Segmentations(3 series, 1 changes, 1 failed)"
    assert results[0].to_dict() == segment(frame["a"]).to_dict()
    assert "infinite" in json.loads(json.dumps(results[1].to_dict()))["error"]
    table = results.to_frame()
    assert table["series"].tolist() == ["a", "bad"]
    assert table["error"].tolist() == [None, results[1].error]
    assert table["label"][0] == frame.index[results[0].indices[0]]
    assert results[1:].to_frame()["series"].tolist() == ["bad"]


@pytest.mark.parametrize("slope", [0.0, 0.01])
def test_a_few_gaps_in_a_long_series(slope):
    t = np.arange(21_000)
    mean = 4.0 * (t >= 7000) + slope * np.maximum(t - 15_000, 0)
    x = mean + AR(0.5).sample(t.size, rng=0)
    x[[50, 7003, 16_000]] = x[18_000:18_500] = np.nan
    result = segment(x, times=3.0 * t, nan_policy="omit")
    assert_finds(result, [7000, 15_000][: 1 + bool(slope)], 10)
    assert result.slopes[-1] == pytest.approx(slope / 3.0, rel=0.01)
    assert np.nanmax(abs(result.fitted - mean)) < 0.3


def test_ties_do_not_hide_correlation():
    x = (AR(0.5).sample(21_000, rng=0) + 3.0 * (np.arange(21_000) >= 7000)).round()
    result = segment(x.astype(np.int16))
    assert result.noise.phi[0] == pytest.approx(0.45, abs=0.1)
    assert_finds(result, [7000])


def test_the_fit_runs_through_a_random_walk():
    x = white(3).cumsum() + 12 * STEP
    result = segment(x, trend="none")
    assert_finds(result, [250], 0)
    np.testing.assert_allclose(result.means, [x[:250].mean(), x[250:].mean()], atol=0.1)
    assert result.sizes == pytest.approx([12], abs=3)
    assert "wanders" in result.cautions[0]


def test_a_quick_ramp_is_one_change():
    mean = 60 * np.clip((T - 247) / 6, 0, 1)
    result = segment(mean + white(0))
    assert_finds(result, [250], 1)
    assert result.sizes == pytest.approx([60], abs=0.5)


def test_cycles_are_found_and_a_train_of_steps_is_not_one():
    hours = np.arange(24_000)
    result = segment(hours % 12 + 1)
    assert (result.indices.size, result.background.periods) == (0, (12,))
    wave = segment(white(0) + 3 * np.sin(T / 5.3) + 3 * STEP, White())
    assert_finds(wave, [250])
    assert wave.background.periods == pytest.approx([2 * np.pi * 5.3], rel=0.01)
    assert_finds(segment(white(1, 2000) + 3 * (hours[:2000] // 100 % 2)), np.arange(100, 2000, 100), 5)


def test_a_covariate_that_is_a_step_leaves_no_change():
    assert_finds(segment(white(0) + 3 * STEP, covariates=STEP), [])


def test_cautions():
    assert sum(bool(segment(white(seed) + 2 * STEP).cautions) for seed in range(20)) <= 1
    assert "period" in " ".join(segment(white(0) + np.sin(T), period="none").cautions)
    assert "robust=True" in " ".join(segment(np.exp(white(0)) + 9 * STEP, White(2.0)).cautions)
    spikes = np.random.default_rng(0).random(T.size) < 0.15
    assert "min_size=1" in repr(segment(white(0) + 50 * spikes))


def test_many_channels_do_not_flood():
    x = white(0, (100, 400))
    assert_finds(segment(x), [])
    assert_finds(segment(x + 0.5 * (T[:100, None] >= 40)), [40], 0)


def test_shocks_that_cancel_are_no_spikes():
    shocks = np.random.default_rng(0).standard_t(3, (5001, 8))
    results = segment(shocks[1:] - 0.8 * shocks[:-1], jointly=False)
    assert sum(one.indices.size > 0 for one in results) <= 1


def test_the_ruptures_adapter_takes_the_new_keywords():
    from fastcp.compat.ruptures import Segmenter

    x = MIX + 0.5 * white(0)
    for options in ({"kinds": "level"}, {"min_shift": 6.0, "robust": True}):
        expected = segment(x, **options).indices.tolist()
        assert expected != segment(x).indices.tolist()
        assert Segmenter(**options).fit_predict(x) == [*expected, x.size]
    with pytest.raises(ValueError, match="min_shift"):
        Segmenter(min_shift=1.0).fit_predict(x, pen=10)


def test_a_gap_adds_no_false_changes_beside_a_step_in_a_short_series():
    rows = AR(0.5).sample(48, size=400, rng=1).T + 8.0 * (np.arange(48) >= 30)
    rows[:, 5:9] = np.nan
    counts = np.array(
        [one.indices.size for one in segment(rows, jointly=False, axis=1, nan_policy="omit")]
    )
    assert_rate(counts != 1, 0.06, 0.0)
