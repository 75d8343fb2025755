from typing import Literal

from skadmm.core.parameters import Settings
from skadmm.core.records import Round, Work
from skadmm.engine.objective import Assessment, Objective

class Referee:
    patience: int
    max_rounds: int
    ceiling: float
    def __init__(self, objective: Objective, settings: Settings, most_variables: int) -> None: ...
    def begin(self, start: Assessment, inherited: bool, rounds: list[Round]) -> None: ...
    def prefers(self, seems: Assessment, work: Work) -> bool: ...
    def status(self) -> Literal["converged", "max_iter", "stalled"] | None: ...
