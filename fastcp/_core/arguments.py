"""Checks of scalar arguments. Each error names the argument and what would work."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

# Squares and their reciprocals, summed over a long series, must stay inside double precision.
SMALLEST_SCALE, LARGEST_SCALE = 1e-120, 1e120


def real(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(value: Any, name: str) -> float:
    number = real(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def scale(value: Any, name: str) -> float:
    number = positive(value, name)
    if not SMALLEST_SCALE <= number <= LARGEST_SCALE:
        raise ValueError(
            f"{name} must lie between {SMALLEST_SCALE} and {LARGEST_SCALE}, not {number}; "
            "change the units"
        )
    return number


def probability(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {number}")
    return number


def trim(value: Any) -> float:
    number = real(value, "trim")
    if not 0 <= number <= 0.5:
        raise ValueError(f"trim must lie between 0 and 0.5, not {number}")
    return number


def count(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def choice(value: Any, name: str, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
