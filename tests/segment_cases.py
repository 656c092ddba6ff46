"""Series that `segment` must get right, simulated and real, for the tests and the studies."""

import json
import os
from pathlib import Path

import numpy as np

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
    return one(150, 12)(result) or result.kinds == ["slope", "slope"]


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


def turing_series():
    """The name, samples and annotations of each series of the Turing Change Point Dataset at hand."""
    folder = Path(os.environ["FASTCP_DATA_DIR"], "tcpd")
    for name, truth in sorted(json.loads((folder / "annotations.json").read_bytes()).items()):
        if (path := folder / f"{name}.json").exists():
            channels = [series["raw"] for series in json.loads(path.read_bytes())["series"]]
            if all(None not in channel for channel in channels):
                yield name, np.array(channels, float).T.squeeze(), truth


def numenta_stretches():
    """Four stretches of 600 from each Numenta series at hand, with the width of their central 95%."""
    for path in sorted(Path(os.environ["FASTCP_DATA_DIR"], "nab").glob("*.csv.gz")):
        values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
        for start in np.linspace(0, values.size - 600, 4).astype(int):
            x = values[start : start + 600]
            if width := np.ptp(np.quantile(x, [0.025, 0.975])):
                yield x, width


def finds_added_step(method, x, size, rng):
    place = rng.integers(150, 451)
    found = method(x + rng.choice([-size, size]) * (np.arange(x.size) >= place))
    return bool((abs(np.asarray(found) - place) <= 5).any())
