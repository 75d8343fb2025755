"""Scores of held-out rows, for all the models of a path at once."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.team import Team
from skadmm.data import dense_products
from skadmm.data.sparse_lines import Lines

# From margins shaped (rows, models, outputs) and y, to a score per row and model.
# The margins may be overwritten.
Score = Callable[[Floats, Any], Any]
# Rows are scored in blocks of about this many values, which stay in the cache.
BLOCK_ENTRIES = 2**15
FEWEST_ROWS = 64
# A loss is taken for one model at a time, on this many rows or as many as these values allow.
LOSS_ROWS, MOST_VALUES = 4096, 2**20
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


def total_scores(block: Any, rows: Indices, models: Models, score: Score) -> Floats:
    """Each model's weighted sum of scores over some rows of samples in memory."""
    width = models.intercepts.size + (0 if sparse.issparse(block.X) else models.features.size)
    totals = np.zeros(len(models.values))
    for some, margins in _margins(block, rows, models, BLOCK_ENTRIES // width):
        totals += np.einsum("i,ik->k", block.weights[some], score(margins, block.y[some]))
    return totals


def total_losses(block: Any, rows: Indices, models: Models) -> Floats:
    """The same for their likelihood's loss."""
    likelihood, (used, values, intercepts) = block.likelihood, models
    height = min(LOSS_ROWS, MOST_VALUES // (intercepts.size + used.size))
    step, totals = len(values), np.zeros(len(values))
    if likelihood.couples_rows:
        height, step = rows.size, max(MOST_VALUES, block.X.size) // rows.size
    for first in range(0, len(values), step):
        part = slice(first, first + step)
        few = Models(used, values[part], intercepts[part])
        for some, margins in _margins(block, rows, few, height):
            loss = likelihood.loss(block.y[some], block.weights[some])
            totals[part] += [loss.at(table).value for table in margins.transpose(1, 2, 0)]
    return totals


def areas_under_roc(block: Any, rows: Indices, models: Models) -> Floats:
    """The weighted share of pairs of rows, one of each class, that each model ranks rightly."""
    sides = [rows[block.y[rows] == label] for label in (0, 1)]
    low, high = (block.weights[side] for side in sides)
    areas, (used, values, intercepts) = np.full(len(models.values), np.nan), models
    if not (low.any() and high.any()):
        return areas
    step, height = MOST_VALUES // rows.size or 1, MOST_VALUES // (intercepts.size + used.size)
    for first in range(0, areas.size, step):
        few = Models(used, values[first : first + step], intercepts[first : first + step])
        tables = (
            np.hstack([part[:, :, 0].T for _, part in _margins(block, side, few, height)])
            for side in sides
        )
        for k, (lows, highs) in enumerate(zip(*tables), first):
            low_order, high_order = lows.argsort(), highs.argsort()
            lows, highs = lows[low_order], highs[high_order]
            passed = np.append(0, low[low_order].cumsum())
            # A tie is passed on one side only, and so counts a half.
            both = passed[lows.searchsorted(highs)] + passed[lows.searchsorted(highs, "right")]
            areas[k] = inner(both, high[high_order]) / 2 / passed[-1] / high.sum()
    return areas


def _margins(
    block: Any, rows: Indices, models: Models, height: int
) -> Iterator[tuple[Indices, Floats]]:
    """Some rows at a time, with their offsets. Only the features in use are read."""
    X, (used, values, intercepts), height = block.X, models, max(height, FEWEST_ROWS)
    table = np.ascontiguousarray(values.reshape(intercepts.size, used.size), np.float64)
    if sparse.issparse(X):
        X = X[rows][:, used] if X.format == "csr" else X[:, used].tocsr()[rows]
        bounds, height = X.indptr.astype(np.intp), max(height, used.size)  # each reads the table
    for start in range(0, rows.size, height):
        some = rows[start : start + height]
        if not used.size:
            products: Floats = np.zeros((some.size, intercepts.size))
        elif sparse.issparse(X):
            products = np.zeros((intercepts.size, some.size))
            edges = bounds[start : start + some.size + 1]
            lines = Lines(X.data, X.indices, edges, used.size, Team(False))
            lines.add_products(table, products, collects=True)
            products = products.T
        else:
            part = np.ascontiguousarray(X[some[:, None], used], np.float64)
            products = dense_products.products(Team(False), table, part, True)
        margins = products.reshape(some.size, *intercepts.shape)
        margins += intercepts
        if block.offset is not None:
            margins += block.offset[some, None]
        yield some, margins
