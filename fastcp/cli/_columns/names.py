"""What the name of a column says about it."""

import re

from .._dates.periods import folded

_DATE_NAME = re.compile(
    r"(.* )?(date|datum|fecha|datetime|timestamp|time stamp|epoch|unix|unixtime)\b.*"
)
_TIME_NAME = re.compile(
    r"(time|zeit|period|year ?(month|week|quarter)|yyyy\w+|month|week|quarter|day|ts|dt|ds"
    r"|monat|yymm(dd)?|[dm]{2,4}yy(yy)?|hhmm(ss)?|t|when|stamp|start|step|iter(ation)?"
    r"|created|updated|modified|recorded|observed|received|logged|.* (at|ts))"
    r"( (s|ms|us|ns|millis|micros|nanos|\w*seconds|secs?|min|h|utc|key|id|on|time))*"
)
# With these names, plain numbers need not be evenly spaced to be the labels.
_AXIS_NAME = re.compile(r"(date|datum|fecha|datetime|time|timestamp|year|epoch)( ?[(\[].*)?|.*[ _]date")


def words(name: str) -> str:
    """A name such as createdAt or time_(ms), as plain words."""
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def names_dates(header: str) -> bool:
    return bool(_DATE_NAME.fullmatch(words(header)))


def names_an_axis(header: str) -> bool:
    return bool(_AXIS_NAME.fullmatch(folded(header)))


def names_times(header: str) -> bool:
    """T is rather a temperature."""
    timed = header != "T" and _TIME_NAME.fullmatch(words(header))
    return bool(timed) or names_dates(header) or names_an_axis(header)
