"""Turns Dask collections into samples. Only summaries reach the client."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from skadmm.core.arrays import Indices
from skadmm.data.matrix import check_finite
from skadmm.fitting.dask_rows import Rows
from skadmm.fitting.validation import (
    Inputs,
    check_length,
    check_offset_shape,
    check_weight_range,
    checked_labels,
    checked_targets,
    is_dask,
    offset_table,
)
from skadmm.losses.likelihood import BadRow
from skadmm.losses.logistic import Logistic
from skadmm.problem.centring import check_target_size
from skadmm.problem.dask_graph import Call, Key, is_frame
from skadmm.problem.dask_samples import DaskSamples
from skadmm.problem.dask_table import Column, Table

# A vector in memory is cut into blocks of this many rows.
BLOCK_ROWS = 2**18


class Summary(NamedTuple):
    """Of one block of y, the weights or the offset."""

    length: int
    values: Any = None  # the classes in order of appearance, or the least and largest number
    totals: Any = None  # the rows of each class, or the sum
    fault: tuple[Any, ...] = ()  # the arguments of a `BadRow`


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


def dask_inputs(
    X: Any, names: Any, y: Any, weights: Any, offset: Any, classify: bool, likelihood: Any
) -> DaskInputs:
    """Reads all but X once, and X only if the lengths of its blocks are unknown."""
    example = np.asarray(stand_in(X))
    rows = Rows(
        X=by_name(X),
        y=as_vector("y", y, (1, 2)),
        sample_weight=as_vector("sample_weight", weights, (1,)),
        offset=as_vector("offset", offset, (1, 2)),
    )
    if not is_dask(y):
        y = checked_labels(y) if classify else checked_targets(y)
    weights = 1.0 if weights is None else float(weights) if isinstance(weights, Real) else weights
    for name, data in ("y", y), ("sample_weight", weights):
        if not is_dask(data) and not isinstance(data, float):
            _send(rows, name, np.asarray(data))
    known = isinstance(X, da.Array) and not np.isnan(X.shape[0])
    of_targets = partial(_checking, partial(_of_targets, likelihood))
    lengths, of_y, of_weights, of_offset = rows.survey(
        [] if known else [(length_of, row[0]) for row in side_by_side(rows)],
        [(_of_labels if classify else of_targets, block) for block in rows.blocks["y"]],
        [(_of_weights, block) for block in rows.blocks.get("sample_weight", [])],
        offset_survey(rows, offset),
    )
    edges = edges_of(X.chunks[0] if known else lengths)
    n_rows = int(edges[-1])
    if not n_rows:
        raise ValueError("X has 0 samples, and at least 1 is required.")
    target = _column("y", rows.blocks["y"], of_y, n_rows)
    values = np.concatenate([summary.values for summary in of_y if summary.length])
    if not (classify or likelihood):
        for size in np.ptp(values, axis=0):
            check_target_size(size)
    if of_weights:
        weights = _column("sample_weight", rows.blocks["sample_weight"], of_weights, n_rows)
        filled = [summary for summary in of_weights if summary.length]
        check_weight_range(min(s.values for s in filled), sum(s.totals for s in filled))
    else:
        check_weight_range(weights, weights * n_rows)
    classes = np.unique(values) if classify else None
    likelihood = likelihood if classes is None else Logistic(classes.size)
    n_outputs = likelihood.n_outputs if classify else values.shape[1]
    shifts = offset_column(rows, of_offset, n_rows, n_outputs, classify) if of_offset else None
    blocks, width = side_by_side(rows), example.shape[1]
    columns = target, weights, classes, likelihood, shifts
    table = Table(rows.graph, blocks, edges, width, example.dtype, *columns)
    flat = classify or y.ndim == 1
    return DaskInputs(
        DaskSamples(table), names, flat, classes, shifts, summaries=tuple(of_y), rows=rows
    )


def offset_survey(rows: Rows, offset: Any) -> list[Call]:
    if offset is not None and not is_dask(offset):
        _send(rows, "offset", offset_table(offset))
    return [(partial(_checking, _of_offset), block) for block in rows.blocks.get("offset", [])]


def offset_column(
    rows: Rows, summaries: list[Summary], n_rows: int, n_outputs: int, classify: bool
) -> Column:
    shape = sum(one.length for one in summaries), max(one.values or 0 for one in summaries)
    column = _column("offset", rows.blocks["offset"], summaries, shape[0])
    check_offset_shape(shape, n_rows, n_outputs, classify)
    return column


def _send(rows: Rows, name: str, data: np.ndarray) -> None:
    """Persisted, it goes to a cluster once and not with every pass."""
    lazy = da.from_array(data, (BLOCK_ROWS, *data.shape[1:]), name=False).persist()
    rows.blocks[name] = rows.graph.adopt(lazy)


def side_by_side(rows: Rows) -> list[list[Key]]:
    """The blocks of X, for each range of rows."""
    X, blocks = rows.inputs["X"], rows.blocks["X"]
    across = X.numblocks[1] if isinstance(X, da.Array) else 1
    return [blocks[k : k + across] for k in range(0, len(blocks), across)]


def as_vector(name: str, data: Any, dimensions: tuple[int, ...]) -> Any:
    """y, weights or an offset, cut along rows alone if lazy. None or one number stays as it is."""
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
    return by_name(data, name)


def by_name(data: Any, name: str = "X") -> Any:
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


def edges_of(lengths: list[int]) -> Indices:
    return np.cumsum([0, *lengths], dtype=np.intp)


def _column(name: str, blocks: list[Key], summaries: list[Summary], n_rows: int) -> Column:
    edges = edges_of([summary.length for summary in summaries])
    check_length(name, int(edges[-1]), n_rows)
    for first, summary in zip(edges.tolist(), summaries):
        if summary.fault:
            rule, row, value = summary.fault
            raise BadRow(rule, first + row, value)
    return Column(blocks, edges)


def length_of(block: Any) -> int:
    return block.shape[0]


def _checking(summarise: Callable[[Any], Summary], block: Any) -> Summary:
    """A block does not know the number of its first row, so it leaves a fault to the client."""
    try:
        return summarise(block)
    except BadRow as error:
        return Summary(len(block), fault=error.args)


def _of_offset(block: Any) -> Summary:
    return Summary(*offset_table(block).shape) if len(block) else Summary(0)


def _of_targets(likelihood: Any, block: Any) -> Summary:
    if not len(block):
        return Summary(0)
    y = checked_targets(block).reshape(len(block), -1)
    if likelihood:
        likelihood.check(y)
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
