"""Makes sure that the k-th rows of X, y and the weights belong together, or says why not.

A shuffle orders rows anew whenever it runs, and Dask's optimiser gives each selection of columns
a shuffle of its own. So inputs are tied, by one computation of the steps that they have in common.
Those that are not tied are matched by position, and must show that their order is fixed.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from skadmm.fitting.validation import is_dask
from skadmm.problem.dask_graph import Call, Graph, Key, is_frame

# The tasks by which frames exchange rows. Dask has no call that tells whether a frame does.
SHUFFLE = re.compile(
    r"(shuffle-partition|group-\w+shuffle|(shuffle|hash-join)-transfer|inter-broadcastjoin)-"
)
# A step that reorders rows does so in every block, and each check is a task in every pass.
WATCHED = 8
Steps = dict[Key, set[Key]]  # the direct inputs of each task
REMEDY = (
    "Select X, y and sample_weight from one DataFrame after its last shuffle, and pass them as "
    "they are, without .values, to_dask_array or persist. Or persist or store that frame first."
)


class Order(NamedTuple):
    """What one block shows of the order of its rows."""

    length: int
    digest: int | None  # of its values
    labels: tuple[int, int] | None  # the sums of its index's hashes, plain and times position
    counted: bool  # its index is a range
    runs: dict[Any, Any]  # see `_runs`


class Rows:
    def __init__(self, **inputs: Any) -> None:
        """X comes first. None and numbers are left out, and any input may be in memory."""
        self.inputs = {k: v for k, v in inputs.items() if is_dask(v) or np.ndim(v)}
        lazy = {name: data for name, data in self.inputs.items() if is_dask(data)}
        self.graph, self.blocks, steps = _adopted(lazy)
        shuffles = {name: _shuffles(self.blocks[name], steps[name]) for name in lazy}
        self.shuffled = {name for name in lazy if shuffles[name]}
        self.tied = {"X"} | {
            name
            for name in lazy
            if shuffles[name] == shuffles.get("X")
            # An array made from a frame has its own copy of the frame's last steps.
            and (shuffles[name] or is_frame(lazy[name]) and is_frame(lazy["X"]))
            and steps[name].keys() & steps["X"]
        }
        self.orders: dict[str, list[Order]] = {}

    @property
    def reordered(self) -> bool:
        """Whether rows stay together, but in an order that may change from pass to pass."""
        return bool(self.shuffled) and self.tied == set(self.inputs)

    def survey(self, *surveys: list[Call]) -> list[list[Any]]:
        """The results of each list of calls, in one pass that also checks the order of rows."""
        read = [k for k, data in self.inputs.items() if (is_frame if k == "X" else is_dask)(data)]
        read = [] if self.reordered else read
        looks = [
            [(partial(_order, k != "X", k in self.shuffled), block) for block in self.blocks[k]]
            for k in read
        ]
        results = iter(self.graph.gather([call for calls in (*looks, *surveys) for call in calls]))
        self.orders = {name: list(islice(results, len(self.blocks[name]))) for name in read}
        if not self.reordered:
            self._check_positions()
        return [list(islice(results, len(calls))) for calls in surveys]

    def hold(self, name: str) -> None:
        """Make later passes fail if this input is not as the survey found it."""
        if name in self.orders and name not in self.shuffled:
            digests = [(k, o.digest) for k, o in enumerate(self.orders.pop(name)) if o.length]
            self._guard(name, _digest, dict(digests[:: 1 + len(digests) // WATCHED]))

    def _check_positions(self) -> None:
        for name in sorted(self.shuffled - (self.tied - {"X"})):
            self._require_sorted(name)
        self._compare_indexes()
        if self.tied != set(self.inputs):
            for name in self.inputs.keys() - {"X"}:
                self.hold(name)

    def _require_sorted(self, name: str) -> None:
        """A shuffle leaves no choice of order if it sorts by a key that never repeats."""
        runs = [order.runs for order in self.orders.get(name, []) if order.length]
        for key in runs[0] if runs else ():
            if all(key in run for run in runs) and all(
                before[key][1] < after[key][0] for before, after in pairwise(runs)
            ):
                every = dict.fromkeys(range(len(self.blocks[name])), True)
                return self._guard(name, partial(_is_run, key), every)
        other = "X" if name != "X" else next(k for k in self.inputs if k not in self.tied)
        raise ValueError(
            f"The rows of {name} cannot be matched with those of {other}: {name} comes from a "
            "shuffle (as in sort_values, set_index, merge, groupby or drop_duplicates), which may "
            f"order rows differently each time, and {other} does not share it. {REMEDY}"
        )

    def _compare_indexes(self) -> None:
        """Inputs that were computed apart, after a shuffle, have only their index to show it."""
        sums = {
            name: _label_sums(self.orders.get(name) or [_order(False, False, data)])
            for name, data in self.inputs.items()
            if hasattr(data, "iloc") or is_frame(data)
        }
        of_X = sums.pop("X", None)
        for name, found in sums.items():
            if of_X and found and of_X[0] == found[0] and of_X[1] != found[1]:
                raise ValueError(
                    f"X and {name} have the same index in different orders, as when they are "
                    f"computed apart after a shuffle. {REMEDY} If their rows do match by "
                    f"position, reset the index of {name}."
                )

    def _guard(self, name: str, measure: Callable[[Any], Any], expected: dict[int, Any]) -> None:
        blocks = self.blocks[name]
        for k, value in expected.items():
            check = partial(_unchanged, name, measure, value)
            [blocks[k]] = self.graph.add("held", [(check, blocks[k])])


def changed(name: str) -> ValueError:
    return ValueError(
        f"A block of {name} has other rows, or another order of rows, each time that it is "
        "computed. Persist or store the data first, and then select X and y from it."
    )


def _adopted(lazy: dict[str, Any]) -> tuple[Graph, dict[str, list[Key]], dict[str, Steps]]:
    """One graph, and each input's blocks and steps, optimised as far as keeps shared steps one."""
    for simplify, fuse in (False, False), (True, False), (True, True):
        graph = Graph()
        blocks = {name: graph.adopt(data, simplify, fuse) for name, data in lazy.items()}
        steps = {name: graph.needed_for(keys) for name, keys in blocks.items()}
        shared = len(set().union(*steps.values())) < sum(map(len, steps.values()))
        if simplify and shared or any(_shuffles(blocks[name], steps[name]) for name in lazy):
            break
    return graph, blocks, steps


def _shuffles(blocks: list[Key], steps: Steps) -> set[str]:
    """The names of the steps that leave the order of these blocks' rows open.

    A reduction is one if all rows come out of it, as those of a groupby do: their order depends on
    the partitions that go in, which the optimiser joins to suit the columns that are read.
    """
    shuffles = set(filter(SHUFFLE.match, set(map(_name, steps))))
    reductions, seen, new = set(), set(), set(blocks)
    while new:
        if not all(steps[key] for key in new):
            return shuffles
        seen |= new
        ends = {key for key in new if "-tree-" in _name(key) and len(steps[key]) > 1}
        reductions |= set(map(_name, ends))
        new = {other for key in new - ends for other in steps[key]} - seen
    return shuffles | reductions


def _name(key: Key) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def _order(digest: bool, shuffled: bool, block: Any) -> Order:
    values = _digest(block) if digest else None
    if not hasattr(block, "iloc"):
        return Order(len(block), values, None, True, {})
    import pandas as pd

    hashes = pd.util.hash_pandas_object(block.index).to_numpy()
    labels = int(hashes.sum()), int(hashes @ np.arange(len(block), dtype=np.uint64))
    counted = isinstance(block.index, pd.RangeIndex) and block.index.step == 1
    return Order(len(block), values, labels, counted, _runs(block) if shuffled else {})


def _label_sums(orders: list[Order]) -> tuple[int, int] | None:
    """`Order.labels` of all rows, however they are cut. An index that only counts says nothing."""
    if all(order.counted for order in orders if order.length):
        return None
    start = plain = placed = 0
    for order in orders:
        block_plain, block_placed = order.labels or (0, 0)
        plain, placed = plain + block_plain, placed + block_placed + start * block_plain
        start += order.length
    return plain % 2**64, placed % 2**64


def _runs(block: Any) -> dict[Any, Any]:
    """By key and direction, the least and largest values of keys that are strictly in order.

    The keys are the columns, and the index if it has a name, which one that was reset has not.
    """
    keys = dict(block.items()) if block.ndim == 2 else {block.name: block}
    if block.index.name is not None:
        keys[None] = block.index.to_series()
    runs = {}
    for name, values in keys.items() if len(block) else ():
        if values.is_monotonic_increasing and values.is_unique:
            runs[name, 1] = values.iloc[0], values.iloc[-1]
        if values.dtype.kind in "fiu" and values.is_monotonic_decreasing and values.is_unique:
            runs[name, -1] = -float(values.iloc[0]), -float(values.iloc[-1])
    return runs


def _is_run(key: Any, block: Any) -> bool:
    return not len(block) or key in _runs(block)


def _digest(block: Any) -> int:
    values = np.asarray(block)
    return crc32((values.astype(str) if values.dtype == object else values).tobytes())


def _unchanged(name: str, measure: Callable[[Any], Any], expected: Any, block: Any) -> Any:
    if measure(block) != expected:
        raise changed(name)
    return block
