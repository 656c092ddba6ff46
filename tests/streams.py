"""Real series as live streams: Numenta's after 1,000 samples of training, and Microsoft's."""

import copy
import os
from pathlib import Path

import numpy as np


def numenta_streams():
    """Those of 2,400 samples or more, each with the number of its samples in a day."""
    for path in sorted(Path(os.environ["FASTCP_DATA_DIR"], "nab").glob("*.csv.gz")):
        dates, values = np.loadtxt(path, str, delimiter=",", skiprows=1, unpack=True)
        if values.size >= 2400:
            spacing = np.median(np.diff(dates.astype("M8[s]")).astype(float))
            yield values.astype(float), round(86_400 / spacing)


def rings_for_added_step(monitor, x, rng):
    """Within 50 samples, for one as large as the central 95% of training is wide."""
    place = rng.integers(50, x.size - 1050)
    stream = x[1000 : 1050 + place].copy()
    stream[place:] += rng.choice([-1, 1]) * np.ptp(np.quantile(x[:1000], [0.025, 0.975]))
    return any(alarm.time >= place for alarm in copy.copy(monitor).update(stream).alarms)


def cloud_streams():
    """By name, from Microsoft's Cloud Monitoring Dataset."""
    paths = sorted(Path(os.environ["FASTCP_DATA_DIR"], "cloud").glob("*.csv.gz"))
    read = {"delimiter": ",", "skiprows": 1, "usecols": 1, "quotechar": '"'}
    return {path.name.split(".")[0]: np.loadtxt(path, **read) for path in paths}


def rings_for_outage(monitor, stream, rng):
    """For a fall, within 10 samples of zeros that start at a random place."""
    place = rng.integers(stream.size)
    alarms = copy.copy(monitor).update(np.append(stream[:place], np.zeros(10))).alarms
    return any(alarm.time >= place and alarm.shift < 0 for alarm in alarms)
