from collections.abc import Callable
from typing import Any

from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.core.records import Round
from skadmm.engine.block import Block
from skadmm.engine.objective import Assessment, Objective
from skadmm.engine.point import Point
from skadmm.engine.referee import Referee
from skadmm.penalties.base import BasePenalty

class Engine:
    def __init__(
        self, design: Any, table: BasePenalty, settings: Settings, anchor: Any = ...
    ) -> None: ...
    def use(self, block: Block) -> None: ...
    def solve(
        self, referee: Referee, start: Point, listener: Callable[[Round, Floats], None]
    ) -> tuple[Point, Floats | None]: ...
    def step_towards(
        self,
        problem: Objective,
        start: Point,
        seems: Assessment,
        target: Floats,
        promised: float,
    ) -> Point: ...
