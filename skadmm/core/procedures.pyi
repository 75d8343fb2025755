from skadmm.core.arrays import Floats
from skadmm.core.loop import Procedure
from skadmm.core.quadratic import GramQuadratic, Quadratic

class ConjugateGradients(Procedure):
    def __init__(self, quadratic: Quadratic, x: Floats) -> None: ...

class ExactSolve(Procedure):
    def __init__(self, quadratic: GramQuadratic, c: float) -> None: ...
