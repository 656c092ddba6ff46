"""Cells such as 50.1 ms, which hold a number and its unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

CURRENCIES = "$€£¥₹"
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|HKD|SGD"
_NUMBER = r"[-+\u2212]?[.,]?\d(?:[\d.,'\s]*\d)?(?:[eE][-+]?\d+)?"
_LETTER = r"(?:[^\W\d_²³¹]|[°℃℉‰/])"
_SIGN = rf"[{CURRENCIES}%]"
# As in kg, m3, l/100km, €/MWh and kg CO2e
_WORD = rf"(?:{_LETTER}|{_SIGN}(?={_LETTER}))(?:{_LETTER}|[·^²³]|/\d+(?={_LETTER})|(?<=°) ){{0,15}}[23]?"
_AFTER = re.compile(rf"(?P<number>{_NUMBER})\s*(?P<unit>{_WORD}(?: [^\W\d]\w{{0,7}})?)\.?")
_BEFORE = re.compile(rf"(?P<unit>{_CODES}|(?:US|[ACR])\$|kr|Rs|Rp|Fr)\.?\s*(?P<number>{_NUMBER})")
# As Go and ISO 8601 write durations: 1m30s, PT1M30S
_DURATION = re.compile(
    r"(?:pt(?=\d)|(?=\d+(?:h|m|min) ?\d))(?:(\d+)h ?)?(?:(\d+)m(?:in)? ?)?(?:(\d+\.?\d*)s)?", re.I
)
_KNOWN = re.compile(
    r"(?:[nμumcdhkKMGT]i?)?(?:[sgmlLBVAWJN]|Hz|Pa|Wh|Ah|bar|bit|bps|mol|Ω)[23]?(?:/\w+)*|°.*|‰|\w*/\w+"
    rf"|[kKMGT]i?|[kKmMgGtT]b|(?:US|[ACR])\$|{_CODES}|(?i:h|d|hr|min|m?sec|second|minute|hour|day|week|byte"
    r"|dbm?|pp[mb]|[rb]pm|[rqf]ps|psi|mph|kph|kn|ft|mi|lb|oz|kcal|mmhg|deg[cf]?|kwh|px|bn|kr|rs|rp|fr)s?"
)
# These follow the number in a date or a time.
_CALENDAR = re.compile(
    r"(?i)[ap]m|q[23]?|jan.*|feb.*|mar(ch)?|apr.*|may|ju[nl].?|aug.*|sep.*|oct.*|nov.*|dec.*"
)
_SIGNS = re.compile(_SIGN)
_LONGEST = 64
# Each unit's quantity and size. "m" may be metres or minutes, and "KB" 1000 or 1024 bytes.
_PREFIXES = {p: 1000.0**power for power, p in enumerate([*"num", "", *"kMGT"], -3)} | {"μ": 1e-6}
_SIZES = {
    prefix + base: (base, size)
    for base in ("s", "g", "W", "Wh", "V", "A", "Hz", "Pa", "B", "B/s", "b", "b/s", "bps")
    for prefix, size in _PREFIXES.items()
    if (size >= 1.0 or base[0] not in "Bb") and (size <= 1.0 or base != "s")
}
_SIZES |= {f"{p}i{b}": (b, 1024.0**k) for k, p in enumerate("KMGT", 1) for b in ("B", "B/s")}
_SIZES |= {"min": ("s", 60.0), "h": ("s", 3600.0), "hour": ("s", 3600.0), "day": ("s", 86_400.0)}


def split_unit(cell: str) -> tuple[str, str]:
    """The cell without its unit, and the unit. A sign such as $ stays in the number as well."""
    text = cell.strip()
    if len(text) <= _LONGEST and (match := _DURATION.fullmatch(text)):
        hours, minutes, seconds = map(float, match.groups("0"))
        return repr(3600 * hours + 60 * minutes + seconds).removesuffix(".0"), "s"
    if len(text) <= _LONGEST and (match := _AFTER.fullmatch(text) or _BEFORE.fullmatch(text)):
        unit = unicodedata.normalize("NFKC", match["unit"]).replace(" ", "")
        if not _CALENDAR.fullmatch(unit):
            plural = len(unit) > 3 and unit.islower() and unit.isalpha()  # 1 day and 2 days
            return match["number"], unit.removesuffix("s") if plural else unit
    sign = _SIGNS.search(unicodedata.normalize("NFKC", text))
    return text, sign[0] if sign else ""


def conversion(unit: str, usual: str) -> float | None:
    """How many of the `usual` make one `unit`, if both measure the same."""
    if unit in _SIZES and usual in _SIZES and _SIZES[unit][0] == _SIZES[usual][0]:
        return float(f"{_SIZES[unit][1] / _SIZES[usual][1]:.15g}")
    return None


def has_known_unit(cell: str) -> bool:
    return bool(_KNOWN.fullmatch(split_unit(cell)[1]))


def is_unit(text: str) -> bool:
    return has_known_unit(f"1 {text}") or bool(_SIGNS.fullmatch(text))


def are_amounts(cells: Sequence[str]) -> bool:
    """Whether a column's cells have units, rather than being names such as 3rd or 12b."""
    known = sum(map(has_known_unit, cells))
    words = Counter(split_unit(cell)[1] for cell in cells if " " in cell.strip())
    del words[""]
    shared = max(words.values(), default=0)
    return known >= len(cells) / 2 or (shared > 2 and shared > 0.8 * len(cells))
