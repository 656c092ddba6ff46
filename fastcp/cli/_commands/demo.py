"""The subcommand that needs no file."""

import argparse

from ... import datasets
from ...offline import mean_shift
from .._output.terminal import say


def run(_: argparse.Namespace) -> int:
    years, flow = datasets.nile()
    result = mean_shift(flow)
    low, high = result.confidence_interval()
    say(f"The Nile's yearly flow at Aswan, {years[0]} to {years[-1]} (Cobb, 1978)")
    say(f"change detected: {'yes' if result.detected else 'no'} (p = {result.pvalue:.2g})")
    say(f"index {result.index}, the year {years[result.index]} (95%: {years[low]} to {years[high]})")
    say(f"shift {result.shift:.0f}, with standard error {result.shift_se:.0f}")
    return 0
