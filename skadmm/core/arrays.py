"""Array types, and the inner product that keeps the hot path on SciPy's BLAS."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ddot

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)
# BLAS threads a longer product, which costs more than it saves.
LONGEST_FOR_BLAS = 8192


def inner(a: Floats, b: Floats) -> float:
    """`a @ b` for vectors. NumPy's would wake a second thread pool that fights with SciPy's."""
    return ddot(a, b) if 0 < a.size <= LONGEST_FOR_BLAS else float(np.einsum("i,i->", a, b))
