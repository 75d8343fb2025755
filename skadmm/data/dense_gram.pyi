from skadmm.core.arrays import Floats, Indices
from skadmm.core.team import Team
from skadmm.data.dense_kernels import DenseLines

def gram(
    team: Team,
    A: DenseLines,
    variables: Indices,
    weights: Floats,
    beside: DenseLines | None = ...,
    rough: bool = ...,
) -> Floats: ...
def cross(team: Team, A: DenseLines, left: Indices, right: Indices, weights: Floats) -> Floats: ...
