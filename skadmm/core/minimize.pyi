from skadmm.core.arrays import Floats
from skadmm.core.model import Model, Work
from skadmm.core.parameters import Settings

class Minimizer:
    def __init__(self, settings: Settings) -> None: ...
    def minimize(self, model: Model, reduction: float, n_violators: int) -> tuple[Floats, Work]: ...
