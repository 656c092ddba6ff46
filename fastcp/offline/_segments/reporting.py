"""Which of the changes are reported. The fit keeps them all, so that no size depends on this."""

from dataclasses import dataclass

import numpy as np

from ..._engine.options import MinShift
from .describing import Description
from .findings import Findings

ADD_UP = "Changes that are each below min_shift add up to more than that; to see them, lower min_shift."


@dataclass(frozen=True)
class Choice:
    """`sign` is 1 for rises, -1 for falls and 0 for both."""

    least: MinShift
    sign: float

    def applied(
        self, findings: Findings, parts: list[Description]
    ) -> tuple[Findings, list[Description], tuple[str, ...]]:
        """A change counts in its strongest channel, and in any other that plainly moves."""
        if not (findings.places.size and (self.least.size or self.sign)):
            return findings, parts, ()
        scores, reaches, before, sizes = (
            np.nan_to_num([getattr(part, name) for part in parts])
            for name in ("scores", "reaches", "before", "sizes")
        )
        counts = abs(scores) >= np.minimum(abs(scores).max(axis=0), 4.0)
        bars = (
            self.least.size
            * (abs(before) if self.least.relative else np.ones(before.shape))
            * (1.0 - 1e-9)
        )
        large = (counts & (abs(reaches) >= bars)).any(axis=0)
        kept = (counts & (abs(reaches) >= bars) & (self.sign * reaches >= 0.0)).any(axis=0)
        starts = np.flatnonzero(np.append(True, large[:-1]))
        totals = np.add.reduceat(np.where(large, 0.0, sizes), starts, axis=1)
        adds_up = (abs(totals) > bars[:, starts]) & (self.sign * totals >= 0.0) & (self.least.size > 0)
        return (
            findings.only(kept),
            [_only(part, kept) for part in parts],
            (ADD_UP,) * bool(adds_up.any()),
        )


def _only(part: Description, kept: np.ndarray) -> Description:
    """A segment that holds several has their mean level and slope."""
    starts = np.flatnonzero(np.append(True, kept))
    counts = np.add.reduceat(part.counts, starts)
    with np.errstate(invalid="ignore"):
        means, slopes, errors = (
            np.add.reduceat(np.nan_to_num(one) * part.counts, starts) / counts for one in part[:3]
        )
    return Description(means, slopes, errors, counts, *(one[kept] for one in part[4:9]), *part[9:])  # type: ignore[call-arg]
