from collections.abc import Callable

from skadmm.core.arrays import Floats

class Quadratic:
    size: int
    n_products: int

class GramQuadratic(Quadratic):
    def __init__(
        self, origin: Floats, slope: Floats, hessian: Floats, ridge: Floats, scale: Floats
    ) -> None: ...

class OperatorQuadratic(Quadratic):
    def __init__(
        self,
        origin: Floats,
        slope: Floats,
        product: Callable[[Floats], Floats],
        ridge: Floats,
        scale: Floats,
        inverse: Callable[[Floats], Floats] | None = ...,
    ) -> None: ...
