"""What the simulation studies share: their command line, and their tables."""

import argparse
import math
import multiprocessing
import re
import zlib
from pathlib import Path

import numpy as np

OUTPUT = Path(__file__).parent / "output"


class Study:
    """A set of parts, each a function that yields the rows of one Markdown table, header first.

    With a `page`, the parts run on all cores. At the usual effort and seed, each then rewrites the table
    after its comment there, ``<!-- part: name -->``.
    """

    def __init__(self, name, description, page=None):
        self._name, self._description, self._parts = name, description, {}
        self._effort, self._seed, self._page = 1.0, 0, page

    def part(self, function):
        self._parts[function.__name__] = function
        return function

    def runs(self, usual):
        return max(round(usual * self._effort), 2)

    def rng(self, *case):
        """A stream of its own for each case, so that a part can be rerun alone."""
        return np.random.default_rng([self._seed, zlib.crc32(repr(case).encode())])

    def main(self):
        parser = argparse.ArgumentParser(description=self._description)
        parser.add_argument("parts", nargs="*", help=f"any of {', '.join(self._parts)}; by default all")
        parser.add_argument("--effort", type=float, default=1.0, help="multiplies the number of runs")
        parser.add_argument("--seed", type=int, default=0)
        arguments = parser.parse_args()
        if unknown := set(arguments.parts) - set(self._parts):
            parser.error(f"there is no part {', '.join(unknown)}")
        self._effort, self._seed = arguments.effort, arguments.seed
        (self._rewrite_page if self._page else self._print)(arguments.parts or list(self._parts))

    def _print(self, names):
        OUTPUT.mkdir(exist_ok=True)
        for name in names:
            with open(OUTPUT / f"{self._name}-{name}.md", "w", encoding="utf-8") as file:
                for line in _table(self._parts[name]):
                    print(line, flush=True)
                    print(line, file=file)

    def _rewrite_page(self, names):
        # Forked workers inherit the effort and the seed.
        with multiprocessing.get_context("fork").Pool() as pool:
            tables = pool.imap(_whole_table, [self._parts[name] for name in names])
            for name, (title, *lines) in zip(names, tables, strict=True):
                print(title, *lines, sep="\n", flush=True)
                if (self._effort, self._seed) == (1.0, 0):
                    text = with_table(self._page.read_text(encoding="utf-8"), name, lines)
                    self._page.write_text(text, encoding="utf-8")


def with_table(text, name, lines):
    mark = f"<!-- part: {name} -->\n\n"
    before, after = text.split(mark)
    return before + mark + "".join(f"{line}\n" for line in lines) + re.sub(r"\A(\|.*\n)*", "", after)


def percent(hits):
    """The share of true values, with its standard error."""
    share = np.mean(hits)
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / np.size(hits)):.1f}"


def mean_and_error(values, digits=2):
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.{digits}f}"


def first_alarm(monitor, blocks):
    """The number of rows up to the first alarm, that row included."""
    for block in blocks:
        if alarms := monitor.update(block).alarms:
            return alarms[0].time + 1
    return monitor.time


def _whole_table(part):
    return list(_table(part))


def _table(part):
    yield f"\n{part.__doc__}\n"
    for number, row in enumerate(part()):
        yield "| " + " | ".join(map(str, row)) + " |"
        if number == 0:
            yield "|" + "---|" * len(row)
