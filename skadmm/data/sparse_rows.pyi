from numpy.typing import NDArray

from skadmm.core.arrays import Floats, Indices

class SparseRows:
    n_rows: int
    width: int
    n_entries: int
    def normal(
        self, row_weights: Floats, coefficients: Floats, level: float, share: int, n_shares: int
    ) -> Floats: ...
    def add_half_gram(self, row_weights: Floats, result: Floats) -> None: ...
    def add_cross(self, right: SparseRows, row_weights: Floats, result: Floats) -> None: ...

def from_rows(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    places: NDArray,
    width: int,
    n_entries: int,
    weights: Floats,
) -> SparseRows: ...
def from_columns(
    data: Floats, indices: NDArray, starts: Indices, stops: Indices, n_rows: int, n_entries: int
) -> SparseRows: ...
