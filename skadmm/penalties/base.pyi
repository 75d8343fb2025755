from skadmm.core.arrays import Floats, Indices
from skadmm.core.prox import ModelProx

class Survey:
    scores: Floats
    n_moving: int
    n_violators: int
    free_violation: float
    lasso_scale: float

class BasePenalty:
    size: int
    n_movable: int
    bounded: bool
    excludes_zero: bool
    separable: bool
    def __init__(
        self, l1: Floats, l2: Floats, lower: Floats, upper: Floats, norms: Floats
    ) -> None: ...
    def survey(
        self,
        coef: Floats,
        gradient: Floats,
        l1: float,
        l2: float,
        noise: float,
        radii: Floats | None = ...,
    ) -> Survey: ...
    def prox(self) -> ModelProx: ...
    def terms(
        self, variables: Indices, l1: float, l2: float, coef: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]: ...
    def holding_strength(self, coef: Floats, gradient: Floats) -> float: ...
