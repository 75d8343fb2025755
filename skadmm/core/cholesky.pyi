from skadmm.core.arrays import Floats

class Cholesky:
    def __init__(self, gram: Floats, shift: float) -> None: ...
