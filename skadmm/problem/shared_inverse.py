"""Solves with a Gram matrix that all targets share, in memory of the order of that matrix."""

import numpy as np
from scipy.linalg.blas import dgemm, dsymm
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs

from skadmm.core.arrays import Floats, Indices

HELD = -2  # as in `core/prox.pxd`
# Keeps the correction factorable where the loss is flat along a group's own direction.
SHIFT = 1e-12


def shared_inverse(
    gram: Floats, bends: Floats, spokes: Floats | None = None, blocks: Indices | None = None
) -> "SharedInverse | None":
    """None if rounding defeats a factorisation."""
    try:
        return SharedInverse(gram, bends, spokes, blocks)
    except np.linalg.LinAlgError:
        return None


class SharedInverse:
    """Undoes gram + diag(bends) for each output, less the square of each block's spoke.

    The tables have a row for each output, and are those of a `Face`. The spokes are corrected for
    by Woodbury's identity. It is exact unless a feature is held in only some outputs.
    """

    def __init__(
        self, gram: Floats, bends: Floats, spokes: Floats | None, blocks: Indices | None
    ) -> None:
        labels = np.full(len(gram), -1) if blocks is None else blocks.max(axis=0)
        order = np.argsort(labels, kind="stable")
        self.features = features = order[labels[order] != HELD]
        matrix = gram.take(features, 0).take(features, 1)
        matrix.flat[:: features.size + 1] += bends.max(axis=0)[features]
        self.inverse = dpotri(_factor(matrix.T), lower=True, overwrite_c=True)[0]
        labels = labels[features]
        self.first = first = int(labels.searchsorted(0))  # of the features in a block
        self.spokes = None
        if spokes is not None and first < features.size:
            self.spokes = spokes[:, features[first:]]
            _, self.starts, self.sizes = np.unique(labels[first:], True, return_counts=True)
            coupling = dgemm(-1.0, self.spokes.T, self.spokes.T, trans_b=True)
            coupling *= self.inverse[first:, first:]  # its upper half is zero
            if self.starts.size < len(coupling):
                coupling += np.tril(coupling, -1).T
                coupling = np.add.reduceat(np.add.reduceat(coupling, self.starts), self.starts, 1)
            coupling[np.diag_indices(self.starts.size)] += 1 + SHIFT
            self.correction = _factor(coupling)

    def __call__(self, table: Floats) -> Floats:
        part = table.take(self.features, 1)
        solved = dsymm(1.0, self.inverse, part.T, lower=True).T
        if self.spokes is not None:
            along = np.einsum("kj,kj->j", self.spokes, solved[:, self.first :])
            along = dpotrs(self.correction, np.add.reduceat(along, self.starts), lower=True)[0]
            part[:, self.first :] += self.spokes * along.repeat(self.sizes)
            solved = dsymm(1.0, self.inverse, part.T, lower=True).T
        result = np.zeros(table.shape)
        result[:, self.features] = solved
        return result


def _factor(matrix: Floats) -> Floats:
    factor, failed = dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    return factor
