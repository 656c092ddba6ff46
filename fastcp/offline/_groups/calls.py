"""Calling a detector on the groups, as few times as their times allow."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core import work
from ..._core.frames import Frame
from ..._core.time.axis import TimeAxis
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from .findings import Finding, findings
from .members import Group

# A series this long is not refused for its length, so that an error is about the keywords.
_PROBE = 64


class Member(NamedTuple):
    """One column of values in one group. If it is `padded`, rows of -1 stand for missing dates."""

    group: Group
    values: Floats
    name: str
    padded: bool = False


@dataclass(frozen=True)
class Caller:
    """`columns` maps each keyword that has a row for each sample to the table's column or columns."""

    detector: Callable[..., Any]
    keywords: dict[str, Any]
    columns: dict[str, Any]

    def member(self, group: Group, values: Floats, name: str) -> Member:
        """Missing dates are as missing values, which groups need not share to be tested together."""
        omits = self.keywords.get("nan_policy") == "omit"
        plain = not (self.columns or {"noise", "period"} & self.keywords.keys() or group.error)
        grid = group.on_its_grid() if plain else group
        if grid is not group and (omits or not np.isnan(values[group.rows]).any()):
            return Member(grid, values, name, True)
        return Member(group, values, name)

    def run(self, members: list[Member]) -> list[list[Finding]]:
        found = [[Finding(error=member.group.error)] for member in members]
        batches: dict[Hashable, list[int]] = defaultdict(list)
        for number, member in enumerate(members):
            if member.group.error is None:
                batches[number if self.columns else (member.group.key, member.padded)].append(number)

        def run_batch(numbers: list[int]) -> None:
            for number, own in zip(numbers, self._batch([members[j] for j in numbers]), strict=True):
                found[number] = [_in_terms_of(members[number], finding) for finding in own]

        work.spread(run_batch, list(batches.values()), "series", len)
        if all(own and own[0].error for own in found):
            self._check_keywords(max([_PROBE, *(member.group.rows.size for member in members)]))
        return found

    def _batch(self, members: list[Member]) -> list[list[Finding]]:
        first = members[0]
        rows = np.array([member.values[member.group.rows] for member in members])
        keywords = {name: column(first.group.rows) for name, column in self.columns.items()}
        if first.padded:
            rows[np.array([member.group.rows for member in members]) < 0] = np.nan
            keywords["nan_policy"] = "omit"
        try:
            result = self._call(rows, replace(first.group.time, cautions=()), keywords)
        except ValueError as error:
            return [[Finding(error=str(error).partition(" along axis")[0])]] * len(members)
        return list(findings(self.detector.__name__, result))

    def _call(self, rows: Floats, time: TimeAxis, keywords: dict[str, Any]) -> Any:
        brief = {"jointly": False} if self.detector.__name__ == "segment" else {"keep_scores": False}
        frame = Frame(rows.T, (None, None), time=time)
        return self.detector(frame, **self.keywords | keywords | brief, axis=0, errors="report")

    def _check_keywords(self, n: int) -> None:
        self._call(np.zeros((1, n)), TimeAxis(Sampling(n), Sampling(n)), {})


def _in_terms_of(member: Member, finding: Finding) -> Finding:
    if finding.error is not None:
        return finding._replace(
            error=re.sub(r"^(column \d+ of )?x\b", lambda _: member.name, finding.error)
        )
    more = member.group.time.cautions
    return finding._replace(cautions=finding.cautions + more) if more else finding
