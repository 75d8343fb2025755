"""The problems, and their objectives as evaluated without skadmm."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri
from sklearn.isotonic import isotonic_regression

from benchmarks import datasets


@dataclass
class Case:
    """Least squares without an intercept, unless it has a `quantile`."""

    name: str
    group: str
    X: datasets.Matrix
    y: np.ndarray
    alphas: np.ndarray
    quantile: float | None = None
    order: int = 0  # of the differences that are penalised
    ratio: float = 1.0  # their share of the penalty; the rest is L1
    constraint: str = ""  # "zero sum", "simplex" or "rising"
    matrix: sparse.csr_matrix | None = None  # in place of the differences

    def penalised(self) -> sparse.csr_matrix:
        """The matrix whose product with the coefficients is penalised."""
        M = identity = sparse.identity(self.X.shape[1], format="csr")
        if self.matrix is not None:
            return self.matrix
        for _ in range(self.order):
            M = M[1:] - M[:-1]
        return sparse.vstack([self.ratio * M, (1 - self.ratio) * identity]) if self.ratio < 1 else M

    def limits(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_matrix]:
        """E, b and G, where E @ w must be b, and G @ w must not be negative."""
        p = self.X.shape[1]
        count, units = int(self.constraint in ("zero sum", "simplex")), sparse.identity(p).tocsr()
        G = {"simplex": units, "rising": units[1:] - units[:-1]}.get(self.constraint, units[:0])
        return np.ones((count, p)), np.full(count, 1.0 * (self.constraint == "simplex")), G

    def sorted_weights(self) -> np.ndarray:
        return ndtri(1 - 0.05 * np.arange(1, self.X.shape[1] + 1) / self.X.shape[1])

    def loss(self, r: np.ndarray) -> np.ndarray:
        q = self.quantile
        return np.mean(np.maximum(q * r, (q - 1) * r) if q else r**2 / 2, axis=0)

    def null(self) -> float:
        centre = np.quantile(self.y, self.quantile, method="inverted_cdf") if self.quantile else 0
        return float(self.loss(self.y - centre))

    def judge(self, W: np.ndarray, intercept: float) -> tuple[np.ndarray, float]:
        """Each column's objective at a feasible point nearby, and the worst violation."""
        E, b, G = self.limits()
        violation = np.vstack([np.abs(E @ W - b[:, None]), -G @ W]).max(initial=0)
        if self.constraint == "zero sum":
            W = W - W.mean(axis=0)
        elif self.constraint == "simplex":
            W = np.maximum(W, 1e-300) / np.maximum(W, 1e-300).sum(axis=0)
        elif self.constraint == "rising":
            W = np.transpose([isotonic_regression(w) for w in W.T])
        sizes = np.abs(self.penalised() @ W)
        if self.group == "slope":
            sizes = self.sorted_weights()[::-1, None] * np.sort(sizes, axis=0)
        loss = self.loss(self.y[:, None] - self.X @ W - intercept)
        return loss + self.alphas * sizes.sum(axis=0), float(violation)


def _grid(side: int) -> sparse.csr_matrix:
    """The differences of neighbouring pixels."""
    units = sparse.identity(side, format="csr")
    steps = units[1:] - units[:-1]
    return sparse.vstack([sparse.kron(units, steps), sparse.kron(steps, units)], format="csr")


def _steps_and_bends(size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix(np.vstack([np.diff(np.eye(size), k, axis=0) for k in (1, 2)]))


# The data, the model, the group, the strengths, and the rest of a Case.
_COMPARED = (
    ("cps1988", "median", "tall", 0, {"quantile": 0.5}),
    ("cps1988", "0.9 quantile", "tall", 0.01, {"quantile": 0.9}),
    ("california", "median", "tall", 0.01, {"quantile": 0.5}),
    ("california", "0.9 quantile", "tall", 0, {"quantile": 0.9}),
    ("barro", "median", "small", 0.01, {"quantile": 0.5}),
    ("eyedata", "median", "small", 0.03, {"quantile": 0.5}),
    ("riboflavin", "median", "small", 0.05, {"quantile": 0.5}),
    ("riboflavin", "0.9 quantile", "small", 0.02, {"quantile": 0.9}),
    ("gasoline", "fused", "fit", 0.1, {"order": 1}),
    ("gasoline", "sparse fused", "fit", 0.02, {"order": 1, "ratio": 0.5}),
    ("gasoline", "trend filtering", "fit", 1, {"order": 2}),
    ("scd14", "zero sum", "fit", 0.05, {"constraint": "zero sum"}),
    ("mnist5k", "a grid of pixels", "fit", 0.01, {"matrix": _grid(28)}),
    ("gasoline", "rising", "fit", 0.01, {"constraint": "rising"}),
    ("eyedata", "simplex", "fit", 0, {"constraint": "simplex"}),
    ("gasoline", "first and second differences", "fit", 0.1, {"matrix": _steps_and_bends(401)}),
    ("gasoline", "fused", "path", np.geomspace(10, 0.03, 20), {"order": 1}),
    ("scd14", "zero sum", "path", np.geomspace(0.5, 0.005, 20), {"constraint": "zero sum"}),
    ("riboflavin", "SLOPE", "slope", 0.05, {}),
    ("riboflavin", "SLOPE", "slope", 0.01, {}),
)


def compared(folder: datasets.Folder) -> Iterator[Case]:
    for data, model, group, alphas, rest in _COMPARED:
        X, y = datasets.load(data, folder)
        if data == "cps1988":  # its four regions sum to the intercept, which quantreg cannot take
            X = np.delete(X, 4, axis=1)
        X = np.log1p(X) - np.log1p(X).mean(axis=0) if data == "scd14" else datasets.standardise(X)
        y, alphas = datasets.standardise(y), np.atleast_1d(alphas).astype(float)
        yield Case(f"{data}, {model}", group, X, y, alphas, **rest)


def large() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    n, p, entries = 20_000, 100_000, 500_000
    places = rng.integers(n, size=entries), rng.integers(p, size=entries)
    X = sparse.csc_matrix((rng.standard_normal(entries), places), shape=(n, p))
    y = X @ np.repeat(rng.standard_normal(50), p // 50) + rng.standard_normal(n)
    yield Case("A fused chain, sparse X", "large", X, y, np.array([0.01]), order=1)
    X = rng.standard_normal((1_000_000, 10))
    y = X @ rng.standard_normal(10) + rng.standard_t(3, len(X))
    yield Case("A median, dense X", "large", X, y, np.array([0.001]), quantile=0.5)
