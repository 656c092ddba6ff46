"""Whole JSON documents that hold a table: an array of records, or a range query of Prometheus."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from .source import Source

_OPENING = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\[\s*\{|[\[{]\s*$|\{\s*"status":\s*"success",\s*"data":\s*\{\s*"resultType")'
)


def is_document(source: Source) -> bool:
    return bool(_OPENING.match(source.head))


def as_json_lines(source: Source) -> Source:
    """With a line for each record."""
    try:
        document = json.loads(source.content())
        records = document if isinstance(document, list) else _samples(document["data"]["result"])
        text = "".join(json.dumps(record) + "\n" for record in records)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}: the JSON is broken ({error.msg}); save it again"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise ValueError(
            "the JSON is neither an array of records nor a range query of Prometheus; write an object "
            "on each line, as jq -c does"
        ) from None
    return Source(io.BytesIO(text.encode()))


def _samples(result: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for series in result:
        name = "{" + ", ".join(f"{key}={value}" for key, value in sorted(series["metric"].items())) + "}"
        for time, value in series["values"]:
            yield {"time": time, "series": name, "value": value}
