from skadmm.core.arrays import Floats
from skadmm.core.dense_factor import Factor
from skadmm.core.loop import Procedure, Prox
from skadmm.data.linear_map import LinearMap

class ExactPairs(Procedure):
    def __init__(
        self, factor: Factor, maps: list[LinearMap], root: Floats, shifts: Floats, fixed: Floats
    ) -> None: ...

class BoxProx(Prox):
    def __init__(self, below: Floats, above: Floats) -> None: ...
