from skadmm.core.arrays import Floats, Indices
from skadmm.data.sparse_lines import Lines

def transposed(source: Lines, columns: Indices, n_entries: int) -> Lines: ...
def products(
    rows: Lines, left: Indices, right: Indices | None, weights: Floats, n_entries: float
) -> Floats: ...
