from skadmm.core.polish import Polish
from skadmm.core.prox import SeparableProx
from skadmm.core.quadratic import Quadratic

class IterativePolish(Polish):
    def __init__(self, quadratic: Quadratic, prox: SeparableProx) -> None: ...
