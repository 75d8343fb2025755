from skadmm.core.quadratic import GramQuadratic

class Cholesky:
    def __init__(self, quadratic: GramQuadratic, shift: float) -> None: ...
