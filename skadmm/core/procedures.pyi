from skadmm.core.arrays import Floats
from skadmm.core.loop import Procedure
from skadmm.core.quadratic import Quadratic

class ConjugateGradients(Procedure):
    def __init__(self, quadratic: Quadratic, x: Floats | None, product_cost: float = 0) -> None: ...

class ExactSolve(Procedure):
    def __init__(self, quadratic: Quadratic, c: float | None) -> None: ...
