"""Type aliases that every layer shares."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
# pandas and polars objects fall outside numpy's ArrayLike.
Data: TypeAlias = Any
