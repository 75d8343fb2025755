from collections.abc import Callable
from typing import Any

from skadmm.atoms.base import Atoms
from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.core.records import Round, Status

class AtomRounds:
    objective: float
    gap: float
    coef: Floats
    def __init__(
        self, design: Any, atoms: Atoms, ridge: Floats, settings: Settings, coef: Floats, most: int
    ) -> None: ...
    def solve(
        self,
        l1: float,
        l2: float,
        tol: float,
        max_rounds: int,
        inherited: bool,
        listener: Callable[[Round, Floats], bool] | None,
    ) -> tuple[Status | None, list[Round]]: ...
    def holding_strength(self) -> float: ...
