from skadmm.core.arrays import Floats

class Procedure:
    size: int

class Prox:
    size: int

class Loop:
    sigma: float
    inertia: float
    rho: float
    inner_floor: float
    max_inner: int
    c: float
    primal_residual: float
    dual_residual: float
    n_iterations: int
    n_inner: int
    accepted: bool
    exhausted: bool
    finite: bool
    x: Floats
    z: Floats
    p: Floats
    def __init__(
        self,
        procedure: Procedure,
        prox: Prox,
        z: Floats,
        p: Floats,
        c: float,
        sigma: float,
        inertia: float,
        rho: float,
        strict: bool = ...,
        inner_floor: float = ...,
        max_inner: int = ...,
    ) -> None: ...
    def run(self, iterations: int) -> None: ...
