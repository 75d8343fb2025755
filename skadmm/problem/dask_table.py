"""X, y and weights as lazy blocks of the same rows, and the one way to read them: a sum."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from skadmm.core.arrays import Floats, Indices
from skadmm.data.sparse import canonical
from skadmm.problem.dask_graph import Graph, Key
from skadmm.problem.dask_turns import ask
from skadmm.problem.samples import ArraySamples

# From a block's samples and the fold of each of its rows, to a term of a sum or None.
Job = Callable[[ArraySamples, Indices], Any]


class Request(NamedTuple):
    """A sum of `job` over the blocks.

    Only rows of the `chosen` folds keep their weight, which is scaled by their class's factor.
    """

    job: Job
    chosen: Indices | None
    factors: Floats | None
    add: Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Column:
    """One value, or a few, for every row. Its blocks need not be those of X."""

    blocks: list[Key]
    edges: Indices  # the first row of each block, then the number of rows

    def overlapping(self, start: int, stop: int) -> range:
        first = np.searchsorted(self.edges, start, side="right") - 1
        return range(first, np.searchsorted(self.edges, stop))

    def pieces(self, start: int, stop: int) -> tuple[list[Key], list[slice]]:
        """The blocks that hold these rows, and the range to take from each."""
        found = self.overlapping(start, stop)
        cuts = [slice(max(start - self.edges[k], 0), stop - self.edges[k]) for k in found]
        return [self.blocks[k] for k in found], cuts


@dataclass(frozen=True)
class Folds:
    numbers: Column
    present: np.ndarray  # (blocks of `numbers`, folds): whether the block has such a row
    # In place of `numbers` if rows move: by its first row, what finds a block's folds from values.
    anchors: dict[int, Callable[[ArraySamples], Indices]] = field(default_factory=dict)


@dataclass
class Table:
    """Nothing is kept between passes, so Dask can recompute any block that a worker loses."""

    graph: Graph
    X: list[list[Key]]  # the blocks that lie side by side, for each range of rows
    edges: Indices
    n_features: int
    dtype: Any
    y: Column
    weights: Column | float
    classes: Any  # None for regression
    likelihood: Any  # None for least squares
    offset: Column | None
    folds: Folds | None = None

    @property
    def n_folds(self) -> int:
        return 1 if self.folds is None else self.folds.present.shape[1]

    def total(
        self,
        job: Job,
        chosen: Indices | None,
        factors: Floats | None,
        add: Callable[[Any, Any], Any] = operator.add,
    ) -> Any:
        """One pass, which jobs that run `in_turns` share."""
        return ask(Request(job, chosen, factors, add), self.totals)

    def totals(self, requests: list[Request]) -> list[Any]:
        """One pass for them all. The terms are added on the workers, in a fixed order."""
        graph, terms = self.graph.branch(), []
        shared = graph.share(_Pass(requests, self.dtype, self.classes, self.likelihood))
        anchors = self.folds.anchors if self.folds else {}
        folds = self.folds.numbers if self.folds and not anchors else 0
        columns = self.y, self.weights, folds, *([self.offset] if self.offset else [])
        for X, start, stop in zip(self.X, self.edges, self.edges[1:]):
            if start < stop and any(self._may_hold(r.chosen, start, stop) for r in requests):
                pieces = (
                    c.pieces(start, stop) if isinstance(c, Column) else ([], c) for c in columns
                )
                keys, cuts = zip(*pieces)
                terms.append((partial(_read_block, cuts, anchors.get(start)), shared, X, *keys))
        return graph.reduce(
            graph.add("block", terms), partial(_add_terms, [r.add for r in requests])
        )

    def _may_hold(self, chosen: Indices | None, start: int, stop: int) -> bool:
        if chosen is None or self.folds is None:
            return True
        blocks = self.folds.numbers.overlapping(start, stop)
        return bool(self.folds.present[blocks.start : blocks.stop, chosen].any())


@dataclass(frozen=True, eq=False)
class _Pass:
    """What a worker needs to turn raw blocks into samples, and the jobs to run on them."""

    requests: list[Request]
    dtype: Any
    classes: Any
    likelihood: Any


def _read_block(
    cuts: tuple[Any, ...], anchor: Any, task: _Pass, parts: list[Any], *columns: list[Any]
) -> Any:
    """`columns` are blocks of y, weights, folds and any offset. If none, `cuts` has the value."""
    X = features_of(parts, task.dtype)
    X = canonical(X).tocsr() if sparse.issparse(X) else X
    y: Any
    y, weights, folds, *given = (
        joined(blocks, cut) if blocks else np.full(X.shape[0], cut)
        for blocks, cut in zip(columns, cuts)
    )
    if X.shape[0] != len(y):
        raise ValueError(
            f"A block of X has {X.shape[0]} rows where {len(y)} were expected. Its chunk sizes "
            "are wrong, or it changes each time that it is computed."
        )
    if task.classes is None:
        y = y.astype(np.float64, copy=False).reshape(len(y), -1)
    else:
        y = np.searchsorted(task.classes, y.ravel())
    weights = weights.astype(np.float64)
    offset = given[0].astype(np.float64).reshape(len(y), -1) if given else None
    if given and task.likelihood is None:
        y, offset = y - offset, None
    if anchor is not None:
        folds = anchor(ArraySamples(X, y, weights, task.likelihood, offset))
    terms = []
    for job, chosen, factors, _ in task.requests:
        own = weights if factors is None else weights * factors[y]
        own = own if chosen is None else own * np.isin(folds, chosen)
        terms.append(job(ArraySamples(X, y, own, task.likelihood, offset), folds))
    return terms


def joined(blocks: list[Any], cuts: list[slice]) -> np.ndarray:
    pieces = [getattr(block, "iloc", block)[cut] for block, cut in zip(blocks, cuts)]
    return np.concatenate([np.asarray(piece) for piece in pieces if len(piece)])


def _add_terms(adds: list[Callable[[Any, Any], Any]], blocks: list[list[Any]]) -> list[Any]:
    present = ([term for term in terms if term is not None] for terms in zip(*blocks))
    return [reduce(add, terms) if terms else None for add, terms in zip(adds, present)]


def features_of(parts: list[Any], dtype: Any) -> Any:
    """Blocks that lie side by side, as one array or SciPy matrix. NaN is not looked for."""
    parts = [_converted(part, dtype) for part in parts]
    if len(parts) == 1:
        return parts[0]
    if any(map(sparse.issparse, parts)):
        return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
    return np.hstack(parts)


def _converted(block: Any, dtype: Any) -> Any:
    if type(block) is np.ndarray and block.dtype == dtype:
        return block
    if hasattr(block, "iloc"):
        return block.astype(dtype).to_numpy()
    if isinstance(block, np.ma.MaskedArray):
        return np.ma.filled(block.astype(dtype), np.nan)
    if hasattr(block, "to_scipy_sparse"):  # from the package `sparse`
        block = block.to_scipy_sparse()
    return check_array(
        block,
        accept_sparse="csr",
        dtype=dtype,
        ensure_all_finite=False,
        ensure_min_samples=0,
        input_name="X",
    )
