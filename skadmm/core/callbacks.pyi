from collections.abc import Callable, Iterator

from skadmm.core.arrays import Floats
from skadmm.core.loop import Procedure, Prox

class GeneratorProcedure(Procedure):
    def __init__(
        self,
        generate: Callable[[Floats, Floats, float, Floats], Iterator[tuple[Floats, Floats]]],
        x: Floats,
    ) -> None: ...

class CallableProx(Prox):
    def __init__(self, prox: Callable[[Floats, float], Floats], size: int) -> None: ...
