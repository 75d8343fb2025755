from collections.abc import Callable

from skadmm.core.arrays import Floats, Indices
from skadmm.engine.columns import Columns
from skadmm.losses.loss import Loss

class RowHessian:
    def __init__(
        self,
        columns: Columns,
        loss: Loss,
        exact: bool,
        cap: int,
        last_cap: int,
        choose_preconditioner: Callable[[Floats, Floats, Indices], object],
    ) -> None: ...
