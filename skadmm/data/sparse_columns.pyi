from typing import Any

from skadmm.engine.columns import Columns

class SparseColumns(Columns):
    def __init__(self, matrix: Any, capacity: float) -> None: ...
