"""Array types, and the inner product that keeps the hot path on SciPy's BLAS."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skadmm.core.sums import every, inner, some, symmetric_times

__all__ = [
    "EPSILON",
    "Floats",
    "Indices",
    "every",
    "inner",
    "median",
    "some",
    "stacked",
    "symmetric_times",
]

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)


def median(values: Floats) -> float:
    """Of a few values, for which NumPy's takes ten times as long."""
    ordered = np.sort(values)
    return (ordered.item(values.size // 2) + ordered.item((values.size - 1) // 2)) / 2


def stacked(rows: list[Floats]) -> Floats:
    """The rows as a table. A single one is not copied."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)
