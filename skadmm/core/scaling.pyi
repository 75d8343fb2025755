from skadmm.core.arrays import Floats
from skadmm.core.model import Model
from skadmm.core.prox import SeparableProx

class Scaled:
    model: Model
    scale: Floats
    origin: Floats
    slope: Floats
    prox: SeparableProx
    def __init__(self, model: Model, diagonal: Floats, ridge_in_slope: bool = ...) -> None: ...
    def restore(self, scaled_point: Floats) -> Floats: ...
