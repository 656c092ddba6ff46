"""The speed suite's tables and plot, as the performance page shows them."""

import importlib.metadata
import os
import platform
import re
from pathlib import Path

import matplotlib.figure

PEERS = "job", "fastcp", "beside", "ratio", "target"
FLOORS = "call", "time at n = 1,000", "largest n", "time a sample there", "over the floor"
GROWTH = "job", "n", "time", "growth", "peak memory", "growth"
TWINS = "checked job", "fastcp", "dense twin", "speed-up"

_TITLES = {
    FLOORS: "Against the floor",
    PEERS: "Against the peers",
    GROWTH: "Growth",
    TWINS: "Against the dense references",
}
_DOCS = Path(__file__).parents[2] / "docs"
# The races that a user chooses by, with the worst, in the manual's order. The others are only printed.
_SHOWN = (
    r"segment, no options, 20 calls.* 3 changes",
    r"segment, no options, n = 1,000,000",
    r"segment, 1,000 series of 1,000, one thread",
    r"mean_shift, known AR\(1\), n = 10,000,000",
    r"mean_shift, no options, n = 10,000,000",
    r"mean_shift, no options, AR\(0.9\), t\(3\) innovations",
    r"mean_shift, no options, irregular",
    r"mean_shift, 10,000 series of 1,000 in C order, no options",
    r"mean_shift, 10,000 series of 1,000, AR\(0.5\), exponential innovations",
    r"MeanMonitor, AR\(1\), a block of 100,000$",
    r"a new process with nothing compiled: segment",
    r"`solve_toeplitz`, n = 10,000$",
)
_MARK = "<!-- The speed suite writes what lies between these two comments. -->"


def markdown(tables):
    return "".join(
        f"\n### {title}\n\n{_table(header, tables[header])}"
        for header, title in _TITLES.items()
        if header in tables
    )


def _table(header, rows):
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *rows))


def _for_the_manual(tables):
    races = [row[:-1] for job in _SHOWN for row in tables[PEERS] if re.match(job, row[0])]
    assert len(races) == len(_SHOWN), "run the whole suite, or mend the names in _SHOWN"
    return _table(PEERS[:-1], races)


def write_docs(tables, curves):
    page = _DOCS / "methods" / "performance.md"
    before, _, after = page.read_text(encoding="utf-8").split(_MARK)
    picture = "![Time against length for each detector, beside the floor](../pictures/scaling.png)"
    timings = f"\n\n{_machine()}\n\n{_for_the_manual(tables)}\n{picture}\n\n"
    page.write_text(_MARK.join([before, timings, after]), encoding="utf-8")
    figure = matplotlib.figure.Figure(figsize=(8.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, sizes, times, _ in curves:
        axes.loglog(sizes, times, marker="o", markersize=3, label=name)
    axes.loglog(curves[0][1], curves[0][3], "k--", label="floor: one read")
    axes.set(xlabel="samples", ylabel="seconds")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(_DOCS / "pictures" / "scaling.png", dpi=90)


def _machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", "numba")
    )
    processor = named.group(1) if named else platform.processor()
    python = platform.python_version()
    return f"Measured on {os.cpu_count()} cores ({processor}), with Python {python}, {versions}."
