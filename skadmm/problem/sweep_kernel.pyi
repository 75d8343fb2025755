from typing import Any

from skadmm.core.arrays import Floats, Indices
from skadmm.losses.loss import RowLoss

class Sweeper:
    def __init__(self, coefs: Floats, dense: bool) -> None: ...
    def total(
        self,
        X: Any,
        rows: Indices,
        targets: Indices | RowLoss,
        weights: Floats,
        offset: Floats | None,
    ) -> Floats: ...
