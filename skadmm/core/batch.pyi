from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.core.prox import ModelProx

class Batch:
    def __init__(self, gram: Floats, count: int, prox: ModelProx, settings: Settings) -> None: ...
