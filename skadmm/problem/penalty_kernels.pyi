from skadmm.core.arrays import Floats, Indices

class Survey:
    scores: Floats
    n_moving: int
    n_violators: int
    free_violation: float
    largest_scale: float
    lasso_scale: float

class PenaltyTable:
    n_movable: int
    bounded: bool
    n_unpenalised: int
    leverage: float
    def __init__(
        self, l1: Floats, l2: Floats, lower: Floats, upper: Floats, norms: Floats
    ) -> None: ...
    def measure(
        self, point: Floats, l1_strength: float, l2_strength: float
    ) -> tuple[float, float, float]: ...
    def terms(
        self, variables: Indices, l1_strength: float, l2_strength: float
    ) -> tuple[Floats, Floats, Floats, Floats]: ...
    def scores(self, point: Floats, gradient: Floats, l1_strength: float) -> Floats: ...
    def survey(
        self,
        point: Floats,
        slopes: Floats,
        l1_strength: float,
        l2_strength: float,
        noise: float,
        doubt: float = ...,
        balanced: bool = ...,
        radii: Floats | None = ...,
    ) -> Survey: ...
    def conjugate_gap(
        self, survey: Survey, point: Floats, l1_strength: float, l2_strength: float, scale: float
    ) -> float: ...
