from skadmm.core.arrays import Floats
from skadmm.core.loop import Procedure, Prox
from skadmm.data.linear_map import LinearMap

class Factor:
    failed: bool
    def __init__(self, matrix: Floats, diagonal: Floats) -> None: ...
    def solve(self, target: Floats) -> Floats: ...

class ExactPairs(Procedure):
    def __init__(
        self, factor: Factor, maps: list[LinearMap], root: Floats, shifts: Floats, fixed: Floats
    ) -> None: ...

class BoxProx(Prox):
    def __init__(self, below: Floats, above: Floats) -> None: ...
