from skadmm.core.arrays import Indices
from skadmm.core.prox import SeparableProx
from skadmm.core.quadratic import GramQuadratic

class Polish: ...

class FactoredPolish(Polish):
    def __init__(
        self,
        quadratic: GramQuadratic,
        prox: SeparableProx,
        variables: Indices,
        last: FactoredPolish | None,
    ) -> None: ...
