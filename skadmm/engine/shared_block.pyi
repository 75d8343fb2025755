from skadmm.engine.block import Block

class SharedBlock(Block):
    def __init__(self, one: Block, width: int, n_outputs: int) -> None: ...
