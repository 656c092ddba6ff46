"""The changes of a benchmark suite, as a short table and as a page that needs no network."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.types import Floats
from ...offline._regressions import Review
from ...offline._suites.steps import WHOLE, Step
from ...offline._suites.verdicts import TOO_FEW
from .terminal import aligned, as_text, visible

Record = dict[str, Any]

_HEADER = "status", "benchmark", "change", "95% interval", "commit", "bisect", "q"
_MOST_FAILING, _MOST_OTHERS = 25, 5
_WIDTH, _HEIGHT = 240, 48
_STYLE = (
    "body{font:14px sans-serif;margin:2em}table{border-collapse:collapse}"
    "td,th{padding:4px 10px;text-align:left;border-bottom:1px solid #ddd}.fails{background:#fdeee4}"
)


def ranked_lines(review: Review, records: list[Record]) -> Iterator[str]:
    yield _summary(review)
    failing = sum(verdict.fails for verdict in review.verdicts)
    shown = records[: min(failing, _MOST_FAILING)] + records[failing : failing + _MOST_OTHERS]
    if shown:
        yield from aligned([list(_HEADER), *(_cells(review, row, as_text) for row in shown)])
    if rest := len(records) - len(shown):
        yield f"and {rest:,} more; --json or --report lists all"


def html_report(review: Review, records: list[Record]) -> str:
    rows = []
    for verdict, row in zip(review.verdicts, records, strict=True):
        cells = "".join(f"<td>{html.escape(cell)}</td>" for cell in _cells(review, row, visible))
        number, common = verdict.step.benchmark, review.steps.common
        values = (
            np.exp(common) if number == WHOLE and common is not None else review.suite.medians[number]
        )
        plot = "" if verdict.status == TOO_FEW else _plot(values, verdict.step)
        rows.append(f"<tr{' class=fails' * verdict.fails}>{cells}<td>{plot}</td></tr>\n")
    header = "".join(f"<th>{name}</th>" for name in (*_HEADER, "history"))
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>Benchmark regressions</title>\n'
        f"<style>{_STYLE}</style>\n<h1>Benchmark regressions</h1>\n<p>{_summary(review)}</p>\n"
        f"<table>\n<tr>{header}</tr>\n{''.join(rows)}</table></html>\n"
    )


def _summary(review: Review) -> str:
    benchmarks, commits = review.suite.medians.shape
    counts = Counter(verdict.status for verdict in review.verdicts)
    found = ", ".join(f"{status}: {count:,}" for status, count in counts.items()) or "no change"
    return f"benchmarks: {benchmarks:,}, commits: {commits:,}; {found}"


def _cells(review: Review, row: Record, safe: Any) -> list[str]:
    keys = [row[key] for key in review.suite.keys]
    name = (
        "(most benchmarks)"
        if all(key is None for key in keys)
        else ", ".join(safe(str(key)) for key in keys)
    )
    if row["status"] == TOO_FEW:
        return [TOO_FEW, name, *[""] * 5]
    commit, first, last = (
        safe(re.sub(r"^([0-9a-f]{10})[0-9a-f]{30,}$", r"\1", str(row[one])))
        for one in ("commit", "first", "last")
    )
    return [
        row["status"],
        name,
        f"{row['change']:+.1%}",
        f"{row['low']:+.1%} to {row['high']:+.1%}",
        commit,
        first if first == last else f"{first} to {last}",
        f"{row['qvalue']:.1g}" if row["qvalue"] >= 1e-9 else "<1e-9",
    ]


def _plot(values: Floats, step: Step) -> str:
    """The medians as dots, of which outliers stay at the edge, and the commits to bisect."""
    (places,) = np.nonzero(values == values)
    sides = values[places[places < step.place]], values[places[places >= step.place]]
    ends = np.array([np.quantile(side, [0.05, 0.95]) for side in sides])
    margin = 0.25 * np.ptp(ends) or 1.0
    heights = ((values[places] - ends.min() + margin) / (np.ptp(ends) + 2 * margin)).clip(0.03, 0.97)
    unit = (_WIDTH - 4) / (values.size - 1)
    left, width = 2 + unit * (step.first - 0.5), max(unit * (step.last - step.first), 1.5)
    dots = dict.fromkeys(
        f"M{2 + unit * x:.0f} {_HEIGHT * (1 - y):.0f}h0" for x, y in zip(places, heights, strict=True)
    )
    return (
        f'<svg width="{_WIDTH}" height="{_HEIGHT}" role="img" aria-label="medians by commit">'
        f'<rect x="{left:.1f}" width="{width:.1f}" height="{_HEIGHT}" fill="#d55e00" opacity=".6"/>'
        f'<path d="{"".join(dots)}" stroke="#0072b2" stroke-width="2" stroke-linecap="round"/></svg>'
    )
