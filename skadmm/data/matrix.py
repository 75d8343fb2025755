"""X as the solver sees it: centred without being copied, with a last column of ones."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config

from skadmm.core.arrays import Floats, Indices, every, inner
from skadmm.core.team import Team
from skadmm.engine.columns import Columns
from skadmm.engine.limits import FAR_MEAN

# Squares of values outside this range, and products of two, leave floating point.
SMALLEST_SIZE, LARGEST_SIZE = 1e-140, 1e140
# A column this many times as large as the small ones may owe that to a few huge entries. Its mean
# is then under this share of its spread.
SPIKE, SPIKY_MEAN = 1e4, 0.5
# It does not if, in this many rows, under this share of its entries are under this share of it.
LOOKED_AT, FEW_SMALL, SMALL_ENTRY = 1000, 0.05, 1e-3
# Products of rows are centred afterwards, so the means may be only so many times the spreads.
FAR_ROWS = 300
# A solve holds the Gram matrix, its successor and two factors.
GRAM_COPIES = 4
# A proof holds the Gram matrix, its root, that root's inverse, and their working copies.
ROOT_COPIES = 8
SMALLEST_MEMORY_CAP = 64 * 2**20


class Matrix(ABC):
    """A = [X - means, 1], with row weights that sum to one.

    A new matrix is ready after `measure` or `assume`.
    """

    n_rows: int
    means: Floats  # zeros if there is no intercept
    shifts: Floats  # what products still have to subtract from the columns of [X, 0]
    norms: Floats  # the weighted root mean square of each column of A
    weights: Floats
    n_bytes: int
    n_entries: int
    team: Team
    all_ones = False  # of the entries that X stores
    key_spacing = 1  # a run is verified from one point in this many, if fewer vectors cost less

    @abstractmethod
    def measure(self, centre: bool) -> None:
        """Check X, and find its means and norms."""

    @abstractmethod
    def assume(self, means: Floats) -> None:
        """Serve, for one operation, as some rows of a checked matrix with these modest means."""

    @abstractmethod
    def times(self, coef: Floats) -> Floats:
        """coef @ A.T, for one row of coefficients per output."""

    @abstractmethod
    def transposed_times(self, values: Floats) -> Floats:
        """values @ A, for one row of values per output."""

    @abstractmethod
    def squares(self, weights: Floats) -> Floats:
        """weights @ A**2"""

    @abstractmethod
    def table(self, columns: Indices) -> Floats:
        """A[:, columns].T, as a new array, for increasing columns."""

    @abstractmethod
    def gram(self, columns: Indices, weights: Floats, rough: bool = False) -> Floats:
        """A[:, columns].T @ diag(weights) @ A[:, columns]. A `rough` one may round them."""

    @abstractmethod
    def cross(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        """A[:, left].T @ diag(weights) @ A[:, right]"""

    @abstractmethod
    def product_cost(self, n_outputs: int) -> float:
        """Nanoseconds for `times` and `transposed_times`."""

    @abstractmethod
    def gram_cost(
        self, entries: float, size: int, share: float, density: float, n_reads: float
    ) -> float:
        """For a share of the Gram matrix of `size` columns, each read so many times.

        A share `density` of the rows have weight.
        """

    def level_gram_cost(self, entries: float, size: int, share: float) -> float:
        """The same for `all_ones`, if the weights are rounded to levels."""
        return np.inf

    def row_gram(self, rows: Indices, weights: Floats) -> Floats:
        """B @ diag(weights) @ B.T, where B is A[rows, :-1]."""
        gram, scaled = self.row_products(rows, weights), np.append(self.shifts[:-1] * weights, 0)
        # Row i times the means, less half of their own square
        halves = self.times(scaled[None])[0, rows] + inner(scaled, self.shifts) / 2
        gram -= halves
        gram -= halves[:, None]
        return gram

    def row_gram_cost(self, n_rows: int, weights: Floats) -> float:
        """Infinite if centring would take too many of its digits."""
        terms, spreads = inner(self.means**2, weights), inner(self.norms[:-1] ** 2, weights)
        return np.inf if terms > FAR_ROWS**2 * spreads else self.row_products_cost(n_rows)

    @abstractmethod
    def row_products(self, rows: Indices, weights: Floats) -> Floats:
        """As `row_gram`, for the rows as they are stored."""

    @abstractmethod
    def row_products_cost(self, n_rows: int) -> float: ...

    @abstractmethod
    def columns(self, n_outputs: int, n_bytes: float) -> Columns:
        """The engine's view, whose copies of columns may take so many bytes."""

    def uncentre(self, columns: Indices) -> None:
        """For columns whose means are modest, before any product."""
        self.norms[columns] = np.hypot(self.norms[columns], self.means[columns])
        self.means[columns] = self.shifts[columns] = 0

    @abstractmethod
    def importance(self) -> Floats | float | None:
        """How much each row's entries matter to a Hessian, or None if X is too small to sample."""

    @abstractmethod
    def of_rows(self, rows: Indices, weights: Floats) -> "Matrix":
        """These rows as a matrix of their own, centred like this one."""


def largest_gram(n_bytes: float = np.inf) -> int:
    """The most variables whose Gram matrix may be formed, for data of this size or of any."""
    cap = min(max(SMALLEST_MEMORY_CAP, 8 * n_bytes), get_config()["working_memory"] * 2**20)
    return int((cap / (8 * GRAM_COPIES)) ** 0.5)


def most_gathered(n_bytes: int) -> float:
    """The bytes that copies of columns may take, for data of this size."""
    return min(max(SMALLEST_MEMORY_CAP, n_bytes), get_config()["working_memory"] * 2**19) / 2


def largest_root() -> int:
    """The most variables that a proof may factor. It has no other way, so X's size is no limit."""
    return int((get_config()["working_memory"] * 2**20 / (8 * ROOT_COPIES)) ** 0.5)


def far_columns(means: Floats, norms: Floats) -> np.ndarray:
    """Which columns must be centred before a product, not after it."""
    return (np.abs(means) > FAR_MEAN * norms) & (norms > 0)


def spiky_columns(means: Floats, norms: Floats) -> Indices:
    """Those that a classifier should not centre.

    Once the rows with the huge entries lose their curvature, the mean would be all that is left.
    """
    if norms.max() <= SPIKE * norms.min(where=norms > 0, initial=1):
        return np.zeros(0, np.intp)
    small = np.quantile(np.append(norms[norms > 0], 1), 0.25, method="lower")
    return np.flatnonzero((norms > SPIKE * small) & (np.abs(means) < SPIKY_MEAN * norms))


def merely_large(X: Any, weights: Floats, columns: Indices, norms: Floats) -> np.ndarray:
    """Which of these columns have few small entries, to judge by some rows, and so no spikes."""
    rows = np.flatnonzero(weights)
    rows = rows[:: 1 + rows.size // LOOKED_AT]
    if not sparse.issparse(X):
        sizes = np.abs(X[rows[:, None], columns])
    else:
        sizes = np.abs(
            (X[rows][:, columns] if X.format == "csr" else X[:, columns][rows]).toarray()
        )
    small = np.count_nonzero((sizes > 0) & (sizes < SMALL_ENTRY * norms[columns]), axis=0)
    return small < FEW_SMALL * np.count_nonzero(sizes, axis=0)


def check_finite(name: str, values: Floats) -> None:
    if not np.isfinite(values).all():
        found = "NaN" if np.isnan(values).any() else "infinity"
        raise ValueError(f"Input {name} contains {found}; every value must be finite.")


def check_sizes(sums: Floats, squares: Floats) -> None:
    """Refuse columns whose squares overflow or vanish, given their first two moments."""
    if every(squares >= SMALLEST_SIZE**2) and every(squares <= LARGEST_SIZE**2):
        return
    large = ~(squares <= LARGEST_SIZE**2)
    bad = large | ((squares < SMALLEST_SIZE**2) & (sums != 0))
    if bad.any():
        column = int(bad.argmax())
        raise ValueError(
            f"Column {column} of X is too {'large' if large[column] else 'small'}: its values "
            f"must vary by between {SMALLEST_SIZE:g} and {LARGEST_SIZE:g}. Rescale it."
        )
