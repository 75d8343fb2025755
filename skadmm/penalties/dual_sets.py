"""Norms, constraints and the pinball loss, each as the set of its slopes.

Such a function is g(u) = the largest p @ u in its set. Its prox is v less the projection of v.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from skadmm.core.arrays import Floats, Indices, inner
from skadmm.penalties import boxes
from skadmm.penalties.pooling import pooled

# A matrix with this few entries is faster as an array.
SMALL = 20_000
# A user's prox is differentiated on up to this many features, by a step of this share of a slope.
MOST_DIFFERENCED, NUDGE = 200, 1e-5


class Jacobian(NamedTuple):
    """Of a projection: diag(diagonal) - lost.T @ lost."""

    diagonal: Floats
    lost: Any = None


class DualSet(ABC):
    """Closed and convex. It holds zero."""

    has_jacobian = True

    @abstractmethod
    def scaled(self, factor: float) -> "DualSet": ...

    @abstractmethod
    def value(self, u: Floats) -> float:
        """g(u), but for any constraints."""

    @abstractmethod
    def project(self, v: Floats) -> Floats: ...

    @abstractmethod
    def gauge(self, p: Floats) -> float:
        """The least factor that scales the set to hold p."""

    @abstractmethod
    def jacobian(self, v: Floats) -> Jacobian: ...

    def secant(self, v: Floats, guess: Floats, caution: float) -> Jacobian:
        """For a Newton step that may end near `guess`. Full `caution` never overshoots."""
        diagonal, lost = self.jacobian(v)
        return Jacobian(diagonal, None if lost is None else lost * (1 - caution) ** 0.5)

    def rise(self, v: Floats, p: Floats, shift: Floats, move: Floats, length: float) -> float:
        """Of the slope along `move`, as v, whose projection is p, goes a length along `shift`."""
        return inner(self.project(v + length * shift) - p, move)

    def face(self, v: Floats) -> Any:
        """Rows E with E @ prox(v) = 0: its zeros, and its ties in size."""
        u = v - self.project(v)
        u[np.abs(u) <= 1e-14 * np.abs(v)] = 0
        order = np.abs(u).argsort()
        sizes = np.abs(u[order])
        tied = np.flatnonzero((np.diff(sizes) <= 1e-14 * np.abs(v).max()) & (sizes[:-1] > 0))
        first, second = order[tied], order[tied + 1]
        ties = picks(first, u.size, np.sign(u[first])) - picks(second, u.size, np.sign(u[second]))
        return sparse.vstack([picks(np.flatnonzero(u == 0), u.size), ties], format="csr")


def picks(columns: Indices, width: int, values: Any = 1.0) -> Any:
    """A matrix with one entry in each row."""
    entries = np.full(columns.size, values, np.float64)
    return sparse.csr_array((entries, columns, np.arange(columns.size + 1)), (columns.size, width))


def _matrix(values: Floats, places: tuple[Any, Any], shape: tuple[int, int]) -> Any:
    if shape[0] * shape[1] > SMALL:
        return sparse.csr_array((values, places), shape)
    table = np.zeros(shape)
    table[places] = values
    return table


class Box(DualSet):
    """Each u has one slope below zero, and another above. An infinite one forbids that side."""

    def __init__(self, below: Floats, above: Floats) -> None:
        self.below, self.above = below, above
        self.finite = [np.where(np.isfinite(ends), ends, 0) for ends in (below, above)]

    def scaled(self, factor: float) -> "Box":
        ends = [self.below.copy(), self.above.copy()]
        for end, finite in zip(ends, self.finite):
            np.multiply(finite, factor, out=end, where=finite != 0)
        return Box(*ends)

    def value(self, u: Floats) -> float:
        return inner(np.where(u > 0, self.finite[1], self.finite[0]), u)

    def project(self, v: Floats) -> Floats:
        return np.minimum(np.maximum(v, self.below), self.above)

    def gauge(self, p: Floats) -> float:
        ends = np.where(p > 0, self.above, self.below)
        return float((p / np.where(ends != 0, ends, np.inf)).max(initial=0))

    def jacobian(self, v: Floats) -> Jacobian:
        return Jacobian(((self.below < v) & (v < self.above)).astype(np.float64))

    def secant(self, v: Floats, guess: Floats, caution: float) -> Jacobian:
        """A row that has just left its kink keeps some stiffness, or steps would be tiny."""
        return Jacobian(boxes.secants(self.below, self.above, v, guess, caution))

    def rise(self, v: Floats, p: Floats, shift: Floats, move: Floats, length: float) -> float:
        return boxes.rise(self.below, self.above, v, p, shift, move, length)

    def forbids(self, u: Floats, rounding: Floats) -> np.ndarray:
        return (u > rounding) & (self.above == np.inf) | (u < -rounding) & (self.below == -np.inf)


class Balls(DualSet):
    """The sum of some groups' Euclidean norms, each times its positive radius."""

    def __init__(self, groups: Indices, radii: Floats) -> None:
        self.groups, self.radii = groups, radii

    def scaled(self, factor: float) -> "Balls":
        return Balls(self.groups, factor * self.radii)

    def _lengths(self, v: Floats) -> Floats:
        return np.sqrt(np.bincount(self.groups, v * v))

    def value(self, u: Floats) -> float:
        return inner(self.radii, self._lengths(u))

    def project(self, v: Floats) -> Floats:
        return v * (self.radii / np.maximum(self._lengths(v), self.radii))[self.groups]

    def gauge(self, p: Floats) -> float:
        return float((self._lengths(p) / self.radii).max())

    def jacobian(self, v: Floats) -> Jacobian:
        lengths = np.maximum(self._lengths(v), self.radii)[self.groups]
        shares = self.radii[self.groups] / lengths
        outside = np.flatnonzero(shares < 1)
        entries = (np.sqrt(shares) * v / lengths)[outside], (self.groups[outside], outside)
        return Jacobian(shares, _matrix(*entries, (self.radii.size, v.size)))

    def face(self, v: Floats) -> Any:
        return picks(np.flatnonzero((self._lengths(v) <= self.radii)[self.groups]), v.size)


class SortedBall(DualSet):
    """Weights that do not increase, on the sorted sizes within each output."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights

    def scaled(self, factor: float) -> "SortedBall":
        return SortedBall(factor * self.weights)

    def _sorted(self, u: Floats) -> Floats:
        return -np.sort(-np.abs(u).reshape(-1, self.weights.size))

    def value(self, u: Floats) -> float:
        return float((self._sorted(u) * self.weights).sum())

    def gauge(self, p: Floats) -> float:
        return float((self._sorted(p).cumsum(axis=1) / self.weights.cumsum()).max())

    def _prox_sizes(self, v: Floats) -> Floats:
        sizes = np.abs(v)
        for row in sizes.reshape(-1, self.weights.size):
            order = np.argsort(-row)
            row[order] = pooled(row[order] - self.weights)
        return np.maximum(sizes, 0)

    def project(self, v: Floats) -> Floats:
        return v - np.copysign(self._prox_sizes(v), v)

    def jacobian(self, v: Floats) -> Jacobian:
        """The prox averages over each cluster of equal sizes."""
        sizes = self._prox_sizes(v)
        used = np.flatnonzero(sizes)
        keys = used // self.weights.size + 1j * sizes[used]
        _, clusters, counts = np.unique(keys, return_inverse=True, return_counts=True)
        entries = np.sign(v[used]) / np.sqrt(counts[clusters]), (clusters, used)
        return Jacobian(np.ones(v.size), _matrix(*entries, (counts.size, v.size)))


class UsersBall(DualSet):
    """A user's `Structure`, on each output in turn."""

    def __init__(self, structure: Any, width: int, radius: float = 1.0) -> None:
        self.structure, self.width, self.radius = structure, width, radius
        self.has_jacobian = width <= MOST_DIFFERENCED

    def scaled(self, factor: float) -> "UsersBall":
        return UsersBall(self.structure, self.width, factor * self.radius)

    def _each(self, method: str, u: Floats, *step: float) -> Floats:
        call = getattr(self.structure, method)
        found = np.array([call(row.copy(), *step) for row in u.reshape(-1, self.width)], float)
        shape = (self.width,) * len(step)
        if found.shape[1:] != shape or not np.isfinite(found).all() or not step and found.min() < 0:
            wanted = f"{self.width} finite numbers" if step else "a finite number, at least 0"
            name = type(self.structure).__name__
            raise ValueError(f"{name}.{method} must return {wanted}; got {found[0]}.")
        return found.ravel()

    def value(self, u: Floats) -> float:
        return self.radius * float(self._each("value", u).sum())

    def project(self, v: Floats) -> Floats:
        return v - self._each("prox", v, self.radius)

    def gauge(self, p: Floats) -> float:
        return float(self._each("dual_norm", p).max()) / self.radius

    def jacobian(self, v: Floats) -> Jacobian:
        """By differences. A proof can do without, as the dual norm says what any move costs."""
        if not self.has_jacobian:
            return Jacobian(np.ones(v.size))
        roots = []
        for row in v.reshape(-1, self.width):
            step = NUDGE * np.abs(p := self.project(row)).max() or NUDGE * self.radius
            moved = self.project((row + step * np.eye(self.width)).ravel()).reshape(self.width, -1)
            slopes = (moved - p) / step
            shares, vectors = np.linalg.eigh(np.eye(self.width) - (slopes + slopes.T) / 2)
            roots.append((vectors * np.sqrt(shares.clip(0, 1) * (shares > NUDGE))).T)
        return Jacobian(np.ones(v.size), block_diag(*roots))
