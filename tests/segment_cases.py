"""Series that `segment` must get right, simulated and real, for the tests and the studies."""

import json
import os
from pathlib import Path

import numpy as np

from fastcp import AR

T = np.arange(300)
HOURS = np.arange(4 * 168)
WORKING = 10.0 * ((HOURS % 24 >= 9) & (HOURS % 24 < 17) & (HOURS // 24 % 7 < 5))


def one(place, margin=5, kind="level", spikes=()):
    def is_right(result):
        found = result.kinds == [kind] and abs(result.indices[0] - place) <= margin
        return found and set(spikes) <= set(result.spikes)

    return is_right


def none(result):
    return not result.indices.size


def a_ramp(result):
    return 1 <= result.indices.size <= 2 and (abs(result.indices - 150) <= 15).all()


def noisy(mean):
    return lambda rng: mean + rng.standard_normal(mean.size)


# Each is drawn from a generator, and its result is judged.
CASES = {
    "two values, with four slips": (
        lambda _: 10 + (T >= 150) + np.isin(T, [7, 28, 49, 70]),
        one(150, 0),
    ),
    "rounded, deviation 0.3, a step of 1": (lambda rng: np.round(rng.normal(T >= 150, 0.3)), one(150)),
    "counts from 0 to Poisson(0.5)": (lambda rng: rng.poisson(0.5 * (T >= 150)), one(150, 15)),
    "failures from 2% to 30%": (lambda rng: rng.random(400) < np.repeat([0.02, 0.3], 200), one(200, 20)),
    "a step of 5, two outliers": (
        noisy(5 * (T >= 150) + 1000 * np.isin(T, [60, 62])),
        one(150, spikes=[60, 62]),
    ),
    "a step of 5, two dropouts": (
        noisy(5 * (T >= 150) - 100 * np.isin(T, [9, 10])),
        one(150, spikes=[9, 10]),
    ),
    "a ramp of 5 over 20 samples": (noisy(5 * np.clip((T - 140) / 20, 0, 1)), a_ramp),
    "a ramp of 50 over 20 samples": (noisy(50 * np.clip((T - 140) / 20, 0, 1)), a_ramp),
    "a V": (noisy(0.1 * abs(T - 150)), one(150, 10, "slope")),
    "a trend that flattens": (noisy(0.05 * np.minimum(T, 150)), one(150, 15, "slope")),
    "four weeks of working hours": (noisy(WORKING), none),
    "the same with a step of 3": (noisy(WORKING + 3 * (HOURS >= 400)), one(400)),
    "a square daily cycle, a step of 3": (noisy(5 * (HOURS % 24 < 12) + 3 * (HOURS >= 400)), one(400)),
    "ten samples, a step of 10": (noisy(np.repeat([0, 10], 5)), one(5, 0)),
    "a random walk, a jump of 10": (
        lambda rng: rng.standard_normal(300).cumsum() + 10 * (T >= 150),
        one(150, 0),
    ),
}


def _warming(rng):
    return 0.18 * np.maximum(np.arange(140) - 90, 0) + AR(0.6).sample(140, rng=rng)


def _harvest(rng):
    t = np.arange(200)
    level = np.interp(t, [103, 112, 140, 199], [41, 21, 21, 33])
    return level + 2.5 * np.sin(2 * np.pi * t / 23) + AR(0.8).sample(200, rng=rng)


def _timings(rng):
    modes = np.where(rng.random(200) < 0.3, 85, 40)
    return modes * rng.normal(1, 0.024, 200) * np.where(np.arange(200) < 120, 1, 1.2)


def _fill_value(rng):
    x = rng.normal(3.0 * (np.arange(600) >= 400))
    x[rng.integers(10, 390)] = 1e20
    return x


def _aftershocks(rng):
    t = np.arange(2000)
    return rng.standard_normal(2000) * (1 + 20 * (t >= 800) * np.exp((800 - t) / 300))


def near(place, margin, most):
    """Whether one of at most so many changes lies there."""
    return lambda found: len(found) <= most and bool((abs(np.asarray(found) - place) <= margin).any())


# Each is drawn from a generator, segmented with the options, and judged by its indices.
HARD_CASES = {
    "a bend late in 140 samples of AR(0.6)": (_warming, {}, near(90, 15, 2)),
    "a fall over ten samples, beside a cycle": (_harvest, {}, near(108, 10, 4)),
    "timings with two modes, 20% slower": (_timings, {}, near(120, 5, 2)),
    "100 levels of 15 samples": (
        lambda rng: rng.normal(100 * rng.choice([-1, 1], 100).cumsum().repeat(15)),
        {},
        lambda found: len(found) == 99,
    ),
    "a step of 3 and a value of 1e20": (_fill_value, {}, near(400, 2, 1)),
    "a variance that leaps and decays": (_aftershocks, {"kinds": "variance"}, near(800, 5, 10)),
    "a parabola": (
        lambda rng: np.arange(rng.integers(500, 700)) ** 2.0,
        {},
        lambda found: not (np.diff(found) < 10).any(),
    ),
}


def turing_series():
    """The name, samples and annotations of each series of the Turing Change Point Dataset at hand."""
    folder = Path(os.environ["FASTCP_DATA_DIR"], "tcpd")
    for name, truth in sorted(json.loads((folder / "annotations.json").read_bytes()).items()):
        if (path := folder / f"{name}.json").exists():
            channels = [series["raw"] for series in json.loads(path.read_bytes())["series"]]
            if all(None not in channel for channel in channels):
                yield name, np.array(channels, float).T.squeeze(), truth


def round_trips():
    """The name, times and marked changes of each RIPE Atlas trace at hand. Lost packets are NaN."""
    for path in sorted(Path(os.environ["FASTCP_DATA_DIR"], "rtt").glob("*.csv.gz")):
        times, marks = np.loadtxt(path, delimiter=";", skiprows=1, usecols=(1, 2), unpack=True)
        yield path.name.split(".")[0], np.where(times > 0, times, np.nan), np.flatnonzero(marks)


def numenta_series():
    for path in sorted(Path(os.environ["FASTCP_DATA_DIR"], "nab").glob("*.csv.gz")):
        yield path.name.split(".")[0], np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)


def numenta_stretches(series=slice(None)):
    """Four stretches of 600 from each Numenta series at hand, with the width of their central 95%."""
    for _, values in list(numenta_series())[series]:
        for start in np.linspace(0, values.size - 600, 4).astype(int):
            x = values[start : start + 600]
            if width := np.ptp(np.quantile(x, [0.025, 0.975])):
                yield x, width


def finds_added_step(method, x, size, rng):
    place = rng.integers(150, 451)
    found = method(x + rng.choice([-size, size]) * (np.arange(x.size) >= place))
    return bool((abs(np.asarray(found) - place) <= 5).any())
