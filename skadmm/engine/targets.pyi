from skadmm.core.arrays import Floats
from skadmm.core.batch import Batch
from skadmm.engine.walker import Walker

class TargetWalker(Walker):
    def aim(self, moments: Floats, sizes: Floats, batch: Batch | None) -> None: ...
