"""One pass for the logistic losses and gradients of many models, as matrix products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config

from skadmm.core.arrays import Floats
from skadmm.core.threads import available_threads, map_in_threads
from skadmm.data.dense_products import products
from skadmm.data.matrix import far_columns
from skadmm.data.sparse import minus_row
from skadmm.data.sparse_lines import Crew, Lines
from skadmm.engine.point import Point
from skadmm.losses.logistic import logistic_loss
from skadmm.problem.design import Design

# A chunk of rows and its margins have about this many entries, so both products find it cached.
ENTRIES, FEWEST_ROWS = 2**17, 64
# A thread is started for each run of this many entries.
THREAD_ENTRIES = 200_000
# Rows of a CSC matrix are cut out in slabs of this share of `working_memory`, as each cut reads
# all of X.
SLAB_SHARE = 1 / 8


@dataclass(frozen=True)
class Sweep:
    """A job for `Source.total`. Its sum has a row per model: the loss, the bend, the gradient."""

    coefs: Floats  # (models, outputs, features and then the intercept)
    pivots: Floats  # the means that must be subtracted before a product
    shifts: Floats  # the other means
    total_weight: float
    slab_bytes: float
    threaded: bool  # Dask shares out the cores itself

    @classmethod
    def of(cls, design: Design, coefs: Floats) -> "Sweep":
        pivots = design.means * far_columns(design.means, design.norms[:-1])
        return cls(
            coefs.reshape(len(coefs), design.prior.size, -1),
            pivots,
            design.means - pivots,
            design.source.total_weight,
            SLAB_SHARE * get_config()["working_memory"] * 2**20,
            design.n_bytes > 0,
        )

    def __call__(self, block: Any, _: object) -> Floats | None:
        if not block.weights.any():
            return None
        n_rows, count = block.weights.size, 1 + block.X.size // THREAD_ENTRIES
        count = min(count, available_threads()) if self.threaded else 1
        shares = [range(n_rows * k // count, n_rows * (k + 1) // count) for k in range(count)]
        return np.sum(map_in_threads(partial(self._sums, block), shares, count), axis=0)

    def _sums(self, block: Any, share: range) -> Floats:
        n_models, n_outputs, width = self.coefs.shape
        table = self.coefs.reshape(-1, width)
        coefs = np.ascontiguousarray(table[:, :-1])
        constants = table[:, -1] - np.einsum("kj,j->k", coefs, self.shifts)
        values, levels, sums = np.zeros((n_models, 2)), np.zeros(len(table)), np.zeros(coefs.shape)
        for rows, X in self._chunks(block.X, block.weights, share):
            weights = block.weights[rows] / self.total_weight
            loss = logistic_loss(block.y[rows], max(n_outputs, 2), weights)
            margins = _product(X, coefs, along_rows=True)
            margins += constants[:, None]
            found = []
            for part in margins.reshape(n_models, n_outputs, -1):
                terms = loss.at(part)
                found.append((terms.value, terms.bend))
                part[:] = terms.slopes
            values += found
            levels += margins.sum(axis=1)
            sums += _product(X, margins, along_rows=False)
        gradients = np.column_stack([sums - levels[:, None] * self.shifts, levels])
        return np.hstack([values, gradients.reshape(n_models, -1)])

    def points(self, total: Floats) -> list[Point]:
        return [
            Point(coef.flatten(), float(row[0]), float(row[1]), row[2:].copy())
            for coef, row in zip(self.coefs, total)
        ]

    def _chunks(self, X: Any, weights: Floats, share: range) -> Iterator[tuple[slice, Any]]:
        """Runs of rows that have some weight, in float64 and less the pivots."""
        n_rows, depth = X.shape[0], self.coefs.shape[0] * self.coefs.shape[1]
        # A sparse chunk must also outweigh the table of gradients that it adds to.
        least = max(FEWEST_ROWS, X.shape[1] * sparse.issparse(X))
        height = max(ENTRIES // (X.size // n_rows + depth), least)
        by_columns = sparse.issparse(X) and X.format != "csr"
        n_slabs = 1 + int(12 * X.size // self.slab_bytes) if by_columns else 1
        tall = max(-(-n_rows // n_slabs), height)
        for top in share[::tall]:
            end = min(top + tall, share.stop)
            slab, first = (X[top:end].tocsr(), top) if by_columns else (X, 0)
            for start in range(top, end, height):
                if weights[rows := slice(start, min(start + height, end))].any():
                    yield rows, self._centred(_rows(slab, start - first, rows.stop - first))

    def _centred(self, X: Any) -> Any:
        if self.pivots.any():
            return minus_row(X, self.pivots) if sparse.issparse(X) else X - self.pivots
        return X


def _rows(X: Any, start: int, stop: int) -> Any:
    """In float64, and contiguous."""
    if not sparse.issparse(X):
        return np.asarray(X[start:stop], np.float64, "F" if X.flags.f_contiguous else "C")
    # Several times faster than slicing.
    bounds = X.indptr[start : stop + 1]
    entries = slice(bounds[0], bounds[-1])
    arrays = X.data[entries].astype(np.float64, copy=False), X.indices[entries], bounds - bounds[0]
    return sparse.csr_array(arrays, shape=(stop - start, X.shape[1]))


def _product(X: Any, vectors: Floats, along_rows: bool) -> Floats:
    """vectors @ X.T if `along_rows`, else vectors @ X."""
    if sparse.issparse(X):
        out = np.zeros((len(vectors), X.shape[0 if along_rows else 1]))
        Lines.of(X, Crew()).add_products(vectors, out, collects=along_rows)
        return out
    by_rows = X.flags.c_contiguous
    return products(X if by_rows else X.T, vectors, by_rows == along_rows, False)
