import numpy as np


def assert_rate(hits, highest, lowest=None):
    """The share of `hits` lies within three binomial errors of the stated range."""
    share, count = np.mean(hits), np.size(hits)
    lowest = highest if lowest is None else lowest
    assert share <= highest + 3 * np.sqrt(highest * (1 - highest) / count)
    assert share >= lowest - 3 * np.sqrt(lowest * (1 - lowest) / count)
