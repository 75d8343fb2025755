"""Array types, and the inner product that keeps the hot path on SciPy's BLAS."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skadmm.core.sums import inner

__all__ = ["EPSILON", "Floats", "Indices", "inner"]

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)
