from skadmm.core.arrays import Floats, Indices
from skadmm.problem.design import Design

def nonzeros(
    design: Design, candidates: Indices | None, coef_table: Floats, gradient_table: Floats
) -> tuple[Indices, Indices, Floats, Floats, Floats, Floats]: ...
