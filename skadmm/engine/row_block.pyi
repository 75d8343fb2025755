from skadmm.engine.block import Block
from skadmm.engine.columns import Columns
from skadmm.losses.loss import Loss

class RowBlock(Block):
    def __init__(
        self, columns: Columns, loss: Loss, free_intercept: bool, exact: bool, cap: int
    ) -> None: ...
