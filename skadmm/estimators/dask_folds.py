"""The folds of `KFold` and `StratifiedKFold`, without a list of rows on the client.

Both deal out a group's rows in order, a run to each fold. The group is a class, or all rows. So
a block finds its folds from how many rows of each group come before it.
"""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from skadmm.core.arrays import Indices
from skadmm.estimators.dask_inputs import DaskInputs
from skadmm.estimators.folds import DEFAULT_FOLDS, default_stratified_folds
from skadmm.estimators.inputs import Inputs
from skadmm.problem.dask_samples import DaskSamples
from skadmm.problem.dask_table import Column, Folds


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
    ends, before = _run_ends(sizes, n_folds), counts.cumsum(axis=0) - counts
    calls, present = [], []
    for block, skipped, count in zip(table.y.blocks, before, counts):
        runs = np.diff(np.clip(ends - skipped[:, None], 0, count[:, None]), prepend=0)
        numbers = partial(_fold_numbers, groups, runs)
        calls.append((numbers, block) if stratified else (numbers,))
        present.append(runs.any(axis=0))
    table.folds = Folds(Column(table.graph.add("folds", calls), table.y.edges), np.array(present))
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
        numbers[labels == group] = np.repeat(folds, lengths)
    return numbers
