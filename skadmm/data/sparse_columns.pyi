from typing import Any

from skadmm.engine.columns import Columns

class SparseColumns(Columns):
    def __init__(
        self, matrix: Any, n_outputs: int, capacity: float, skimmed_capacity: float
    ) -> None: ...
