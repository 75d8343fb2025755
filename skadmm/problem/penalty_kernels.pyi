from skadmm.core.arrays import Floats

class Survey:
    scores: Floats
    n_moving: int
    n_violators: int
    inner_violation: float
    outer_violation: float
    free_violation: float
    largest_scale: float
    lasso_scale: float

class PenaltyTable:
    def __init__(
        self, l1: Floats, l2: Floats, lower: Floats, upper: Floats, norms: Floats
    ) -> None: ...
    def measure(
        self, coef: Floats, l1_strength: float, l2_strength: float
    ) -> tuple[float, float]: ...
    def survey(
        self, coef: Floats, gradient: Floats, l1_strength: float, l2_strength: float, noise: float
    ) -> Survey: ...
    def conjugate_gap(
        self, survey: Survey, coef: Floats, l1_strength: float, l2_strength: float, scale: float
    ) -> float: ...
