"""The problems, and their objectives as evaluated without skadmm."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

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
    zero_sum: bool = False

    def penalised(self) -> sparse.csr_matrix:
        """The matrix whose product with the coefficients is penalised."""
        M = identity = sparse.identity(self.X.shape[1], format="csr")
        for _ in range(self.order):
            M = M[1:] - M[:-1]
        return sparse.vstack([self.ratio * M, (1 - self.ratio) * identity]) if self.ratio < 1 else M

    def sorted_weights(self) -> np.ndarray:
        return ndtri(1 - 0.05 * np.arange(1, self.X.shape[1] + 1) / self.X.shape[1])

    def loss(self, r: np.ndarray) -> np.ndarray:
        q = self.quantile
        return np.mean(np.maximum(q * r, (q - 1) * r) if q else r**2 / 2, axis=0)

    def null(self) -> float:
        centre = np.quantile(self.y, self.quantile, method="inverted_cdf") if self.quantile else 0
        return float(self.loss(self.y - centre))

    def judge(self, W: np.ndarray, intercept: float) -> tuple[np.ndarray, float]:
        """Each column's objective at its nearest feasible point, and the worst violation."""
        sums = W.sum(axis=0) * self.zero_sum
        W = W - sums / len(W)
        sizes = np.abs(self.penalised() @ W)
        if self.group == "slope":
            sizes = self.sorted_weights()[::-1, None] * np.sort(sizes, axis=0)
        loss = self.loss(self.y[:, None] - self.X @ W - intercept)
        return loss + self.alphas * sizes.sum(axis=0), float(np.abs(sums).max())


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
    ("scd14", "zero sum", "fit", 0.05, {"zero_sum": True}),
    ("gasoline", "fused", "path", np.geomspace(10, 0.03, 20), {"order": 1}),
    ("scd14", "zero sum", "path", np.geomspace(0.5, 0.005, 20), {"zero_sum": True}),
    ("riboflavin", "SLOPE", "slope", 0.05, {}),
    ("riboflavin", "SLOPE", "slope", 0.01, {}),
)


def compared(folder: datasets.Folder) -> Iterator[Case]:
    for data, model, group, alphas, rest in _COMPARED:
        X, y = datasets.load(data, folder)
        if data == "cps1988":  # its four regions sum to the intercept, which quantreg cannot take
            X = np.delete(X, 4, axis=1)
        if rest.get("zero_sum"):
            X = np.log1p(X) - np.log1p(X).mean(axis=0)
        else:
            X = datasets.standardise(X)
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
