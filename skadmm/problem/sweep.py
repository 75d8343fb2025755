"""One pass for the losses and gradients of many models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skadmm.core import interrupts
from skadmm.core.arrays import Floats
from skadmm.core.team import Team
from skadmm.data.matrix import far_columns
from skadmm.engine.point import Point
from skadmm.problem.chunks import FEWEST_ROWS, cut
from skadmm.problem.design import Design
from skadmm.problem.sweep_kernel import Sweeper

# Rows go to the kernel in chunks of about this many entries, so that a copy stays in the cache.
# Those that are read in place are this many times as large.
ENTRIES, IN_PLACE = 2**18, 8


@dataclass(frozen=True)
class Sweep:
    """A job for `Source.total`. Its sum is that of `Sweeper.total`."""

    coefs: Floats  # (models, outputs, features and then the intercept)
    pivots: Floats  # the means that must be subtracted before a product
    shifts: Floats  # the other means
    total_weight: float
    team: Team | None  # Dask shares out the cores itself

    @classmethod
    def of(cls, design: Design, coefs: Floats, team: Team | None = None) -> "Sweep":
        pivots = design.means * far_columns(design.means, design.norms[:-1])
        coefs = coefs.reshape(len(coefs), design.prior.size, -1)
        weight = design.source.total_weight
        return cls(coefs, pivots, design.means - pivots, weight, team)

    def __call__(self, block: Any, _: object) -> Floats | None:
        rows = np.flatnonzero(block.weights != 0)
        if not rows.size:
            return None
        X, coefs, dense = block.X, self.coefs.copy(), not sparse.issparse(block.X)
        coefs[..., -1] -= np.einsum("mkj,j->mk", coefs[..., :-1], self.shifts)
        sweeper = Sweeper(coefs, dense, self.team or Team(False))
        total = np.zeros((*coefs.shape[:2], X.shape[1] + 3))
        # A sparse chunk must also outweigh the table of gradients that it adds to.
        height = max(ENTRIES // (X.size // X.shape[0] + 1), FEWEST_ROWS, 0 if dense else X.shape[1])
        if self.pivots.any() or not _is_readable(X):
            for some, part in cut(X, rows, height, self.pivots):
                interrupts.check()
                total += sweeper.total(part, np.arange(some.size), *self._terms(block, some))
            return total
        terms, height = self._terms(block, slice(None)), height * IN_PLACE
        for top in range(0, rows.size, height):
            interrupts.check()
            total += sweeper.total(X, rows[top : top + height], *terms)
        return total

    def _terms(self, block: Any, rows: Any) -> tuple[Any, Floats, Floats | None]:
        """Their targets, weights and offsets, as a `Sweeper` takes them."""
        targets, weights = block.y[rows], block.weights[rows] / self.total_weight
        if block.likelihood.n_classes:
            targets = np.ascontiguousarray(targets, np.intp)
        else:
            targets = block.likelihood.loss(targets, weights)
        offset = block.offset_of(rows)
        return targets, weights, None if offset is None else np.ascontiguousarray(offset.T)

    def points(self, total: Floats) -> list[Point]:
        gradients = total[..., :-2] - total[..., -3, None] * np.append(self.shifts, 0)
        return [
            Point(coef.flatten(), loss, bend, gradient.flatten())
            for coef, (loss, bend), gradient in zip(
                self.coefs, total[:, 0, -2:].tolist(), gradients
            )
        ]


def _is_readable(X: Any) -> bool:
    """Whether the kernel can read it in place."""
    if not sparse.issparse(X):
        return X.dtype == np.float64 and X.flags.aligned
    return X.dtype == np.float64 and X.format == "csr"
