"""Scores of held-out rows, for all the models of a path at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm, dgemv
from scipy.special import logsumexp

from skadmm.core.arrays import EPSILON, Floats, Indices

# From margins shaped (rows, models, outputs) and y, to a score per row and model.
# The margins may be overwritten.
Score = Callable[[Floats, Any], Any]
# Rows are scored in blocks of about this many values, which stay in the cache.
BLOCK_ENTRIES = 2**15
FEWEST_ROWS = 64
# scikit-learn's log loss has the first limit, and the second keeps clear of underflow.
LEAST_LOG, LEAST_EXPONENT = np.log(EPSILON), -600.0


class Models(NamedTuple):
    """Several linear models, on the features that any of them uses."""

    features: Indices
    values: Floats  # (models, outputs, those features)
    intercepts: Floats  # (models, outputs)

    def coefs(self, n_features: int, which: Any = slice(None)) -> Floats:
        """The coefficients of some models on all the features."""
        values = self.values[which]
        if self.features.size == n_features:
            return values
        coefs = np.zeros((*values.shape[:-1], n_features))
        coefs[..., self.features] = values
        return coefs


def squared_error(margins: Floats, y: Floats) -> Floats:
    margins -= y[:, None]
    margins *= margins
    return margins[:, :, 0] if margins.shape[2] == 1 else margins.mean(axis=2)


def accuracy(margins: Floats, labels: Indices) -> Any:
    guesses = margins[:, :, 0] > 0 if margins.shape[2] == 1 else margins.argmax(axis=2)
    return guesses == labels[:, None]


def log_likelihood(margins: Floats, labels: Indices) -> Floats:
    if margins.shape[2] == 1:
        against = margins[:, :, 0]
        against *= 1.0 - 2.0 * labels[:, None]
        return -np.log1p(np.exp(against.clip(LEAST_EXPONENT, -LEAST_LOG, out=against), out=against))
    logs = margins[np.arange(labels.size), :, labels] - logsumexp(margins, axis=2)
    return np.maximum(logs, LEAST_LOG)


CLASS_SCORES: dict[str, Score] = {"accuracy": accuracy, "neg_log_loss": log_likelihood}


def total_scores(
    X: Any, y: Any, weights: Floats, rows: Indices, models: Models, score: Score
) -> Floats:
    """Each model's weighted sum of scores over `rows`. Only the features in use are read."""
    used, values, intercepts = models
    table = values.reshape(intercepts.size, used.size)
    if sparse.issparse(X):
        X, table = X[:, used].tocsr(), np.ascontiguousarray(table.T)
    width = intercepts.size + (0 if sparse.issparse(X) else used.size)
    height, totals = max(BLOCK_ENTRIES // width, FEWEST_ROWS), np.zeros(len(values))
    for start in range(0, rows.size, height):
        some = rows[start : start + height]
        if not used.size:
            products = np.zeros((some.size, intercepts.size))
        elif sparse.issparse(X):
            products = X[some] @ table
        else:
            products = dgemm(1.0, table.T, X[some[:, None], used].T, trans_a=True).T
        margins = products.reshape(some.size, *intercepts.shape)
        margins += intercepts
        totals += dgemv(1.0, score(margins, y[some]).T, weights[some])
    return totals
