"""A case's arrays and penalties, and the objective by which every solver is judged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import logsumexp
from sklearn.model_selection import KFold, StratifiedKFold

from benchmarks.datasets import Matrix

PATH_POINTS = 100
FOLDS = 5
_DENSE_SHARE = 0.3  # of non-zeros, above which a column of a split matrix is dense

# Coefficients that reshape to (points, classes, features), and intercepts to (points, classes).
Solution = tuple[Matrix, np.ndarray | float]


@dataclass(frozen=True)
class Problem:
    """Minimise the mean loss plus ``alpha * |w|_1``, or plus ``alpha / 2 * |w|^2``.

    The Lasso's `y` may have a column per target, and the objective is then the sum of theirs.
    With the `sizes` of adjacent groups, ``sum(sqrt(size) * |w_group|_2)`` replaces the L1 norm, and
    a group spans all targets or classes.
    """

    X: Matrix
    y: np.ndarray
    loss: str
    l1: bool
    alphas: np.ndarray
    sizes: np.ndarray | None = None

    @property
    def starts(self) -> np.ndarray:
        """The first column of each group."""
        return np.cumsum(self.sizes) - self.sizes

    def group_norms(self, W: np.ndarray) -> np.ndarray:
        """The norm of each group, where the last two axes of `W` are outputs and features."""
        return np.sqrt(np.add.reduceat((W**2).sum(axis=-2), self.starts, axis=-1))

    @property
    def Cs(self) -> np.ndarray:
        return 1 / (len(self.y) * self.alphas)

    @property
    def targets(self) -> np.ndarray:
        """`y` with one column per linear predictor."""
        if self.loss == "multinomial":
            return (self.y[:, None] == np.unique(self.y)).astype(np.float64)
        return self.y.reshape(len(self.y), -1)

    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        splitter = KFold if self.loss == "lasso" else StratifiedKFold
        return list(splitter(FOLDS, shuffle=True, random_state=0).split(self.y, self.y))

    def in_order(self, order: str) -> "Problem":
        """The same problem stored by rows ("C", CSR) or by columns ("F", CSC).

        A sparse X can also become "dense", by columns, or be "split" into dense and sparse columns.
        """
        if order == "dense":
            return replace(self, X=self.X.toarray(order="F"))
        if order == "split":
            import tabmat  # glum's matrices

            return replace(self, X=tabmat.from_csc(self.X.tocsc(), threshold=_DENSE_SHARE))
        if sparse.issparse(self.X):
            return replace(self, X=self.X.tocsr() if order == "C" else self.X.tocsc())
        return replace(self, X=np.asarray(self.X, order=order))

    def alpha_max(self) -> float:
        """The smallest L1 penalty that zeroes every coefficient."""
        Y = self.targets
        pulls = self.X.T @ (Y - Y.mean(axis=0))
        if self.sizes is not None:
            pulls = self.group_norms(pulls.T) / np.sqrt(self.sizes)
        return float(np.abs(pulls).max() / len(Y))

    def lead_in(self, points: int) -> np.ndarray:
        """A short path: that many stronger penalties, then the problem's only one."""
        return np.geomspace(self.alpha_max(), self.alphas[0], points + 2)[1:]

    def null_objective(self) -> float:
        """The objective of the best model that has only an intercept."""
        if self.loss == "lasso":
            return float(self.y.var(axis=0).sum() / 2)
        shares = np.unique(self.y, return_counts=True)[1] / len(self.y)
        return float(-shares @ np.log(shares))

    def certifying_products(self, cv: bool) -> Iterator[tuple[Callable[[], object], int]]:
        """The ways to get every feature's gradient at every answer: a call, and how many of it."""
        X, Y = self.X, self.targets
        residuals = np.tile(Y, len(self.alphas))  # only their shape matters
        # The folds' training sets hold each row FOLDS - 1 times, but their Gram matrices share it.
        yield lambda: X.T @ residuals, FOLDS - 1 if cv else 1
        if self.loss == "lasso" and not sparse.issparse(X) and X.shape[0] > X.shape[1]:
            yield lambda: (X.T @ X, X.T @ Y), 1

    def objectives(self, solution: Solution) -> np.ndarray:
        """The objective at each penalty, computed here and never taken from a solver."""
        coefs, intercepts = solution
        Y = self.targets
        shape = len(self.alphas), Y.shape[1]
        W = np.reshape(coefs.toarray() if sparse.issparse(coefs) else coefs, (*shape, -1))
        scores = (self.X @ W.reshape(-1, W.shape[2]).T).reshape(-1, *shape)
        scores += np.reshape(intercepts, shape)
        Y = Y[:, None, :]
        if self.loss == "lasso":
            losses = ((scores - Y) ** 2).sum(axis=2) / 2
        elif self.loss == "logistic":
            losses = (np.logaddexp(0, scores) - Y * scores)[..., 0]
        else:
            losses = logsumexp(scores, axis=2) - (Y * scores).sum(axis=2)
        if self.sizes is not None:
            return losses.mean(axis=0) + self.alphas * (self.group_norms(W) @ np.sqrt(self.sizes))
        penalties = np.abs(W) if self.l1 else W**2 / 2
        return losses.mean(axis=0) + self.alphas * penalties.sum(axis=(1, 2))

    def miniature(self) -> "Problem":
        """A tiny problem of the same kind, on which to get imports and compilation done."""
        X = np.random.default_rng(0).standard_normal((100, 8))
        y = np.arange(100.0) % (3 if self.loss == "multinomial" else 2)
        X[:, 0] += y
        y = y if self.y.ndim == 1 else np.column_stack([y, -y])
        alphas = np.array([0.05, 0.02, 0.01])[: len(self.alphas)]
        X = sparse.csr_matrix(X) if sparse.issparse(self.X) else X
        sizes = self.sizes
        if sizes is not None:
            sizes = np.full(4, 2) if sizes.max() > 1 else np.full(8, 1)
        return replace(self, X=X, y=y, alphas=alphas, sizes=sizes)
