from typing import Any

from skadmm.core.arrays import Floats, Indices
from skadmm.core.team import Team
from skadmm.losses.loss import RowLoss

class Sweeper:
    def __init__(self, coefs: Floats, dense: bool, team: Team) -> None: ...
    def total(
        self,
        X: Any,
        rows: Indices,
        targets: Indices | RowLoss,
        weights: Floats,
        offset: Floats | None,
    ) -> Floats: ...
