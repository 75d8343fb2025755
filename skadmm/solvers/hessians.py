"""Hessians taken at a few places along a path, and estimates for the points between them."""

from bisect import bisect
from math import inf

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dposv

from skadmm.core.arrays import Floats, Indices, every, inner, symmetric_times
from skadmm.data.gram_kernels import add_rank_one, mixture

MOST_KEPT = 8
# Two Hessians are alike if no diagonal entry differs by this share.
ALIKE = 0.2
# This share of its diagonal lets a singular Hessian be factored.
RIDGE = 1e-8
# A step whose curvature is off by more than this factor is rounding, or too long to learn from.
SURPRISE = 4.0


class Hessians:
    """All on the same variables. A place is any number that grows along the path."""

    def __init__(self) -> None:
        self.variables: Indices = np.zeros(0, np.intp)
        self.places: list[float] = []
        self.matrices: list[Floats] = []

    def add(self, place: float, variables: Indices, matrix: Floats) -> None:
        """`variables` are sorted, and include the earlier ones."""
        del self.places[: 1 - MOST_KEPT], self.matrices[: 1 - MOST_KEPT]
        if self.matrices and variables.size > self.variables.size:
            self._widen(np.isin(variables, self.variables), matrix)
        k, self.variables = bisect(self.places, place), variables
        self.places.insert(k, place)
        self.matrices.insert(k, matrix)

    def at(self, place: float) -> Floats:
        """A new matrix."""
        (share, first), (rest, second) = self._mix(place)
        return mixture(share, self.matrices[first], rest, self.matrices[second])

    def change(self, start: float, end: float, vector: Floats) -> Floats:
        """(at(end) - at(start)) @ vector"""
        shares = [0.0] * len(self.places)
        for sign, place in (-1, start), (1, end):
            for share, k in self._mix(place):
                shares[k] += sign * share
        total = np.zeros(vector.size)
        for share, matrix in zip(shares, self.matrices):
            if share:
                total += share * symmetric_times(matrix, vector)
        return total

    def _mix(self, place: float) -> tuple[tuple[float, int], tuple[float, int]]:
        """The shares and numbers of the matrices on both sides of a place."""
        k = bisect(self.places, place)
        low, high = max(k - 1, 0), min(k, len(self.places) - 1)
        t = (place - self.places[low]) / (self.places[high] - self.places[low] or inf)
        return (1 - t, low), (t, high)

    def are_steady(self) -> bool:
        """Whether the last two along the path are alike."""
        if len(self.matrices) < 2:
            return False
        before, last = (matrix.diagonal() for matrix in self.matrices[-2:])
        return every(np.abs(before - last) <= ALIKE * last)

    def _widen(self, old: np.ndarray, matrix: Floats) -> None:
        """Newcomers keep their regression on the old variables, so no matrix turns indefinite."""
        among, across = matrix[old][:, old], matrix[old][:, ~old]
        among[np.diag_indices_from(among)] *= 1 + RIDGE
        _, fit, failed = dposv(among, across)
        fit = np.zeros(across.shape) if failed else fit
        rest = matrix[~old][:, ~old] - dgemm(1.0, across, fit, trans_a=True)
        for k, small in enumerate(self.matrices):
            side, wide = dgemm(1.0, small.T, fit), np.empty(matrix.shape)
            wide[np.ix_(old, old)] = small
            wide[np.ix_(old, ~old)], wide[np.ix_(~old, old)] = side, side.T
            wide[np.ix_(~old, ~old)] = rest + dgemm(1.0, fit, side, trans_a=True)
            self.matrices[k] = wide


def corrected(matrix: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, in place. The matrix then agrees with the gradient's change over a step."""
    expected = symmetric_times(matrix, step)
    modelled, found = inner(step, expected), inner(step, change)
    flat = modelled <= RIDGE * inner(step * step, matrix.diagonal().copy())  # so mostly rounding
    if flat or not modelled / SURPRISE < found < modelled * SURPRISE:
        return matrix
    add_rank_one(matrix, expected, expected / -modelled)
    add_rank_one(matrix, change, change / found)
    return matrix
