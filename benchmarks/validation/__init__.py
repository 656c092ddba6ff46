"""False alarms and power of every detector: python -m benchmarks.validation

It rewrites the tables of docs/methods/validation.md, whose text says what they hold.
"""

from pathlib import Path

import numpy as np

from .._study import Study

study = Study("validation", __doc__, Path(__file__).parents[2] / "docs" / "methods" / "validation.md")


def share(hits, digits=1):
    return f"{100 * np.mean(hits):.{digits}f}"
