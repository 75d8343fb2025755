"""Predictions for Dask collections: lazy, or gathered for a score."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import sparse

from skadmm.data.matrix import check_finite
from skadmm.fitting.dask_inputs import (
    as_vector,
    by_name,
    edges_of,
    length_of,
    offset_column,
    offset_survey,
    side_by_side,
    stand_in,
)
from skadmm.fitting.dask_rows import Rows
from skadmm.fitting.validation import checked_offset, is_dask
from skadmm.problem.dask_graph import Graph, is_frame
from skadmm.problem.dask_table import features_of, joined


def map_rows(X: Any, function: Callable[[Any], Any]) -> Any:
    """A Dask array of `function` on each block of rows."""
    example = np.asarray(stand_in(X))
    empty = function(example)[:0]
    predict = partial(_predict_block, function, dtype=example.dtype)
    if is_frame(X):
        graph = Graph()
        blocks = graph.adopt(by_name(X))
        lengths = [np.nan] * len(blocks)
        if dask.config.get("array.query-planning", None):  # it cannot compute unknown lengths
            lengths = graph.gather([(length_of, block) for block in blocks])
        return graph.array([(predict, [block]) for block in blocks], lengths, empty)
    outputs = dict(zip("kl", empty.shape[1:]))
    return da.blockwise(predict, "ikl"[: empty.ndim], X, "ij", new_axes=outputs, meta=empty)


def map_rows_with_offset(
    X: Any, function: Callable[..., Any], offset: Any, n_outputs: int, classify: bool
) -> Any:
    """The offset is read at once, and so are the lengths of X's blocks if they are unknown."""
    example = np.asarray(stand_in(X))
    rows = Rows(X=by_name(X), offset=as_vector("offset", offset, (1, 2)))
    known = isinstance(X, da.Array) and not np.isnan(X.shape[0])
    lengths, summaries = rows.survey(
        [] if known else [(length_of, row[0]) for row in side_by_side(rows)],
        offset_survey(rows, offset),
    )
    edges, calls = edges_of(X.chunks[0] if known else lengths), []
    column = offset_column(rows, summaries, int(edges[-1]), n_outputs, classify)
    for parts, start, stop in zip(side_by_side(rows), edges, edges[1:]):
        blocks, cuts = column.pieces(start, stop)
        calls.append((partial(_offset_block, function, example.dtype, cuts), parts, blocks))
    empty = function(example, offset=np.zeros((1, 1)))[:0]
    return rows.graph.array(calls, np.diff(edges).tolist(), empty)


def dask_gathered(
    estimator: Any, method: str, X: Any, y: Any, weights: Any, offset: Any
) -> list[Any]:
    """The estimator's `method` of X alone, then the other three, all from one pass."""
    first = getattr(estimator, method)(stand_in(X) if is_dask(X) else X)  # checks names and width
    vectors = {
        "y": as_vector("y", y, (1, 2)),
        "sample_weight": as_vector("sample_weight", weights, (1,)),
        "offset": as_vector("offset", offset, (1, 2)),
    }
    rows, calls = Rows(X=by_name(X), **vectors), []
    if is_dask(X):
        model = copy.copy(estimator)
        vars(model).pop("feature_names_in_", None)  # blocks reach it as arrays
        model._has_offset = False  # and it has warned already
        predict = partial(_predict_rows, dtype=np.asarray(stand_in(X)).dtype)
        shared = rows.graph.share(getattr(model, method))
        calls = [(predict, shared, row) for row in side_by_side(rows)]
    reads = ([(np.asarray, block) for block in rows.blocks.get(name, [])] for name in vectors)
    return [
        np.concatenate([block for block in blocks if len(block)] or [[]]) if blocks else in_memory
        for blocks, in_memory in zip(rows.survey(calls, *reads), (first, y, weights, offset))
    ]


def with_margins(estimator: Any, X: Any, y: Any, weights: Any, offset: Any) -> list[Any]:
    """A copy that knows its margins on X, then the other three from the same pass."""
    model = copy.copy(estimator)
    model._has_offset &= offset is None
    margins, y, weights, offset = dask_gathered(model, "_margins", X, y, weights, offset)
    if (table := checked_offset(offset, len(margins), *model._offset_form())) is not None:
        margins = margins + (table if margins.ndim == 2 else table[:, 0])

    def recall(data: Any, finish: Callable[[Any], Any] = np.asarray, offset: Any = None) -> Any:
        return finish(margins.copy()) if data is X else estimator._margins(data, finish, offset)

    model._margins = recall
    return [model, y, weights, offset]


def _predict_rows(function: Callable[[Any], Any], parts: list[Any], dtype: Any) -> Any:
    """An estimator's own methods refuse a block without rows."""
    return _predict_block(function, parts, dtype) if length_of(parts[0]) else []


def _offset_block(
    function: Callable[..., Any], dtype: Any, cuts: list[slice], parts: list[Any], blocks: list[Any]
) -> Any:
    n_rows = length_of(parts[0])
    offset = joined(blocks, cuts).reshape(n_rows, -1) if n_rows else np.zeros((0, 1))
    return _predict_block(partial(function, offset=offset.astype(np.float64)), parts, dtype)


def _predict_block(function: Callable[[Any], Any], parts: list[Any], dtype: Any) -> Any:
    X = features_of(parts, dtype)
    check_finite("X", X.data if sparse.issparse(X) else X)
    return function(X)
