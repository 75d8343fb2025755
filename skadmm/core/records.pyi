from collections.abc import Sequence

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

def plain_values(rounds: Sequence[Round]) -> tuple[float, ...]: ...
