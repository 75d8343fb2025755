from typing import NamedTuple, TypeVar

import numpy as np

from skadmm.core.arrays import Floats

Same = TypeVar("Same", bound=Loss)

class Terms(NamedTuple):
    value: float
    bend: float
    slopes: Floats
    curvatures: Floats
    kept: Floats

class Family:
    prior: Floats
    shares: Floats
    unit: float
    scale: float
    steepest: float
    exact_prior: bool
    spiky: bool

class Loss:
    n_rows: int
    n_outputs: int
    quadratic: bool
    couples_rows: bool
    def offset_by(self: Same, offset: Floats | None) -> Same: ...
    def at(self, margins: Floats) -> Terms: ...

class RowLoss(Loss):
    facts: tuple[Floats, Floats]
    def by_row(self, margins: Floats) -> Floats: ...
    def rates(self, margins: Floats) -> Floats: ...
    def walls(self) -> np.ndarray: ...
