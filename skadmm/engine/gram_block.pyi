from skadmm.core.arrays import Floats
from skadmm.engine.block import Block

class GramBlock(Block):
    def __init__(
        self, gram: Floats, moments: Floats, squares: Floats, n_outputs: int = ...
    ) -> None: ...
