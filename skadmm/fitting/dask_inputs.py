"""Turns Dask collections into samples or lazy predictions. Only summaries reach the client."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from scipy import sparse

from skadmm.core.arrays import Indices
from skadmm.data.matrix import check_finite
from skadmm.fitting.dask_rows import Rows
from skadmm.fitting.validation import (
    Inputs,
    check_length,
    check_weight_range,
    checked_labels,
    checked_targets,
    is_dask,
)
from skadmm.problem.dask_graph import Graph, Key, is_frame
from skadmm.problem.dask_samples import DaskSamples
from skadmm.problem.dask_table import Column, Table, features_of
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
    rows: Rows = field(kw_only=True)


def stand_in(X: Any) -> Any:
    """One row of zeros with the columns of X, on which scikit-learn checks names and width."""
    if getattr(X, "ndim", None) != 2 or not (isinstance(X, da.Array) or is_frame(X)):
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
    rows = Rows(
        X=_by_name(X),
        y=_vector("y", y, (1, 2)),
        sample_weight=_vector("sample_weight", weights, (1,)),
    )
    if not is_dask(y):
        y = checked_labels(y) if classify else checked_targets(y)
    weights = 1.0 if weights is None else float(weights) if isinstance(weights, Real) else weights
    for name, data in ("y", y), ("sample_weight", weights):
        if not is_dask(data) and not isinstance(data, float):
            # Persisted, it goes to a cluster once and not with every pass.
            data = np.asarray(data)
            data = da.from_array(data, (BLOCK_ROWS, *data.shape[1:]), name=False).persist()
            rows.blocks[name] = rows.graph.adopt(data)
    known = isinstance(X, da.Array) and not np.isnan(X.shape[0])
    lengths, of_y, of_weights = rows.survey(
        [] if known else [(_length, row[0]) for row in _side_by_side(rows)],
        [(_of_labels if classify else _of_targets, block) for block in rows.blocks["y"]],
        [(_of_weights, block) for block in rows.blocks.get("sample_weight", [])],
    )
    edges = _edges(X.chunks[0] if known else lengths)
    n_rows = int(edges[-1])
    if not n_rows:
        raise ValueError("X has 0 samples, and at least 1 is required.")
    target = _column("y", rows.blocks["y"], of_y, n_rows)
    values = np.concatenate([summary.values for summary in of_y if summary.length])
    if not classify:
        for size in np.ptp(values, axis=0):
            check_target_size(size)
    if of_weights:
        weights = _column("sample_weight", rows.blocks["sample_weight"], of_weights, n_rows)
        filled = [summary for summary in of_weights if summary.length]
        check_weight_range(min(s.values for s in filled), sum(s.totals for s in filled))
    else:
        check_weight_range(weights, weights * n_rows)
    classes = np.unique(values) if classify else None
    blocks, width = _side_by_side(rows), example.shape[1]
    table = Table(rows.graph, blocks, edges, width, example.dtype, target, weights, classes)
    flat = classify or y.ndim == 1
    return DaskInputs(DaskSamples(table), names, flat, classes, tuple(of_y), rows=rows)


def map_rows(X: Any, function: Callable[[Any], Any]) -> Any:
    """A Dask array of `function` on each block of rows."""
    example = np.asarray(stand_in(X))
    empty = function(example)[:0]
    predict = partial(_predict_block, function, dtype=example.dtype)
    if is_frame(X):
        graph = Graph()
        blocks = graph.adopt(_by_name(X))
        lengths = [np.nan] * len(blocks)
        if dask.config.get("array.query-planning", None):  # it cannot compute unknown lengths
            lengths = graph.gather([(_length, block) for block in blocks])
        return graph.array([(predict, [block]) for block in blocks], lengths, empty)
    outputs = dict(zip("kl", empty.shape[1:]))
    return da.blockwise(predict, "ikl"[: empty.ndim], X, "ij", new_axes=outputs, meta=empty)


def dask_gathered(estimator: Any, method: str, X: Any, y: Any, weights: Any) -> list[Any]:
    """The estimator's `method` of X, then y and the weights, all from one pass."""
    first = getattr(estimator, method)(stand_in(X) if is_dask(X) else X)  # checks names and width
    vectors = {
        "y": _vector("y", y, (1, 2)),
        "sample_weight": _vector("sample_weight", weights, (1,)),
    }
    rows, calls = Rows(X=_by_name(X), **vectors), []
    if is_dask(X):
        model = copy.copy(estimator)
        vars(model).pop("feature_names_in_", None)  # blocks reach it as arrays
        predict = partial(_predict_rows, dtype=np.asarray(stand_in(X)).dtype)
        shared = rows.graph.share(getattr(model, method))
        calls = [(predict, shared, row) for row in _side_by_side(rows)]
    reads = ([(np.asarray, block) for block in rows.blocks.get(name, [])] for name in vectors)
    return [
        np.concatenate([block for block in blocks if len(block)] or [[]]) if blocks else in_memory
        for blocks, in_memory in zip(rows.survey(calls, *reads), (first, y, weights))
    ]


def with_margins(estimator: Any, X: Any, y: Any, params: dict[str, Any]) -> tuple[Any, Any, Any]:
    """A copy that knows its margins on X, with y and a scorer's `params` from the same pass."""
    margins, y, weights = dask_gathered(estimator, "_margins", X, y, params.get("sample_weight"))

    def recall(data: Any, finish: Callable[[Any], Any] = np.asarray) -> Any:
        return finish(margins.copy()) if data is X else estimator._margins(data, finish)

    model = copy.copy(estimator)
    model._margins = recall
    return model, y, params if weights is None else {**params, "sample_weight": weights}


def _predict_rows(function: Callable[[Any], Any], parts: list[Any], dtype: Any) -> Any:
    """An estimator's own methods refuse a block without rows."""
    return _predict_block(function, parts, dtype) if _length(parts[0]) else []


def _predict_block(function: Callable[[Any], Any], parts: list[Any], dtype: Any) -> Any:
    X = features_of(parts, dtype)
    check_finite("X", X.data if sparse.issparse(X) else X)
    return function(X)


def _side_by_side(rows: Rows) -> list[list[Key]]:
    """The blocks of X, for each range of rows."""
    X, blocks = rows.inputs["X"], rows.blocks["X"]
    across = X.numblocks[1] if isinstance(X, da.Array) else 1
    return [blocks[k : k + across] for k in range(0, len(blocks), across)]


def _vector(name: str, data: Any, dimensions: tuple[int, ...]) -> Any:
    """y or the weights, cut along rows alone if lazy. None and one number stay as they are."""
    if data is None or isinstance(data, Real):
        return data
    if is_dask(data) and not (isinstance(data, da.Array) or is_frame(data)):
        raise ValueError(f"{name} must be an array, a Series or a DataFrame; got {data!r}.")
    data = data if hasattr(data, "ndim") else np.asarray(data)
    if data.ndim not in dimensions:
        allowed = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} must have {allowed} dimensions; got {data.ndim}.")
    if isinstance(data, da.Array) and data.ndim == 2:
        return data.rechunk({1: -1})
    return _by_name(data, name)


def _by_name(data: Any, name: str = "X") -> Any:
    """A frame whose partitions all have its columns in its order, which Dask does not ensure."""
    if not is_frame(data) or data.ndim == 1:
        return data
    arrange = partial(_arranged, name, list(data.columns))
    return data.map_partitions(arrange, enforce_metadata=False)


def _arranged(name: str, columns: list[Any], block: Any) -> Any:
    found = list(block.columns)
    if found == columns:
        return block
    if len(block) and not (
        len(set(found)) == len(found) == len(columns) and set(found) == set(columns)
    ):
        raise ValueError(
            f"A partition of {name} has the columns {found}, where the frame declares {columns}. "
            "Give every partition the same columns."
        )
    return block.reindex(columns=columns)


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
