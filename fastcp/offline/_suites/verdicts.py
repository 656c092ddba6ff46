"""What became of each step of a suite, and which of them fail a build."""

import math
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Any, NamedTuple

from .steps import WHOLE, Step, Steps

TOO_FEW = "too few commits"
_RANKS = "regression", "suite-wide", "accepted", "fixed", "improvement", TOO_FEW
# So many characters of a hash name its commit, as in git.
_SHORTEST_PREFIX = 4


class Verdict(NamedTuple):
    step: Step
    qvalue: float
    status: str
    fails: bool


@dataclass(frozen=True)
class Policy:
    """`sign` is that of a change for the worse, and `least` the smallest share that counts."""

    sign: float
    least: float
    last: int | None
    accept: tuple[Any, ...]
    alpha: float

    def verdicts(self, steps: Steps, commits: list[Any]) -> list[Verdict]:
        """The worst first."""
        accepted = [place for place, name in enumerate(commits) if self._accepts(name)]
        oldest = 0 if self.last is None else len(commits) - self.last
        verdicts = []
        pairs = zip(steps.found, steps.qvalues.tolist(), strict=True)
        for benchmark, group in groupby(pairs, lambda pair: pair[0].benchmark):
            own = list(group)
            for number, (step, qvalue) in enumerate(own):
                if qvalue > self.alpha or abs(math.expm1(step.size)) < self.least:
                    continue
                worse = self.sign * step.size > 0.0
                left = min(accumulate(self.sign * later.size for later, _ in own[number:]))
                status = "suite-wide" if benchmark == WHOLE else "regression" if worse else "improvement"
                if worse and left < 0.5 * abs(step.size):
                    status = "fixed"
                elif worse and (
                    step.place < oldest or any(step.first <= one <= step.last for one in accepted)
                ):
                    status = "accepted"
                verdicts.append(Verdict(step, qvalue, status, worse and status in _RANKS[:2]))
        verdicts.sort(
            key=lambda one: (0 if one.fails else _RANKS.index(one.status), -abs(one.step.size))
        )
        nothing = -1, -1, -1, math.nan, math.nan, math.nan
        short = [Step(number, *nothing) for number in steps.short.nonzero()[0].tolist()]
        return verdicts + [Verdict(step, math.nan, TOO_FEW, False) for step in short]

    def _accepts(self, name: Any) -> bool:
        text = str(name)
        is_hash = len(text) >= 7 and not text.isdigit() and set(text) <= set("0123456789abcdef")
        return any(
            text == str(one)
            or (is_hash and len(str(one)) >= _SHORTEST_PREFIX and text.startswith(str(one)))
            for one in self.accept
        )
