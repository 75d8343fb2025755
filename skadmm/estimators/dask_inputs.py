"""Turns Dask collections into samples or lazy predictions. Only summaries reach the client."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from scipy import sparse

from skadmm.core.arrays import Indices
from skadmm.estimators.inputs import (
    Inputs,
    check_length,
    check_weight_range,
    checked_labels,
    checked_targets,
    is_dask,
)
from skadmm.problem.dask_graph import Graph, Key
from skadmm.problem.dask_samples import DaskSamples
from skadmm.problem.dask_table import Column, Table, features_of
from skadmm.problem.matrix import check_finite
from skadmm.problem.samples import check_target_size

# A vector in memory is cut into blocks of this many rows.
BLOCK_ROWS = 2**18


class Summary(NamedTuple):
    """Of one block of y or of the weights."""

    length: int
    values: Any = None  # the classes in order of appearance, or the least and largest number
    totals: Any = None  # the rows of each class, or the sum


@dataclass(frozen=True)
class DaskInputs(Inputs):
    summaries: tuple[Summary, ...] = ()  # of the blocks of y


def stand_in(X: Any) -> Any:
    """One row of zeros with the columns of X, on which scikit-learn checks names and width."""
    if getattr(X, "ndim", None) != 2 or not (isinstance(X, da.Array) or _is_frame(X)):
        raise ValueError(f"X must be a Dask DataFrame or a 2-dimensional Dask array; got {X!r}.")
    if isinstance(X, da.Array):
        if np.isnan(X.shape[1]):
            raise ValueError("The width of X is unknown; call X.compute_chunk_sizes() first.")
        if X.dtype.kind not in "fiubO":
            raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
        return np.zeros((1, X.shape[1]), np.float32 if X.dtype == np.float32 else np.float64)
    import pandas as pd

    for name, dtype in X.dtypes.items():
        if dtype.kind not in "fiub":
            raise ValueError(f"Column {name!r} of X must hold real numbers; got dtype {dtype}.")
    single = all(dtype == np.float32 for dtype in X.dtypes)
    row = np.zeros((1, len(X.columns)), np.float32 if single else np.float64)
    return pd.DataFrame(row, columns=X.columns)


def dask_inputs(X: Any, y: Any, weights: Any, names: Any, classify: bool) -> DaskInputs:
    """Reads y and the weights once, and X only if the lengths of its blocks are unknown."""
    example = np.asarray(stand_in(X))
    if not is_dask(y):
        y = checked_labels(y) if classify else checked_targets(y)
    weights = 1.0 if weights is None else weights
    y, weights = _lazy("y", y, (1, 2)), _lazy("sample_weight", weights, (1,))
    graph, fuse = Graph(), not _share_a_source(X, y, weights)
    X_blocks, y_blocks, weight_blocks = (
        graph.adopt(data, fuse) if is_dask(data) else [] for data in (X, y, weights)
    )
    across = X.numblocks[1] if isinstance(X, da.Array) else 1
    rows = [X_blocks[k : k + across] for k in range(0, len(X_blocks), across)]
    known = isinstance(X, da.Array) and not np.isnan(X.shape[0])
    surveys: list[list[Any]] = [
        [] if known else [(_length, row[0]) for row in rows],
        [(_of_labels if classify else _of_targets, block) for block in y_blocks],
        [(_of_weights, block) for block in weight_blocks],
    ]
    results = iter(graph.gather([task for survey in surveys for task in survey]))
    lengths, of_y, of_weights = (list(islice(results, len(survey))) for survey in surveys)
    edges = _edges(X.chunks[0] if known else lengths)
    n_rows = int(edges[-1])
    if not n_rows:
        raise ValueError("X has 0 samples, and at least 1 is required.")
    target = _column("y", y_blocks, of_y, n_rows)
    values = np.concatenate([summary.values for summary in of_y if summary.length])
    if not classify:
        for size in np.ptp(values, axis=0):
            check_target_size(size)
    if weight_blocks:
        weights = _column("sample_weight", weight_blocks, of_weights, n_rows)
        filled = [summary for summary in of_weights if summary.length]
        check_weight_range(min(s.values for s in filled), sum(s.totals for s in filled))
    else:
        check_weight_range(weights, weights * n_rows)
    classes = np.unique(values) if classify else None
    table = Table(graph, rows, edges, example.shape[1], example.dtype, target, weights, classes)
    return DaskInputs(DaskSamples(table), names, classify or y.ndim == 1, classes, tuple(of_y))


def map_rows(X: Any, function: Callable[[Any], Any]) -> Any:
    """A Dask array of `function` on each block of rows. Nothing is computed."""
    example = np.asarray(stand_in(X))
    empty = function(example)[:0]
    if _is_frame(X):
        X = X.astype(example.dtype).to_dask_array()
    predict = partial(_predict_block, function, dtype=example.dtype)
    outputs = dict(zip("k", empty.shape[1:]))
    return da.blockwise(predict, "ik"[: empty.ndim], X, "ij", new_axes=outputs, meta=empty)


def _predict_block(function: Callable[[Any], Any], parts: list[Any], dtype: Any) -> Any:
    X = features_of(parts, dtype)
    check_finite("X", X.data if sparse.issparse(X) else X)
    return function(X)


def _is_frame(data: Any) -> bool:
    return hasattr(data, "map_partitions") and hasattr(data, "ndim")


def _lazy(name: str, data: Any, dimensions: tuple[int, ...]) -> Any:
    """`data` as a Dask collection that is cut along rows alone. One number stays one."""
    if isinstance(data, Real):
        return float(data)
    in_memory = not is_dask(data)
    data = np.asarray(data) if in_memory else data
    if not (in_memory or isinstance(data, da.Array) or _is_frame(data)):
        raise ValueError(f"{name} must be an array, a Series or a DataFrame; got {data!r}.")
    if data.ndim not in dimensions:
        allowed = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} must have {allowed} dimensions; got {data.ndim}.")
    if in_memory:
        # Persisted, it goes to a cluster once and not with every pass.
        return da.from_array(data, (BLOCK_ROWS, *data.shape[1:]), name=False).persist()
    return data.rechunk({1: -1}) if isinstance(data, da.Array) and data.ndim == 2 else data


def _share_a_source(*collections: Any) -> bool:
    """Fusing the tasks of such arrays would copy the source into each, to be read again."""
    graphs = [c.__dask_graph__() for c in collections if isinstance(c, da.Array)]
    layers = [name for graph in graphs for name in getattr(graph, "layers", ())]
    return len(set(layers)) < len(layers)


def _edges(lengths: list[int]) -> Indices:
    return np.cumsum([0, *lengths], dtype=np.intp)


def _column(name: str, blocks: list[Key], summaries: list[Summary], n_rows: int) -> Column:
    edges = _edges([summary.length for summary in summaries])
    check_length(name, int(edges[-1]), n_rows)
    return Column(blocks, edges)


def _length(block: Any) -> int:
    return block.shape[0]


def _of_targets(block: Any) -> Summary:
    if not len(block):
        return Summary(0)
    y = checked_targets(block).reshape(len(block), -1)
    return Summary(len(y), np.array([y.min(axis=0), y.max(axis=0)]))


def _of_labels(block: Any) -> Summary:
    if not len(block):
        return Summary(0)
    classes, first, counts = np.unique(checked_labels(block), return_index=True, return_counts=True)
    order = first.argsort()
    return Summary(len(block), classes[order], counts[order])


def _of_weights(block: Any) -> Summary:
    if not len(block):
        return Summary(0)
    weights = np.asarray(block, dtype=np.float64)
    check_finite("sample_weight", weights)
    with np.errstate(over="ignore"):
        return Summary(weights.size, float(weights.min()), float(weights.sum()))
