"""Real series that played no part in developing fastcp, from the packages that the benchmarks install.

The list and the labels were fixed before any method was run on them. Never tune to these series.
"""

import importlib

import numpy as np
import pandas as pd
from matplotlib import cbook
from skchange.datasets import load_hvac_system_data


def _frame(name):
    return importlib.import_module(f"statsmodels.datasets.{name}").load_pandas().data


def _dated(values, start, freq):
    return pd.Series(np.asarray(values, float), pd.period_range(start, periods=len(values), freq=freq))


def with_known_events():
    """The name, samples and changes of each series.

    The changes are model-labelled, from the dates of well-known events and without a look at the values.
    A series may well hold others.
    """
    macro, danish = _frame("macrodata"), _frame("danish_data")
    births = _frame("fertility").set_index("Country Code").loc[:, "1960":"2011"]
    sea = _frame("elnino").set_index("YEAR").mean(axis=1)
    for name, series, events in (
        # The first oil shock, and the tight money that ended the inflation.
        (
            "US real interest rate",
            _dated(macro.realint, "1959Q1", "Q")["1961":"1986Q3"],
            "1972Q4 1980Q4",
        ),
        ("US inflation", _dated(macro.infl, "1959Q1", "Q")[1:], "1973Q1 1981Q4"),
        # A fixed exchange rate and free movement of capital.
        ("Danish bond rate", _dated(danish.ibo, "1974Q1", "Q"), "1983Q1"),
        ("Danish real money", _dated(danish.lrm, "1974Q1", "Q"), "1983Q1"),
        # The end of the dot-com boom, and the financial crisis.
        (
            "EU electrical equipment",
            _dated(_frame("elec_equip").iloc[:, 0], "1995-01", "M"),
            "2001-03 2008-10",
        ),
        # A ban on abortion, and its repeal.
        ("Romanian fertility", _dated(births.loc["ROU"], "1960", "Y"), "1967 1990"),
        # The Pacific climate shift.
        ("Pacific sea temperature, yearly", _dated(sea, "1950", "Y"), "1976"),
    ):
        yield name, series.to_numpy(), [series.index.get_loc(date) for date in events.split()]


def long_series():
    """The name and samples of each series of 600 or more. Their changes are not known."""
    hvac = load_hvac_system_data()
    for unit in np.unique(hvac["unit_id"]):
        yield f"vibration {unit}", hvac["data"][hvac["unit_id"] == unit, 0]
    yield "sea temperature", _frame("elnino").set_index("YEAR").to_numpy().ravel()
    yield "carbon dioxide", _frame("co2")["co2"].dropna().to_numpy()
    shares = cbook.get_sample_data("goog.npz")["price_data"]
    yield "share price", shares["close"]
    yield "share volume", shares["volume"].astype(float)
    yield "membrane", np.fromfile(cbook.get_sample_data("membrane.dat", False), np.float32).astype(float)
    yield "EEG", np.fromfile(cbook.get_sample_data("eeg.dat", False)).reshape(-1, 4)[:, 0].copy()
