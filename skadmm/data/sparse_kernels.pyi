from numpy.typing import NDArray

from skadmm.core.arrays import Floats, Indices

def collect(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    vector: Floats,
    out: Floats,
    squared: bool,
) -> None: ...
def spread(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    vector: Floats,
    out: Floats,
    squared: bool,
) -> None: ...
def tally(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    weights: Floats,
    length: int,
) -> Floats: ...
def copy_columns(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    by_rows: bool,
    cursors: Indices,
    rows: NDArray,
    values: Floats,
) -> None: ...
def add_products(
    data: Floats,
    indices: NDArray,
    starts: Indices,
    stops: Indices,
    vectors: Floats,
    out: Floats,
    collects: bool,
) -> None: ...
