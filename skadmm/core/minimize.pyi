from skadmm.core.arrays import Floats
from skadmm.core.model import Model
from skadmm.core.parameters import Settings
from skadmm.core.records import Work

class Minimizer:
    def __init__(self, settings: Settings) -> None: ...
    def minimize(self, model: Model, reduction: float, n_violators: int) -> tuple[Floats, Work]: ...
