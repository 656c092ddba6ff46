"""What stands for a missing value: the usual marks, those of --missing, and codes such as -999."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from ..._core.types import Floats

# The commonest, as they are spelt, for a parser that can only compare whole cells.
USUAL_MARKS = "", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "\\N", "-", ".", "?"
_MARK = re.compile(
    r"[-\u2212\u2013\u2014.…:*?_/]*|: [a-z]{1,3}|\\n|-?nan|nat|n[./]?[ad]\.?|k\.a\.|null|none|nil"
    r"|missing|undefined|no ?data|not available|#(?:n/a|nv|div/0!|value!|ref!|num!|null!|name\?)"
    r"|[(\[<](?:[a-z]|n/?a|null|nil|none|blank|empty|missing)[)\]>]"
)
# These may as well be names, so they count only among numbers.
_LOOSE_MARK = re.compile(
    r"[cmxz]|[nos][./\\ ]?[abdrsv][.*]?|#+|#[^\d]+[!?]|#n/[a-z]|-?1\.#(?:ind|qnan)0*|nan ?%"
    r"|[ .'\"]+|\([-.]+\)"
    r"|tb[acd]|unk(?:nown)?|err(?:or)?|bad|invalid|suppressed|withheld|confidential|offline|blank|empty"
    r"|unavailable|no (?:value|reading|result)|not (?:applicable|reported|recorded|measured|collected)"
)
_NINES = [10.0**digits - 1 for digits in range(3, 13)]
_TAILED = [nines + tail for nines in _NINES[:5] for tail in (0.9, 0.99, 0.999)]
_INTEGER_LIMITS = [2.0**15 - 1, 2.0**31 - 1, 2.0**63]
_FLOAT_LIMITS = [3.4028234663852886e38, 3.4028235e38, 3.402823e38, 3.4e38, 1.7976931348623157e308]
# Of climate models, netCDF and instruments.
_FILL_VALUES = [1e20, 1e30, 1e36, 9.969209968386869e36, 9.96921e36, 9.9e37, 9.91e37, 1e99]
_LARGE = _NINES + _TAILED + _INTEGER_LIMITS + _FLOAT_LIMITS + _FILL_VALUES
_NEGATIVE = [99, 99.9, 99.99, 999.25, 777, 888, 998, 6999, 7777, 8888, 9998, 2.0**15, 2.0**31, *_LARGE]
_CODES = np.array([*_LARGE, 2.0**16 - 1, 2.0**32 - 1, *np.negative(_NEGATIVE)])
_CODES = np.union1d(_CODES, _CODES[_CODES % 1 > 0].astype(np.float32))
_FEWEST_OTHERS = 8


def is_missing(cell: str) -> bool:
    return bool(_MARK.fullmatch(cell.strip().lower()))


def is_gap(cell: str) -> bool:
    """Whether a cell in a column of numbers marks a missing one."""
    return is_missing(cell) or bool(_LOOSE_MARK.fullmatch(cell.strip().lower()))


def suspected_code(values: Floats) -> float | None:
    """A least or greatest value that keeps coming back, far from all others. Zero is usually real."""
    for extreme in np.fmin.reduce(values), np.fmax.reduce(values):
        rows = np.flatnonzero(values == extreme)
        if extreme and 1 < rows.size < values.size / 3 and np.ptp(rows) >= rows.size:
            others = np.delete(values, rows)
            low, high = float(np.fmin.reduce(others)), float(np.fmax.reduce(others))
            varied = np.unique(others[:1000]).size >= _FEWEST_OTHERS
            if varied and max(low - float(extreme), float(extreme) - high) > 2 * (high - low):
                return float(extreme)
    return None


def spelt(code: float) -> str:
    return f"{code:.7g}" if code % 1 else repr(code).removesuffix(".0")


def blank(values: Floats, codes: Sequence[float]) -> None:
    """Set the `codes` to NaN, also where they have been through single precision."""
    with np.errstate(over="ignore"):
        for code in {*codes, *np.array(codes, np.float32).tolist()} - {math.inf, -math.inf}:
            values[values == code] = np.nan


class Sentinels:
    """Finds a usual code for a missing value that lies far from the rest of its column.

    The first values are judged together, and each later one by those before it, so that it does
    not matter how a stream is cut into blocks.
    """

    def __init__(self) -> None:
        self._low, self._high, self._count, self._started = math.inf, -math.inf, 0, False

    def check(self, values: Floats, name: str, fault: Callable[[int, str], Exception]) -> None:
        """`fault` makes the error for a row."""
        started, self._started = self._started, True
        extremes = [np.fmin.reduce(values, initial=0.0), np.fmax.reduce(values, initial=0.0)]
        if not started and not np.isin(extremes, _CODES).any():
            self._note(values)
            return
        rows, done = np.flatnonzero(np.isin(values, _CODES)), 0
        if not started:
            self._note(np.delete(values, rows))
            rows, done = np.sort(rows[np.unique(values[rows], return_index=True)[1]]), len(values)
        for row in rows.tolist():
            self._note(values[done:row])
            done = max(done, row + 1)
            if self._stands_out(code := float(values[row])):
                shown = spelt(code)
                raise fault(
                    row,
                    f"{shown} in {name} looks like a code for a missing value, as the others lie "
                    f"between {self._low:g} and {self._high:g}; pass --missing {shown} to go on "
                    "without it, or --missing none if it is real",
                )
        self._note(values[done:])

    def _note(self, values: Floats) -> None:
        self._low = float(np.fmin.reduce(values, initial=self._low))
        self._high = float(np.fmax.reduce(values, initial=self._high))
        self._count += len(values) - int(np.isnan(values).sum())

    def _stands_out(self, code: float) -> bool:
        low, high = self._low, self._high
        if self._count < _FEWEST_OTHERS:
            return False
        if code < 0:
            return low >= 0 or low - code > max((high - low) / 2, -low)
        # A price may well go from 299 to 999, and a count may have a long tail.
        return high > low and code - high > max(1.5 * (high - low), 1.5 * high)
