from skadmm.core.arrays import Floats
from skadmm.core.loop import Loop
from skadmm.core.polish import Polish
from skadmm.core.prox import SeparableProx
from skadmm.core.quadratic import Quadratic

class Monitor:
    accuracy: float
    first_violation: float
    violation: float
    decrease: float
    solved: bool
    point: Floats
    def __init__(
        self, origin: Floats, slope: Floats, prox: SeparableProx, reduction: float, smooth: bool
    ) -> None: ...
    def plan_polish(self, polish: Polish, wait: int, reduction: float) -> None: ...
    def run(
        self,
        loop: Loop,
        quadratic: Quadratic,
        max_iterations: int,
        max_products: float,
    ) -> None: ...
