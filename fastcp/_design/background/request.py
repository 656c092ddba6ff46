"""The keywords that describe a background, checked, and turned into one for each series."""

from dataclasses import dataclass
from typing import Any

from ..._core import arguments
from ..._core.input import Input
from ..._core.limits import require_memory
from ..._core.series import Series
from ..._core.types import Data
from .covariates import Covariates, read_covariates
from .cycles import FEWEST_CYCLES, cycle_terms
from .find_periods import find_cycles
from .model import Background
from .periods import Clock, Cycle, Period, place_period, read_periods
from .trend import linear_trend

# A projection holds the columns, their products with Σ⁻¹, and the running sums of those. A lone trend
# is no more than the series itself, and mostly needs none of them.
_COPIES = 3
_COUNTS_ROWS = (
    "The times are uneven, and a period that is a plain number counts rows; for a length in their "
    "units, give fastcp.Span(length)."
)


@dataclass(frozen=True)
class BackgroundRequest:
    """`periods` is None if they are to be found. The series must have `spare` samples to spare."""

    level: float | None = None
    anchor: float = 0.0
    trend: str = "none"
    periods: tuple[Period, ...] | None = ()
    covariates: Covariates | None = None
    dates: Clock | None = None
    spare: int = 2
    fewest_cycles: int = FEWEST_CYCLES
    cautions: tuple[str, ...] = ()

    @property
    def flat(self) -> bool:
        return self.trend == "none" and self.periods == () and self.covariates is None

    def cycles(self, series: Series) -> list[Cycle]:
        if self.periods is None:
            dates = self.dates and self.dates.of(series)
            return find_cycles(series.values, Clock(series.sampling), dates)
        return [place_period(period, series, self.dates) for period in self.periods]

    def backgrounds(self, series: Series, cycles: list[Cycle] | None = None) -> list[Background]:
        """One, or with ``trend="auto"`` one without a trend and one with."""
        cycles = self.cycles(series) if cycles is None else cycles
        if not cycles and self.trend == "none" and self.covariates is None:
            return [Background(self.level, self.anchor)]
        terms, phases = cycle_terms(cycles, series, self.fewest_cycles)
        if self.covariates is not None:
            terms.append(self.covariates.term(series.positions, centred=self.level is None))
        periods = tuple(period for period, _ in cycles)
        choices = [] if self.trend == "linear" else [terms]
        if self.trend != "none":
            choices.append([linear_trend(series.sampling), *terms])
        backgrounds = [Background(self.level, self.anchor, tuple(t), phases, periods) for t in choices]
        count = sum(term.count for term in choices[-1])
        job = f"a background of {count:,} columns"
        require_memory(
            _COPIES * 8 * series.n * count * (count > 1), job, "use fewer periods or covariates"
        )
        size = count if count >= series.n else backgrounds[-1].size
        if series.n < size + self.spare:
            raise ValueError(
                f"the trend, period and covariates have {size} coefficients, so x must have at least "
                f"{size + self.spare} samples, not {series.n}; use fewer of them"
            )
        return backgrounds


def read_trend(trend: Any) -> str:
    if trend is None or isinstance(trend, bool):
        return "linear" if trend else "none"
    arguments.choice(trend, "trend", ("auto", "linear", "none"))
    return trend


def read_background(
    data: Input,
    trend: Any,
    period: Any,
    covariates: Data,
    *,
    baseline: float | None = None,
    midpoint: float | None = None,
) -> BackgroundRequest:
    if baseline is not None and midpoint is not None:
        raise ValueError("give baseline or midpoint, not both")
    level = None if baseline is None else arguments.real(baseline, "baseline")
    if midpoint is not None:
        level = arguments.real(midpoint, "midpoint")
    periods = read_periods(period)
    timed, dates = any(one.timed for one in periods or ()), None
    if (timed or periods is None) and (seconds := data.dates()) is not None:
        dates = Clock(seconds, data.local_seconds())
        dates = dates if timed else dates.on_a_grid()
    if timed and dates is None:
        raise ValueError(
            f"period={period!r:.60} is a length of time, but x has no dates; pass them as times, or "
            "give the period as a number of samples, or as a Span of numeric times"
        )
    counted = any(not (one.timed or one.span) for one in periods or ())
    return BackgroundRequest(
        level,
        0.0 if midpoint is None else 0.5,
        read_trend(trend),
        periods,
        read_covariates(covariates, data.time),
        dates,
        data.reader.minimum,
        cautions=(_COUNTS_ROWS,) * (data.time.sampling.step is None and counted),
    )
