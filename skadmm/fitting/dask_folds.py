"""The folds of `KFold` and `StratifiedKFold`, without a list of rows on the client.

Both deal out a group's rows in order, a run to each fold. The group is a class, or all rows. So
a block finds its folds from how many rows of each group come before it.
"""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.model_selection import KFold, StratifiedKFold

from skadmm.core.arrays import Floats, Indices
from skadmm.fitting.arguments import DEFAULT_FOLDS, default_stratified_folds
from skadmm.fitting.dask_inputs import DaskInputs
from skadmm.fitting.dask_rows import changed
from skadmm.fitting.validation import Inputs
from skadmm.problem.dask_samples import DaskSamples
from skadmm.problem.dask_table import Column, Folds
from skadmm.problem.samples import ArraySamples


@dataclass(frozen=True, eq=False)
class Anchor:
    """Gives each row of a block the fold that it had once, in whatever order the rows come.

    A row is known by the rank of a random sum of its values. Unlike a hash, that survives the
    rounding of a group's mean, whose terms a shuffle also reorders.
    """

    direction: Floats
    marks: Floats  # a few of the sorted sums, to tell that the block has the same rows
    folds: np.ndarray  # by rank, or one for all rows

    def __call__(self, block: ArraySamples) -> Indices:
        order, marks = _ranked(block, self.direction)
        if not np.allclose(marks, self.marks, rtol=1e-6, atol=1e-6, equal_nan=True):
            raise changed("X")
        folds = np.empty_like(order)
        folds[order] = self.folds
        return folds


def dask_splits(cv: Any, inputs: Inputs) -> list[tuple[Indices, Indices]]:
    """Cuts the table into folds, and gives the fold numbers of each training and test set."""
    assert isinstance(inputs, DaskInputs) and isinstance(inputs.samples, DaskSamples)
    table, classes = inputs.samples.table, inputs.classes
    if cv is None and classes is None:
        cv = DEFAULT_FOLDS
    elif cv is None:
        cv = default_stratified_folds(_class_counts(inputs)[1].sum(axis=0))
    if isinstance(cv, Integral):
        cv = KFold(cv) if classes is None else StratifiedKFold(cv)
    stratified = type(cv) is StratifiedKFold and classes is not None
    if not (stratified or type(cv) is KFold) or cv.shuffle:
        raise ValueError(
            "On Dask input, cv must be a number of folds, or a KFold or (for a classifier) a "
            f"StratifiedKFold with shuffle=False; got {cv!r}."
        )
    n_folds = cv.n_splits
    groups, counts = (
        _class_counts(inputs) if stratified else (None, np.diff(table.y.edges)[:, None])
    )
    sizes = counts.sum(axis=0)
    if n_folds > sizes.max():
        rows = "rows of the largest class" if stratified else "rows"
        raise ValueError(f"cv asks for {n_folds} folds, more than the {sizes.max()} {rows}.")
    inputs.rows.hold("y")
    table.y = replace(table.y, blocks=inputs.rows.blocks["y"])
    ends, before = _run_ends(sizes, n_folds), counts.cumsum(axis=0) - counts
    calls, present = [], []
    for block, skipped, count in zip(table.y.blocks, before, counts):
        runs = np.diff(np.clip(ends - skipped[:, None], 0, count[:, None]), prepend=0)
        numbers = partial(_fold_numbers, groups, runs)
        calls.append((numbers, block) if stratified else (numbers,))
        present.append(runs.any(axis=0))
    table.folds = Folds(Column(table.graph.add("folds", calls), table.y.edges), np.array(present))
    if inputs.rows.reordered:
        starts = table.edges[:-1][np.diff(table.edges) > 0]
        anchors = dict(zip(starts, table.total(_anchored, None, None)))
        table.folds = replace(table.folds, anchors=anchors)
    folds = np.arange(n_folds)
    return [(np.delete(folds, k), folds[[k]]) for k in folds]


def _class_counts(inputs: DaskInputs) -> tuple[Any, Indices]:
    """The classes in order of appearance, and the rows of each in each block of y."""
    seen = np.concatenate([summary.values for summary in inputs.summaries if summary.length])
    order = np.unique(seen, return_index=True)[1].argsort()
    counts = np.zeros((len(inputs.summaries), order.size), dtype=np.intp)
    for row, summary in zip(counts, inputs.summaries):
        if summary.length:
            row[np.searchsorted(inputs.classes, summary.values)] = summary.totals
    return inputs.classes[order], counts[:, order]


def _run_ends(sizes: Indices, n_folds: int) -> Indices:
    """Where each fold's run ends within each group.

    A fold gets as many rows as it would if all groups were lined up and dealt out one by one.
    """
    dealt = (np.cumsum([0, *sizes])[:, None] - np.arange(n_folds) + n_folds - 1) // n_folds
    return np.diff(dealt, axis=0).cumsum(axis=1)


def _fold_numbers(groups: Any, runs: Indices, labels: Any = None) -> Indices:
    """The fold of each row of a block, in which group g gives `runs[g, k]` rows to fold k."""
    folds = np.arange(runs.shape[1])
    if labels is None:
        return np.repeat(folds, runs[0])
    labels, numbers = np.ravel(labels), np.empty(runs.sum(), dtype=np.intp)
    for group, lengths in zip(groups, runs):
        members = labels == group
        if members.sum() != lengths.sum():
            raise changed("y")
        numbers[members] = np.repeat(folds, lengths)
    return numbers


def _anchored(block: ArraySamples, folds: Indices) -> list[Anchor]:
    """In a list, so that the sum over blocks lists them all."""
    parts = [abs(part).max(axis=0) for part in _parts(block)]
    sizes = np.concatenate([np.ravel(p.toarray() if sparse.issparse(p) else p) for p in parts])
    direction = np.random.default_rng(0).uniform(1, 2, sizes.size) / np.where(sizes, sizes, 1)
    order, marks = _ranked(block, direction)
    folds = folds[order] if np.ptp(folds) else folds[:1]
    return [Anchor(direction, marks, folds.astype(np.min_scalar_type(folds.max())))]


def _ranked(block: ArraySamples, direction: Floats) -> tuple[Indices, Floats]:
    X, rest = _parts(block)
    with np.errstate(invalid="ignore"):  # the pass itself reports values that are not finite
        sums = X @ direction[: X.shape[1]] + rest @ direction[X.shape[1] :]
    order = sums.argsort()
    return order, sums[order[:: 1 + order.size // 16]]


def _parts(block: ArraySamples) -> tuple[Any, Floats]:
    offsets = [] if block.offset is None else [block.offset]
    return block.X, np.column_stack([block.y, block.weights, *offsets])
