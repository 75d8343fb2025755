from skadmm.core.arrays import Floats
from skadmm.core.model import Model
from skadmm.core.prox import ModelProx

class Quadratic:
    size: int
    n_products: int
    prox: ModelProx
    def __init__(self, model: Model, diagonal: Floats, by_gram: bool = ...) -> None: ...
    def vectors(self) -> tuple[Floats, Floats, Floats]: ...
    def restored(self, z: Floats) -> Floats: ...
