from skadmm.core.arrays import Floats
from skadmm.core.dense_factor import Factor

class BandFactor(Factor):
    def __init__(self, band: Floats, diagonal: Floats, root: Floats) -> None: ...
