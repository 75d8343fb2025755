from collections.abc import Sequence
from typing import Literal

from skadmm.core.arrays import Floats, Indices

Status = Literal["converged", "max_iter", "stalled", "separable", "imprecise", "infeasible"]

class Work:
    size: int
    n_iterations: int
    n_inner: int
    c: float
    decrease: float
    defeated: bool
    def __init__(
        self, size: int, n_iterations: int = ..., n_inner: int = ..., c: float = ...
    ) -> None: ...

class Round:
    objective: float
    gap: float
    work: Work
    def __init__(self, objective: float, gap: float, work: Work) -> None: ...

class Outcome:
    status: Status
    objective: float
    gap: float
    rounds: tuple[Round, ...]
    columns: Sequence[int]
    def __init__(
        self,
        status: Status,
        objective: float,
        gap: float,
        rounds: Sequence[Round],
        columns: Sequence[int] = ...,
    ) -> None: ...

def log_of(outcomes: list[Outcome]) -> tuple[Floats, Indices, Floats]: ...
def unproved(outcomes: list[Outcome]) -> list[Outcome]: ...
