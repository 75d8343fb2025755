from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome, Round
from skadmm.engine.point import Point
from skadmm.engine.rounds import Engine

class Walker(Engine):
    position: int
    carried: tuple[Round, ...] | None
    def plan(
        self,
        steps: Floats,
        start: Point,
        settings: Settings,
        most_variables: int,
        targets: Floats | None = ...,
    ) -> None: ...
    def begin(self) -> tuple[Point, tuple[Round, ...]]: ...
    def finish(self, point: Point) -> None: ...
    def narrow(self, count: int, extra: int, share: float) -> None: ...
    def run(self, count: int) -> bool: ...
    def collect(self) -> tuple[Indices | None, Floats, Floats, list[Outcome]]: ...
