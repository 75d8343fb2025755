from typing import Any

from skadmm.core.arrays import Floats
from skadmm.losses.likelihood import Likelihood
from skadmm.losses.loss import Family, RowLoss

SHARES: str

class Binomial(Likelihood):
    def loss(self, y: Any, weights: Floats, offset: Floats | None = None) -> RowLoss: ...
    def log_totals(self, y: Any, weights: Floats, offset: Floats | None) -> Floats: ...
    def family(self, shares: Floats, log_means: Floats, intercept: bool) -> Family: ...
