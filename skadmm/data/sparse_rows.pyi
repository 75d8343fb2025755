from numpy.typing import NDArray

from skadmm.core.arrays import Floats, Indices

class SparseRows:
    n_rows: int
    width: int
    n_entries: int
    data: Floats
    indices: NDArray
    indptr: Indices
    def times(self, coefficients: Floats) -> Floats: ...
    def transposed_times(self, row_values: Floats) -> Floats: ...
    def moments(self, row_weights: Floats) -> Floats: ...
    def normal(
        self, row_weights: Floats, coefficients: Floats, share: int = ..., n_shares: int = ...
    ) -> Floats: ...
    def half_gram(self, row_weights: Floats) -> tuple[Floats, Floats]: ...
    def cross(self, right: SparseRows, row_weights: Floats) -> Floats: ...

def from_rows(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    places: NDArray,
    width: int,
    n_entries: int,
) -> SparseRows: ...
def from_columns(
    data: Floats, indices: NDArray, starts: Indices, stops: Indices, n_rows: int, n_entries: int
) -> SparseRows: ...
