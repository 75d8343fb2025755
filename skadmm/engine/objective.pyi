from typing import Any

from skadmm.core.arrays import Floats
from skadmm.engine.point import Point
from skadmm.penalties.base import BasePenalty, Survey

def with_error(gap: float, error: float) -> float: ...

class Assessment:
    objective: float
    gap: float
    rounding: float
    margin: float
    noise: float
    separated: bool
    survey: Survey

class Objective:
    has_free_features: bool
    def __init__(
        self, design: Any, table: BasePenalty, l1: float, l2: float, anchor: Any = ...
    ) -> None: ...
    def objective(self, point: Point) -> float: ...
    def assess(self, point: Point) -> Assessment: ...
    def allowance(self, objective: float, margin: float, tol: float) -> float: ...
    def shrunk_gap(self, point: Point, survey: Survey, lost: float) -> float: ...
    def margin_as_given(self, coef: Floats, seems: Assessment) -> float: ...
    def plain_proof(
        self, point: Point, seems: Assessment, tol: float
    ) -> tuple[float, float, float, float]: ...
