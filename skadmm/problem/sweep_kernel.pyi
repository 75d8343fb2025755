from typing import Any

from skadmm.core.arrays import Floats, Indices

class Sweeper:
    def __init__(self, coefs: Floats, dense: bool) -> None: ...
    def total(self, X: Any, rows: Indices, labels: Indices, weights: Floats) -> Floats: ...
